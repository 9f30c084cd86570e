"""The controls at every time step, for OpenMM, LAMMPS and scripts."""

import io

import numpy as np

from discrete_control.files.schedules.schedule import Schedule

MAX_ROWS = 2_000_000


def step_table(schedule: Schedule) -> str:
    """Return a table of the controls with a row for each time step.

    Past MAX_ROWS, it has only the rows between which the values change linearly.
    """
    assert schedule.time_step is not None
    steps, points = schedule.corners(schedule.time_step)
    shown = np.arange(steps[-1] + 1) if steps[-1] < MAX_ROWS else steps
    columns = [np.interp(shown, steps, x[points]) for x in schedule.columns.values()]
    # Adding 0.0 turns −0.0 into 0.0.
    table = np.column_stack([shown, shown * schedule.time_step, *columns]) + 0.0
    text, header = io.StringIO(), "\t".join(["step", "time", *schedule.columns])
    np.savetxt(text, table, "%.12g", "\t", header=header, comments="")
    return text.getvalue()
