"""Array types, and differences on a ring."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def shortest_way(offsets: Floats, period: float | None) -> Floats:
    """Return the offsets the short way round a ring. Without a period, they stay as they are."""
    return offsets - period * np.round(offsets / period) if period else offsets


def block_means(values: Floats, size: int) -> Floats:
    """Return the mean of each whole block of that many values."""
    whole = len(values) // size * size
    return np.asarray(values[:whole].reshape(-1, size).mean(axis=1, dtype=float))
