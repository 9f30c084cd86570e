"""A cell of a study's grid, and the rows that describe its protocols."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from discrete_control.autocovariance.plan import Plan
from discrete_control.optimization.variables import Optimum
from discrete_control.protocol import Protocol
from discrete_control.storage import Row, rows_from_columns


@dataclass(frozen=True)
class Cell:
    labels: dict[str, float]  # the first two columns of its rows
    steps: int
    duration: float | None

    @classmethod
    def named(cls, name: str, plan: Path | None) -> "Cell":
        """The cell "6x4": steps by duration, or for a periodic model N_p by τ̃."""
        first, second = name.split("x")
        count, time = int(first), float(second)
        periodic = Plan.load(plan) if plan else None
        if periodic is None or periodic.period is None:
            return cls({"steps": count, "duration": time}, count, time if time < math.inf else None)
        steps = count * round((periodic.end[0] - periodic.start[0]) / periodic.period)
        duration = time * (steps - 1) * periodic.mean_relaxation_time
        return cls({"steps_per_period": count, "step_duration": time}, steps, duration)

    def finished(self, protocol: Protocol) -> Protocol:
        """Without a duration, the dwells are as long as equilibrium takes."""
        return protocol if self.duration else protocol.relaxed()


def convergence_rows(optimum: Optimum, **labels: object) -> list[Row]:
    """The lowest cost so far, at about twenty evaluations along the way."""
    lowest = np.minimum.accumulate(optimum.history or [optimum.work])
    kept = np.unique(np.geomspace(1, len(lowest), 20).round().astype(int))
    columns = {"evaluation": kept, "lowest_work": lowest[kept - 1]}
    return rows_from_columns(columns, **labels, converged=int(optimum.converged))
