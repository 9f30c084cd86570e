"""A recording with its cuts."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.files.runs.trace import Trace
from discrete_control.files.windows.conversions import is_force, unit_size
from discrete_control.nonequilibrium.instrument.cutting import Pull


@dataclass(frozen=True)
class Recording:
    trace: Trace
    usable: slice  # the rows with a tether
    pulls: list[Pull] = field(default_factory=list)
    holds: list[slice] = field(default_factory=list)

    @property
    def times(self) -> Floats:
        assert self.trace.times is not None
        return self.trace.times

    @property
    def control(self) -> Floats:
        return self.trace.controls["lambda"]

    @property
    def gradient(self) -> Floats:
        return self.trace.gradients["lambda"]

    @property
    def reading(self) -> tuple[str, float]:
        """The heading of what the instrument reads, and the factor from the gradient to that."""
        unit = self.trace.control_unit
        if self.trace.energy_unit != "pN·nm":
            return "force", -1.0
        size = unit_size(unit) or 1
        return ("extension (nm)", -1 / size) if is_force(unit) else ("force (pN)", 1 / size)

    @property
    def pauses(self) -> list[tuple[slice, bool]]:
        """The rows between two sound pulls without a hold, and whether the next pull rises.

        If only one direction is sound, they include the way back.
        """
        sound = [pull for pull in self.pulls if not pull.fault]
        is_one_way = len({pull.is_rising for pull in sound}) == 1
        return [
            (rows, after.is_rising)
            for before, after in pairwise(sound if is_one_way else self.pulls)
            if not (before.fault or after.fault)
            for rows in [slice(before.rows.stop - 1, after.rows.start + 1)]
            if not any(rows.start < (h.start + h.stop) // 2 < rows.stop for h in self.holds)
        ]

    def duration(self, rows: slice) -> float:
        return float(np.ptp(self.times[rows])) if rows.stop > rows.start else 0.0

    def run(self, pull: Pull) -> Trace:
        """Return a pull as a run of its own."""
        rows, times = pull.padded, self.times
        return replace(
            self.trace,
            name=f"{self.trace.name} at {self.time_text(pull.rows.start)}",
            times=times[rows] - times[rows.start],
            controls={"lambda": self.control[rows]},
            gradients={"lambda": self.gradient[rows]},
            table=self.trace.name,
        )

    def time_text(self, row: int) -> str:
        return f"{self.times[row]:.7g} {self.trace.time_unit}".rstrip()
