"""Dwells that chemistry times, and no clock: each is the sum of `substeps` exponential waits.

A protocol then holds the dwells' means. Where `substeps` is None, a clock times them.
"""

import functools
import math
from typing import Any

import numpy as np

from discrete_control.arrays import Floats

_NODES = 64
_TAIL = 20  # the natural log of how much less likely than the mean a dwell at the last node is


def kept_share(elapsed: Any, substeps: int | None) -> Any:
    """Return what a mode keeps, on average, over a dwell of that many of its relaxation times."""
    if not substeps:
        return np.exp(-elapsed)
    return np.exp(-substeps * np.log1p(elapsed / substeps))


@functools.cache
def dwell_nodes(substeps: int) -> tuple[Floats, Floats]:
    """Return dwells over their mean, with weights that average any smooth function of the dwell."""
    reach = math.sqrt(2 * _TAIL / substeps)
    logs = np.linspace(-reach - _TAIL / substeps / 2, math.log1p(reach + _TAIL / substeps), _NODES)
    weights = np.exp(substeps * (logs - np.expm1(logs)))
    return np.exp(logs), weights / weights.sum()


def drawn_dwells(mean: float, substeps: int, count: int, generator: np.random.Generator) -> Floats:
    """Draw a dwell from each of `count` equally likely ranges, which keeps their mean quiet."""
    from scipy.special import gammaincinv  # slow to import

    chances = (np.arange(count) + generator.random(count)) / count
    return np.asarray(gammaincinv(substeps, chances) * mean / substeps)
