"""What a free energy costs in runs and in machine time, and the duration that costs least.

With n runs each way, Bennett's ratio has a variance of v / n. Here v is that of Gaussian works. A
price is then the simulated time that a protocol needs for an error of 1 kT in ΔF.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from discrete_control.arrays import Floats

TARGET_ERROR = 0.1  # in kT, for comparing how many runs protocols need

# A price within this factor of the lowest is good enough. The shortest such duration is taken,
# since a few long runs judge their own error poorly.
_NEAR_THE_LOWEST = 1.1
# The durations that are tried, over the driven one. Still faster runs leave linear response.
_FACTORS = np.geomspace(1 / 4, 64, 49)
_ROUNDING = 1.001  # so that a factor equal to the most growth is still tried


@functools.cache
def _gaussian_overlaps() -> tuple[Floats, Floats]:
    """Return a table of dissipations, and how much Gaussian works overlap at each."""
    dissipations, places = np.geomspace(1e-6, 200, 400), np.linspace(-14, 14, 281)
    # Such works have a variance of twice their dissipation. `places` counts standard deviations.
    works = dissipations[:, None] + np.sqrt(2 * dissipations)[:, None] * places
    weights = np.exp(-(places**2) / 2)
    return dissipations, 2 * np.exp(-np.logaddexp(0, works)) @ weights / weights.sum()


def gaussian_overlap(dissipation: float) -> float:
    """Return how much Gaussian works of that dissipation overlap, from 0 to 1."""
    dissipations, overlaps = _gaussian_overlaps()
    return float(np.exp(np.interp(dissipation, dissipations, np.log(overlaps))))


def gaussian_dissipation(overlap: float) -> float:
    """Return the dissipation at which Gaussian works would overlap that much."""
    dissipations, overlaps = _gaussian_overlaps()
    return float(np.interp(-math.log(overlap), -np.log(overlaps), dissipations))


def run_variance(overlap: float) -> float:
    """Return the variance of Bennett's ratio for one run each way, at that overlap."""
    return 2 * (1 / overlap - 1)


def runs_needed(overlap: float) -> int:
    """Return the independent runs each way that give TARGET_ERROR."""
    return max(2, math.ceil(run_variance(overlap) / TARGET_ERROR**2))


def price(dissipation: float, duration: float, overhead: float, drift: float = 0.0) -> float:
    """Return the simulated time, of both directions together, for an error of 1 kT in ΔF.

    `drift` is what measuring an instrument's drift adds to a run's variance, per kT dissipated.
    """
    variance = run_variance(gaussian_overlap(dissipation)) + drift * dissipation
    return 2 * variance * (duration + overhead)


def best_duration(
    dissipation: Callable[[float], float],
    driven: float,
    overhead: float,
    tolerance: float = _NEAR_THE_LOWEST,
    most_growth: float = math.inf,
    drift: float = 0.0,
) -> float:
    """Return the shortest duration whose price is near the lowest, and no higher than before.

    `dissipation` gives the dissipation at any duration, and `driven` is the duration so far. The
    result is at most `most_growth` times that, and its price at most `tolerance` times the lowest.
    """
    factors = _FACTORS[_ROUNDING * most_growth >= _FACTORS]
    prices = np.array(
        [price(dissipation(each), each, overhead, drift) for each in driven * factors]
    )
    as_driven = prices[np.abs(factors - 1).argmin()]
    return float(driven * factors[np.argmax(prices <= min(tolerance * prices.min(), as_driven))])
