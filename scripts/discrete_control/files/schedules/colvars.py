"""A moving restraint for Colvars, as commands for NAMD or for LAMMPS.

A restraint of Colvars moves at one speed. So each leg of the protocol, a stretch at one speed or a
jump with its dwell, gets a restraint and a run of its own. Each restraint counts its work from
zero, so every leg must end on a row of the trajectory. The time steps between rows are the *grain*.
"""

from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.files.schedules.schedule import Schedule, safe_names

_USUAL_GRAIN = 100  # the default of colvarsTrajFrequency
_GRAINS_OF_LAMMPS = _USUAL_GRAIN, 50, 20, 10, 5, 2, 1
_GRAINS_OF_NAMD = _USUAL_GRAIN, 20  # whose runs must be whole cycles, by default of 20 steps
# A grain may change a leg's length by the first share, and the whole run's by the second.
_LEG_TOLERANCE, _RUN_TOLERANCE = 0.15, 0.01


class Segment(NamedTuple):
    first: int  # the index of the point that it leaves
    last: int
    moving_steps: int
    steps: int


def namd_commands(schedule: Schedule) -> str:
    """Return the Tcl commands with which NAMD runs the schedule."""
    grain, legs = _legs(schedule, _GRAINS_OF_NAMD)
    lines = _heading(schedule, "set force_constant 10", grain, legs)
    lines.append(f"# Your stepsPerCycle must divide {grain} too, as its default of 20 does.")
    if grain != _USUAL_GRAIN:
        lines.append(f'cv config "colvarsTrajFrequency {grain}"')
    for number, leg in enumerate(legs):
        if number > 0:
            lines.append("cv bias pull delete")
        lines += [f'cv config "{_restraint(schedule, leg)}"', f"run {leg.steps}"]
    return "\n".join([*lines, ""])


def lammps_commands(schedule: Schedule) -> str:
    """Return the commands with which LAMMPS runs the schedule through Colvars."""
    grain, legs = _legs(schedule, _GRAINS_OF_LAMMPS)
    lines = _heading(schedule, "variable force_constant equal 10", grain, legs)
    lines.append("# The fix of Colvars must be called colvars.")
    if grain != _USUAL_GRAIN:
        lines.append(f'fix_modify colvars config "colvarsTrajFrequency {grain}"')
    for number, leg in enumerate(legs):
        if number > 0:
            lines.append("fix_modify colvars bias pull delete")
        lines += [
            f'fix_modify colvars config """{_restraint(schedule, leg)}"""',
            f"run {leg.steps}",
        ]
    return "\n".join([*lines, ""])


def _heading(schedule: Schedule, example: str, grain: int, legs: list[Segment]) -> list[str]:
    """Return the opening comments, with an `example` of how to set the force constant."""
    return [
        "# These lines replace your moving restraint and your run. Start from equilibrium.",
        f"# Define the variable {' '.join(safe_names(schedule.centers))} first, and your own force "
        f"constant, as in: {example}",
        "# The centers are in the unit of the data that was read.",
        f"# The {sum(leg.steps for leg in legs)} steps come in legs that are multiples of {grain}. "
        f"Begin at a step that is one too, and let colvarsTrajFrequency divide {grain}.",
    ]


def _legs(schedule: Schedule, grains: tuple[int, ...]) -> tuple[int, list[Segment]]:
    """Return the coarsest grain that keeps the timing, or else the finest, and its legs."""
    assert schedule.time_step is not None
    ticks, points = schedule.corners(schedule.time_step)
    if is_stepwise := schedule.ramp_times is None:
        # A leg begins with each jump. The last has nothing to wait for.
        jumps = np.flatnonzero(np.diff(points))
        ticks, points = np.append(ticks[jumps], ticks[jumps[-1]]), points[[*jumps, -1]]
    grain = next((each for each in grains if _suits(ticks, each)), grains[-1])
    lengths = np.diff(_rounded(ticks, grain)).tolist()
    return grain, [
        Segment(first, last, 1 if is_stepwise else steps, steps)
        for first, last, steps in zip(points, points[1:], lengths, strict=False)
    ]


def _rounded(ticks: Floats, grain: int) -> Integers:
    """Return the nearest multiples of the grain that leave each leg at least one."""
    order = np.arange(len(ticks))
    return np.array(grain * (np.maximum.accumulate(np.round(ticks / grain) - order) + order), int)


def _suits(ticks: Floats, grain: int) -> bool:
    lengths, rounded = np.diff(ticks), np.diff(_rounded(ticks, grain))
    changes = (rounded - lengths)[lengths > 0]
    keeps_legs = (np.abs(changes) <= _LEG_TOLERANCE * lengths[lengths > 0]).all()
    return bool(keeps_legs and abs(changes.sum()) <= _RUN_TOLERANCE * ticks[-1])


def _restraint(schedule: Schedule, leg: Segment) -> str:
    start, end = (
        " ".join(f"{own[point]:.8g}" for own in schedule.centers.values())
        for point in (leg.first, leg.last)
    )
    options = {
        "name": "pull",
        "colvars": " ".join(safe_names(schedule.centers)),
        "forceConstant": "${force_constant}",
        "centers": start,
        "targetCenters": end,
        "targetNumSteps": leg.moving_steps,
        "outputCenters": "on",
        "outputAccumulatedWork": "on",
    }
    return "".join(["harmonic {\n", *(f"  {k} {v}\n" for k, v in options.items()), "}"])
