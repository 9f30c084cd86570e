"""C(λ, t) between the mesh points and the lags: a cubic spline in every direction."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, make_interp_spline

from discrete_control.arrays import Floats
from discrete_control.autocovariance.curve import Curve

BREAK = 1e-5  # mesh points closer than this share of the range lie either side of a jump

_REFINEMENT = {1: 4, 2: 3, 3: 1}
_MAX_REFINED_POINTS = 10_000


class Table:
    """The autocovariance of curves that fill a rectangular mesh, in ascending order.

    With a `period`, the curves repeat to cover `span`. Beyond its trusted lags each curve decays
    exponentially, so that an optimizer finds no noise to mine.
    """

    def __init__(
        self, curves: Sequence[Curve], period: float | None = None, span: Sequence[float] = ()
    ) -> None:
        points = np.array([curve.point for curve in curves])
        self.dimensions = points.shape[1]
        self.lags = _shared_lags(curves)
        axes = [np.unique(column) for column in points.T]
        values = np.array([_resample(curve, self.lags) for curve in curves])
        values = values.reshape(*map(len, axes), *values.shape[1:])
        if period:
            repeats = np.arange(
                math.floor(min(span) / period) - 1, math.ceil(max(span) / period) + 1
            )
            axes = [(period * repeats[:, None] + axes[0]).ravel()]
            values = np.concatenate([values] * len(repeats))
        self.low, self.high = np.array([[axis[0], axis[-1]] for axis in axes]).T

        factor = _REFINEMENT[self.dimensions]
        if self.dimensions == 1:
            # A spline stays positive if neighboring values differ less than twofold.
            octaves = np.abs(np.diff(np.log2(values[:, 0, 0, 0]))).max()
            factor = max(factor, min(math.ceil(octaves), _MAX_REFINED_POINTS // len(values)))
        for axis, mesh in enumerate(axes):
            axes[axis], values = _refine(mesh, values, axis, factor)
        knots = []
        for axis, mesh in enumerate(axes):
            axis_knots, values = _fit(mesh, values, axis)
            knots.append(axis_knots)
        self._variance = NdBSpline(tuple(knots), np.take(values, 0, axis=self.dimensions), 3)
        in_time = make_interp_spline(self.lags, values, axis=self.dimensions)
        coefficients = np.moveaxis(in_time.c, 0, self.dimensions)
        self._spline = NdBSpline((*knots, in_time.t), coefficients, 3)

    def variance(self, points: Floats) -> Floats:
        """C[point, j, k] at lag zero."""
        return np.asarray(self._variance(points))

    def variance_slopes(self, points: Floats) -> Floats:
        """∂C[l, point, j, k] by λ_l, at lag zero."""
        return np.array(
            [self._variance(points, nu=order) for order in np.eye(self.dimensions, dtype=int)]
        )

    def autocovariance(self, points: Floats, lags: Floats) -> Floats:
        """C[point, j, k], each point at its own lag."""
        return np.asarray(self._spline(self._arguments(points, lags)))

    def slopes(self, points: Floats, lags: Floats) -> Floats:
        """∂C[l, point, j, k] by each λ_l, and last by the lag."""
        arguments = self._arguments(points, lags)
        slopes = np.array(
            [self._spline(arguments, nu=order) for order in np.eye(self.dimensions + 1, dtype=int)]
        )
        slopes[-1, lags >= self.lags[-1]] = 0
        return slopes

    def friction(self, points: Floats) -> Floats:
        """ζ[point, j, k] = ∫ C dt."""
        return np.asarray(self._friction(points))

    @cached_property
    def variance_integrals(self) -> tuple[Any, Any]:
        """For one control: the first and second antiderivative of the variance."""
        variance = BSpline(self._variance.t[0], self._variance.c[:, 0, 0], 3)
        return variance.antiderivative(1), variance.antiderivative(2)

    @cached_property
    def _friction(self) -> Any:
        knots = self._spline.t[-1]
        areas = (knots[4:] - knots[:-4]) / 4
        return NdBSpline(
            self._variance.t, np.tensordot(areas, self._spline.c, (0, self.dimensions)), 3
        )

    def _arguments(self, points: Floats, lags: Floats) -> Floats:
        return np.column_stack([points, np.minimum(lags, self.lags[-1])])


def _shared_lags(curves: Sequence[Curve]) -> Floats:
    """The trusted lags, thinned where they crowd, and continued until every tail is gone."""
    own = np.unique(np.concatenate([curve.lags[: max(curve.trusted, 2)] for curve in curves]))
    shortest = min(curve.lags[1] if len(curve.lags) > 1 else 1.0 for curve in curves)
    lags = [0.0]
    for lag in own:
        if lag - lags[-1] >= max(0.99 * shortest, lag / 600):
            lags.append(lag)
    end = max(curve.tail[0] + 16 * curve.tail_time for curve in curves)
    while lags[-1] < end or len(lags) < 4:
        lags.append(lags[-1] + max(lags[-1] / 8, shortest / 2))
    return np.array(lags)


def _resample(curve: Curve, lags: Floats) -> Floats:
    last, final = curve.tail
    values = np.exp(-np.clip((lags - last) / curve.tail_time, 0, 200))[:, None, None] * final
    if curve.trusted > 1:
        kept = slice(curve.trusted)
        spline = make_interp_spline(curve.lags[kept], curve.values[kept], min(3, curve.trusted - 1))
        values[lags < last] = spline(lags[lags < last])
    values[-1] = 0
    return np.asarray(values)


def mesh_pieces(mesh: Floats) -> list[slice]:
    """The stretches between jumps."""
    jumps = np.flatnonzero(np.diff(mesh) < BREAK * (mesh[-1] - mesh[0]) / len(mesh)) + 1
    return [slice(*ends) for ends in pairwise([0, *jumps, len(mesh)]) if ends[1] - ends[0] > 1]


def _refine(mesh: Floats, values: Floats, axis: int, factor: int) -> tuple[Floats, Floats]:
    """Fill in a finer mesh from the log variance and the correlation.

    A spline of C itself rings, even below zero, beside a peak that the mesh barely resolves.
    """
    values = np.moveaxis(values, axis, 0)
    log_spread = np.log(np.einsum("...jj->...j", values[..., :1, :, :])) / 2
    correlation = values * np.exp(-log_spread[..., :, None] - log_spread[..., None, :])
    meshes, filled = [], []
    for piece in mesh_pieces(mesh):
        nodes = mesh[piece]
        fine = np.interp(
            np.arange((len(nodes) - 1) * factor + 1) / factor, np.arange(len(nodes)), nodes
        )
        spread = np.exp(_restrained(nodes, log_spread[piece], fine, slack=0.2))
        between = np.clip(_restrained(nodes, correlation[piece], fine, slack=0.1), -1, 1)
        meshes.append(fine)
        filled.append(between * spread[..., :, None] * spread[..., None, :])
    return np.concatenate(meshes), np.moveaxis(np.concatenate(filled), 0, axis)


def _restrained(nodes: Floats, values: Floats, fine: Floats, slack: float) -> Floats:
    """A spline that overshoots the two nearest values by no more than `slack`."""
    left = np.minimum(np.searchsorted(nodes, fine, "right") - 1, len(nodes) - 2)
    lowest, highest = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    spline = make_interp_spline(nodes, values, min(3, len(nodes) - 1))
    return np.asarray(np.clip(spline(fine), lowest[left] - slack, highest[left] + slack))


def _fit(mesh: Floats, values: Floats, axis: int) -> tuple[Floats, Floats]:
    """Cubic knots and coefficients along one axis. Four equal knots let the spline jump."""
    values = np.moveaxis(values, axis, 0)
    splines = [make_interp_spline(mesh[piece], values[piece]) for piece in mesh_pieces(mesh)]
    knots = np.concatenate([*(spline.t[:-4] for spline in splines), splines[-1].t[-4:]])
    return knots, np.moveaxis(np.concatenate([spline.c for spline in splines]), 0, axis)
