"""Where a control turns round."""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.trace import Trace

_FEWEST_TURNS = 3  # from which a file is no single run


def turning_points(control: Floats, threshold: float) -> list[int]:
    """Return the rows of its extremes, each further than `threshold` from the one before."""
    rises = np.diff(control) > 0
    rows = np.flatnonzero(np.concatenate([[True], rises[1:] != rises[:-1], [True]]))
    values = control[rows].tolist()
    turns: list[int] = []
    lowest = highest = direction = 0
    for index, value in enumerate(values):
        if value > values[highest]:
            highest = index
        if value < values[lowest]:
            lowest = index
        if direction <= 0 and value - values[lowest] > threshold:
            turns.append(lowest)
            direction, highest = 1, index
        elif direction >= 0 and values[highest] - value > threshold:
            turns.append(highest)
            direction, lowest = -1, index
    if direction:
        turns.append(highest if direction > 0 else lowest)
    return list(rows[turns].tolist())


def require_one_passage(trace: Trace) -> None:
    """Raise InputError if the run's control goes back and forth, as in a whole recording."""
    if trace.kind != "columns" or (control := trace.controls.get("lambda")) is None:
        return
    if (turns := len(turning_points(control, float(np.ptp(control)) / 2)) - 2) >= _FEWEST_TURNS:
        raise InputError(
            f"{trace.name}: its control turns round {turns} times, so it holds many runs; give it "
            "with --recording, which cuts it"
        )
