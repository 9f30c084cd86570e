"""Read the sheet of a series, which has a row for each leg, constant or experiment of an edge."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from discrete_control.errors import InputError, blame
from discrete_control.files.text.decoding import read_text
from discrete_control.files.text.layout import (
    SHEET_ERROR,
    as_number,
    is_comment,
    is_number,
    plain_name,
    split_fields,
)
from discrete_control.files.windows.headers import energy_unit_of, header
from discrete_control.units import canonical_unit

MAX_ROWS = 2000

_ENERGIES = "constant", "constant_error", "experiment", "experiment_error"
_OWN = "from", "to", "leg", "sign", "study", "cost", *_ENERGIES
_SYNONYMS = {
    "ligand_i": "from",
    "ligand_j": "to",
    "exp": "experiment",
    "exp_error": "experiment_error",
}
_LOWER_CASE_SECTIONS = "gromacs", "openmm", "sampling"  # others hold names of the user's own
_MOST_HEAD_LINES = 50
_LIKENESS = 0.75  # from which an unknown heading is taken for a misspelled one
_COMMENT = re.compile(rf"(^|\s)(?!{SHEET_ERROR})#.*")
_NO_VALUE = re.compile(r"(?i)-?|nan|#?n/?a")


@dataclass(frozen=True)
class Energy:
    value: float
    error: float
    unit: str | None  # None if neither its cell nor its heading has one


@dataclass(frozen=True)
class SheetRow:
    line: int
    edge: tuple[str, str]  # from and to; an empty name is the reference of absolute values
    leg: str
    sign: float
    cost: float | None
    study: str
    keys: dict[str, str]  # that replace the study's, such as "gromacs.topology"
    constant: Energy | None
    experiment: Energy | None

    @property
    def is_leg(self) -> bool:
        """Whether it stands for a study, and not only for a constant or an experiment."""
        return bool(self.study or self.keys) or not (self.constant or self.experiment)


def read_leg_sheet(path: Path, study_keys: Collection[str]) -> tuple[list[SheetRow], list[str]]:
    """Return the rows, and the headings of the columns that are taken for notes."""
    with blame(path):
        lines = list(enumerate(read_text(path, 2**23).split("\n"), 1))
        place, delimiter = _find_header(lines)
        head = lines[place][1]
        headings = _cells(_unmarked(head), delimiter)
        names = [_column_name(heading, study_keys) for heading in headings]
        for name in filter(None, names):
            if names.count(name) > 1:
                raise InputError(f"two columns are named {name}")
        rows = []
        for number, line in lines[place + 1 :]:
            if line.strip(' \t,;|"') and not is_comment(line) and line != head:
                with blame(f"line {number}"):
                    cells = _aligned(line, _unmarked(head), delimiter)
                    rows.append(
                        _row(
                            number, dict(zip(names, zip(cells, headings, strict=True), strict=True))
                        )
                    )
        if not 0 < len(rows) <= MAX_ROWS:
            raise InputError(f"it has {len(rows)} rows; allowed: 1 to {MAX_ROWS}")
    return rows, [h for h, name in zip(headings, names, strict=True) if h and not name]


def _find_header(lines: list[tuple[int, str]]) -> tuple[int, str | None]:
    """Return the place of the line that names the columns, and its delimiter."""
    head = list(enumerate(line for _, line in lines[:_MOST_HEAD_LINES]))
    # A header may be written as a comment, but a comment or a title may also hold the word "to".
    for place, line in sorted(head, key=lambda item: is_comment(item[1])):
        for delimiter in "\t", ";", ",", "|", None:
            names = [_plain(each) for each in _cells(_unmarked(line), delimiter)]
            is_known = [name in _OWN or bool(re.fullmatch(r"\w+\.[\w.]+", name)) for name in names]
            is_prose = delimiter is None and 2 * sum(is_known) < len(names)
            if "to" in names and len(names) > 1 and not is_prose:
                return place, delimiter
    raise InputError("it needs a header line with the columns from and to, and one for the legs")


def _unmarked(line: str) -> str:
    """Return a header without the mark of a comment, but with each heading in its place."""
    return re.sub(r"^\s*[#%]+", lambda mark: " " * len(mark[0]), line)


def _cells(line: str, delimiter: str | None) -> list[str]:
    """Return a line's cells up to any comment. A unit or a list in brackets stays together."""
    if delimiter is None:
        return [match[0].strip('"') for match in _words(line)]
    cells = split_fields(line, delimiter)
    cells = cells[: next((n for n, cell in enumerate(cells) if _COMMENT.match(cell)), None)]
    return [*cells[:-1], *(_COMMENT.sub("", last).strip() for last in cells[-1:])]


def _words(line: str) -> list[re.Match[str]]:
    found = list(re.finditer(r'"[^"]*"|\[.*?\]|\{.*?\}|\S+(?: \([^()]*\))?', line))
    return found[: next((n for n, word in enumerate(found) if _COMMENT.match(word[0])), None)]


def _aligned(line: str, head: str, delimiter: str | None) -> list[str]:
    """Return a cell for each heading. Where spaces part them, an empty one shows by its place."""
    cells, count = _cells(line, delimiter), len(_cells(head, delimiter))
    if any(cells[count:]):
        raise InputError(f"it has {len(cells)} fields, and the header only {count}")
    if delimiter or len(cells) == count:
        return (cells + [""] * count)[:count]
    for side in re.Match.start, re.Match.end:
        by_place = dict(zip(map(side, _words(line)), cells, strict=True))
        if by_place.keys() <= set(places := list(map(side, _words(head)))):
            return [by_place.get(place, "") for place in places]
    raise InputError(f"it has {len(cells)} fields of {count}; write - for an empty one")


def _plain(heading: str) -> str:
    parsed = header(heading)  # which takes off a unit of energy, however it is attached
    name = re.sub(r"[ -]", "_", parsed.word if parsed.measure == "energy" else plain_name(heading))
    return _SYNONYMS.get(name, name)


def _column_name(heading: str, study_keys: Collection[str]) -> str:
    """Return our name for a column, or the key that it replaces. A column of notes has none."""
    name = _plain(heading)
    section, dot, _ = name.partition(".")
    if name in _OWN:
        return name
    if section in ("error", "legs"):
        raise InputError(f"the column {heading!r} cannot differ by leg; give it in the study")
    if section in study_keys:
        if name != re.sub(r"[ -]", "_", heading.casefold()):
            raise InputError(f"the column {heading!r} takes no unit; name it {name}")
        is_ours = not dot or section in _LOWER_CASE_SECTIONS
        return name if is_ours else section + heading[len(section) :]
    inner = [
        f"{each}.{name}" for each in ("gromacs",) if name in ("topology", "structure", "settings")
    ]
    # These columns change the result, so none that holds their name may pass for notes.
    inner += [word for word in name.split("_") if word in ("sign", "constant", "cost")]
    near = inner or get_close_matches(section, [*_OWN, *study_keys], 1, _LIKENESS)
    if near or re.fullmatch(r"\w+\.\w[\w.]*", name):
        hint = f" (did you mean {near[0]}?)" if near else ""
        raise InputError(f"the column {heading!r} is unknown{hint}; if it holds notes, rename it")
    return ""


def _row(line: int, cells: dict[str, tuple[str, str]]) -> SheetRow:
    """Return a row from each cell's text and heading, by the name of its column."""
    text = {name: cell for name, (cell, _) in cells.items() if name and cell not in ("", "-")}
    edge = text.get("from", ""), text.get("to", "")
    if not edge[1]:
        raise InputError("to: missing; only from may be empty, for an absolute value")
    if edge[0] == edge[1]:
        raise InputError(f"from and to are both {edge[0]}")
    stated = cells.get("sign", ("1", ""))[0]
    sign = _number("sign", {"+": "1", "-": "-1"}.get(stated, stated)) if stated else 1.0
    cost = None if _NO_VALUE.fullmatch(text.get("cost", "")) else _number("cost", text["cost"])
    if not sign or (cost is not None and cost <= 0):
        raise InputError(f"{'cost: it must be above' if sign else 'sign: it must not be'} zero")
    keys = {
        name: repr(as_number(cell)) if "," in cell and is_number(cell) else cell
        for name, cell in text.items()
        if name not in _OWN
    }
    energies = _energy("constant", cells), _energy("experiment", cells)
    row = SheetRow(
        line, edge, text.get("leg", ""), sign, cost, text.get("study", ""), keys, *energies
    )
    if not stated and (row.is_leg or row.constant):
        raise InputError("sign: missing; give 1 or -1")
    return row


def _energy(name: str, cells: dict[str, tuple[str, str]]) -> Energy | None:
    """Return the energy in a column, with its error. The unit may stand in the cell or above it."""
    numbers, units = {}, set()
    for column in name, f"{name}_error":
        cell, heading = cells.get(column, ("", ""))
        if not _NO_VALUE.fullmatch(cell):
            number, _, unit = cell.partition(" ")
            numbers[column] = _number(column, number)
            above = header(heading).unit
            stated = [unit, energy_unit_of(above) or above]
            with blame(column):
                units |= {canonical_unit(each.strip("()")) for each in stated if each}
    if len(units) > 1:
        raise InputError(f"{name}: it is stated in both {' and '.join(sorted(units))}")
    if numbers and (name not in numbers or numbers.get(f"{name}_error", 0) < 0):
        raise InputError(f"{name}_error: it must be a number from 0, beside a {name}")
    if not numbers:
        return None
    return Energy(numbers[name], numbers.get(f"{name}_error", 0.0), next(iter(units), None))


def _number(column: str, text: str) -> float:
    if not is_number(text) or not math.isfinite(value := as_number(text)):
        raise InputError(f"{column}: {text!r} is not a number")
    return value
