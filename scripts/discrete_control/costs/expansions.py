"""The paper's costs, to second order in the size of the steps.

Each step reads the table at the λ where it starts.
"""

from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.system import System
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.errors import InputError
from discrete_control.protocol import MAX_STEPS, Protocol

# The mean of a random dwell that leaves no correlation, over the last lag.
_RANDOM_DWELL_MARGIN = 1e9


@dataclass(frozen=True)
class ExpandedCost(Cost):
    """The work to second order in the steps Δ, each of which remembers `memory` earlier ones.

    It is Σ ½ Δ_i C(λ_i, 0) Δ_i, plus Δ_i C(λ_i, time since step n) Δ_n for each remembered step n.
    """

    table: InterpolatedTable
    memory: int
    substeps: int | None = None

    def gradient(self, protocol: Protocol) -> Gradient:
        steps, starts = protocol.steps, protocol.points[:-1]
        pull = np.einsum("ijk,ik->ij", self.table.variance(starts), steps)
        work, by_steps = np.vdot(steps, pull) / 2, pull
        by_starts = (
            np.einsum("ij,lijk,ik->il", steps, self.table.variance_slopes(starts), steps) / 2
        )

        clock = self._clock(protocol)
        by_clock = np.zeros(len(steps))
        for now, then in self._pairs(clock):
            lags = clock[now] - clock[then]
            values = self.table.autocovariance(starts[now], lags, self.substeps)
            slopes = np.einsum(
                "ij,lijk,ik->il",
                steps[now],
                self.table.slopes(starts[now], lags, self.substeps),
                steps[then],
            )
            remembered = np.einsum("ijk,ik->ij", values, steps[then])
            work += np.vdot(steps[now], remembered)
            by_steps[now] += remembered
            by_steps[then] += np.einsum("ij,ijk->ik", steps[now], values)
            by_starts[now] += slopes[:, :-1]
            by_clock[now] += slopes[:, -1]
            by_clock[then] -= slopes[:, -1]
        by_points = by_starts[1:] + by_steps[:-1] - by_steps[1:]
        # A longer dwell delays every later step, so its derivative sums `by_clock` over those.
        return Gradient(float(work), by_points, np.cumsum(by_clock[::-1])[-2::-1])

    def work(self, protocol: Protocol) -> float:
        """Return the excess work of the whole protocol, exactly as `gradient` sums it."""
        return self.gradient(protocol).work

    def step_works(self, protocol: Protocol) -> Floats:
        """Return each step's excess work: its own term, and one for each step that it remembers."""
        steps, starts = protocol.steps, protocol.points[:-1]
        works = np.einsum("ij,ijk,ik->i", steps, self.table.variance(starts), steps) / 2
        clock = self._clock(protocol)
        for now, then in self._pairs(clock):
            values = self.table.autocovariance(starts[now], clock[now] - clock[then], self.substeps)
            works[now] += np.einsum("ij,ijk,ik->i", steps[now], values, steps[then])
        return np.asarray(works)

    @property
    def _forgotten_after(self) -> float:
        """The dwell that leaves no correlation. A random one may be far shorter than its mean."""
        return float(self.table.lags[-1] * (_RANDOM_DWELL_MARGIN if self.substeps else 1))

    def _clock(self, protocol: Protocol) -> Floats:
        """Return the time of each step, with no dwell longer than matters."""
        return np.append(0, np.cumsum(np.minimum(protocol.dwells, self._forgotten_after)))

    def _pairs(self, clock: Floats) -> list[tuple[slice, slice]]:
        """Return slices (later, earlier) of steps 1, 2, … apart, until all are uncorrelated."""
        pairs = []
        for distance in range(1, min(self.memory, len(clock) - 1) + 1):
            if (clock[distance:] - clock[:-distance]).min() >= self._forgotten_after:
                break
            pairs.append((slice(distance, None), slice(-distance)))
        return pairs


def infinite_time(system: System) -> Cost:
    """Build the cost in which no step remembers another."""
    return ExpandedCost(system.table, memory=0)


def linear_response(system: System) -> Cost:
    """Build the paper's central cost, in which a step remembers the one before it."""
    return ExpandedCost(system.table, memory=1, substeps=system.substeps)


def full_history(system: System) -> Cost:
    """Build the cost of the paper's Appendix C, in which a step remembers all earlier ones."""
    if system.substeps:
        raise InputError("cost: full_history needs a clock, and not substeps; use memory")
    return ExpandedCost(system.table, memory=MAX_STEPS)


def step_works(table: InterpolatedTable, protocol: Protocol) -> Floats:
    """Return each step's excess work under `linear_response`, which the paper calls D_i²."""
    return ExpandedCost(table, memory=1).step_works(protocol)


def step_metrics(table: InterpolatedTable, protocol: Protocol) -> Floats:
    """Return each step's metric Γ[i, j, k], for which Δ_i Γ_i Δ_i is its work D_i².

    It holds NaN where a step after the first leaves some control unchanged.
    """
    steps, starts = protocol.steps, protocol.points[:-1]
    ratios = np.divide(
        steps[:-1], steps[1:], out=np.full_like(steps[1:], np.nan), where=steps[1:] != 0
    )
    metrics = table.variance(starts) / 2
    metrics[1:] += table.autocovariance(starts[1:], protocol.dwells) * ratios[:, None, :]
    return metrics


def step_lengths(table: InterpolatedTable, protocol: Protocol) -> Floats:
    """Return each step's length D_i, the square root of its work.

    It is NaN for a step whose work is negative, as after a reversal.
    """
    works = step_works(table, protocol)
    return np.sqrt(np.where(works < 0, np.nan, works))


def length_bound(table: InterpolatedTable, protocol: Protocol) -> float:
    """Return (Σ D_i)² / N, which the work reaches only if all steps cost the same."""
    return float(step_lengths(table, protocol).sum() ** 2 / len(protocol.steps))
