"""Share time among legs, so that every edge reaches the error at the least cost.

To bring a leg to a variance v costs price / v in all.
"""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.series.network import Network

# A leg that its neighbors could replace is still brought to this many times the error, to check its
# cycles, unless that would cost more than this share of the mean leg's cost.
_CHECKING_ERRORS, _CHECKING_SHARE = 2.0, 0.5
_REACHABLE = 0.9  # the most of an edge's variance that legs which cannot improve may take
_ITERATIONS = 120
_TOLERANCE = 1e-3
_NEGLIGIBLE = 1e-4  # of the error: what a leg that can improve is taken to reach at best
# To an edge that cannot reach the error, the other legs may add half the error's square, or a
# tenth of the variance that cannot improve if that is more.
_ERROR_PARTS, _FLOOR_PARTS = 2, 10
_LEAST_EXCESS, _MOST_EXCESS = 0.25, 4  # their squares bound a multiplier's change in an iteration


def edge_variances(network: Network, variances: Floats) -> Floats:
    return np.asarray(network.best_weights(network.signs, variances) ** 2 @ variances)


def goals(network: Network, variances: Floats, prices: Floats, error: float) -> Floats:
    """Return the variance that each edge is to reach. Terms without a price cannot improve.

    Where those alone keep an edge from the error, the others need only add little to it.
    """
    floors = edge_variances(network, np.where(prices > 0, (_NEGLIGIBLE * error) ** 2, variances))
    beyond = floors + np.maximum(error**2 / _ERROR_PARTS, floors / _FLOOR_PARTS)
    return np.asarray(np.where(floors <= _REACHABLE * error**2, error**2, beyond))


def wanted_variances(network: Network, variances: Floats, prices: Floats, error: float) -> Floats:
    """Return the variance to bring each term to. What is spent counts, so none is above its own."""
    wanted = goals(network, variances, prices, error)
    cheapest = cheapest_variances(network, variances, prices, wanted)
    if not (is_free := prices > 0).any() or not network.cycles:
        return cheapest
    allowance = _CHECKING_SHARE * (prices[is_free] / cheapest[is_free]).mean()
    checking = np.maximum((_CHECKING_ERRORS * error) ** 2, prices / allowance)
    limits = np.where(is_free, np.minimum(variances, checking), variances)
    return (
        cheapest
        if (cheapest <= limits).all()
        else cheapest_variances(network, limits, prices, wanted)
    )


def cheapest_variances(network: Network, limits: Floats, prices: Floats, wanted: Floats) -> Floats:
    """Return the terms' variances of least cost, none above its limit, that give the edges theirs.

    Each edge has a Lagrange multiplier, which grows while the edge falls short. For given weights
    of the terms in the edges, the best variances follow from the multipliers in closed form.
    """
    variances = limits
    squares = network.best_weights(network.signs, variances) ** 2
    if (squares @ variances <= wanted).all() or not prices.any():
        return limits
    multipliers = (np.sqrt(squares) @ np.sqrt(prices) / wanted) ** 2 + 1e-100
    for iteration in range(2 * _ITERATIONS):
        best = np.sqrt(prices / (multipliers @ squares).clip(1e-200))
        variances = np.where(prices > 0, np.minimum(best, limits), limits)
        squares = network.best_weights(network.signs, variances) ** 2
        excess = squares @ variances / wanted * (1 + _TOLERANCE)
        has_settled = iteration >= _ITERATIONS
        if has_settled and excess.max() <= 1 + _TOLERANCE:
            break
        bounded = excess.clip(1 if has_settled else _LEAST_EXCESS, _MOST_EXCESS)
        multipliers = (multipliers * bounded**2).clip(1e-100)
    return np.asarray(variances)
