"""Notice runs that are copies of each other, and so tell nothing new."""

from collections.abc import Sequence

import numpy as np

from discrete_control.arrays import Floats

_UNLIKELY = 1e-5  # the chance below which equal works are not put down to chance


def copy_doubts(ways: Sequence[Sequence[Floats]]) -> list[str]:
    """Return a doubt if runs repeat. Each direction gives the total works of each of its batches.

    A system of a few states does repeat its works, but anywhere. Faulty seeds repeat them only
    within a batch, or only at the same place in each batch.
    """
    if np.prod([_chance(batches, by_batch=True) for batches in ways]) < _UNLIKELY:
        return ["the runs of one call repeat each other; give each run noise of its own"]
    if np.prod([_chance(batches, by_batch=False) for batches in ways]) < _UNLIKELY:
        return ["calls with different seeds repeat the same runs; draw all noise from the seed"]
    return []


def _chance(batches: Sequence[Floats], by_batch: bool) -> float:
    """Return the chance that all equal works share a batch, or a place in it; 1 if they do not."""
    works = np.concatenate(batches)
    labels = [
        np.full(len(each), number) if by_batch else np.arange(len(each))
        for number, each in enumerate(batches)
    ]
    finished = np.isfinite(works)
    works, groups = works[finished], np.concatenate(labels)[finished]
    distinct = len(np.unique(works))
    if distinct == len(works) or len(np.unique(np.c_[works, groups], axis=0)) > distinct:
        return 1.0
    sizes = np.bincount(groups)
    share_of_pairs = sizes @ (sizes - 1) / (len(works) * (len(works) - 1))
    return float(share_of_pairs ** (len(works) - distinct))
