"""The numbers of a text or .npy file, with the line that each row came from.

Tidy text has a fast parser.
"""

import csv
import io
import re
import tokenize
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.compilation import kernel
from discrete_control.errors import InputError
from discrete_control.files.text.decoding import as_utf8, read_bytes
from discrete_control.files.text.layout import (
    SHEET_ERROR,
    detect_layout,
    is_comment,
    is_number,
    plain_name,
    split_fields,
)

NUMPY_MARK = b"\x93NUMPY"
MOST_LISTED = 12  # columns, in a message

_CHUNK_BYTES = 2**21
_PREVIEW_BYTES, _PREVIEW_ROWS = 2**15, 5000  # what `first_rows` reads of a text, and of an array
_TIDY_BYTES = 2**24  # larger files are read in chunks, and only their wanted columns are kept
# So many bytes of the first rows are searched for grouped digits, and for quoted decimal commas.
_GROUPING_BYTES, _QUOTING_BYTES = 2**13, 2**16
_TAIL_BYTES, _TAIL_LINES = 2**16, 20  # of a file's end, with which its last line is compared
# Comment lines, of which at least one is GROMACS's (@) or PLUMED's (#!).
_ENGINE_HEADER = re.compile(rb"(?:#.*\n)*(?:@|#!).*\n(?:[#@].*\n)*")
# A comment, on its own line or after a row. A spreadsheet's error, such as #DIV/0!, is none.
_COMMENT = re.compile(
    rb'(?m)^[ \t"]*(?:(?!%b)#|[@%%&]|//).*| (?!%b)#.*' % ((SHEET_ERROR.encode(),) * 2)
)
# A number with grouped digits, such as 1,234.5 or 1.234,5 or 1'234.
_THOUSANDS = re.compile(
    rb"(?<![0-9.,])[1-9][0-9]{0,2}(?:(?:[,'][0-9]{3})+\.|(?:[.'][0-9]{3})+,|'[0-9]{2})[0-9]"
)
_QUOTED_DECIMAL = re.compile(rb'"([+-]?[0-9]+),([0-9]+(?:[eE][+-]?[0-9]+)?)"')
# "1,234" may be a thousand and more. "0,234" and "1,23" cannot be.
_SURELY_DECIMAL = re.compile(rb'"[+-]?(0,[0-9]|[0-9]+,([0-9]{1,2}"|[0-9]{4}))')


@dataclass(frozen=True)
class Rows:
    """Chosen columns. A row that is broken holds NaN; blank rows and comments are left out."""

    values: Floats
    lines: Integers


class Columns(ABC):
    """A file's table: its columns' names, which of them hold numbers, and the lines above it."""

    names: list[str]
    numeric: list[int]
    preamble: list[str]
    stray: int | None = None  # a line above the rows that may be a damaged one

    @abstractmethod
    def read(self, wanted: Sequence[int], first_rows: bool = False) -> Rows:
        """Return the wanted columns, or with `first_rows` enough rows to tell what they are."""

    def ends_cut_short(self) -> bool:
        """Tell whether the last line seems to have been cut off while it was written."""
        return False

    def later_comments(self) -> list[str]:
        """Return the comments that come after the first row."""
        return []

    def require_plain_numbers(self, line: int) -> None:  # noqa: B027
        """Raise InputError if thousands separators are why that line could not be read."""

    def find(self, *names: str) -> int | None:
        """Return the column of the first of these names that the file has, or None.

        The names must be plain: in lower case, and without a unit.
        """
        plain = [plain_name(name) for name in self.names]
        return next((plain.index(name) for name in names if name in plain), None)

    def choose(self, column: str | None, candidates: Sequence[int]) -> int:
        """Return the column that the user names or counts from 1, or else the only candidate."""
        listing = ", ".join(
            f"{i + 1} {self.names[i]!r}".removesuffix(" ''") for i in candidates[:MOST_LISTED]
        )
        if column is None:
            if len(candidates) == 1:
                return candidates[0]
            if not candidates:
                raise InputError("it has no column of values")
            raise InputError(f"column: several could hold the values; choose from {listing}")
        named = [i for i, name in enumerate(self.names) if name.strip() == column.strip()]
        named = named or [
            i
            for i, name in enumerate(self.names)
            if name and plain_name(name) == plain_name(column)
        ]
        if len(named) > 1:
            raise InputError(f"column: several are called {column!r}; give its number")
        counted = [index for index in range(len(self.names)) if str(index + 1) == column]
        if not named + counted:
            raise InputError(f"column: there is no {column!r}; choose from {listing}")
        return (named + counted)[0]


def open_columns(path: Path) -> Columns:
    """Return the columns of a text or .npy file."""
    content = read_bytes(path)
    if content.startswith(NUMPY_MARK):
        return ArrayColumns(load_array(content))
    return text_columns(as_utf8(content))


def text_columns(content: bytes) -> Columns:
    """Return the columns of UTF-8 text, by the fast parser if the text is tidy."""
    return tidy_columns(content) or TextColumns(content)


def tidy_columns(content: bytes) -> Columns | None:
    """Read what an engine writes: a header, then nothing but whole rows of numbers.

    Any other text gives None.
    """
    header = _ENGINE_HEADER.match(content)
    if not header or len(content) > _TIDY_BYTES or not content.endswith(b"\n"):
        return None
    width = len(content[header.end() : content.find(b"\n", header.end())].split())
    if (table := _tidy_table(content, width, header.end())) is None:
        return None
    return _TidyColumns(table, header[0].decode(errors="replace").split("\n")[:-1])


def _tidy_table(lines: bytes, width: int, start: int = 0) -> Floats | None:
    """Return `table[column, row]`, or None unless every line from `start` has `width` numbers."""
    body = np.frombuffer(lines, np.uint8, offset=start)
    rows = int(np.count_nonzero(body == ord("\n")))
    # Each number takes at least two bytes, so a shorter body cannot be whole rows.
    if not 0 < 2 * width * rows <= len(body):
        return None
    table, is_tidy = np.empty((width, rows)), np.zeros(1, np.uint8)
    kernel("discrete_control.files.text.kernels:parser")(
        body, len(body), width, rows, table, is_tidy
    )
    return table if is_tidy[0] else None


class _TidyColumns(Columns):
    """The columns of tidy text, which are already parsed into `table[column, row]`."""

    def __init__(self, table: Floats, preamble: list[str]) -> None:
        self.table, self.preamble = table, preamble
        self.names, self.numeric = [""] * len(table), list(range(len(table)))

    def read(self, wanted: Sequence[int], first_rows: bool = False) -> Rows:
        """Return all rows of the wanted columns, which are already parsed."""
        first = len(self.preamble) + 1
        return Rows(self.table[list(wanted)].T, np.arange(first, first + self.table.shape[1]))


def load_array(content: bytes) -> Floats:
    """Return the array in the bytes of a .npy file, without unpickling anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))
    except (
        ValueError,
        TypeError,
        SyntaxError,
        EOFError,
        MemoryError,
        OverflowError,
        tokenize.TokenError,
    ):
        raise InputError("it is not a whole .npy array of numbers") from None


class ArrayColumns(Columns):
    """The columns of an array with a row per sample, or of an array of named fields."""

    def __init__(self, array: Floats) -> None:
        fields = list(array.dtype.names or ())
        if array.size == 0:
            raise InputError("it is empty")
        # A wide array of one or two rows is turned on its side. Any other wide one is refused.
        if array.ndim not in (1, 2) or (array.ndim == 2 and 2 < array.shape[0] < array.shape[1]):
            raise InputError(f"it has the shape {array.shape}; give a row per sample")
        if not fields and array.ndim == 2 and array.shape[0] < array.shape[1]:
            array = array.T
        records: np.ndarray = array
        self.arrays = [records[name] for name in fields] or list(array.reshape(len(array), -1).T)
        if any(column.dtype.kind not in "fiu" or column.ndim != 1 for column in self.arrays):
            raise InputError("it must hold real numbers")
        self.names = fields or [""] * len(self.arrays)
        self.numeric, self.preamble = list(range(len(self.arrays))), []

    def read(self, wanted: Sequence[int], first_rows: bool = False) -> Rows:
        """Return the wanted columns, with rows counted from 1 in place of line numbers."""
        part = slice(_PREVIEW_ROWS if first_rows else None)
        values = np.column_stack([self.arrays[index][part] for index in wanted]).astype(float)
        return Rows(values, np.arange(1, len(values) + 1))


class TextColumns(Columns):
    """The columns of any delimited text, which is parsed in chunks when it is read."""

    def __init__(self, content: bytes) -> None:
        layout = detect_layout(content)
        self.content, self.delimiter = content, layout.delimiter
        self.names, self.numeric, self.preamble = (
            list(layout.names),
            layout.numeric,
            layout.preamble,
        )
        self.stray = layout.stray
        # The byte at which the first row starts.
        self.start = sum(len(line.encode()) + 1 for line in self.preamble)
        self.headings = {
            line.encode() for line in self.preamble if line.strip() and not is_comment(line)
        }

        if self.delimiter != ",":
            self._refuse_thousands_in_head()

    def _refuse_thousands_in_head(self) -> None:
        """Raise InputError if the first rows group their digits, as in 1,234.5."""
        head = _COMMENT.sub(b"", self.content[self.start : self.start + _GROUPING_BYTES])
        # Where a point marks the decimals, a comma in a number can only mark thousands.
        is_mixed = b"," in head and re.search(rb"[0-9]\.[0-9]", head)
        grouped = re.search(rb"[0-9]+,[0-9]{3}(?![0-9])", head) if is_mixed else None
        _refuse_grouping(grouped or _THOUSANDS.search(head))

    @cached_property
    def _quotes_decimal_commas(self) -> bool:
        """Tell whether quoted fields such as "1,5" are numbers with a decimal comma."""
        head = self.content[self.start : self.start + _QUOTING_BYTES]
        return bool(_SURELY_DECIMAL.search(head)) and not re.search(rb"[0-9]\.[0-9]", head)

    def read(self, wanted: Sequence[int], first_rows: bool = False) -> Rows:
        """Return the wanted columns. A row with too few or too many fields is all NaN."""
        most = (_PREVIEW_BYTES if first_rows else self.content.count(b"\n", self.start)) + 2
        values, lines = np.empty((most, len(wanted)), order="F"), np.empty(most, np.int32)
        filled, line = 0, len(self.preamble) + 1
        for chunk in self._chunks(_PREVIEW_BYTES if first_rows else _CHUNK_BYTES):
            numbers, counts = self._numbers_and_counts(self._simplify(chunk), wanted)
            # Some writers end rows with a delimiter and some do not.
            least = self.numeric[-1] + 1 if self.delimiter else len(self.names)
            numbers[(counts < least) | (counts > len(self.names))] = np.nan
            used = np.flatnonzero(counts)
            place = slice(filled, filled + len(used))
            values[place], lines[place] = numbers[used], line + used
            filled, line = place.stop, line + len(counts)
            if first_rows:
                break
        return Rows(values[:filled], lines[:filled])

    def read_ragged(self) -> list[tuple[int, Floats]]:
        """Return each row's line number and its own fields, with NaN for what is no number."""
        lines = self._simplify(self.content[self.start :]).decode(errors="replace").split("\n")
        fields = (line.rstrip(" \t,;|").split(self.delimiter) for line in lines)
        return [
            (number, _as_numbers(row))
            for number, row in enumerate(fields, len(self.preamble) + 1)
            if any(row)
        ]

    def ends_cut_short(self) -> bool:
        """Tell whether the last line has no line end, and differs in form from those before it."""
        *before, last = (
            self.content[max(self.start, len(self.content) - _TAIL_BYTES) :]
            .decode(errors="replace")
            .split("\n")
        )
        if not last.strip(" \t,;") or is_comment(last):
            return False

        def form(line: str) -> tuple[int, str]:
            """Return the number of fields, and the last one's decimals with each digit as 0."""
            fields = split_fields(line, self.delimiter) or [""]
            decimals = re.search("[.,].*", fields[-1])
            return len(fields), re.sub("[0-9+-]", "0", decimals[0]) if decimals else fields[-1]

        return {form(line) for line in before[1:][-_TAIL_LINES:] if line.strip()} != {form(last)}

    def later_comments(self) -> list[str]:
        if all(self.content.find(mark, self.start) < 0 for mark in (b"#", b"@")):
            return []
        return [
            found.decode(errors="replace") for found in _COMMENT.findall(self.content, self.start)
        ]

    def require_plain_numbers(self, line: int) -> None:
        text = self.content.split(b"\n", line)[line - 1]
        # Between commas, 120.005,9.1 is two numbers, if the line has no fields to spare.
        is_parted = (
            self.delimiter == "," and b'"' not in text and text.count(b",") < len(self.names)
        )
        if not is_parted:
            _refuse_grouping(_THOUSANDS.search(text) or re.search(rb'"-?[0-9]+,[0-9]{3}"', text))

    def _chunks(self, size: int) -> Iterator[bytes]:
        """Yield the text from the first row on, in whole lines of about `size` bytes together."""
        begin = self.start
        while begin < len(self.content):
            end = self.content.find(b"\n", begin + size) + 1 or len(self.content)
            chunk, begin = self.content[begin:end], end
            yield chunk if chunk.endswith(b"\n") else chunk + b"\n"

    def _simplify(self, chunk: bytes) -> bytes:
        """Return the same lines without comments, repeated headers, quotes and decimal commas."""
        for heading in self.headings:
            if heading in chunk:
                chunk = re.sub(b"(?m)^" + re.escape(heading) + b"$", b"", chunk)
        if any(mark in chunk for mark in (b"#", b"@", b"%", b"&", b"/")):
            chunk = _COMMENT.sub(b"", chunk)
        if self.delimiter != ",":
            chunk = chunk.replace(b",", b".")
        elif self._quotes_decimal_commas:
            chunk = _QUOTED_DECIMAL.sub(rb"\1.\2", chunk)
        if b'"' in chunk:
            chunk = re.sub(
                rb'"([^"\n]*)"', lambda m: re.sub(rb"[\s,;|]", b"_", m[1].strip()), chunk
            )
        if b"D" in chunk:  # Fortran's exponent, as in 1.5D+03
            chunk = re.sub(rb"(?<=[0-9.])D(?=[+-]?[0-9])", b"E", chunk)
        return chunk.replace(b"\0", b"?")

    def _numbers_and_counts(self, chunk: bytes, wanted: Sequence[int]) -> tuple[Floats, Integers]:
        """Return the wanted columns of a chunk, and the number of fields on each of its lines."""
        # Only a large file repays loading the fast parser.
        if self.delimiter is None and len(self.content) > _TIDY_BYTES:
            table = _tidy_table(chunk, len(self.names))
            if table is not None:
                return table[list(wanted)].T, np.full(table.shape[1], len(table))
        return self._parse(chunk, wanted), _field_counts(chunk, self.delimiter)

    def _parse(self, chunk: bytes, wanted: Sequence[int]) -> Floats:
        """Return the wanted columns of a chunk, with a row per line and NaN for no number."""
        import pandas as pd  # slow to import, and tidy files do without

        # A full first row fixes the width, whatever the chunk starts with.
        full_row = (self.delimiter or " ").join("0" * len(self.names)).encode() + b"\n"
        frame = pd.read_csv(
            io.BytesIO(full_row + chunk),
            sep=self.delimiter or r"\s+",
            header=None,
            usecols=sorted(set(wanted)),
            skip_blank_lines=False,
            quoting=csv.QUOTE_NONE,
            low_memory=False,
            encoding_errors="replace",
        )
        return np.column_stack(
            [pd.to_numeric(frame[i], errors="coerce").to_numpy(float)[1:] for i in wanted]
        )


def _as_numbers(fields: list[str]) -> Floats:
    """Return the fields as numbers, with NaN for each that is none."""
    try:
        return np.array(fields, float)
    except ValueError:
        return np.array([float(field) if is_number(field.strip()) else np.nan for field in fields])


def _field_counts(chunk: bytes, delimiter: str | None) -> Integers:
    """Return the number of fields on each line, or zero for a line whose fields are all empty."""
    codes = np.frombuffer(chunk, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    filled = codes > ord(" ")
    if delimiter is None:
        # Keep only the first byte of each field.
        filled[1:] &= ~filled[:-1]
        return np.diff(np.searchsorted(np.flatnonzero(filled), ends), prepend=0)
    marks = codes == ord(delimiter)
    used = np.logical_or.reduceat(filled & ~marks, np.append(0, ends[:-1] + 1))
    counts = np.diff(np.searchsorted(np.flatnonzero(marks), ends), prepend=0) + 1
    return np.where(used, counts, 0)


def _refuse_grouping(found: re.Match[bytes] | None) -> None:
    """Raise InputError if a search has found a number with a thousands separator."""
    if found:
        raise InputError(
            f"{found[0].decode()!r} has a thousands separator, or two kinds of decimal mark; save "
            "the numbers without grouping"
        )
