"""Read a run of PLUMED's MOVINGRESTRAINT, as PRINT writes it, into a Trace of its work."""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.restraints import CENTER, STIFFNESS, unwrap_centers
from discrete_control.files.runs.rows import timed_rows
from discrete_control.files.runs.trace import DamagedRunError, Trace
from discrete_control.files.text.columns import Columns
from discrete_control.files.windows import plumed

PLUMED = "PLUMED"

_RESTART_STEP = 1.5  # a drop to zero is a restart if it is this many times any other step


def read_colvar(path: str, columns: Columns) -> Trace:
    """Return the run in a COLVAR file, with the summed work of all its moving restraints."""
    fields = plumed.name_by_fields(columns)
    labels = {name.partition(".")[0] for name in fields if name.endswith((".work", "_work"))}
    if not labels:
        raise InputError("it has no work of a MOVINGRESTRAINT; add PRINT ARG=restraint.*")
    works = []
    for label in sorted(labels):
        own = [index for index, name in enumerate(fields) if name.startswith(f"{label}.")]
        # The total also holds the work of a changing stiffness.
        total = [index for index in own if fields[index] == f"{label}.work"]
        works += total or [index for index in own if fields[index].endswith("_work")]
    # The controls are the centers and stiffnesses. They drop their labels unless names then clash.
    settings = [i for i, name in enumerate(fields) if name.endswith((CENTER, STIFFNESS))]
    names = [fields[index].partition(".")[2] for index in settings]
    if len(set(names)) < len(names):
        names = [fields[index] for index in settings]
    times, values = timed_rows(columns, columns.find("time") or 0, [*settings, *works])
    work = values[len(settings) :].sum(axis=0)
    _require_no_restart(work)
    controls = dict(zip(names, values, strict=False))
    trace = Trace(
        path, PLUMED, work=work - work[0], times=times, controls=controls, usual_unit="kJ/mol"
    )
    return unwrap_centers(trace, plumed.periods(columns).values(), mend_work=True)


def _require_no_restart(work: Floats) -> None:
    """Raise DamagedRunError if the work drops to zero in a step larger than any other."""
    gains = np.abs(np.diff(work))
    to_zero = (work[1:] == 0) & (gains > 0)
    if to_zero.any() and gains[to_zero].max() > _RESTART_STEP * gains[~to_zero].max(initial=0):
        raise DamagedRunError("its work starts again from zero, as after a restart")
