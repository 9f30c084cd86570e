"""Fit the two branches of a molecule that unfolds, and tell which one each run is on.

Distances count from the start of the forward runs, in the control's unit. Gradients are in kT per
that unit. The *first* branch is that of the state at the start.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import legvander

from discrete_control.arrays import Flags, Floats
from discrete_control.nonequilibrium.runs import Runs

_DEGREE = 5  # of the first branch. The gap to the second is a straight line
_LARGEST_MISFIT = 0.15  # in kT
_CALM = 0.1  # of the runs' largest spread, below which they hardly rip
_MARGINS = 2, 1, 0.5  # that are tried on each side of the rips, as a share of their range
_INTERVALS = 160, 80, 40  # in which a run's gradient is averaged: fewer if the noise demands it
_FEWEST_INTERVALS = 24
_PASSES = 12
_OUTLIER = 3  # standard deviations from its branch, beyond which a point is between the two
_MEDIAN_SIZE = 0.6745  # of Gaussian noise, in standard deviations
_LEAST_NOISE = 0.02  # of the gap, so that the points of exact data are no outliers
_CLEAR_GAP = 3  # in standard deviations of the noise
_RESOLVED_SHARE = 0.7  # of the points near coexistence that lie on a branch, if hops are resolved
_PURE_COST = 6  # in kT: a state that is higher by this much is too rare to blur the other
_PURE_SHARE = 0.7  # of the runs, that are in the expected state at each end


@dataclass(frozen=True)
class Branches:
    """Both branches, and how the runs lie on them. The forward runs come first."""

    first: Legendre
    gap: Legendre  # the first branch less the second, which is positive
    offsets: Floats  # of each run's gradient from the branches
    shifts: Floats  # of each run along the control, as far as the branches' bending tells
    edges: Floats  # of the intervals in which the gradients are averaged
    is_second: Flags  # as [run, interval]
    is_used: Flags  # in the fit, as a point that lies on its branch
    misfit: float  # in kT: how far the runs surely stray from the branches
    work_outside: float = 0.0  # the runs' mean, in the parts of the stretch beyond the edges

    @property
    def rips(self) -> Floats:
        """Where each run rips, or would if it hopped only once."""
        return np.asarray(self.edges[0] + ~self.is_second @ np.diff(self.edges))


def forward_works(runs: Runs) -> Floats:
    """Return the integral of each run's gradient from the start, whichever way the run went."""
    back = [runs.reverse.work[:, ::-1] - runs.reverse.work[:, -1:]] if runs.reverse else []
    return np.vstack([runs.forward.work, *back])


def fit_branches(distances: Floats, runs: Runs) -> Branches | None:
    """Return the branches, or None unless the runs clearly go from one to another.

    They span the whole stretch if a polynomial can follow it, and else only the part near the rips.
    """
    works = forward_works(runs)
    if not np.isfinite(works).all():
        return None
    for part in _parts(distances, works):
        for count in _INTERVALS:
            edges, gradients = _gradients(distances[part], works[:, part], count)
            if len(edges) <= _FEWEST_INTERVALS:
                break
            if (found := _fit(edges, gradients)) and (
                found := _beside_the_hopping(found, gradients)
            ):
                if found.misfit > _LARGEST_MISFIT:
                    break
                inside = works[:, part][:, -1] - works[:, part][:, 0]
                return replace(found, work_outside=float(np.mean(works[:, -1] - inside)))
    return None


def _gradients(distances: Floats, works: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the edges of at most that many intervals, and each run's mean gradient in each."""
    points = np.unique(np.linspace(0, len(distances) - 1, count + 1).round().astype(int))
    return distances[points], np.diff(works[:, points]) / np.diff(distances[points])


def _parts(distances: Floats, works: Floats) -> Iterator[slice]:
    """Yield the points of the whole stretch, and then ever fewer of those around the rips."""
    yield slice(None)
    edges, gradients = _gradients(distances, works, _INTERVALS[0])
    apart = gradients - gradients.mean(axis=0)
    apart -= np.median(apart, axis=1, keepdims=True)
    # Runs differ where they rip. That lasts into the next interval, as their noise does not.
    spreads = np.convolve((apart[:, 1:] * apart[:, :-1]).mean(axis=0), np.ones(3), "same")
    calm = np.flatnonzero(
        spreads - np.median(spreads) < _CALM * (spreads.max() - np.median(spreads))
    )
    low = edges[calm[calm < spreads.argmax()].max(initial=0) + 1]
    high = edges[calm[calm > spreads.argmax()].min(initial=len(spreads)) + 1]
    for margin in _MARGINS:
        reach = margin * (high - low)
        first, last = np.searchsorted(distances, [low - reach, high + reach]).tolist()
        missing = max(_FEWEST_INTERVALS + 2 - (last - first), 0) // 2 + 1
        yield slice(max(first - missing, 0), last + missing)


def _beside_the_hopping(branches: Branches, gradients: Floats) -> Branches | None:
    """Fit anew without the middle, if the molecule hops so fast there that its states blur."""
    middles = (branches.edges[1:] + branches.edges[:-1]) / 2
    # This is the free energy between the states, in kT.
    costs = np.abs(branches.gap.integ(lbnd=branches.rips.mean())(middles))
    if branches.is_used[:, costs <= max(1, costs.min())].mean() > _RESOLVED_SHARE:
        return branches
    return _fit(branches.edges, gradients, costs > _PURE_COST, branches.is_second)


def _fit(
    edges: Floats,
    gradients: Floats,
    is_wanted: Flags | bool = True,
    is_second: Flags | None = None,
) -> Branches | None:
    """Fit the branches in the wanted intervals, and assign the states, in turn."""
    middles = (edges[1:] + edges[:-1]) / 2
    basis = legvander(2 * (middles - edges[0]) / np.ptp(edges) - 1, _DEGREE)
    is_second = _one_rip_each(gradients, basis) if is_second is None else is_second
    is_used = np.ones(gradients.shape, bool) & is_wanted
    if not (is_used[0, 0] and is_used[0, -1]):
        return None
    for _ in range(_PASSES):
        first, gap, offsets = _least_squares(gradients, basis, is_second, is_used)
        below, gaps = basis @ first + offsets[:, None] - gradients, basis[:, :2] @ gap
        before, is_second = is_second, _without_blips(below > gaps / 2)
        shortfalls = below - is_second * gaps
        noise = max(np.median(np.abs(shortfalls)) / _MEDIAN_SIZE, _LEAST_NOISE * abs(gap[0]))
        were_used, is_used = is_used, (np.abs(shortfalls) <= _OUTLIER * noise) & is_wanted
        if np.array_equal(is_second, before) and np.array_equal(is_used, were_used):
            break
    is_pure = min(1 - is_second[:, 0].mean(), is_second[:, -1].mean()) >= _PURE_SHARE
    if not is_pure or gap[0] < _CLEAR_GAP * noise:
        return None
    curves = Legendre(first, edges[[0, -1]]), Legendre(gap, edges[[0, -1]])
    slopes = curves[0].deriv()(middles) - is_second * curves[1].deriv()(middles)
    shifts = _shifts(shortfalls, slopes, is_used)
    # The work by which the median run strays from its branch, less what noise alone would give.
    typical = np.where(is_used.mean(axis=0) > 0.5, np.median(shortfalls, axis=0), 0)
    by_chance = noise * np.linalg.norm(np.diff(edges)) / len(gradients) ** 0.5
    misfit = float(np.abs(np.cumsum(typical * np.diff(edges))).max() - by_chance)
    return Branches(*curves, offsets, shifts, edges, is_second, is_used, misfit)


def _shifts(shortfalls: Floats, slopes: Floats, is_used: Flags) -> Floats:
    """Return each run's shift, by which it falls short of its branch more where that is steeper."""
    means = (slopes * is_used).sum(axis=1) / is_used.sum(axis=1).clip(1)
    bending = (slopes - means[:, None]) * is_used
    return np.asarray((shortfalls * bending).sum(axis=1) / (bending**2).sum(axis=1).clip(1e-100))


def _one_rip_each(gradients: Floats, basis: Floats) -> Flags:
    """Return the states if each run has one rip, where a step down fits it best."""
    steps = np.tri(len(basis), k=-1, dtype=bool)[:, :-1]
    unexplained = steps - basis @ np.linalg.lstsq(basis, steps.astype(float))[0]
    scores = gradients @ unexplained / np.linalg.norm(unexplained, axis=0)
    return np.asarray(steps.T[scores.argmin(axis=1)])


def _least_squares(
    gradients: Floats, basis: Floats, is_second: Flags, is_used: Flags
) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients of the first branch and of the gap, and each run's offset."""
    shared = np.broadcast_to(basis[:, 1:], (*gradients.shape, _DEGREE))
    # The last layer is the data. Taking each run's means from all layers fits its offset.
    layers = np.dstack([shared, -basis[:, :2] * is_second[..., None], gradients])
    weights = is_used / is_used.sum(axis=1, keepdims=True).clip(1)
    means = np.einsum("ri,ril->rl", weights, layers)
    centered = (layers - means[:, None])[is_used]
    products = centered.T @ centered
    found = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
    levels = means[:, -1] - means[:, :-1] @ found
    return np.append(levels.mean(), found[:_DEGREE]), found[_DEGREE:], levels - levels.mean()


def _without_blips(states: Flags) -> Flags:
    """Return each state as most of it and its two neighbors have it."""
    padded = np.pad(states, ((0, 0), (1, 1)), "reflect").astype(int)
    return np.asarray(padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:] > 1)
