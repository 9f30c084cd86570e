"""Join the modes that were fitted at each sampled λ into tracks, which run smoothly along λ.

A mode has a share of the variance and three times: τ is its relaxation time, θ its inverse
frequency, and τ + η its damping time. Without inertia, θ = η = 0. With several controls, the forces
are first combined into uncorrelated directions, each with modes of its own.

A track holds the same share of the variance at every λ, and only its times change. So its
shortfall (how far its mean force is behind equilibrium) carries over from one λ to the next, and
need not be divided among the modes again.
"""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

from discrete_control.arrays import Floats
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.interpolation.mesh import (
    REFINEMENT,
    arrange_on_mesh,
    clipped_spline,
    join_splines,
    mesh_pieces,
    smooth_knots,
    subdivide,
)
from discrete_control.equilibrium.interpolation.modes import Modes, fit_modes

_MAX_TRACKS = 20
_MAX_SLICES = 400  # thin parts of the variance, which are then merged into tracks
_HARMLESS = 2e-5  # the mean squared change in the log times that merging two tracks may make
_LOG_OVERSHOOT = 0.2  # how far the log relaxation time may pass those of the two nearest windows
_LEAST_VARIANCE = 0.9  # directions are scaled to a variance of one, so one with less is empty
_LEAST_EIGENVALUE = 1e-6  # of the forces' correlation matrix
_LEAST_TAU = 1e-6  # of a mode's θ
_MOST_WINDOWS = 100  # more are thinned to this many, to choose the tracks' edges
_TIME_FLOOR = 0.1  # of the sum of a slice's times: added to each, so that tiny ones count little


class Tracks:
    """The tracks' shares of the variance, and their times as splines along λ.

    It is built from `modes[window][direction]`, which were fitted at λ = `points[window]`. With a
    `period`, they repeat in λ to cover `span`.
    """

    def __init__(
        self,
        points: Floats,
        modes: Sequence[Sequence[Modes]],
        period: float | None = None,
        span: Sequence[float] = (),
    ) -> None:
        flat = [each for window in modes for each in window]
        edges = _track_edges(flat)
        self.shares = np.diff(edges)
        times = np.array([_slice_times(each, edges) for each in flat])
        tau = times[..., 0]
        contrast = ((tau[:, None] - tau[..., None]) / (tau[:, None] + tau[..., None])) ** 2
        # How much the tracks' τ differ: 0 for one mode, ½ for two of equal share and far apart.
        self.spread = float((contrast @ self.shares @ self.shares).mean())
        self.have_inertia = bool(times[..., 1].any())
        axes, times = arrange_on_mesh(
            points, times.reshape(len(points), -1, len(edges) - 1, 3), period, span
        )
        knots = []
        for axis, mesh in enumerate(axes):
            along = np.moveaxis(times, axis, 0)
            pieces = [
                self._blend(mesh[piece], along[piece], REFINEMENT[len(axes)])
                for piece in mesh_pieces(mesh)
            ]
            axis_knots, along = join_splines(pieces)
            knots.append(axis_knots)
            times = np.moveaxis(along, 0, axis)
        self._times = NdBSpline(tuple(knots), times, 3)
        self._tau = NdBSpline(tuple(knots), times[..., 0], 3)
        slow = (times[..., 0] ** 2 @ self.shares) / (times[..., 0] @ self.shares)
        # The mean τ as a function of λ, with each track weighted by its part of the friction.
        self.slow_time = NdBSpline(tuple(knots), slow.mean(axis=-1), 3)

    def times(self, points: Floats) -> Floats:
        """Return the times at these values of λ, as [track, point, direction, (τ, θ, η)]."""
        return np.asarray(np.moveaxis(np.abs(self._times(points)), 2, 0))

    def relaxation_times(self, points: Floats) -> Floats:
        """Return τ alone, as [track, point, direction]."""
        return np.asarray(np.moveaxis(np.abs(self._tau(points)), 2, 0))

    def _blend(self, nodes: Floats, times: Floats, factor: int) -> tuple[Floats, Floats]:
        """Return the knots and coefficients of a spline that follows the times at the nodes.

        The times are interpolated linearly, which keeps them positive. Then τ is rescaled, so that
        the logarithm of its mean over the tracks is smooth. Each interval gets `factor` parts.
        """
        knots, places = smooth_knots(subdivide(nodes, factor))
        blended = make_interp_spline(nodes, times, 1)(places)
        smooth = np.exp(
            clipped_spline(nodes, np.log(times[..., 0] @ self.shares), places, slack=_LOG_OVERSHOOT)
        )
        blended[..., 0] *= (smooth / (blended[..., 0] @ self.shares))[..., None]
        return knots, blended


def variance_root(variances: Floats) -> Floats:
    """Return R with R Rᵀ = C(λ, 0), the forces' covariance. Its columns are the directions."""
    spread = np.sqrt(np.einsum("...jj->...j", variances))[..., None]
    values, vectors = np.linalg.eigh(variances / spread / spread.mT)
    # Controls may share one force, which leaves a direction without variance.
    correlation = vectors * np.maximum(values, _LEAST_EIGENVALUE)[..., None, :] @ vectors.mT
    return np.asarray(spread * np.linalg.cholesky(correlation))


def window_modes(curve: Autocovariance, like: Sequence[Modes] = ()) -> list[Modes]:
    """Fit modes to each direction of one window's autocovariance, and return them.

    `like` is an earlier fit at the same λ, whose oscillators are reused. A direction without
    variance copies the modes of the first.
    """
    if len(curve.point) == 1:
        return [fit_modes(curve, like[0] if like else None)]
    found: list[Modes] = []
    for index, direction in enumerate(np.linalg.inv(variance_root(curve.variance))):
        along = curve.along(direction)
        is_empty = along.variance.item() < _LEAST_VARIANCE
        if is_empty:
            found.append(found[0])
        else:
            found.append(fit_modes(along, like[index] if like else None))
    return found


def _slice_times(modes: Modes, edges: Floats) -> Floats:
    """Return (τ, θ, η) for each slice of the variance, averaged over the modes that fall in it.

    The modes' shares are laid end to end from 0 to 1, the fastest first. The `edges` cut that
    range into the slices.
    """
    bounds = np.append(0, np.cumsum(modes.shares))
    overlap = np.minimum(edges[1:, None], bounds[1:]) - np.maximum(edges[:-1, None], bounds[:-1])
    overlap = np.maximum(overlap, 0)
    times = overlap @ modes.times / overlap.sum(axis=1)[:, None]
    times[:, 0] += _LEAST_TAU * times[:, 1]  # a velocity's mode has τ = 0, which has no logarithm
    return np.asarray(times)


def _track_edges(windows: Sequence[Modes]) -> Floats:
    """Return the shares of the variance, from 0 to 1, at which one track ends and the next starts.

    Cut wherever some window's mode ends, then merge the neighbors that differ least.
    """
    cuts = np.unique(
        np.concatenate([[0, 1], *(np.cumsum(each.shares) for each in windows)]).round(9)
    )
    edges = cuts[np.unique(np.linspace(0, len(cuts) - 1, _MAX_SLICES).round().astype(int))]
    times = np.array(
        [_slice_times(each, edges) for each in windows[:: len(windows) // _MOST_WINDOWS + 1]]
    )
    shares = np.diff(edges)
    # A slice matters by its share of the variance, or of some window's friction.
    weights = list(shares * (1 + times[..., 0] / (times[..., 0] @ shares)[:, None]).mean(axis=0))
    logs = list(np.log(times + _TIME_FLOOR * times.sum(axis=2, keepdims=True)).swapaxes(0, 1))

    def harm(left: int) -> float:
        """Return how much merging this slice with the next would change their log times."""
        reduced = 1 / (1 / weights[left] + 1 / weights[left + 1])
        return float(reduced * ((logs[left] - logs[left + 1]) ** 2).mean())

    kept, harms = list(edges), [harm(left) for left in range(len(shares) - 1)]
    while harms and (len(harms) >= _MAX_TRACKS or min(harms) < _HARMLESS):
        left = harms.index(min(harms))
        first, second = weights[left], weights.pop(left + 1)
        logs[left] = (first * logs[left] + second * logs.pop(left + 1)) / (first + second)
        weights[left] = first + second
        del kept[left + 1], harms[left]
        for neighbor in range(max(left - 1, 0), min(left + 1, len(harms))):
            harms[neighbor] = harm(neighbor)
    return np.array(kept)
