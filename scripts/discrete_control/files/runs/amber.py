"""AMBER's steered MD: the DUMPAVE file of jar = 1, and the output of &smd."""

import numpy as np

from discrete_control.errors import InputError
from discrete_control.files.runs.restraints import CENTER, STIFFNESS, unwrap_centers
from discrete_control.files.runs.rows import finite_rows, timed_rows
from discrete_control.files.runs.trace import Trace
from discrete_control.files.text.columns import Columns

_ASSUMED = "the four columns are AMBER's: the center, the position, the force and the work so far"
_SPRING_SHARE = 0.95  # a spring's force must point toward its center in this share of the rows


def is_smd(columns: Columns) -> bool:
    """Tell whether the header is that of AMBER's &smd output."""
    return any("handle_position, spring_constant, work" in line for line in columns.preamble)


def read_smd(path: str, columns: Columns) -> Trace:
    """Return the run in &smd output.

    After the time come all the variables, their centers and their stiffnesses, and then the work.
    """
    count, rest = divmod(len(columns.names) - 2, 3)
    if rest or not count:
        raise InputError("its rows must hold the time, three columns per variable, and the work")
    times, values = timed_rows(columns, 0, list(range(1 + count, len(columns.names))))
    names = [f"cv{n + 1}{ending}" for ending in (CENTER, STIFFNESS) for n in range(count)]
    controls, work = dict(zip(names, values[:-1], strict=True)), values[-1] - values[-1, 0]
    trace = Trace(
        path,
        "AMBER &smd",
        work=work,
        times=times,
        time_unit="ps",
        controls=controls,
        energy_unit="kcal/mol",
    )
    return unwrap_centers(trace)


def is_jar(columns: Columns) -> bool:
    """Tell whether the table is the DUMPAVE file of jar = 1, which has no header.

    It has four columns. Its center moves one way, and its force is a spring's toward that center.
    """
    if len(columns.numeric) != 4 or any(columns.names):
        return False
    rows = columns.read(columns.numeric, first_rows=True).values
    center, position, force, _ = rows[np.isfinite(rows).all(axis=1)].T
    moves = np.diff(center)
    if len(center) < 3 or not moves.any() or np.ptp(np.sign(moves[moves != 0])):
        return False
    return bool(np.mean((center - position) * force >= 0) > _SPRING_SHARE)


def read_jar(path: str, columns: Columns) -> Trace:
    """Return the run in a DUMPAVE file: its center and its work so far, without times."""
    center, work = finite_rows(columns, [0, 3])
    return Trace(
        path,
        "AMBER jar",
        work=work - work[0],
        controls={f"cv{CENTER}": center},
        usual_unit="kcal/mol",
        assumed=(_ASSUMED,),
    )
