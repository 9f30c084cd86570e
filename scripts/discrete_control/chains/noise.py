"""The variance of a sum of correlated samples, and the estimates whose errors rest on that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.nonequilibrium.estimators import FreeEnergy

_MOST_BLOCKS = 2048  # a longer series is summed over blocks, which keeps the variance of its sum


def in_blocks(influences: Floats) -> Floats:
    """Return the influences less their mean, summed over equal blocks of rows."""
    size = -(-len(influences) // _MOST_BLOCKS)
    centered: Floats = influences - influences.mean(axis=0)
    return np.add.reduceat(centered, np.arange(0, len(centered), size)) if size > 1 else centered


def variance_of_sum(values: Floats) -> Floats:
    """Return the variance of each column's sum. The columns have a mean of zero.

    The autocovariance is summed over pairs of lags for as long as they stay positive, and may not
    rise again (Geyer, Statistical Science 7, 473).
    """
    count = len(values)
    # The transform is faster along rows.
    power = np.abs(np.fft.rfft(values.T.copy(), 1 << (2 * count).bit_length())) ** 2
    lagged = np.fft.irfft(power)[..., : max(2, count // 4 * 2)].T.copy()
    pairs = np.minimum.accumulate(lagged[::2] + lagged[1::2], axis=0).clip(0)
    total = np.maximum(2 * pairs.sum(axis=0) - lagged[0], lagged[0] / 2)
    # Taking off the mean lowered every lag that is summed.
    summed_lags = np.minimum(4 * (pairs > 0).sum(axis=0), count / 2)
    return np.asarray(total / (1 - summed_lags / count))


@dataclass(frozen=True)
class Profile:
    """The free energy of each state less the first one's, by one estimator."""

    chain: Chain
    values: Floats
    influences: list[Floats]  # for each of the chain's series, as [block, state]

    def variances(self, weights: Floats) -> Floats:
        """Return the variance that each window adds to `values @ weights`, as [state, column]."""
        found = np.zeros((len(self.chain), weights.shape[1]))
        for (state, _), blocks in zip(self.chain.series, self.influences, strict=True):
            influences = blocks @ weights
            matters = influences.any(axis=0)  # but for MBAR, a window moves few of the columns
            found[state, matters] += variance_of_sum(influences[:, matters])
        return found

    def combined(self, weights: Floats) -> list[FreeEnergy]:
        """Return `values @ weights`, with an error for each column."""
        errors = np.sqrt(self.variances(weights).sum(axis=0) + self.own_variance(weights))
        return list(map(FreeEnergy, (self.values @ weights).tolist(), errors.tolist()))

    def own_variance(self, weights: Floats) -> Floats:
        """Return the part of the variance that longer windows would not lower."""
        return np.zeros(weights.shape[1])

    @cached_property
    def by_state(self) -> list[FreeEnergy]:
        return self.combined(np.eye(len(self.chain)))

    @cached_property
    def by_pair(self) -> list[FreeEnergy]:
        return self.combined(np.diff(np.eye(len(self.chain))))

    @cached_property
    def total(self) -> FreeEnergy:
        return self.combined(self._last)[0]

    @cached_property
    def window_variances(self) -> Floats:
        """The variance that each window adds to ΔF."""
        return self.variances(self._last)[:, 0]

    @property
    def _last(self) -> Floats:
        return np.eye(len(self.chain))[:, -1:]

    @cached_property
    def independent_samples(self) -> Floats:
        """How many samples of each window count as independent ones, for ΔF."""
        found = np.zeros(len(self.chain))
        for (state, _), blocks in zip(self.chain.series, self.influences, strict=True):
            last = blocks[:, -1:]
            correlated = variance_of_sum(last)[0] / (last**2).sum() if last.any() else 1
            found[state] += len(blocks) / max(correlated, 1)
        return found
