"""NAMD's steered MD, from its log: the step, the position in Å and the force in pN."""

import re

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.restraints import CENTER, STIFFNESS
from discrete_control.files.runs.rows import first_time, timed_rows
from discrete_control.files.runs.trace import DamagedRunError, Trace, Way
from discrete_control.files.text.columns import text_columns
from discrete_control.files.windows.samples import STEPS
from discrete_control.units import BOLTZMANN

_ROW = re.compile(rb"(?m)^SMD[ \t]+([0-9].*\n?)")
_KCAL_PER_PN_ANGSTROM = 0.1 * BOLTZMANN["kcal/mol"] / BOLTZMANN["pN·nm"]


def is_steered(content: bytes) -> bool:
    """Tell whether the text is the log of a steered run of NAMD."""
    return b"SMD" in content and bool(
        re.search(rb"(?m)^(Info: SMD ACTIVE|SMD[ \t]+[0-9])", content)
    )


def read_steered(path: str, content: bytes, way: Way) -> Trace:
    """Return the run in a log. Its control is how far the restraint has moved forward."""
    if not (rows := _ROW.findall(content)):
        raise DamagedRunError("it has no SMD rows")
    columns = text_columns(b"".join(rows))
    if len(columns.names) != 7:
        raise InputError("its SMD rows must hold the step, three positions and three forces")
    # `values` has the three positions, and then the three forces.
    steps, values = timed_rows(columns, 0, list(range(1, 7)))
    velocity, direction = (
        _info_numbers(content, f"SMD {key}") for key in ("VELOCITY", "DIRECTION")
    )
    if len(velocity) != 1 or len(direction) != 3 or not direction.any():
        raise InputError("it lacks the lines SMD VELOCITY and SMD DIRECTION; give the whole log")
    # A reverse pull turns either the velocity or the direction. Its control falls either way.
    sign = 1 if way == "forward" else -1
    # The gradient dE/dλ is the force along this axis.
    axis = sign * np.sign(velocity[0]) * direction / np.linalg.norm(direction)
    controls = {f"smd{CENTER}": sign * abs(velocity[0]) * steps}
    if len(stiffness := _info_numbers(content, "SMD K")):
        controls[f"smd{STIFFNESS}"] = np.full(len(steps), stiffness[0])
    time_step = _info_numbers(content, "TIMESTEP")
    temperatures = _info_numbers(content, "LANGEVIN TEMPERATURE")
    return Trace(
        path,
        "NAMD SMD",
        {f"smd{CENTER}": axis @ values[3:] * _KCAL_PER_PN_ANGSTROM},
        times=steps * time_step[0] if len(time_step) else steps,
        first_time=first_time(columns) * (time_step[0] if len(time_step) else 1),
        time_unit="fs" if len(time_step) else STEPS,
        controls=controls,
        control_unit="Å",
        temperature=float(temperatures[0]) if len(temperatures) else None,
        energy_unit="kcal/mol",
        is_relative=True,
    )


def _info_numbers(content: bytes, label: str) -> Floats:
    """Return the numbers on the log's line "Info: LABEL ...", or none without that line."""
    found = re.search(rb"(?m)^Info: %b((?:[ \t]+[-+.0-9][-+.0-9e]*)+)" % label.encode(), content)
    try:
        return np.array(found[1].split() if found else [], float)
    except ValueError:
        raise InputError(f"its line {label} holds no number") from None
