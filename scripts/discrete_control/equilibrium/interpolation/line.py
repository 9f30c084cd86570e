"""The straight line from a protocol's start to its end, and the best slow protocols along it.

C(λ, 0) is the force's variance, and ζ the friction. Integrals over λ run along the line, whose
length counts as 1.
"""

from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.interpolation.table import InterpolatedTable

_POINTS = 2001  # at which the path is tabulated


@dataclass(frozen=True)
class Line:
    """The variance and the friction for motion along the straight path between two points."""

    points: Floats
    variance: Floats
    friction: Floats

    @classmethod
    def between(cls, table: InterpolatedTable, start: Floats, end: Floats) -> "Line":
        """Return the line from `start` to `end`, with the table's values along it."""
        points, direction = np.linspace(start, end, _POINTS), end - start
        if not direction.any():  # a cycle has no length, but still its relaxation time
            direction = 1e-100 * (table.high - table.low)
        variance, friction = table.variance(points), table.friction(points)
        # Project both matrices onto the line's direction, and keep the results above zero.
        along = [
            np.maximum(tensor @ direction @ direction, 1e-300) for tensor in (variance, friction)
        ]
        return cls(points, *along)

    @property
    def thermodynamic_length(self) -> float:
        """Return ∫ √C(λ, 0) dλ."""
        return float(_running_integral(np.sqrt(self.variance))[-1])

    @property
    def mean_relaxation_time(self) -> float:
        """Return the mean of ζ / C(λ, 0) along the line."""
        return float(_running_integral(self.friction / self.variance)[-1])

    def continuous_work(self, duration: float) -> float:
        """Return (∫ √ζ dλ)² / τ, the least work of a slow, continuous protocol of duration τ."""
        return float(_running_integral(np.sqrt(self.friction))[-1] ** 2 / duration)

    def continuous_clock(self) -> Floats:
        """Return the share of its duration at which the best slow protocol passes each point."""
        clock = _running_integral(np.sqrt(self.friction))
        return np.asarray(clock / clock[-1])

    def points_at_shares(self, density: Floats, shares: Floats) -> Floats:
        """Return the points at which the given shares of ∫ density dλ are reached."""
        progress = _running_integral(density)
        return np.column_stack(
            [np.interp(shares * progress[-1], progress, axis) for axis in self.points.T]
        )

    def infinite_time_points(self, steps: int) -> Floats:
        """Return the best points for long dwells, with steps in proportion to 1 / √C(λ, 0)."""
        return self.points_at_shares(np.sqrt(self.variance), np.linspace(0, 1, steps + 1))


def _running_integral(values: Floats) -> Floats:
    """Return the running trapezoid integral of values spaced evenly over the unit interval."""
    return np.append(0, np.cumsum(values[1:] + values[:-1]) / (2 * (len(values) - 1)))
