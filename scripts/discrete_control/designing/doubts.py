"""Signs that equilibrium data cannot vouch for a saving.

A driven system trails behind λ, so it may be in states that are unlike those of the window there.
"""

import numpy as np

from discrete_control.costs.catalog import MEMORY, RELATIVE_ENTROPY
from discrete_control.costs.system import System
from discrete_control.costs.trailing import Trail
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.protocol import Protocol

# The `nonlinearity` above which linear response is doubted. It was chosen on the driven runs in
# docs/evidence.md.
_TOO_FAST = 0.36
_STATIC_DISCOUNT = 4  # in `nonlinearity`, the equilibrium work weighs this many times less
_SAMPLES_PER_DWELL = 2  # the fewest that can show that a dwell reaches equilibrium
_MOST_LISTED = 4  # windows that one doubt names


def nonlinearity(system: System, protocol: Protocol) -> float:
    """Return how much the log of the force's variance differs between λ and the trailing system.

    It is a mean over the steps, each weighted by the work that the trailing adds there. It falls to
    zero as the dwells become long enough to reach equilibrium.
    """
    table, tracks = system.smooth
    works = system.cost(MEMORY).step_works(protocol)
    # This is each step's work if every dwell reached equilibrium.
    static = system.cost(RELATIVE_ENTROPY).step_works(protocol)
    trailing_works = np.abs(works - static)[1:]
    # Take the variance at each inner point, and halfway back to where the system is.
    here, behind = map(
        table.variance,
        (protocol.points[1:-1], Trail(table, tracks, protocol, system.substeps).halfway),
    )
    return float(
        trailing_works
        @ np.abs(np.log(behind / here)).ravel()
        / (trailing_works.sum() + static.sum() / _STATIC_DISCOUNT)
    )


def data_doubts(system: System, naive: Protocol, timed: bool, nonlinear_share: float) -> list[str]:
    """List the doubts about the windows that the protocol passes, each with what to do.

    `timed` says whether the saving depends on the dwells. `nonlinear_share` is the larger
    `nonlinearity` of the naive and the designed protocol.
    """
    dataset, (low, high) = system.dataset, system.bounds
    mesh = dataset.points[:, 0]
    first, last = np.searchsorted(mesh, low[0], "right") - 1, np.searchsorted(mesh, high[0])
    passed = dataset.estimates if dataset.period else dataset.estimates[first : last + 1]
    doubts = list(dataset.doubts)
    if timed and dataset.setup.is_exchanged:
        doubts.append(
            "replica exchange shortens the relaxation that the dwells rest on; sample without "
            "swaps, or check with driven runs"
        )
    if short := [window for window in passed if window.is_short]:
        doubts.append(
            f"at λ = {_places(short)}, the window is short against a slow motion; sample it "
            "longer, or check with driven runs"
        )
    unfinished = [
        w for w in passed if not (w.is_short or w.has_decayed or w.lags[-1] >= naive.duration)
    ]
    if timed and unfinished:
        doubts.append(
            f"at λ = {_places(unfinished)}, the autocovariance has not decayed; extend it to "
            "longer lags, or check with driven runs"
        )
    # A window's second lag is the time between its samples.
    interval = max(window.lags[:2].max() for window in passed)
    if not timed and naive.dwells.mean() < _SAMPLES_PER_DWELL * interval:
        doubts.append(
            f"the dwells are taken to reach equilibrium, but samples {interval:g} apart cannot "
            "show that; sample more often, lengthen the protocol, or check with driven runs"
        )
    if nonlinear_share > _TOO_FAST:
        doubts.append(
            "the protocol is too fast for linear response, since the system trails into states "
            "unlike those sampled; lengthen the protocol, or check with driven runs"
        )
    return doubts


def _places(windows: list[WindowEstimate]) -> str:
    """List the λ of the first few windows, and count the rest."""
    places = [f"{window.point[0]:.4g}" for window in windows]
    more = f" and {len(places) - _MOST_LISTED} more" if len(places) > _MOST_LISTED else ""
    return ", ".join(places[:_MOST_LISTED]) + more
