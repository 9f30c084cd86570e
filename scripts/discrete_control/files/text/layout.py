"""Find how a delimited text file is laid out: its delimiter, its header and its first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

from discrete_control.errors import InputError
from discrete_control.files.text.decoding import NO_READER
from discrete_control.protocol import MAX_STEPS

COMMENT_MARKS = ("#", "@", "%", "//")
MAX_COLUMNS = MAX_STEPS + 2  # a table of work has a column for each step
SHEET_ERROR = "#(?:N/A|[A-Z/0]+[!?])"  # as in #DIV/0!, which is a broken value and no comment

_HEAD_BYTES = 2**18
_MOST_HEAD_LINES = 3000  # the first row must be among so many lines
_SAMPLE_ROWS = 12  # so many rows decide the delimiter and the columns
_LONGEST_NON_LOG = 18  # so few lines are never taken for a log
_LOG_SAMPLE = 200  # so many lines decide whether a file is a log
_LINES_A_LABEL = 3  # in a log, more than one line in so many labels its numbers
_FEW_LINES, _WIDE_HEAD_BYTES = 8, 8 * _HEAD_BYTES  # a head of so few lines is read to this size
_HEADING_LINES = 20  # so many are searched for a heading with a comma
_NAMING_LINES = 3  # the columns' names must be among so many lines above the rows
_LONGEST_NUMBER = 400  # a number has fewer characters
_NUMBER = re.compile(
    r"[+-]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([ed][+-]?[0-9]+)?|nan|inf|infinity)", re.I
)
_DIGIT = re.compile("[0-9]")
_LOOSE_NUMBER = re.compile(r"\d[.,．]\d|^\d+$")  # within words, or in digits of another script
_MISSING = re.compile(rf"n/?a|null|none|{SHEET_ERROR}", re.I)
_FAMILIAR_NAMES = {"time", "t", "lambda", "lag", "dwell", "index", "step", "timestep"}
# A unit by itself, such as ps, nm, kT or kJ/mol.
_BARE_UNIT = re.compile(r"[fpnuµμm]?[smn]|sec|å|deg|rad|°?[ck]|kb?t|k(j|cal)\b.*|pn\b.*", re.I)
# A unit in brackets at the end of a name.
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


@dataclass(frozen=True)
class Layout:
    """How a text file's table is laid out."""

    delimiter: str | None  # None for any white space
    names: list[str]  # empty strings where there is no header
    numeric: list[int]  # the columns that hold numbers
    preamble: list[str]  # every line above the first row
    stray: int | None  # a line among those that starts with a number, with no header below it


def plain_name(name: str) -> str:
    """Return a column's name without its unit, case or padding."""
    return " ".join(_UNIT.sub("", name).casefold().split()).replace("λ", "lambda")


def is_number(field: str) -> bool:
    """Tell whether a field is a number, with a decimal point or comma, or NaN or infinity."""
    return len(field) < _LONGEST_NUMBER and bool(_NUMBER.fullmatch(field))


def as_number(field: str) -> float:
    """Return a field's number, which may have a decimal comma or Fortran's D exponent."""
    return float(field.lower().replace(",", ".").replace("d", "e"))


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(COMMENT_MARKS) and not re.match(SHEET_ERROR, text)


def split_fields(line: str, delimiter: str | None) -> list[str]:
    """Return a line's fields without quotes or padding. A delimiter of None is white space."""
    if delimiter is None:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return [
            field.strip()
            for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return []


def split_headings(line: str, delimiter: str | None) -> list[str]:
    """Return a header's fields. Among spaces, a unit in brackets stays with its name."""
    if delimiter is None:
        found = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        return [heading.strip('"') for heading in found]
    return split_fields(line, delimiter)


def common_marks(lines: list[str], marks: str = ";\t|,") -> list[str]:
    """Return the marks that most of the lines hold. A comma is last, as it may mark decimals."""
    return [mark for mark in marks if 2 * sum(mark in line for line in lines) > len(lines)]


def detect_layout(content: bytes) -> Layout:
    """Return the layout of a table of numbers, as its first lines show it."""
    lines = _head_lines(content)
    bare = [_without_comment(line) for line in lines[:_MOST_HEAD_LINES]]
    rows = [line for line in bare if _DIGIT.search(line)]
    # A title may look like anything, so the later rows decide.
    sample = rows[len(rows) // 2 :][:_SAMPLE_ROWS] if len(rows) > 2 * _SAMPLE_ROWS else rows
    delimiter = _best_delimiter(sample, [line for line in bare if line.strip()])
    split = [
        fields for line in sample if any(map(is_number, fields := split_fields(line, delimiter)))
    ]
    if not split:
        raise InputError("it has no rows of numbers")
    if _is_a_log(bare):
        raise InputError(f"it is no table, but a log {NO_READER}")
    width, numeric = _width_and_numeric_columns(split)
    first = _first_row(bare, delimiter, width, numeric)
    first = _with_valueless_rows(bare, first, delimiter, numeric)

    # Between a header and the rows, a line with some numbers is a damaged row, and no title.
    above = [
        (i, split_fields(line, delimiter)) for i, line in enumerate(bare[:first]) if line.strip()
    ]
    # The (index, fields) of the lines with numbers just above the first row, nearest first.
    numbered = list(takewhile(lambda item: any(map(is_number, item[1])), reversed(above)))
    header_fields = above[-len(numbered) - 1][1] if len(above) > len(numbered) else []
    if numbered and len(header_fields) == width and _is_familiar(header_fields):
        first, numbered = numbered[-1][0], []
    names = _header_names(lines[:first], delimiter, width)
    stray = None
    if numbered and not any(names):
        index, nearest_fields = numbered[0]
        if is_number(nearest_fields[0]):
            stray = index + 1
    return Layout(delimiter, names, numeric, lines[:first], stray)


def _head_lines(content: bytes) -> list[str]:
    """Return the first whole lines of a file: several of them, however wide they are."""
    size = _HEAD_BYTES if content.count(b"\n", 0, _HEAD_BYTES) > _FEW_LINES else _WIDE_HEAD_BYTES
    lines = content[:size].decode(errors="replace").split("\n")
    return lines[:-1] if len(content) > size else lines


def _width_and_numeric_columns(rows: list[list[str]]) -> tuple[int, list[int]]:
    """Return the commonest number of fields, and the columns that are at least half numbers."""
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"{width} columns is past the limit of {MAX_COLUMNS}")
    whole = [fields for fields in rows if len(fields) == width]
    numeric = [
        i for i in range(width) if 2 * sum(is_number(fields[i]) for fields in whole) >= len(whole)
    ]
    if not numeric:
        raise InputError("it has no column of numbers")
    return width, numeric


def _first_row(lines: list[str], delimiter: str | None, width: int, numeric: list[int]) -> int:
    """Return the index of the first line that is a row of the table."""
    for index, line in enumerate(lines):
        if not line.strip():
            continue
        fields = split_fields(line, delimiter)
        filled = [fields[i] for i in numeric if i < len(fields) and fields[i]]
        starts_as_a_row = filled and (is_number(filled[0]) or _MISSING.fullmatch(filled[0]))
        # A damaged first row is still a row, unless it is a lone number, as a title may be.
        if starts_as_a_row and (len(fields) == width or len(filled) > 1):
            return index
    raise InputError("it has no rows of numbers")


def _with_valueless_rows(
    lines: list[str], first: int, delimiter: str | None, numeric: list[int]
) -> int:
    """Return the index of the first row, with any rows right above it that lack their numbers.

    Such a row has a label like the next one's, or stands below a header and has no names.
    """
    above = [
        (i, split_fields(line, delimiter)) for i, line in enumerate(lines[:first]) if line.strip()
    ]
    row = split_fields(lines[first], delimiter)
    labels = {i: re.sub(r"\d+", "0", row[i]) for i in range(len(row)) if i not in numeric}
    while above and len(cells := above[-1][1]) == len(row) > max(numeric):
        index, _ = above.pop()
        is_nameless = all(not cells[i] or _LOOSE_NUMBER.search(cells[i]) for i in numeric)
        has_header = any(len(names) == len(row) and all(names) for _, names in above)
        is_labeled_alike = any(
            "0" in label and re.sub(r"\d+", "0", cells[i]) == label for i, label in labels.items()
        )
        if not (is_labeled_alike or (is_nameless and has_header and any(cells))):
            break
        first = index
    return first


def _without_comment(line: str) -> str:
    if is_comment(line):
        return ""
    return re.split(f"(?!{SHEET_ERROR})#", line)[0] if "#" in line else line


def _is_a_log(lines: list[str]) -> bool:
    """Tell whether the later lines label their numbers, as in "Etot = 1.5" or "ENERGY: 1.5"."""
    later = [line for line in lines[len(lines) // 2 :][:_LOG_SAMPLE] if line.strip()]
    labeled = sum(bool(re.match(r"\s*[A-Za-z][^,;\t\d]*[=:>]", line)) for line in later)
    return len(later) > _LONGEST_NON_LOG and labeled > len(later) / _LINES_A_LABEL


def _best_delimiter(sample: list[str], lines: list[str]) -> str | None:
    """Return the delimiter that fits the rows and the header best.

    `sample` holds some rows of the table, and `lines` the file's first lines that are not blank.
    """
    with_comma = [word for line in sample for word in line.split() if "," in word]
    may_be_decimal = all(map(is_number, with_comma))

    def score(delimiter: str | None) -> tuple[int, bool, bool, int]:
        """Rank by rows of only numbers, a header as wide as all rows, even rows, and numbers."""
        split = [split_fields(line, delimiter) for line in sample]
        rows = [[is_number(field) for field in fields if field] for fields in split]
        widths = Counter(len(fields) for fields, row in zip(split, rows, strict=True) if any(row))
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        is_even = width > 1 and 2 * count > len(sample)
        has_header = is_even and any(
            len(fields) == width and not any(map(is_number, fields))
            for fields in (split_fields(line, delimiter) for line in lines[:_SAMPLE_ROWS])
        )
        # Spaces also part the words of a note, so even rows speak only for a mark.
        is_marked = is_even and delimiter is not None and not (delimiter == "," and may_be_decimal)
        return sum(all(row) for row in rows if row), has_header, is_marked, sum(map(sum, rows))

    candidates = common_marks(sample)
    # Under a one-word header, "1,5" is one number.
    if candidates == [","] and not re.search("[,0-9]", lines[0]) and len(lines) > 1:
        heading = [line for line in lines[:_HEADING_LINES] if not is_number(line.strip())]
        if not any("," in line for line in heading):
            return ";"
    return max([*candidates, None], key=score)


def _header_names(preamble: list[str], delimiter: str | None, width: int) -> list[str]:
    """Return the columns' names, from the nearest line above the rows that has one for each.

    A line of units below the names is joined to them. Without a header, the names are empty.
    """
    candidates = []
    for line in [line for line in reversed(preamble) if line.strip(' \t,;"')][:_NAMING_LINES]:
        text = line.lstrip("#%/") if is_comment(line) else line
        if is_comment(line) and re.search("[=:@!]", re.sub(r"\(.*?\)", "", text)):
            continue
        options = [split_fields(text, delimiter), re.split(r"\t|\s{2,}", text.strip())]
        options.append(re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", text))
        for names in options if delimiter in (None, "\t") else options[:1]:
            names = [*names, ""] if len(names) == width - 1 and delimiter else names
            if len(names) == width and any(n.strip() and not is_number(n) for n in names):
                candidates.append([name.strip() for name in names])
                break
    # The candidates run upward from the rows, so the first may be the units of the second.
    if len(candidates) > 1 and not _is_familiar(candidates[0]):
        units, names = [unit.strip("()[]-") for unit in candidates[0]], candidates[1]
        known = [bool(_BARE_UNIT.fullmatch(unit)) for unit in units if unit]
        if any(known) and (all(known) or _is_familiar(names)):
            return [
                f"{name} ({unit})" if unit and not _UNIT.search(name) else name
                for name, unit in zip(names, units, strict=True)
            ]
    candidates = [names for names in candidates if any(map(plain_name, names))]
    return next(filter(_is_familiar, candidates[:2]), candidates[0] if candidates else [""] * width)


def _is_familiar(names: list[str]) -> bool:
    """Tell whether any name is one that headers often have, such as time or lambda."""
    return not _FAMILIAR_NAMES.isdisjoint(map(plain_name, names))
