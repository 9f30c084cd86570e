"""Find a window that never went where its neighbor's samples show that it belongs.

Of two windows' samples with a given energy difference, Crooks's theorem tells the share that must
be each one's own. A window that is trapped in the wrong well has far too few in the right one.
"""

from typing import NamedTuple

import numpy as np

from discrete_control.chains.neighbors import Neighbors, known_values, pair_energies
from discrete_control.nonequilibrium.estimators import Works, other_way_chances

_SUSPECT = 3.0  # standard errors; every pair in alchemtest's sets stays below it
_LARGEST_SHARE = 1 / 3  # of the samples that are due; a long time step may cause a smaller lack


class Lack(NamedTuple):
    surprise: float  # in standard errors
    state: int  # the window that lacks samples
    witness: int  # and the neighbor that has them


def lacks(found: Neighbors) -> list[Lack]:
    """Return each lack that chance would seldom explain, the worst first."""
    chain, listed = found.chain, []
    counts = np.array([sum(map(len, window)) for window in chain.windows])
    for pair in np.flatnonzero(np.isfinite(found.overlaps)).tolist():
        both = slice(pair, pair + 2)
        correlated = (counts[both] / found.independent_samples[both]).max()
        up, down = map(known_values, pair_energies(chain, pair))
        change = found.values[pair + 1] - found.values[pair]
        for works, sign, states in [
            ((up, down), 1, (pair, pair + 1)),
            ((down, up), -1, (pair + 1, pair)),
        ]:
            deviance = _worst_deviance(works, sign * change)
            listed.append(Lack(float(np.sqrt(deviance / correlated)), *states))
    return sorted((each for each in listed if each.surprise > _SUSPECT), reverse=True)


def _worst_deviance(works: Works, free_energy: float) -> float:
    """Compare the first window's count with its due, among the samples that favor it most."""
    own, other = map(np.exp, other_way_chances(works, free_energy))
    chances = np.append(1 - own, other)
    order = np.argsort(-chances, kind="stable")
    seen, due = (order < len(own)).cumsum(), chances[order].cumsum()
    total = np.arange(1, len(order) + 1)
    is_lacking = seen < _LARGEST_SHARE * due
    deviances = sum(
        2 * count * np.log(np.maximum(count, 1) / np.maximum(expected, 1e-9))
        for count, expected in [(seen, due), (total - seen, total - due)]
    )
    return float(np.max(deviances, where=is_lacking, initial=0))
