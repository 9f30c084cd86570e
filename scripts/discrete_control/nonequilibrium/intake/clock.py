"""The runs' unit of time, and the engine's time step in it."""

from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.trace import Stated, Trace
from discrete_control.files.windows.samples import STEPS
from discrete_control.nonequilibrium.runs import Findings

_ROUNDING = 1.01  # the factor by which a time step may exceed the rows' printed interval


@dataclass(frozen=True)
class Clock:
    """How to turn the rows of a run's file into times."""

    unit: str
    time_step: float | None
    scale: float = 1.0  # the factor from the files' times to `unit`
    duration: float = 1.0  # of a run whose file has no times
    is_known: bool = True  # if not, time counts in units of one run's duration

    def times(self, trace: Trace) -> Floats:
        """Return the time of each row. A file without times gets even ones over the duration."""
        if trace.times is None:
            return np.linspace(0, self.duration, trace.rows)
        return trace.times if self.scale == 1 else trace.times * self.scale


def read_clock(first: Trace, stated: Stated, findings: Findings) -> Clock:
    """Work out the runs' clock from the first of them and from what the user states."""
    time_step = stated.time_step
    if time_step is None and stated.settings:
        time_step = stated.settings["forward"].time_step
    if first.times is None:
        duration = stated.protocol.duration if stated.protocol else stated.duration
        if duration is None and first.total is None:
            findings.assume("each run lasted 1, since the files have no times (--duration)")
        return Clock("", time_step, duration=duration or 1.0, is_known=duration is not None)
    # The files count time steps. Those become times if the time step is known.
    if first.time_unit == STEPS:
        return Clock("", time_step, time_step) if time_step else Clock(STEPS, 1)
    interval = first.times[-1] / (first.rows - 1)
    if time_step and time_step > _ROUNDING * interval:
        unit = first.time_unit or "the files' own unit"
        raise InputError(
            f"time_step: got {time_step:g}, but the rows of {first.name} lie only {interval:g} "
            f"apart, so no run can have had it; give it in {unit}"
        )
    return Clock(first.time_unit, time_step)
