"""Fit the two branches of a molecule that unfolds, and tell which one each run is on.

Distances count from the start of the forward runs, in the control's unit. Gradients are in kT per
that unit. The *first* branch is that of the state at the start.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import legvander

from discrete_control.arrays import Flags, Floats
from discrete_control.nonequilibrium.runs import Runs

# Of the first branch. The higher is for a stretch that reaches down to a slack tether, and is taken
# only if the lower leaves this much more noise. The gap to the second branch is a straight line.
_DEGREES, _WORTH_BENDING = (5, 11), 1.05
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
    noise: float  # the points' standard deviation

    @property
    def rips(self) -> Floats:
        """The distance that each run covers on the first branch, which is where it rips."""
        return np.asarray(~self.is_second @ np.diff(self.edges))


def forward_works(runs: Runs) -> Floats:
    """Return the integral of each run's gradient from the start, whichever way the run went."""
    back = [runs.reverse.work[:, ::-1] - runs.reverse.work[:, -1:]] if runs.reverse else []
    return np.vstack([runs.forward.work, *back])


def fit_branches(distances: Floats, runs: Runs) -> Branches | None:
    """Return the branches, or None unless the runs clearly go from one to another."""
    works = forward_works(runs)
    if not np.isfinite(works).all():
        return None
    for count in _INTERVALS:
        points = np.unique(np.linspace(0, len(distances) - 1, count + 1).round().astype(int))
        edges = distances[points]
        if len(edges) <= _FEWEST_INTERVALS:
            return None
        gradients = np.diff(works[:, points]) / np.diff(edges)
        plain, bent = (_fit(edges, gradients, degree) for degree in _DEGREES)
        found = (
            bent if bent and not (plain and plain.noise < _WORTH_BENDING * bent.noise) else plain
        )
        if found:
            return _beside_the_hopping(found, gradients)
    return None


def _beside_the_hopping(branches: Branches, gradients: Floats) -> Branches | None:
    """Fit anew without the middle, if the molecule hops so fast there that its states blur."""
    middles = (branches.edges[1:] + branches.edges[:-1]) / 2
    # This is the free energy between the states, in kT.
    costs = np.abs(branches.gap.integ(lbnd=branches.rips.mean())(middles))
    if branches.is_used[:, costs <= max(1, costs.min())].mean() > _RESOLVED_SHARE:
        return branches
    return _fit(branches.edges, gradients, _DEGREES[0], costs > _PURE_COST, branches.is_second)


def _fit(
    edges: Floats,
    gradients: Floats,
    degree: int,
    is_wanted: Flags | bool = True,
    is_second: Flags | None = None,
) -> Branches | None:
    """Fit the branches in the wanted intervals, and assign the states, in turn."""
    middles = (edges[1:] + edges[:-1]) / 2
    basis = legvander(2 * middles / edges[-1] - 1, degree)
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
    curves = Legendre(first, (0, edges[-1])), Legendre(gap, (0, edges[-1]))
    slopes = curves[0].deriv()(middles) - is_second * curves[1].deriv()(middles)
    shifts = _shifts(shortfalls, slopes, is_used)
    return Branches(*curves, offsets, shifts, edges, is_second, is_used, float(noise))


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
    degree = basis.shape[1] - 1
    shared = np.broadcast_to(basis[:, 1:], (*gradients.shape, degree))
    # The last layer is the data. Taking each run's means from all layers fits its offset.
    layers = np.dstack([shared, -basis[:, :2] * is_second[..., None], gradients])
    weights = is_used / is_used.sum(axis=1, keepdims=True).clip(1)
    means = np.einsum("ri,ril->rl", weights, layers)
    centered = (layers - means[:, None])[is_used]
    products = centered.T @ centered
    found = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
    levels = means[:, -1] - means[:, :-1] @ found
    return np.append(levels.mean(), found[:degree]), found[degree:], levels - levels.mean()


def _without_blips(states: Flags) -> Flags:
    """Return each state as most of it and its two neighbors have it."""
    padded = np.pad(states, ((0, 0), (1, 1)), "reflect").astype(int)
    return np.asarray(padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:] > 1)
