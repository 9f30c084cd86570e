"""Whether works can be those of one protocol and its mirror image, by Crooks's theorem.

The log odds that a work came from the forward direction rise with it at a slope of 1 / kT.
"""

import math
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.estimators import Works, bennett
from discrete_control.nonequilibrium.work import inefficiency

SURE = 4  # standard errors, beyond which a deviation is not put down to chance

# The slope may miss 1 by this factor, since long time steps and thinned output bend it a little.
_TOLERANCE = 1.4
_FEW_RUNS = 4  # with this many, the second law must be broken by twice as many standard errors
_MOST_ITERATIONS = 50  # of Newton's method
_CONVERGED = 1e-4  # the step of Newton's method, below which the fit ends


@dataclass(frozen=True)
class Slope:
    """The fitted slope of the log odds against the work, which should be 1."""

    value: float
    error: float
    surprise: float  # how much better it fits than a slope of 1, in standard errors

    def is_wrong(self, errors: float = SURE) -> bool:
        """Tell whether the slope is far from 1, and by more than that many standard errors."""
        return self.surprise > errors and not 1 / _TOLERANCE < self.value < _TOLERANCE


def breaks_the_second_law(works: Works) -> bool:
    """Tell whether the mean works of the two directions surely sum to below zero."""
    noise = math.sqrt(sum(way.var(ddof=1) * inefficiency(way) / len(way) for way in works))
    # A few runs tell their own spread poorly, and may miss a long tail of high works.
    errors = SURE * (1 + _FEW_RUNS / min(map(len, works)))
    return bool(works[0].mean() + works[1].mean() < -errors * noise - 1e-9)


def crooks_slope(works: Works) -> Slope:
    """Fit the slope by logistic regression. Its error is huge if the works do not overlap."""
    pooled_works = np.append(works[0], -works[1])
    is_forward, spread = np.arange(len(pooled_works)) < len(works[0]), float(pooled_works.std())
    if not spread > 1e-9:
        return Slope(1.0, math.inf, 0.0)
    terms = np.array(
        [np.ones(len(pooled_works)), (pooled_works - np.median(pooled_works)) / spread]
    )
    # The fit is the intercept and slope of the log odds, against the centered and scaled works.
    fit = np.zeros(2)

    def misfit(trial: Floats) -> float:
        """Return the negative log likelihood of the runs' directions, for that fit."""
        return float(np.logaddexp(0, np.where(is_forward, -1, 1) * (trial @ terms)).sum())

    for _ in range(_MOST_ITERATIONS):
        chances = (1 + np.tanh(fit @ terms / 2)) / 2
        information = terms * chances * (1 - chances) @ terms.T + 1e-12 * np.eye(2)
        step, before = np.linalg.solve(information, terms @ (is_forward - chances)), misfit(fit)
        while misfit(fit + step) > before + 1e-9:  # Newton's step overshoots on a heavy tail
            step /= 2
        fit += step
        if np.abs(step).max() < _CONVERGED:
            break
    # A likelihood ratio compares the fit with Crooks's own line: a slope of 1, at Bennett's ΔF.
    found = bennett(works)
    odds = np.median(pooled_works) + math.log(len(works[0]) / len(works[1])) - found.value
    excess = misfit(np.array([odds, spread])) - misfit(fit)
    surprise = math.sqrt(max(2 * excess, 0) / found.inefficiency)
    error = math.sqrt(abs(np.linalg.inv(information)[1, 1]) * found.inefficiency) / spread
    return Slope(float(fit[1] / spread), error, surprise)
