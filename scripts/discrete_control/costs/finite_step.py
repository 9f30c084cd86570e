"""Costs that integrate the variance along each step, instead of reading it where the step starts.

static_i = ∫₀¹ (1 − s) Δ_i C(λ_i + s Δ_i, 0) Δ_i ds     the step's relative entropy
shift_i  = ∫₀¹ C(λ_i + s Δ_i, 0) Δ_i ds                 how far it throws the mean force
lag_i    = C(λ_i, t_i) C(λ_i, 0)⁻¹ (lag_{i−1} + shift_{i−1}),  lag_0 = 0
work     = Σ static_i + Δ_i · lag_i
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from discrete_control.arrays import Floats
from discrete_control.autocovariance.table import Table
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.protocol import Protocol

# From a weight on each shift to the gradient of Σ static + weight · shift by the inner points.
_Pullback = Callable[[Floats], Floats]

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_FRACTIONS, _WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2


@dataclass(frozen=True)
class RelativeEntropy(Cost):
    """Σ static_i: the work when every dwell reaches equilibrium, unexpanded."""

    table: Table

    def gradient(self, protocol: Protocol) -> Gradient:
        static, shift, pullback = _step_integrals(self.table, protocol)
        return Gradient(float(static.sum()), pullback(0 * shift), np.zeros(len(protocol.dwells)))

    def step_works(self, protocol: Protocol) -> Floats:
        return _step_integrals(self.table, protocol)[0]


@dataclass(frozen=True)
class FiniteStep(Cost):
    table: Table

    def step_works(self, protocol: Protocol) -> Floats:
        static, shift, _ = _step_integrals(self.table, protocol)
        lag = _carry(self._relaxation(protocol)[0], shift) - shift
        return np.asarray(static + (protocol.steps * lag).sum(axis=1))

    def gradient(self, protocol: Protocol) -> Gradient:
        steps, inner = protocol.steps, protocol.points[1:-1]
        static, shift, pullback = _step_integrals(self.table, protocol)
        kept, precision = self._relaxation(protocol)
        displaced = _carry(kept, shift)
        lag = displaced - shift
        # What a unit more of displacement after step i would cost in all later steps.
        price = _carry(kept, steps, backward=True)

        scaled = np.einsum("ijk,ik->ij", precision, displaced[:-1])
        slopes = np.einsum(
            "ij,lijk,ik->il", price[1:], self.table.slopes(inner, protocol.dwells), scaled
        )
        carried = price[:-1] - steps[:-1]
        by_points = pullback(price - steps) + lag[:-1] - lag[1:] + slopes[:, :-1]
        by_points -= np.einsum("ij,lijk,ik->il", carried, self.table.variance_slopes(inner), scaled)
        return Gradient(float(static.sum() + np.vdot(steps, lag)), by_points, slopes[:, -1])

    def _relaxation(self, protocol: Protocol) -> tuple[Floats, Floats]:
        """C(t) C(0)⁻¹ and C(0)⁻¹ at each inner point."""
        inner = protocol.points[1:-1]
        variance = self.table.variance(inner)
        if self.table.dimensions == 1:
            precision: Floats = 1 / variance
        else:
            # Controls may share one force, as a trap's center and an applied load do.
            precision = np.linalg.inv(variance * (1 + 1e-6 * np.eye(self.table.dimensions)))
        return self.table.autocovariance(inner, protocol.dwells) @ precision, precision


def _carry(kept: Floats, sources: Floats, backward: bool = False) -> Floats:
    """Solve y_i = kept_i y_{i−1} + source_i, or its transpose, as one banded system."""
    count, size = sources.shape
    band = np.zeros((2 * size, count * size), order="F")
    for row in range(size):
        for column in range(size):
            band[size + row - column, column:-size:size] = -kept[:, row, column]
    solution, _ = dtbtrs(band, sources.ravel(), uplo="L", trans="T" if backward else "N", diag="U")
    return np.asarray(solution.reshape(count, size))


def _step_integrals(table: Table, protocol: Protocol) -> tuple[Floats, Floats, _Pullback]:
    return (_by_antiderivative if table.dimensions == 1 else _by_quadrature)(table, protocol)


def _by_antiderivative(table: Table, protocol: Protocol) -> tuple[Floats, Floats, _Pullback]:
    points, steps = protocol.points, protocol.steps
    once, twice = (integral(points) for integral in table.variance_integrals)
    shift = once[1:] - once[:-1]

    def pullback(weights: Floats) -> Floats:
        variance = table.variance(points[1:-1])[:, 0]
        return np.asarray(shift[:-1] + variance * (weights[:-1] - weights[1:] - steps[1:]))

    return (twice[1:] - twice[:-1] - once[:-1] * steps)[:, 0], shift, pullback


def _by_quadrature(table: Table, protocol: Protocol) -> tuple[Floats, Floats, _Pullback]:
    steps, s = protocol.steps, _FRACTIONS[:, None, None]
    nodes = protocol.points[:-1] + s * steps
    variance = table.variance(nodes) * _WEIGHTS[:, None, None, None]
    pulls = np.einsum("nijk,ik->nij", variance, steps)

    def pullback(weights: Floats) -> Floats:
        left = (1 - s) * steps + weights
        by_nodes = np.einsum(
            "n,nij,lnijk,ik->nil", _WEIGHTS, left, table.variance_slopes(nodes), steps
        )
        by_steps = (
            np.einsum("nij,nijk->nik", left, variance) + (1 - s) * pulls + s * by_nodes
        ).sum(axis=0)
        return np.asarray(by_nodes.sum(axis=0)[1:] + by_steps[:-1] - by_steps[1:])

    return np.einsum("nij,ij->i", (1 - s) * pulls, steps), pulls.sum(axis=0), pullback
