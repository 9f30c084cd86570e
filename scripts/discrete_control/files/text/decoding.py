"""One opener for every user file: any compression, encoding and line ending."""

import bz2
import codecs
import gzip
import io
import lzma
import tarfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError

MAX_BYTES = 2**30  # per file, after decompression

# The end of a message that starts with, say, "it is a binary file, ".
NO_READER = (
    "of a format that has no reader here; load it in Python, and pass its arrays to "
    "window_from_array if they are in equilibrium, or to refine if they were driven"
)
HDF5_MARK = b"\x89HDF"

_CONTROL_CHARACTERS = bytes([*range(9), *range(14, 26), *range(27, 32)])
_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "mac_roman"]
_LEAST_TEXT_SHARE = 0.95  # in text, at least this share of the first bytes are no control codes
_TEXT_BYTES = 512  # so many are those first bytes
# UTF-16 is told from so many bytes. Over one in 4 must be a zero at the even or at the odd places,
# and the others must have 8 times fewer than that.
_UTF16_BYTES, _BYTES_A_ZERO, _FEWER_ZEROS = 200, 4, 8
_GUESSING_BYTES, _GUESSING_LINES = 2**20, 200  # the most from which a code page is guessed
_CHUNK_BYTES = 2**22  # that are decompressed at once
_SMALL_FILE = 2**20  # in bytes


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """Return a file's content, decompressed, and refuse more than `limit` bytes."""
    too_large = InputError(f"it is past the size limit of {limit / 2**20:g} MiB, decompressed")
    try:
        if path.exists() and not path.is_file():
            raise InputError("it is not a file; name the files in it, by a sheet or a pattern")
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as stream:
            magic = stream.read(6)
        openers = [opener for mark, opener in _DECOMPRESSORS.items() if magic.startswith(mark)]
        if not openers:
            return path.read_bytes()
        content = io.BytesIO()
        with openers[0](path) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                if content.tell() + len(chunk) > limit:
                    raise too_large
                content.write(chunk)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "its compression is damaged or cut short"
        raise InputError(f"cannot read it: {cause}") from None
    return _extract_if_tar(content)


def _extract_if_tar(content: io.BytesIO) -> bytes:
    """Return the one file in a tar archive, or the content itself if it is no archive."""
    if bytes(content.getbuffer()[257:262]) != b"ustar":
        return content.getvalue()
    content.seek(0)
    try:
        with tarfile.open(fileobj=content) as archive:
            files = [m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")]
            if len(files) == 1 and (only := archive.extractfile(files[0])):
                return only.read()
    except tarfile.TarError:
        pass
    raise InputError("it is an archive, and not of one whole file; unpack it")


def as_utf8(content: bytes) -> bytes:
    """Return the same text in UTF-8, with plain line ends, spaces and minus signs."""
    # The marks of a zip file, such as .xlsx, and of an old Office file, such as .xls.
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook or an archive; save it as CSV")
    if content.startswith(HDF5_MARK):
        raise InputError(
            "it is an HDF5 file; give one of Bluelake to refine with --recording, and load any "
            "other in Python"
        )
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )
    # UTF-16 without a mark shows itself by a zero in every other byte.
    zeros = content[:_UTF16_BYTES:2].count(0), content[1:_UTF16_BYTES:2].count(0)
    many = len(content[:_UTF16_BYTES]) / _BYTES_A_ZERO
    if not encoding and max(zeros) > many > _FEWER_ZEROS * min(zeros):
        encoding = "utf-16-le" if zeros[1] > zeros[0] else "utf-16-be"
    head = content[:_TEXT_BYTES]
    if not encoding and len(head.translate(None, _CONTROL_CHARACTERS)) < _LEAST_TEXT_SHARE * len(
        head
    ):
        raise InputError(f"it is a binary file, {NO_READER}")
    if encoding or not content.isascii():
        text = content.decode(encoding or _guess_encoding(content), errors="replace")
        for odd, plain in {"\ufeff": "", "\u00a0": " ", "\u202f": " ", "−": "-"}.items():
            text = text.replace(odd, plain)
        content = text.encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")  # DOS's mark for the end of a file
    if not content or content.isspace():
        raise InputError("it is empty")
    return content


def read_text(path: Path, limit: int = _SMALL_FILE) -> str:
    """Return the text of a small file, whatever its compression and encoding."""
    return as_utf8(read_bytes(path, limit)).decode()


def _guess_encoding(content: bytes) -> str:
    """Return UTF-8 if the content is valid as that, and else the likeliest code page."""
    try:
        content.decode()
    except UnicodeDecodeError:
        import charset_normalizer  # slow to import, and seldom needed

        lines = [line for line in content[:_GUESSING_BYTES].splitlines() if not line.isascii()]
        matches = charset_normalizer.from_bytes(
            b"\n".join(lines[:_GUESSING_LINES]), cp_isolation=_CODE_PAGES
        )
        # A few accents fit many code pages equally well; the commonest then wins.
        plausible = [name for match in matches for name in match.could_be_from_charset]
        return plausible[0] if plausible and "cp1252" not in plausible else "cp1252"
    return "utf-8"
