"""A run: the controls against time, and the work done so far."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.files.runs.trace import Named, Trace
from discrete_control.nonequilibrium.intake.course import Course


@dataclass(frozen=True)
class Run:
    """One run: its `trace` is what its file states, and its `course` the controls at each row.

    Its energies are in the file's own unit.
    """

    trace: Trace
    course: Course
    stated_work: Floats | None  # the work so far at each row, or None to integrate the gradients

    @property
    def work(self) -> Floats:
        """The work done so far, at each row."""
        if self.stated_work is not None:
            return self.stated_work
        return integrate_work(self.trace.gradients, self.course.controls)

    @cached_property
    def moving(self) -> list[str]:
        """The names of the controls that change during the run."""
        return [
            name for name, values in self.course.controls.items() if values.min() < values.max()
        ]

    def with_rows(self, times: Floats, controls: Named, work: Floats) -> "Run":
        """Return the run of the same file, with these times, controls and work so far."""
        return Run(self.trace, replace(self.course, times=times, controls=controls), work)


def integrate_work(gradients: Named, controls: Named, rows: slice = slice(None)) -> Floats:
    """Return the work so far, ∫ dE/dλ dλ over all controls, by the trapezoid rule on those rows."""
    doubled = np.zeros(len(next(iter(gradients.values()))[rows]))
    for name, gradient in gradients.items():
        slopes, values = gradient[rows], controls[name][rows]
        doubled[1:] += (slopes[1:] + slopes[:-1]) * (values[1:] - values[:-1])
    np.cumsum(doubled, out=doubled)
    doubled /= 2
    return doubled


def extend_to_ends(run: Run, ends: Named) -> Run:
    """Return the run with its first and last row moved to `ends`, each control's start and end.

    The work is extrapolated linearly from the neighboring row, along the control that misses most.
    """
    controls = {name: values.copy() for name, values in run.course.controls.items()}
    work = run.work.copy()
    for row, inner in (0, 1), (-1, -2):
        name = max(
            run.moving, key=lambda n: abs(ends[n][row] - controls[n][row]) / np.ptp(controls[n])
        )
        if move := controls[name][row] - controls[name][inner]:
            work[row] += (work[row] - work[inner]) * (ends[name][row] - controls[name][row]) / move
        for name in run.moving:
            controls[name][row] = ends[name][row]
    return run.with_rows(run.course.times, controls, work - work[0])
