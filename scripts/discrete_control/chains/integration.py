"""Thermodynamic integration: the mean of dE/dλ, summed along the path by a spline."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.chains.noise import Profile, in_blocks, variance_of_sum
from discrete_control.equilibrium.interpolation.mesh import quadrature_weights
from discrete_control.equilibrium.measured.series import Series

_STRAIGHT = 0.02  # the most by which the directions of two pairs differ, if they lie on one line


@dataclass(frozen=True)
class Integral(Profile):
    by_lines: Floats  # the same profile with straight lines between the windows

    def own_variance(self, weights: Floats) -> Floats:
        """What a spline misses between windows shows in how far straight lines differ from it."""
        return np.asarray(((self.values - self.by_lines) @ weights / 2) ** 2)


def straight_stretches(chain: Chain) -> list[range]:
    """Return the states of each straight part of the path. Two parts share their corner."""
    directions = np.diff(chain.points, axis=0) / np.diff(chain.places)[:, None]
    turns = np.flatnonzero(np.abs(np.diff(directions, axis=0)).max(axis=1, initial=0) > _STRAIGHT)
    return [range(a, b + 1) for a, b in pairwise([0, *(turns + 1).tolist(), len(chain) - 1])]


def mean_gradients(chain: Chain) -> Floats:
    """Return the mean dE/dλ as [state, component]."""
    return np.array([_gradients(window).mean(axis=0) for window in chain.windows])


def mean_gradient_errors(chain: Chain) -> Floats:
    """Return the standard errors of those means."""
    each_window = map(_gradients, chain.windows)
    return np.array([np.sqrt(variance_of_sum(in_blocks(x))) / len(x) for x in each_window])


def integrate(chain: Chain) -> Integral:
    # Both profiles are weighted sums of the mean gradients, as [kind, result, state, component].
    weights = np.zeros((2, len(chain), *chain.points.shape))
    for stretch in straight_stretches(chain):
        own, nodes = slice(stretch.start, stretch.stop), chain.places[stretch]
        direction = (chain.points[stretch[-1]] - chain.points[stretch[0]]) / np.ptp(nodes)
        for result in stretch[1:]:
            along = quadrature_weights(nodes, nodes[0], chain.places[result])
            # All later states have the whole stretch behind them.
            results = slice(result, None if result == stretch[-1] else result + 1)
            weights[:, results, own] += along[:, None, :, None] * direction
    smooth, straight = np.einsum("krsc,sc->kr", weights, mean_gradients(chain))
    influences: list[Floats] = [
        in_blocks(_gradients([series]))
        @ weights[0, :, state].T
        / sum(map(len, chain.windows[state]))
        for state, series in chain.series
    ]
    return Integral(chain, smooth, influences, straight)


def spreads(chain: Chain) -> Floats:
    """Return the standard deviation of dE/dλ along each pair, at its first state and its second."""
    directions = np.diff(chain.points, axis=0) / np.diff(chain.places)[:, None]
    return np.array(
        [
            [(_gradients(chain.windows[state]) @ direction).std() for state in (pair, pair + 1)]
            for pair, direction in enumerate(directions)
        ]
    )


def _gradients(window: list[Series]) -> Floats:
    return np.vstack([each.gradients for each in window if each.gradients is not None]).astype(
        float
    )
