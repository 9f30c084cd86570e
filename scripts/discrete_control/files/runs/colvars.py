"""Read Colvars trajectories of a moving harmonic restraint.

A column's prefix says what it holds: x0_ a center, k_ a stiffness, W_ the work so far, and fa_ the
applied force.
"""

import re

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.restraints import CENTER, STIFFNESS, unwrap_centers
from discrete_control.files.runs.rows import finite_rows
from discrete_control.files.runs.trace import DamagedRunError, Trace
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows.samples import STEPS

COLVARS = "Colvars"

_FEWEST_ROWS, _NEIGHBORS = 8, 3  # to look for a reset at all, and to compare with on each side
_OTHER_SPEED = 0.01  # the share by which speeds must differ, to be those of two restraints
_RESET = 5  # a fall of the work by this many times the neighbors' changes is no fluctuation


def is_trajectory(columns: Columns) -> bool:
    """Tell whether the first column is the step, and another has a prefix of Colvars."""
    has_restraint = any(re.match("(x0|W|fa|k)_", name) for name in columns.names)
    return columns.names[0] == "step" and has_restraint


def read_trajectory(path: str, columns: Columns) -> Trace:
    """Return the run in a Colvars trajectory.

    The work is in W_, with outputAccumulatedWork. Without it, the applied force fa_ is dE/dλ.
    """
    names = columns.names
    steps, *values = finite_rows(columns, list(range(len(names))))
    by_name = dict(zip(names[1:], values, strict=True))
    if (np.diff(steps) < 0).any():
        raise DamagedRunError("its steps go back, as after a restart")
    # Each `run` command writes its first step again, and a new restraint counts from zero.
    is_new = np.append(True, np.diff(steps) > 0)
    controls = {
        name.partition("_")[2] + (CENTER if name.startswith("x0_") else STIFFNESS): column[is_new]
        for name, column in by_name.items()
        if name.startswith(("x0_", "k_"))
    }
    work, gradients = None, {}
    if works := [column for name, column in by_name.items() if name.startswith("W_")]:
        counted = np.sum(works, axis=0)
        _require_every_reset(steps, counted, [x for n, x in by_name.items() if n.startswith("x0_")])
        work = np.append(0, np.cumsum(np.diff(counted)[is_new[1:]]))
    else:
        forces = {name[3:] + CENTER: x for name, x in by_name.items() if name.startswith("fa_")}
        gradients = {name: x[is_new] for name, x in forces.items() if name in controls}
    if work is None and not gradients:
        raise InputError(
            "it is a Colvars trajectory without the work; turn on outputAccumulatedWork and "
            "outputCenters"
        )
    times = steps[is_new] - steps[0]
    # Its energies are in the unit of whichever engine ran it.
    trace = Trace(
        path,
        COLVARS,
        gradients,
        work,
        times=times,
        time_unit=STEPS,
        controls=controls,
        usual_unit=None,
    )
    return unwrap_centers(trace)


def _require_every_reset(steps: Floats, work: Floats, centers: list[Floats]) -> None:
    """Raise InputError if a new restraint began between two rows, whose work is then unknown.

    That shows as a change of speed, at which the work so far falls back to about one row's.
    """
    gaps, gains = np.diff(steps), np.diff(work)
    if not centers or len(gaps) < _FEWEST_ROWS:
        return
    speeds = np.abs(np.diff(centers, axis=1)).sum(axis=0) / np.maximum(gaps, 1)
    for row in np.flatnonzero((gaps > 0) & (np.abs(work[1:]) < np.abs(work[:-1]) / 2)):
        near = np.r_[max(row - _NEIGHBORS, 0) : row, row + 1 : min(row + 1 + _NEIGHBORS, len(gaps))]
        near = near[gaps[near] > 0]
        usual_gain = np.sqrt(np.mean(gains[near] ** 2))
        is_new_speed = np.ptp(speeds[near]) > _OTHER_SPEED * speeds[near].max()
        if is_new_speed and abs(gains[row]) > _RESET * usual_gain > 0:
            raise InputError(
                f"a new restraint began between steps {steps[row]:.0f} and {steps[row + 1]:.0f}, "
                "so the work of that stretch is lost; let each run end on a multiple of "
                "colvarsTrajFrequency, as the schedules from refine do"
            )
