"""Choose the columns of a PLUMED COLVAR file that holds a window.

Its λ is a restraint's center.
"""

import math
import re
from collections.abc import Sequence

from discrete_control.errors import InputError
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows.samples import Facts, Selection

# What a restraint prints about itself, as opposed to a collective variable.
_BIAS_OUTPUT = re.compile(r"\.(bias|force2|work|.*_(cntr|work|kappa))$", re.I)


def is_colvar(columns: Columns) -> bool:
    """Tell whether the file has PLUMED's header, a line that starts with #! FIELDS."""
    return bool(_directives(columns.preamble, "FIELDS"))


def name_by_fields(columns: Columns) -> list[str]:
    """Name the columns after the last FIELDS line, and return those names."""
    fields = _directives(columns.preamble, "FIELDS")[-1]
    if len(fields) != len(columns.names):
        raise InputError(
            f"its FIELDS name {len(fields)} columns, but its rows have {len(columns.names)}"
        )
    columns.names = fields
    return fields


def select_colvar(columns: Columns, column: str | None) -> Selection:
    """Choose the collective variable, and the columns of its restraint's center and stiffness."""
    fields = name_by_fields(columns)
    time = columns.find("time")
    variables = [i for i, name in enumerate(fields) if i != time and not _BIAS_OUTPUT.search(name)]
    chosen = columns.choose(column, variables)
    name = fields[chosen]
    if chosen not in variables:
        raise InputError(f"column: {column!r} is {name}, which is not a collective variable")

    period = periods(columns).get(name.lower())
    # The columns that state λ and the stiffness, as r.x_cntr and r.x_kappa do for a variable x.
    constants = {
        fact: index
        for fact, ending in (("lambda", "cntr"), ("stiffness", "kappa"))
        for index, field in enumerate(fields)
        # The restraint's label has no dot, but its argument may: r.d.x_cntr is not about x.
        if field.partition(".")[2] in (f"{name}_{ending}", f"{name.replace('.', '_')}_{ending}")
    }
    facts = Facts(
        quantity="position" if period or constants else "unstated", period=period, coordinate=name
    )
    centers = [i for i, field in enumerate(fields) if field.endswith("_cntr")]
    others = [index for index in centers if index != constants.get("lambda")]
    return Selection(time, [chosen], facts, constants, other_centers=others)


def periods(columns: Columns) -> dict[str, float]:
    """Return the period of each variable whose range the header sets, by its name in lower case."""
    directives = _directives(columns.preamble, "SET")
    settings = {words[0].lower(): words[1] for words in directives if len(words) > 1}
    found = {}
    for name in (key[4:] for key in settings if key.startswith("min_")):
        if f"max_{name}" in settings:
            found[name] = _range_end(settings[f"max_{name}"]) - _range_end(settings[f"min_{name}"])
            if not 0 < found[name] < math.inf:
                raise InputError(f"the range that it sets for {name} is empty")
    return found


def _directives(lines: Sequence[str], keyword: str) -> list[list[str]]:
    """Return the words after the keyword, for each line such as "#! SET min_phi -pi"."""
    words = (line.strip()[2:].split() for line in lines if line.strip().startswith("#!"))
    return [line[1:] for line in words if line and line[0].upper() == keyword]


def _range_end(text: str) -> float:
    """Return a number as PLUMED writes one, such as 1.5, -pi, 2pi, 2*pi or pi/2."""
    numerator, slash, divisor = text.lower().partition("/")
    factor = numerator.removesuffix("pi").removesuffix("*")
    unit = math.pi if numerator.endswith("pi") else 1
    if factor in ("", "+", "-"):
        factor += "1"
    try:
        value = float(factor) * unit
        return value / float(divisor) if slash else value
    except (ValueError, ZeroDivisionError):
        raise InputError(f"cannot read {text!r} as the end of a periodic range") from None
