"""Split a small sheet of text into its headings and its rows of cells."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from discrete_control.errors import InputError, blame
from discrete_control.files.text.layout import split_fields

_MOST_HEAD_LINES = 50
_LAST_COMMENT = re.compile(r"(^|\s)#(\s.*)?$")  # without its space, # may start a compound's number
_WORD = r'"[^"]*"|\[.*?\](?!\S)|\{.*?\}(?!\S)|\S+'
_HEADING = rf"\S+ [(\[][^()\s]*[)\]]|{_WORD}"  # which may have a unit


@dataclass(frozen=True)
class NamedRows:
    headings: list[str]
    rows: dict[int, list[str]]  # a cell for each heading, by the number of the line
    left_out: list[int]  # the lines that start with #, but would otherwise be rows


def split_sheet(text: str, is_header: Callable[[list[str], bool], bool]) -> NamedRows | None:
    """Return the rows below the header, or None without one.

    `is_header` gets a line's cells, and whether only spaces part them.
    """
    lines = dict(_whole_lines(text))
    # A header may be written as a comment, but a comment may also look like a header.
    for first in sorted(list(lines)[:_MOST_HEAD_LINES], key=lambda n: _is_comment(lines[n])):
        head = re.sub(r"^\s*#+", lambda mark: " " * len(mark[0]), lines[first])
        for delimiter in "\t", ";", ",", "|", None:
            if is_header(headings := _cells(head, delimiter, _HEADING), delimiter is None):
                below = {n: line for n, line in lines.items() if n > first and line != lines[first]}
                return _rows_below(head, headings, below, delimiter)
    return None


def _whole_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not empty, with its number. A quoted cell may span several."""
    number = 1
    for line in re.findall(r'(?m)^(?:(?<![^\n\t,;])"[^"]*"(?![^\n\t,;])|.)*', text):
        if line.strip(' \t,;|"'):
            yield number, line.replace("\n", " ")
        number += 1 + line.count("\n")


def _is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#")


def _rows_below(
    head: str, headings: list[str], lines: dict[int, str], delimiter: str | None
) -> NamedRows:
    rows, left_out, count = {}, [], len(headings)
    for number, line in lines.items():
        if _is_comment(line):
            if len(_cells(line.lstrip(' "#'), delimiter)) == count:
                left_out.append(number)
            continue
        with blame(f"line {number}"):
            cells = _cells(line, delimiter)
            if any(cells[count:]):
                raise InputError(f"it has {len(cells)} fields, and the header only {count}")
            is_plain = delimiter or len(cells) == count
            rows[number] = (cells + [""] * count)[:count] if is_plain else _by_place(line, head)
    return NamedRows(headings, rows, left_out)


def _cells(line: str, delimiter: str | None, word: str = _WORD) -> list[str]:
    if delimiter is None:
        return [each[0].strip('"') for each in _words(line, word)]
    cells = split_fields(line, delimiter)
    return [*cells[:-1], *(_LAST_COMMENT.sub("", last).strip() for last in cells[-1:])]


def _words(line: str, word: str) -> list[re.Match[str]]:
    found = list(re.finditer(word, line))
    return found[: next((n for n, each in enumerate(found) if each[0] == "#"), None)]


def _by_place(line: str, head: str) -> list[str]:
    """Return the cells of a row that spaces part, in which an empty one shows by its place."""
    words, headings = _words(line, _WORD), _words(head, _HEADING)
    for side in re.Match.start, re.Match.end:
        cells = {side(each): each[0].strip('"') for each in words}
        if cells.keys() <= set(places := list(map(side, headings))):
            return [cells.get(place, "") for place in places]
    raise InputError(f"it has {len(words)} fields of {len(headings)}; write - for an empty one")
