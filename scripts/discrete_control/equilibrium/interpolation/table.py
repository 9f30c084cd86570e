"""The force's autocovariance C(λ, t), as a cubic spline in the controls λ and the time lag t."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline

from discrete_control.arrays import Floats
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.interpolation.mesh import (
    REFINEMENT,
    arrange_on_mesh,
    clipped_spline,
    is_ragged,
    join_splines,
    mesh_pieces,
    smooth_knots,
    subdivide,
)
from discrete_control.random_dwells import dwell_nodes

_MAX_REFINED_POINTS = 10_000  # the limit on extra refinement where the variance changes steeply
_SAME_VARIANCE = 0.01  # the relative range within which a variance counts as constant
_FINEST_LAG_SPACING = 600  # shared lags lie at least 1/600 of the lag apart
_TAIL_TIMES = 16  # decay times after which a tail is gone
# How far interpolation may pass the values of the two nearest windows.
_LOG_SPREAD_OVERSHOOT = 0.2
_CORRELATION_OVERSHOOT = 0.1
_CLOSEST_LAGS = 0.99  # of the shortest first lag: the least gap between two shared lags
_TAIL_LAG_SPACING = 8  # along the tails, shared lags lie 1/8 of the lag apart


class InterpolatedTable:
    """C(λ, t) at any λ and lag, from curves that fill a rectangular mesh in ascending order.

    With a `period`, the curves repeat to cover the range of λ in `span`. Beyond its trusted lags
    each curve decays exponentially, so that an optimizer cannot exploit the noise there.
    """

    def __init__(
        self,
        curves: Sequence[Autocovariance],
        period: float | None = None,
        span: Sequence[float] = (),
    ) -> None:
        self._curves, self._period, self._span = curves, period, span
        self.dimensions = len(curves[0].point)
        knots, values = self._spline_over_controls(np.array([curve.values[:1] for curve in curves]))
        self.low, self.high = np.array([[axis[0], axis[-1]] for axis in knots]).T
        self._variance = NdBSpline(knots, np.take(values, 0, axis=self.dimensions), 3)

    @cached_property
    def lags(self) -> Floats:
        """Return the lags at which every curve is tabulated. At the last, C is zero."""
        return _shared_lags(self._curves)

    def variance(self, points: Floats) -> Floats:
        """Return C[point, j, k] at lag zero."""
        return np.asarray(self._variance(points))

    @cached_property
    def has_one_variance(self) -> bool:
        """Tell whether C(λ, 0) is the same everywhere, to 1%, as in a linear system."""
        variances = np.array([curve.variance for curve in self._curves])
        spread = np.sqrt(variances[0].diagonal())
        return bool((np.ptp(variances, axis=0) <= _SAME_VARIANCE * np.outer(spread, spread)).all())

    def variance_slopes(self, points: Floats) -> Floats:
        """Return the derivative of the variance by each λ_l, as [l, point, j, k]."""
        return np.array(
            [self._variance(points, nu=order) for order in np.eye(self.dimensions, dtype=int)]
        )

    def autocovariance(self, points: Floats, lags: Floats, substeps: int | None = None) -> Floats:
        """Return C[point, j, k], each point at its own lag, or its mean over a random dwell."""
        if substeps:
            factors, weights = dwell_nodes(substeps)
            values = self.autocovariance(*_at_factors(points, lags, factors))
            return np.asarray(
                np.tensordot(weights, values.reshape(-1, len(points), *values.shape[1:]), 1)
            )
        return np.asarray(self._spline(self._spline_arguments(points, lags)))

    def slopes(self, points: Floats, lags: Floats, substeps: int | None = None) -> Floats:
        """Return the derivative of C by each λ_l, and last by the lag, as [l, point, j, k]."""
        if substeps:
            factors, weights = dwell_nodes(substeps)
            values = self.slopes(*_at_factors(points, lags, factors))
            values = values.reshape(len(values), -1, len(points), *values.shape[2:])
            values[-1] *= factors[:, None, None, None]
            return np.asarray(np.tensordot(weights, values, (0, 1)))
        arguments = self._spline_arguments(points, lags)
        slopes = np.array(
            [self._spline(arguments, nu=order) for order in np.eye(self.dimensions + 1, dtype=int)]
        )
        slopes[-1, lags >= self.lags[-1]] = 0
        return slopes

    def friction(self, points: Floats) -> Floats:
        """Return the friction ζ[point, j, k] = ∫ C dt."""
        return np.asarray(self._friction(points))

    @cached_property
    def variance_integrals(self) -> tuple[Any, Any]:
        """Return the first and second antiderivative of the variance, for one control."""
        variance = BSpline(self._variance.t[0], self._variance.c[:, 0, 0], 3)
        return variance.antiderivative(1), variance.antiderivative(2)

    @cached_property
    def length_integral(self) -> Any:
        """Return the antiderivative of the variance's square root, for one control."""
        knots = self._variance.t[0]
        # A function's values at these places, taken as coefficients, give a spline close to it.
        places = (knots[1:-3] + knots[2:-2] + knots[3:-1]) / 3
        spread = np.sqrt(np.abs(self.variance(places[:, None]).ravel()))
        return BSpline(knots, spread, 3).antiderivative()

    @cached_property
    def _spline(self) -> Any:
        """Return the spline of C over the controls and the lag."""
        values = np.array([_resample(curve, self.lags) for curve in self._curves])
        knots, values = self._spline_over_controls(values)
        in_time = make_interp_spline(self.lags, values, axis=self.dimensions)
        return NdBSpline((*knots, in_time.t), np.moveaxis(in_time.c, 0, self.dimensions), 3)

    def _spline_over_controls(self, values: Floats) -> tuple[tuple[Floats, ...], Floats]:
        """Return the knots and coefficients along λ of a spline through C[window, lag, j, k]."""
        points = np.array([curve.point for curve in self._curves])
        axes, values = arrange_on_mesh(points, values, self._period, self._span)
        factor = REFINEMENT[self.dimensions]
        if self.dimensions == 1:
            # A spline stays positive if neighboring values differ less than twofold.
            octaves = np.abs(np.diff(np.log2(values[:, 0, 0, 0]))).max()
            factor = max(factor, min(math.ceil(octaves), _MAX_REFINED_POINTS // len(values)))
        for axis, mesh in enumerate(axes):
            axes[axis], values = _refine(mesh, values, axis, factor)
        for axis, mesh in enumerate(axes):
            axes[axis], values = _fit_spline(mesh, values, axis)
        return tuple(axes), values

    @cached_property
    def _friction(self) -> Any:
        """Return the spline of ∫ C dt over the controls."""
        knots = self._spline.t[-1]
        areas = (knots[4:] - knots[:-4]) / 4  # under each cubic B-spline of the lag
        return NdBSpline(
            self._variance.t, np.tensordot(areas, self._spline.c, (0, self.dimensions)), 3
        )

    def _spline_arguments(self, points: Floats, lags: Floats) -> Floats:
        """Return a row of λ and lag for each point, with no lag past the table's last."""
        return np.column_stack([points, np.minimum(lags, self.lags[-1])])


def _at_factors(points: Floats, lags: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """Return the points once for each factor, with their lags times that factor."""
    return np.tile(points, (len(factors), 1)), np.outer(factors, lags).ravel()


def _shared_lags(curves: Sequence[Autocovariance]) -> Floats:
    """Return all trusted lags, thinned where they crowd and continued until every tail is gone."""
    own = np.unique(np.concatenate([curve.lags[: max(curve.trusted, 2)] for curve in curves]))
    shortest = min(curve.lags[1] if len(curve.lags) > 1 else 1.0 for curve in curves)
    lags = [0.0]
    for lag in own:
        if lag - lags[-1] >= max(_CLOSEST_LAGS * shortest, lag / _FINEST_LAG_SPACING):
            lags.append(lag)
    end = max(curve.tail[0] + _TAIL_TIMES * curve.tail_time for curve in curves)
    while lags[-1] < end or len(lags) < 4:
        lags.append(lags[-1] + max(lags[-1] / _TAIL_LAG_SPACING, shortest / 2))
    return np.array(lags)


def _resample(curve: Autocovariance, lags: Floats) -> Floats:
    """Return C at these lags: a spline through its trusted lags, then its exponential tail."""
    last, final = curve.tail
    values = np.exp(-np.clip((lags - last) / curve.tail_time, 0, 200))[:, None, None] * final
    if curve.trusted > 1:
        kept = slice(curve.trusted)
        spline = make_interp_spline(curve.lags[kept], curve.values[kept], min(3, curve.trusted - 1))
        values[lags < last] = spline(lags[lags < last])
    values[-1] = 0
    return np.asarray(values)


def _refine(mesh: Floats, values: Floats, axis: int, factor: int) -> tuple[Floats, Floats]:
    """Cut each interval of one axis into `factor` parts, and return that finer axis and C on it.

    The log variance and the correlation are interpolated separately. A spline of C itself would
    swing, even below zero, beside a peak that the mesh barely resolves.
    """
    values = np.moveaxis(values, axis, 0)
    log_spread = np.log(np.einsum("...jj->...j", values[..., :1, :, :])) / 2
    correlation = values * np.exp(-log_spread[..., :, None] - log_spread[..., None, :])
    meshes, filled = [], []
    for piece in mesh_pieces(mesh):
        nodes = mesh[piece]
        fine = subdivide(nodes, factor)
        spread = np.exp(clipped_spline(nodes, log_spread[piece], fine, slack=_LOG_SPREAD_OVERSHOOT))
        between = clipped_spline(nodes, correlation[piece], fine, slack=_CORRELATION_OVERSHOOT)
        between = np.clip(between, -1, 1)
        meshes.append(fine)
        filled.append(between * spread[..., :, None] * spread[..., None, :])
    return np.concatenate(meshes), np.moveaxis(np.concatenate(filled), 0, axis)


def _fit_spline(mesh: Floats, values: Floats, axis: int) -> tuple[Floats, Floats]:
    """Return the knots and coefficients of a cubic spline along one axis.

    Two nearly equal points of the mesh mark a jump in the values. The pieces between such jumps
    are fitted apart, and then joined.
    """
    values = np.moveaxis(values, axis, 0)
    pieces = []
    for piece in mesh_pieces(mesh):
        if is_ragged(mesh[piece]):
            # On so uneven a mesh an exact cubic would overshoot, so round off straight lines.
            knots, places = smooth_knots(mesh[piece])
            pieces.append((knots, make_interp_spline(mesh[piece], values[piece], 1)(places)))
        else:
            pieces.append(make_interp_spline(mesh[piece], values[piece]).tck[:2])
    knots, coefficients = join_splines(pieces)
    return knots, np.moveaxis(coefficients, 0, axis)
