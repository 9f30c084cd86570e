"""A schedule as formulas: of the time step for LAMMPS, and of λ for openmmtools and feflow."""

import json
import re

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.files.schedules.schedule import Schedule, safe_names

_LAST_JUMP = 1 - 1e-9  # the last jump's `lambda`: just below 1, so that it is made by the end


def lammps_variables(schedule: Schedule) -> str:
    """Return LAMMPS commands that define each control as a variable of the time step."""
    assert schedule.time_step is not None
    steps, points = schedule.corners(schedule.time_step)
    plain = {re.sub(r"\W", "_", name): values for name, values in schedule.columns.items()}
    names = safe_names(plain, r"\w+")
    lines = [
        f"# Include this before the run, use v_{names[0]} in your fix, and run {steps[-1]:.0f}.",
        "variable schedule_step equal step-$(step)",
    ]
    for name, values in zip(names, plain.values(), strict=True):
        kink = "(v_schedule_step-{0:.0f})*(v_schedule_step>{0:.0f})"
        formula = _piecewise_linear_formula(steps, values[points], kink, "")
        lines.append(f"variable {name} equal {formula}")
    return "\n".join([*lines, ""])


def lambda_functions(schedule: Schedule) -> str:
    """Return JSON with each control as a function of `lambda`, which rises evenly from 0 to 1."""
    times, points = schedule.moves()
    shares = times / schedule.duration
    # The first jump comes just after the start, where the system is in equilibrium.
    jump = "(1-step({0:.12g}-lambda))"
    if schedule.ramp_times is None:
        shares = np.where(shares > _LAST_JUMP, _LAST_JUMP, shares)
    functions = {
        name: _piecewise_linear_formula(shares, values[points], "max(0,lambda-{0:.12g})", jump)
        for name, values in schedule.columns.items()
    }
    return json.dumps(functions, indent=2, ensure_ascii=False) + "\n"


def _piecewise_linear_formula(x: Floats, values: Floats, kink: str, jump: str) -> str:
    """Return a formula through the points, with a term for each change of slope and each jump.

    A jump is two values at one x. `kink` and `jump` are the templates of those terms, into which x
    is filled.
    """
    spans, rises = np.diff(x), np.diff(values)
    slopes = np.divide(rises, spans, out=np.zeros(len(spans)), where=spans > 0)
    terms = [f"{values[0]:.12g}"]
    for at, change in zip(x, np.diff(slopes, prepend=0, append=0), strict=True):
        if change:
            terms.append(f"{change:+.12g}*{kink.format(at)}")
    for at, rise in zip(x[:-1][spans == 0], rises[spans == 0], strict=True):
        if rise:
            terms.append(f"{rise:+.12g}*{jump.format(at)}")
    return "".join(terms)
