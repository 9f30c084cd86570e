"""Where to put the states and how long to stay at each, for the least variance of ΔF.

A window adds its price over its time to the variance. The best times go as the prices' roots.
"""

import math
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.integration import spreads, straight_stretches

# The thermodynamic length between states. Bennett's ratio loses under 5% at the first.
SPACING, SPACING_FOR_INTEGRAL = 1.3, 0.7
_LEAST_SHARE = 0.25  # of the mean time, which every window gets, so that a slow motion can show
_FINE = 16  # pieces into which a pair is cut, to follow its spread
_MOST_ITERATIONS = 500  # of the root finder, which may have to bisect away from a pole at zero
_SPACING_SLACK = 0.25  # of a spacing, by which a stretch may run over before it gets one more state


@dataclass(frozen=True)
class ChainPlan:
    places: Floats  # along the path
    times: Floats


def root_prices(found: Estimates) -> Floats:
    return np.asarray(np.sqrt(found.best.window_variances * found.chain.times))


def best_times(roots: Floats, variance: float, spent: Floats | None = None) -> Floats:
    """Return the times that reach that variance soonest, none below what is `spent` already."""
    shares = np.maximum(roots, _LEAST_SHARE * roots.mean() + 1e-300)
    spent = np.zeros(len(roots)) if spent is None else spent

    def excess(scale: float) -> float:
        return float((roots**2 / np.maximum(scale * shares, spent + 1e-100)).sum() - variance)

    if excess(0) <= 0:
        return spent
    # The variance falls as the scale grows, and this one is enough even if nothing is spent.
    enough = float((roots**2 / shares).sum() / variance)
    if excess(enough) < 0:
        from scipy.optimize import brentq  # slow to import

        enough = brentq(excess, 0, enough, xtol=1e-14 * enough, maxiter=_MOST_ITERATIONS)
    return np.asarray(np.maximum(enough * shares, spent))


def even_places(found: Estimates, spacing: float) -> Floats:
    """Return places at equal thermodynamic length, at most `spacing` apart, with every corner."""
    chain = found.chain
    ends = spreads(chain) + 1e-100 if found.integral else np.ones((len(chain) - 1, 2))
    # Within a pair, the spread changes linearly from one state's to the other's.
    middles = (np.arange(_FINE) + 0.5) / _FINE
    pieces = ends[:, :1] * (1 - middles) + ends[:, 1:] * middles
    pieces *= (found.lengths[:, None] + 1e-9) / pieces.sum(axis=1, keepdims=True)
    lengths = np.append(0, pieces.cumsum())
    fine = np.interp(np.arange(len(lengths)) / _FINE, np.arange(len(chain)), chain.places)
    places = [0.0]
    for stretch in straight_stretches(chain):
        first, last = lengths[_FINE * stretch[0]], lengths[_FINE * stretch[-1]]
        count = max(1, math.ceil((last - first) / spacing - _SPACING_SLACK))
        places += np.interp(np.linspace(first, last, count + 1)[1:], lengths, fine).tolist()
    return np.array(places)


def fresh_plan(found: Estimates, error: float, places: Floats | None = None) -> ChainPlan:
    """Return the states, unless they are given, and the times that reach the error soonest."""
    if places is None:
        places = even_places(found, SPACING if found.neighbors else SPACING_FOR_INTEGRAL)
    # A window's root price is spread over its part of the path, and shared out anew.
    so_far = np.append(0, root_prices(found).cumsum())
    roots = np.diff(np.interp(_borders(places), _borders(found.chain.places), so_far))
    return ChainPlan(places, best_times(roots, error**2))


def _borders(places: Floats) -> Floats:
    return np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
