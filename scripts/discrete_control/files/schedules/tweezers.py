"""The moves of a trap, or the changes of a force: each with a speed, and a pause after it."""

import numpy as np

from discrete_control.files.schedules.schedule import Schedule
from discrete_control.files.windows.conversions import is_force


def instrument_moves(schedule: Schedule) -> str:
    """Return a table of the control's moves.

    A jump's speed is left blank: it is to be made as fast as the instrument can.
    """
    times, points = schedule.moves()
    positions = next(iter(schedule.columns.values()))[points]
    unit, time = schedule.instrument_unit, schedule.time_unit or "time unit"
    # Each move is [position, distance, speed, pause]. Standing still adds to the last pause.
    moves = [[positions[0], 0.0, np.nan, 0.0]]
    for position, distance, span in zip(
        positions[1:], np.diff(positions), np.diff(times), strict=True
    ):
        if distance:
            moves.append([position, distance, abs(distance) / span if span else np.nan, 0.0])
        else:
            moves[-1][-1] += span
    names = ("force", "change", "rate") if is_force(unit) else ("position", "distance", "speed")
    units = unit, unit, f"{unit}/{time}", time
    heading = "\t".join(f"{n} ({u})" for n, u in zip((*names, "pause"), units, strict=True))
    rows = ["\t".join("" if np.isnan(x) else f"{x:.8g}" for x in move) for move in moves]
    return "\n".join([heading, *rows, ""])
