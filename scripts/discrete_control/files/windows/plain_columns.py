"""Plain columns, where only a header or comments say what is what.

That is CSV, .npy, and what Colvars, LAMMPS, OpenMM's reporter and AMBER's DUMPAVE write. A file
holds one window.
"""

import re

import numpy as np

from discrete_control.errors import InputError
from discrete_control.files.text.columns import Columns
from discrete_control.files.text.layout import as_number, is_number, plain_name
from discrete_control.files.windows.headers import header
from discrete_control.files.windows.samples import Facts, Selection
from discrete_control.units import kelvin

_CLOCKS = ("time", "steps", "rows")
# A statement such as "temperature (K) = 300". Its groups are the key, the unit and the value.
_STATEMENT = re.compile(
    r"(?:^|[#%/,;])\s*(lambda|λ|stiffness|temperature|period)\s*(?:[(\[](.*?)[)\]]\s*)?[=:]\s*"
    r"([^\s;]+(?:\s*(?:°\s*|deg\s*)?C(?:elsius)?\b)?)",
    re.I,
)
# What Colvars writes about a variable: its center (x0), applied force (fa) and so on. The groups
# are that prefix and the variable's name.
_ABOUT = re.compile(r"(x0|fa|ft|v|vr|r|Ep|Ek)_(.+)")
_MOST_FALLS = 0.05  # a clock may fall, as at restarts, this often for each time that it rises


def select_plain(columns: Columns, column: str | None) -> Selection:
    """Choose the time, the values and the columns that state facts, by the columns' names."""
    names = columns.names
    if any(plain_name(name).startswith("lag") for name in names):
        raise InputError(
            "it has a lag column, so it is no time series; give it under autocovariance"
        )
    kinds = {index: header(names[index]).quantity for index in columns.numeric}
    for index in columns.numeric:
        if any(names) and not plain_name(names[index]) and _may_be_a_clock(columns, index):
            kinds[index] = "rows"
    time = next((i for clock in _CLOCKS for i, kind in kinds.items() if kind == clock), None)
    fact_columns = {i: k for i, k in kinds.items() if k in ("lambda", "stiffness", "temperature")}
    colvars_extras = {
        i: found for i in kinds if (found := _ABOUT.fullmatch(names[i])) and found[2] in names
    }
    others = [
        i
        for i, kind in kinds.items()
        if kind not in _CLOCKS and i not in fact_columns | colvars_extras
    ]
    if time is None and len(others) > 1 and _may_be_a_clock(columns, others[0]):
        time = others.pop(0)
    # A "report" is about the system as a whole, such as its total energy or volume.
    if column is None and others and all(kinds[index] == "report" for index in others):
        raise InputError(
            f"it holds {names[others[0]]!r}, but no coordinate, force or dH/dλ; record one, or "
            "give column if that is the force"
        )
    # The user may name a column without its unit.
    worded = [name for name in names if column and header(name).word == column.casefold()]
    is_short_for = len(worded) == 1 and column not in names and not is_number(column or "")
    chosen = columns.choose(worded[0] if is_short_for else column, others)
    if chosen == time:
        raise InputError(f"column: {column!r} is the time; columns count from 1")

    constants = {kind: index for index, kind in reversed(fact_columns.items()) if index != chosen}
    is_applied_force = chosen in colvars_extras and colvars_extras[chosen][1] == "fa"
    variable = colvars_extras[chosen][2] if is_applied_force else names[chosen]
    centers = {found[2]: index for index, found in colvars_extras.items() if found[1] == "x0"}
    if variable in centers:
        constants["lambda"] = centers.pop(variable)
    stated = _fixed_statements(columns)
    facts = Facts(
        {"lambda": stated["lambda"]} if "lambda" in stated else {},
        quantity="gradient" if is_applied_force else "unstated",
        temperature=stated.get("temperature"),
        stiffness=stated.get("stiffness"),
        period=stated.get("period"),
        coordinate=variable,
    )
    return Selection(
        time,
        [chosen],
        facts,
        constants,
        _unknown_unit_warnings(names[chosen]),
        list(centers.values()),
    )


def _unknown_unit_warnings(name: str) -> list[str]:
    """Return a warning if a force's or a gradient's name has a unit that is not known."""
    parsed = header(name)
    if (
        parsed.quantity not in ("force", "gradient")
        or parsed.unit in ("", "a.u.")
        or parsed.measure
    ):
        return []
    return [f"the unit of {name!r} is not known here, so it is read in energy_unit per unit of λ"]


def _fixed_statements(columns: Columns) -> dict[str, float]:
    """Return what the file's comments state, and refuse a later one that changes a value."""
    stated = _statements(columns.preamble)
    for key, value in _statements(columns.later_comments()).items():
        if stated.setdefault(key, value) != value:
            raise InputError(f"its {key} changes with time; a window must hold it fixed")
    return stated


def _statements(lines: list[str]) -> dict[str, float]:
    """Return the numbers in comments such as "# lambda = 0.5", with a temperature in kelvin."""
    stated = {}
    for key, unit, text in (m.groups() for line in lines for m in _STATEMENT.finditer(line)):
        text = text.rstrip(",")
        if key.lower() == "temperature" and (value := kelvin(text + (unit or ""))) is not None:
            stated["temperature"] = value
        elif is_number(text):
            stated[plain_name(key)] = as_number(text)
    return stated


def _may_be_a_clock(columns: Columns, index: int) -> bool:
    """Tell whether a column nearly always rises, or is a first column of only zeros."""
    values = columns.read([index], first_rows=True).values[:, 0]
    steps = np.diff(values[np.abs(values) < 1e100])
    # A clock that is stuck at zero, or lost, is still the clock.
    is_stuck = index == 0 and not np.nan_to_num(values).any()
    return is_stuck or bool(
        (steps > 0).any() and (steps < 0).sum() <= _MOST_FALLS * (steps > 0).sum()
    )
