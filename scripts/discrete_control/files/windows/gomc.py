"""Choose the columns of GOMC's Free_Energy_BOX files, each of which holds a window."""

import re

from discrete_control.errors import InputError
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows.samples import Facts, Selection

_STATE = re.compile(r"#T = ([0-9.]+)\(K\), Lambda State ([0-9]+):")  # (temperature, state)
_GRADIENT = re.compile(r"dU/dL\((\w+)=([0-9.]+)\)")  # (component, its λ)
_DIFFERENCE = re.compile(r"DelE\(L->\(([0-9.,]+)\)\)")  # (the other state's λ)


def is_gomc(columns: Columns) -> bool:
    """Tell whether the header has GOMC's line with the temperature and the lambda state."""
    return any(map(_STATE.match, columns.preamble))


def select_gomc(columns: Columns, column: str | None) -> Selection:
    """Choose the first column as the time, and every dU/dL and DelE column as the values."""
    if column is not None:
        raise InputError("column: GOMC names its dU/dL columns, and all are read; leave it out")
    state = next(filter(None, map(_STATE.match, columns.preamble)))
    columns.names = columns.preamble[-1].lstrip("#").split()
    found = {i: match for i, name in enumerate(columns.names) if (match := _GRADIENT.match(name))}
    if not found or max(found) not in columns.numeric:
        raise InputError("it has no dU/dL column")
    targets = {
        index: tuple(map(float, match[1].split(",")))
        for index, name in enumerate(columns.names)
        if (match := _DIFFERENCE.match(name)) and index in columns.numeric
    }
    facts = Facts(
        {f"{match[1]}-lambda": float(match[2]) for match in found.values()},
        state=int(state[2]),
        quantity="gradient",
        alchemical=True,
        temperature=float(state[1]),
        energy_unit="kJ/mol",
        targets=tuple(targets.values()),
    )
    return Selection(0, [*found, *targets], facts)
