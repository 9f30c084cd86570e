"""Find the files that a study names, by a sheet or by patterns.

A sheet has a row for each file, with λ and perhaps a stiffness, as WHAM's metadata file does.
"""

import glob
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from discrete_control.errors import InputError, blame
from discrete_control.files.text.columns import NUMPY_MARK, open_columns
from discrete_control.files.text.decoding import as_utf8, read_bytes
from discrete_control.files.text.layout import (
    as_number,
    common_marks,
    is_comment,
    is_number,
    plain_name,
    split_fields,
    split_headings,
)
from discrete_control.files.windows.headers import header
from discrete_control.files.windows.samples import Reading
from discrete_control.units import kelvin

MAX_WINDOWS = 2000

_LARGEST_SHEET = 2**21  # in bytes; a larger file is data
_MOST_HEAD_LINES = 50  # a header must be among so many lines
_MOST_ROWS_A_NAME = 8  # with more rows than this for each first field, the file is a log
_FURTHEST_CENTER = 6  # standard deviations that a restraint's center may lie from the mean
_LONGEST_PATH = 1000  # in characters
_UNSTATED = Reading()
# WHAM's order, which holds where there is no header. Its correlation time is measured anew.
_FIELDS = ("file", "lambda", "stiffness", "correlation time", "temperature")
_SYNONYMS = {
    **dict.fromkeys(("path", "filename", "file name"), "file"),
    **dict.fromkeys(("k", "spring"), "stiffness"),
}


@dataclass(frozen=True)
class WindowFile:
    """A file, and what a sheet and the study state about it."""

    path: str
    control: float | None = None
    stiffness: float | None = None
    temperature: float | None = None
    reading: Reading = _UNSTATED
    headings: tuple[tuple[str, str], ...] = ()  # (standard name, heading) of each sheet column
    pieces: tuple[str, ...] = ()  # further files of its window, too short to stand alone

    @property
    def paths(self) -> tuple[str, ...]:
        return self.path, *self.pieces


def list_files(
    patterns: Sequence[str], folder: Path, reading: Reading = _UNSTATED
) -> list[WindowFile]:
    """Return the files that the patterns match, or those that a single matching sheet lists."""
    paths = [path for pattern in patterns for path in matching_paths(folder, pattern)]
    entries = [WindowFile(str(path)) for path in paths]
    if len(paths) == 1:
        with blame(paths[0]):
            entries = _read_sheet(paths[0]) or entries
    seen = set()
    for entry in entries:
        if not Path(entry.path).is_file():
            raise InputError(f"{entry.path}: no such file")
        if (place := Path(entry.path).resolve()) in seen:
            raise InputError(f"{entry.path}: it is listed twice, and its samples would count twice")
        seen.add(place)
    if len(entries) > MAX_WINDOWS:
        raise InputError(f"{paths[0]}: {len(entries)} windows is past the limit of {MAX_WINDOWS}")
    return [replace(entry, reading=reading) for entry in entries]


def matching_paths(folder: Path, pattern: str) -> list[Path]:
    """Return the sorted paths that a pattern matches in a folder. A plain name is its own match."""
    if os.path.lexists(folder / pattern) or not re.search(r"[*?\[]", pattern):
        return [folder / pattern]
    # Unlike Path.glob, this takes absolute patterns too.
    found = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    if not found:
        raise InputError(f"{folder / pattern}: no file matches")
    return [folder / name for name in found]


def as_on_disk(folder: Path, name: str) -> Path:
    """Return the path that a sheet names, though its system had other separators and accents."""
    names = [name, *(unicodedata.normalize(f, name.replace("\\", "/")) for f in ("NFC", "NFD"))]
    return folder / next((each for each in names if os.path.lexists(folder / each)), name)


def _read_sheet(path: Path) -> list[WindowFile]:
    """Return a sheet's entries, or none if the file is data rather than a list of files."""
    content = read_bytes(path)
    if content.startswith(NUMPY_MARK) or len(content) > _LARGEST_SHEET:
        return []
    numbered = enumerate(as_utf8(content).decode().split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;"') and not is_comment(line)]
    if not lines:
        return []
    delimiter = _row_delimiter(lines[-1][1])
    entries = _read_with_header(path.parent, lines, delimiter)
    return entries or _read_without_header(path.parent, lines, delimiter)


def _read_with_header(
    folder: Path, lines: list[tuple[int, str]], row_delimiter: str | None
) -> list[WindowFile]:
    """Return the entries below a header that names a file and a lambda, or none without one."""
    for place, (_, line) in enumerate(lines[:_MOST_HEAD_LINES]):
        # Whichever delimiter splits those two names out of the header holds for the rows too. One
        # that gives the header as many fields as the last row comes first.
        last_row = _without_comment(lines[-1][1])
        for delimiter in sorted(
            (row_delimiter, "\t", ";", ",", None),
            key=lambda mark: len(split_headings(line, mark)) != len(split_fields(last_row, mark)),
        ):
            headings = split_headings(line, delimiter)
            names = list(map(_field_name, headings))
            if "file" not in names or "lambda" not in names:
                continue
            _refuse_misnamed_stiffness(names)
            rows = [(n, row) for n, row in lines[place + 1 :] if row != line]
            if not rows:
                raise InputError("it lists no files")
            is_celsius = any(header(heading).is_celsius for heading in headings)
            entries = [_read_entry(folder, n, row, names, delimiter, is_celsius) for n, row in rows]
            named_headings = tuple(zip(names, headings, strict=True))
            return [replace(entry, headings=named_headings) for entry in entries]
    return []


def _read_without_header(
    folder: Path, lines: list[tuple[int, str]], delimiter: str | None
) -> list[WindowFile]:
    """Return the entries of a sheet in WHAM's order, or none if most lines name no file."""
    order = list(_FIELDS)
    listed = [_names_a_file(_split_row(line, delimiter, order), folder) for _, line in lines]
    if 2 * sum(listed) <= len(listed) - 1 or not any(listed):
        return []
    rows = lines[listed.index(True) :]
    split = [_split_row(line, delimiter, order) for _, line in rows]
    if len(rows) > _MOST_ROWS_A_NAME * len({tuple(fields[:1]) for fields in split}):
        return []  # a log, whose rows all start with one label
    if _is_two_dimensional(split, folder):
        raise InputError(
            "it looks like a sheet for two-dimensional WHAM, and only one coordinate can be read; "
            "if it is not, add the header line: file lambda stiffness correlation temperature"
        )
    return [_read_entry(folder, n, line, order, delimiter) for n, line in rows]


def _field_name(name: str) -> str:
    """Return the standard name for a sheet's heading, such as "stiffness" for "k (pN/nm)"."""
    quantity = header(name).quantity
    return quantity if quantity in _FIELDS else _SYNONYMS.get(plain_name(name), plain_name(name))


def _refuse_misnamed_stiffness(names: list[str]) -> None:
    """Raise InputError if an unknown column looks like the stiffness.

    Other unknown columns are notes. Ignoring this one would turn positions into forces.
    """
    if "stiffness" in names:
        return
    for name in names:
        words = re.split(r"[\W\d_]+", name)
        if {"k", "kappa", "spring"} & set(words) or get_close_matches("stiffness", words):
            raise InputError(f"the column {name!r} is unknown; if it is the stiffness, name it so")


def _is_two_dimensional(rows: list[list[str]], folder: Path) -> bool:
    """Tell whether the rows are those of a sheet for two-dimensional WHAM.

    Its `file x y kx ky` has as many fields as `file x k correlation-time temperature`.
    """
    if not all(len(row) >= 5 and all(map(is_number, row[1:5])) for row in rows):
        return False
    # The columns are x, y, kx, ky, or else x, k, correlation time, temperature. A k is positive,
    # and the last two would hardly be equal.
    numbers = np.array([list(map(as_number, row[1:5])) for row in rows])
    may_be_one_dimensional = (numbers[:, 1] > 0).all() and (numbers[:, 2] != numbers[:, 3]).any()
    if not may_be_one_dimensional or any(len(row) > 5 for row in rows):
        return True
    # Then only the data can tell: its third column would lie around the second center.
    try:
        columns = open_columns(folder / rows[-1][0])
    except InputError:
        return False
    if len(columns.numeric) < 3:
        return False
    values = columns.read(columns.numeric[2:3], first_rows=True).values
    return bool(abs(np.nanmean(values) - numbers[-1, 1]) <= _FURTHEST_CENTER * np.nanstd(values))


def _names_a_file(fields: list[str], folder: Path) -> bool:
    """Tell whether a row starts with what may be a file's name, and then a number."""
    if len(fields) < 2 or not is_number(fields[1]):
        return False
    if is_number(fields[0]):
        return os.path.lexists(folder / fields[0])
    return bool(re.search(r"[^\W\d]", fields[0]))


def _without_comment(line: str) -> str:
    return re.split(r"\s#", line, maxsplit=1)[0]


def _row_delimiter(line: str) -> str | None:
    """Return the delimiter of a sheet's row: a semicolon, a comma, or None for white space."""
    line = _without_comment(line)
    # A last number after white space shows that any comma is a decimal one, or part of a path.
    if re.search(r"\S\s+[-+0-9.,eE]+\s*$", line) and not re.search(r"[;,]\s", line):
        return None
    return next(iter(common_marks([line], ";,")), None)


def _split_row(line: str, delimiter: str | None, order: list[str]) -> list[str]:
    """Return the fields of a sheet's row, whose columns are named by `order`."""
    fields = split_fields(_without_comment(line), delimiter)
    if delimiter is None and order[0] == "file":
        # A path may hold spaces. It ends where only numbers follow.
        last_word = max((i for i, field in enumerate(fields) if not is_number(field)), default=0)
        if 0 < last_word < len(fields) - 1 and re.search(r"\.\w", fields[last_word]):
            return [" ".join(fields[: last_word + 1]), *fields[last_word + 1 :]]
    return fields


def _read_entry(
    folder: Path,
    number: int,
    line: str,
    order: list[str],
    delimiter: str | None,
    is_celsius: bool = False,
) -> WindowFile:
    """Return the file that a sheet's line lists, with the λ, stiffness and temperature there."""
    fields = _split_row(line, delimiter, order)
    if any(fields[len(order) :]):
        raise InputError(f"line {number}: it has more fields than {', '.join(order)}")
    row = {name: field for name, field in zip(order, fields, strict=False) if field}
    if (
        "file" not in row
        or "lambda" not in row
        or "\0" in row["file"]
        or len(row["file"]) > _LONGEST_PATH
    ):
        raise InputError(f"line {number}: it needs a file and a lambda")
    stated_numbers = []
    for name in ("lambda", "stiffness", "temperature"):
        text = row.get(name, "")
        value = as_number(text) if is_number(text) else None
        if name == "temperature" and text:
            unit = "C" if is_celsius and is_number(text) else ""
            value = kelvin(text + unit) or value
        if text and value is None:
            raise InputError(f"line {number}: {name} {text!r} is not a number")
        stated_numbers.append(value)
    if not os.path.isfile(found := as_on_disk(folder, row["file"])):  # noqa: PTH113
        # Grossfield's WHAM starts from the working directory instead.
        raise InputError(
            f"line {number}: {row['file']}: no such file (paths start from the sheet's folder)"
        )
    return WindowFile(str(found), stated_numbers[0], stated_numbers[1], stated_numbers[2])
