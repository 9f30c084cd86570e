"""The multistate Bennett acceptance ratio (Shirts and Chodera, J. Chem. Phys. 129, 124105).

One series is in memory at a time. A sample's *chances* are those that it came from each state.
"""

from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.chains.noise import Profile, in_blocks
from discrete_control.equilibrium.measured.series import Series

_MOST_ITERATIONS = 100
_TOLERANCE = 1e-6  # in kT
_LONGEST_STEP = 2.0  # in kT, since Newton's method overshoots where states hardly overlap
_RIDGE = 1e-12  # for each sample: added to the curvature, so that it has an inverse


@dataclass(frozen=True)
class Mbar(Profile):
    overlap_matrix: Floats  # the mean chances of each window's samples

    def weigh(self, state: int, series: Series) -> tuple[Floats, Floats]:
        """Return each sample's chances, and the log of its weight in its own state's ensemble."""
        return _weigh(self.chain, self.values, state, series)


def mbar(chain: Chain, guess: Floats) -> Mbar:
    """Solve by Newton's method. Every sample must have its energy at every state."""
    counts, values = _counts(chain), guess.copy()
    for _ in range(_MOST_ITERATIONS):
        sums, products = np.zeros((len(chain), len(chain))), np.zeros((len(chain), len(chain)))
        for state, series in chain.series:
            chances = _weigh(chain, values, state, series)[0]
            sums[state] += chances.sum(axis=0)
            products += chances.T @ chances
        curvature = np.diag(sums.sum(axis=0)) - products + _RIDGE * np.diag(counts)
        response = np.pad(np.linalg.inv(curvature[1:, 1:]), ((1, 0), (1, 0)))
        step = response @ (counts - sums.sum(axis=0))
        values += step * min(1, _LONGEST_STEP / max(np.abs(step).max(), _TOLERANCE))
        if np.abs(step).max() < _TOLERANCE**0.5:  # the step after it would be its square
            break
    influences = [-in_blocks(_weigh(chain, values, *each)[0]) @ response for each in chain.series]
    return Mbar(chain, values, influences, sums / counts[:, None])


def _counts(chain: Chain) -> Floats:
    return np.array([sum(map(len, window)) for window in chain.windows], float)


def _weigh(chain: Chain, values: Floats, state: int, series: Series) -> tuple[Floats, Floats]:
    logs = chain.energies(state, series)
    np.subtract(values + np.log(_counts(chain)), logs, out=logs)
    largest = logs.max(axis=1)
    logs -= largest[:, None]
    chances = np.exp(logs, out=logs)
    totals = chances.sum(axis=1)
    chances /= totals[:, None]
    return chances, -largest - np.log(totals)
