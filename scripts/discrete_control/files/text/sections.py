"""Split a file wherever a new header changes its columns."""

import re
from collections.abc import Iterator

from discrete_control.files.text.layout import is_number

_NUMERIC = b"0123456789.,;+-eE \t\n"
# One or more lines that do not start as a number does.
_WORDS = re.compile(rb'\n((?:[ \t",;]*[^-+.0-9\s,;"].*\n(?:[ \t]*\n)*)+)')
# Two lines in a row that start with a number.
_FIRST_ROW = re.compile(rb'(?m)^[ \t",;]*[-+.]?[0-9][^\n]*\n[ \t",;]*[-+.]?[0-9]')
# The header lines with which PLUMED and GROMACS describe their columns.
_DIRECTIVE = re.compile(r"#!\s*(FIELDS|SET)|@\s*(s[0-9]+\s|subtitle)")
_HEAD_BYTES = 2**18  # the first row must be among so many
_HEADER_BYTES = 2**16  # so many of the last in a block of text are searched for names
_CHUNK_BYTES = 2**22  # that are searched for words at once
_WORDS_A_NAME = 3  # a plain line names columns if one in so many of its words is a known name


def sections(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the number of lines before each section of a file, and the section's text.

    A header that only repeats the one before starts no new section.
    """
    first = _FIRST_ROW.search(content, 0, _HEAD_BYTES)
    begin = lines = 0
    if first and _has_words(content, first.start()):
        current = _naming_lines(content[: first.start()], set())
        # Without a first header, {""} matches no word, so plain lines all count as remarks.
        known = {word for line in current for word in _split_names(line)} or {""}
        for block in _WORDS.finditer(content, first.start()):
            heading = _naming_lines(block[1], known)
            if not heading <= current and block.end() < len(content):
                yield lines, content[begin : block.start(1)]
                lines += content.count(b"\n", begin, block.start(1))
                begin, current = block.start(1), heading
    yield lines, content[begin:] if begin else content


def _has_words(content: bytes, start: int) -> bool:
    """Tell whether anything but numbers and delimiters follows the byte `start`."""
    pieces = range(start, len(content), _CHUNK_BYTES)
    return any(content[at : at + _CHUNK_BYTES].translate(None, _NUMERIC) for at in pieces)


def _naming_lines(block: bytes, known: set[str]) -> set[str]:
    """Return the lines of a block of text that name columns.

    A plain line must share a third of its words with the `known` names, if there are any. Otherwise
    it is a remark.
    """
    found = set()
    for line in block[-_HEADER_BYTES:].decode(errors="replace").split("\n"):
        words = _split_names(line)
        is_plain = (
            len(words) > 1 and not any(map(is_number, words)) and not re.search("[=:@!]", line)
        )
        if _DIRECTIVE.match(line) or (
            is_plain and (not known or _WORDS_A_NAME * len(known & {*words}) >= len(words))
        ):
            found.add(" ".join(line.split()))
    return found


def _split_names(line: str) -> list[str]:
    """Return the words of a line in lower case, without units in brackets."""
    return re.findall(r'[^\s,;|"#%]+', re.sub(r"[(\[].*?[)\]]", "", line.casefold()))
