"""How far a system moves round a ring of nodes, which its distribution alone cannot tell.

Each node has a *mark*: its place, corrected so that the mean mark changes at a steady speed. A
dwell then moves the system by that speed times its length, plus the change of the mean mark.
"""

from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats


class Marks(NamedTuple):
    """Both are in turns of the ring."""

    marks: Floats  # as [dwell, node]
    speeds: Floats  # which only a load keeps from zero

    def turns(self, dwells: Floats, densities: Floats) -> Floats:
        """Return the mean turns in each dwell, given the distributions before and after."""
        return np.asarray(
            self.speeds * dwells + (self.marks * np.diff(densities, axis=0)).sum(axis=1)
        )


def ring_marks(rise: Floats, there: Floats, whole_rise: float) -> Marks:
    """Return the marks for each dwell's rises and rates, from each node to the next.

    `whole_rise` is the load's, once round. The marks stay level within a well and step at a
    barrier, as the mean times of first passage do.
    """
    heights = np.cumsum(rise, axis=1) - rise
    behind = np.logaddexp.accumulate(-heights, axis=1)
    ahead = np.logaddexp.accumulate(-heights[:, :0:-1], axis=1)[:, ::-1] + whole_rise
    behind[:, :-1] = np.logaddexp(behind[:, :-1], ahead)
    logs = heights + behind - np.log(there)
    largest = logs.max(axis=1, keepdims=True)
    weights = np.exp(logs - largest)
    totals = weights.sum(axis=1, keepdims=True)
    steps = 1 / rise.shape[1] - weights / totals
    speeds = -np.expm1(whole_rise) * np.exp(-largest) / totals
    return Marks(np.cumsum(steps, axis=1) - steps, speeds[:, 0])
