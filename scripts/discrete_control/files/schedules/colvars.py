"""A moving restraint for Colvars, as commands for NAMD or for LAMMPS.

A restraint of Colvars moves at one speed. So each leg of the protocol, a stretch at one speed,
gets a restraint and a run of its own.
"""

from collections.abc import Iterator

import numpy as np

from discrete_control.files.schedules.schedule import Schedule, safe_names


def namd_commands(schedule: Schedule) -> str:
    """Return the Tcl commands with which NAMD runs the schedule."""
    lines = _heading(schedule, "set force_constant 10")
    for number, (restraint, steps) in enumerate(_legs(schedule)):
        if number > 0:
            lines.append("cv bias pull delete")
        lines += [f'cv config "{restraint}"', f"run {steps}"]
    return "\n".join([*lines, ""])


def lammps_commands(schedule: Schedule) -> str:
    """Return the commands with which LAMMPS runs the schedule through Colvars."""
    lines = _heading(schedule, "variable force_constant equal 10")
    lines.append("# The fix of Colvars must be called colvars.")
    for number, (restraint, steps) in enumerate(_legs(schedule)):
        if number > 0:
            lines.append("fix_modify colvars bias pull delete")
        lines += [f'fix_modify colvars config """{restraint}"""', f"run {steps}"]
    return "\n".join([*lines, ""])


def _heading(schedule: Schedule, example: str) -> list[str]:
    """Return the opening comments, with an `example` of how to set the force constant."""
    return [
        "# These lines replace your moving restraint and your run. Start from equilibrium.",
        f"# Define the variable {' '.join(safe_names(schedule.centers))} first, and your own force "
        f"constant, as in: {example}",
        "# The centers are in the unit of the data that was read.",
    ]


def _legs(schedule: Schedule) -> Iterator[tuple[str, int]]:
    """Yield the restraint's configuration and the number of time steps for each straight leg."""
    assert schedule.time_step is not None
    steps, points = schedule.corners(schedule.time_step)
    centers = [
        " ".join(f"{own[point]:.8g}" for own in schedule.centers.values()) for point in points
    ]
    for start, end, count in zip(centers, centers[1:], np.diff(steps).astype(int), strict=False):
        options = {
            "name": "pull",
            "colvars": " ".join(safe_names(schedule.centers)),
            "forceConstant": "${force_constant}",
            "centers": start,
            "targetCenters": end,
            "targetNumSteps": count,
            "outputCenters": "on",
            "outputAccumulatedWork": "on",
        }
        yield "".join(["harmonic {\n", *(f"  {k} {v}\n" for k, v in options.items()), "}"]), count
