"""A trend over the runs, in the order in which they were made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.work import inefficiency

_SURE = 4  # standard errors


@dataclass(frozen=True)
class Trend:
    slope: float
    error: float
    runs: int

    @property
    def is_sure(self) -> bool:
        # The last factor is about how much wider Student's distribution is, for few runs.
        return abs(self.slope) > _SURE * self.error * (1 + _SURE / max(self.runs - 3, 1))


def ages(count: int) -> Floats:
    """Return when each of so many runs was made, from 0 at the start to 1 at the end."""
    return (np.arange(count) + 0.5) / count


def fit_trend(series: Sequence[Floats], shapes: Sequence[Floats]) -> Trend:
    """Fit each series by a constant of its own, and one slope times its shape.

    The error allows for correlation in what is left.
    """
    pairs = [(y - y.mean(), x - x.mean()) for y, x in zip(series, shapes, strict=True)]
    size, runs = sum(x @ x for _, x in pairs) or math.inf, sum(map(len, series))
    slope = sum(y @ x for y, x in pairs) / size
    left = [y - slope * x for y, x in pairs]
    variance = sum(each @ each for each in left) / max(runs - len(pairs) - 1, 1)
    return Trend(float(slope), math.sqrt(variance * inefficiency(*left) / size), runs)
