"""Choose the columns of SOMD's simfile.dat, which holds a window.

They are the step, the potential, the gradient, two Metropolis factors, and the energy at each λ of
the header's array. The last two kinds are in kT, although the gradient's heading says kcal/mol.
"""

import re

from discrete_control.errors import InputError
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows.samples import Facts, Selection
from discrete_control.units import kelvin

_GRADIENT, _FIRST_ENERGY = 2, 5
_NUMBER = r"[-+]?[0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?"
_ROUNDING = 1e-5  # of the λ that the header states


def is_simfile(columns: Columns) -> bool:
    return _stated(columns, "Generating lambda") is not None


def select_simfile(columns: Columns, column: str | None) -> Selection:
    """Choose the gradient, and the energies at other states if the header lists those."""
    own = re.fullmatch(_NUMBER, _stated(columns, "Generating lambda") or "")
    if not own or len(columns.names) < _FIRST_ENERGY:
        raise InputError("it has SOMD's header, but not its λ or its columns")
    columns.names = ["step", "potential", "gradient", *[""] * (len(columns.names) - 3)]
    if column is not None and columns.choose(column, columns.numeric) != _GRADIENT:
        raise InputError("column: SOMD's gradient is its third column; leave it out")
    states = list(map(float, re.findall(_NUMBER, _stated(columns, "Alchemical array") or "")))
    places = [n for n, state in enumerate(states) if abs(state - float(own[0])) < _ROUNDING]
    if not places or len(states) != len(columns.names) - _FIRST_ENERGY:
        states, places = [], []
    facts = Facts(
        {"lambda": states[places[0]] if places else float(own[0])},
        quantity="gradient",
        alchemical=True,
        # Some versions of Sire print kelvin as "t".
        temperature=kelvin((_stated(columns, "Generating temperature") or "").removesuffix("t")),
        energy_unit="kT",
        targets=tuple((state,) for state in states),
    )
    energies = range(_FIRST_ENERGY, _FIRST_ENERGY + len(states))
    return Selection(0, [_GRADIENT, *energies], facts, own_target=places[0] if places else None)


def _stated(columns: Columns, key: str) -> str | None:
    found = re.search(rf"(?m)^#\s*{key} is\s+(.*)", "\n".join(columns.preamble))
    return found[1].strip() if found else None
