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
    as_number,
    is_number,
    plain_name,
)
from discrete_control.files.text.named_rows import split_sheet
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
_LIKENESS = 0.75  # from which an unknown heading is taken for a misspelled one
_LARGEST_SHEET = 2**23  # in bytes
_DOTTED = r"\w+\.\w[\w.]*"
_ENERGY = re.compile(r"([^\s±]+)(?:\s*(?:±|\+/-)\s*(\S+))?(?:\s+\(?([^\d()]+)\)?)?")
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
    is_leg: bool  # it stands for a study, and not only for a constant or an experiment


def read_leg_sheet(path: Path, study_keys: Collection[str]) -> tuple[list[SheetRow], list[str]]:
    """Return the rows, and a sentence on each part of the sheet that is not read."""
    with blame(path):
        if not (sheet := split_sheet(read_text(path, _LARGEST_SHEET), _is_header)):
            raise InputError("it needs a header with the columns from and to, and one for the legs")
        names = [_column_name(heading, study_keys) for heading in sheet.headings]
        for name in filter(None, names):
            if names.count(name) > 1:
                raise InputError(f"two columns are named {name}")
        if not 0 < len(sheet.rows) <= MAX_ROWS:
            raise InputError(f"it has {len(sheet.rows)} rows; allowed: 1 to {MAX_ROWS}")
        rows = []
        for line, cells in sheet.rows.items():
            with blame(f"line {line}"):
                with_headings = zip(cells, sheet.headings, strict=True)
                rows.append(_row(line, dict(zip(names, with_headings, strict=True))))
    unread = []
    if notes := [h for h, name in zip(sheet.headings, names, strict=True) if h and not name]:
        unread.append(f"these columns hold notes, and are not read: {', '.join(notes)}")
    if lines := ", ".join(map(str, sheet.left_out)):
        unread.append(f"these lines of the sheet start with #, and are left out: {lines}")
    return rows, unread


def _is_header(cells: list[str], is_parted_by_spaces: bool) -> bool:
    names = list(map(_plain, cells))
    known = sum(name in _OWN or bool(re.fullmatch(_DOTTED, name)) for name in names)
    is_prose = is_parted_by_spaces and 2 * known < len(names)  # a title may hold the word "to"
    return "to" in names and len(names) > 1 and not is_prose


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
    near = [f"gromacs.{name}"] if name in ("topology", "structure", "settings") else []
    # These columns change the result, so none that holds their name may pass for notes.
    near += [word for word in name.split("_") if word in ("sign", "constant", "cost")]
    alike = [each for each in [*_OWN, *study_keys] if each[0] == name[:1]]
    near += get_close_matches(section, alike, 1, _LIKENESS)
    if near or re.fullmatch(_DOTTED, name):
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
    cost = None if _NO_VALUE.fullmatch(text.get("cost", "")) else _number("cost", text["cost"])
    if cost is not None and cost <= 0:
        raise InputError("cost: it must be above zero")
    keys = {
        name: repr(as_number(cell)) if "," in cell and is_number(cell) else cell
        for name, cell in text.items()
        if name not in _OWN
    }
    leg, study = text.get("leg", ""), text.get("study", "")
    constant, experiment = _energy("constant", cells), _energy("experiment", cells)
    is_term = not leg.casefold().startswith("exp") if leg else "sign" in text
    is_leg = bool(study or keys) or (not constant and (is_term or not experiment))
    if "sign" in cells and "sign" not in text and (is_leg or constant):
        raise InputError("sign: missing; give 1 or -1")
    sign = _sign(text.get("sign", "1"))
    return SheetRow(line, edge, leg, sign, cost, study, keys, constant, experiment, is_leg)


def _sign(text: str) -> float:
    """Read a factor such as -1, or 1/3 for one of three repeats."""
    above, _, below = ("1" if text == "+" else text).partition("/")
    numerator, denominator = _number("sign", above), _number("sign", below or "1")
    if not numerator or not denominator:
        raise InputError(f"sign: got {text}; allowed: 1, -1, or another factor but zero")
    return numerator / denominator


def _energy(name: str, cells: dict[str, tuple[str, str]]) -> Energy | None:
    """Return the energy in a column, with its error. The unit may stand in the cell or above it."""
    numbers: list[float] = []
    units = set()
    for column in name, f"{name}_error":
        cell, heading = cells.get(column, ("", ""))
        if _NO_VALUE.fullmatch(cell):
            continue
        if column != name and not numbers:
            raise InputError(f"{column}: it needs a {name} beside it")
        if not (parts := _ENERGY.fullmatch(cell)):
            raise InputError(f"{column}: {cell!r} is not a number")
        numbers += [_number(column, each) for each in parts.group(1, 2) if each]
        above = header(heading).unit
        with blame(column):
            units |= {canonical_unit(x) for x in (parts[3], energy_unit_of(above) or above) if x}
    if len(units) > 1:
        raise InputError(f"{name}: it is stated in both {' and '.join(sorted(units))}")
    if len(numbers) > 2 or min(numbers[1:], default=0) < 0:
        raise InputError(f"{name}: it takes one error, from zero")
    return Energy(numbers[0], sum(numbers[1:], 0.0), next(iter(units), None)) if numbers else None


def _number(column: str, text: str) -> float:
    if not is_number(text) or not math.isfinite(value := as_number(text)):
        raise InputError(f"{column}: {text!r} is not a number")
    return value
