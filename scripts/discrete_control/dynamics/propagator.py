"""exp(tA) p for a hopping process on a line, and its adjoint.

The exponential is replaced by its (6, 8) Padé approximant over a few equal substeps. That is
L-stable and of order 14, and in partial fractions it costs four complex tridiagonal solves,
whatever the dwell. It needs no symmetrized basis, which would lose all digits far from equilibrium.

Node j hops right at rate `up[j]`, and node j + 1 hops left at rate `down[j]`.
"""

from collections.abc import Callable
from math import comb, perm
from typing import Any

import numpy as np
from numba import extending
from numpy.polynomial import Polynomial

from discrete_control.arrays import Floats
from discrete_control.dynamics.compilation import compiled

_inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.register_jitable(
    error_model="numpy", fastmath={"contract"}
)


def _partial_fractions(top: int, bottom: int) -> tuple[Any, Any]:
    """Poles z and weights w for which exp(a) ≈ Re Σ w / (z − a)."""
    order = top + bottom
    numerator = Polynomial([comb(top, j) / perm(order, j) for j in range(top + 1)])
    denominator = Polynomial(
        [(-1) ** j * comb(bottom, j) / perm(order, j) for j in range(bottom + 1)]
    )
    roots = denominator.roots().astype(complex)
    poles = roots[roots.imag > 0]
    weights = -2 * numerator(poles) / denominator.deriv()(poles)
    return poles, weights / (weights / poles).real.sum()


POLES, WEIGHTS = _partial_fractions(6, 8)
_COUNT = len(POLES)


@_inlined
def _factorize(up: Floats, down: Floats, time: float, inverse: Any) -> None:
    """One over each pivot of z − tA, free of subtraction so that long dwells keep their digits."""
    excess = POLES.copy()
    for node in range(len(inverse)):
        right, left = (time * up[node], time * down[node]) if node < len(up) else (0.0, 0.0)
        for pole in range(_COUNT):
            pivot = excess[pole] + right
            scale = 1 / (pivot.real**2 + pivot.imag**2)
            reciprocal = complex(pivot.real * scale, -pivot.imag * scale)
            inverse[node, pole] = reciprocal
            ratio = excess[pole] * reciprocal
            excess[pole] = POLES[pole] + complex(left * ratio.real, left * ratio.imag)


@_inlined
def _apply(
    below: Floats, above: Floats, time: float, inverse: Any, vector: Floats, parts: Any
) -> None:
    """Replace the vector by Re Σ w (z − tA)⁻¹ vector, and keep each solution in `parts`."""
    last = len(vector) - 1
    for pole in range(_COUNT):
        parts[0, pole] = vector[0] * inverse[0, pole]
    for node in range(1, last + 1):
        rate = time * below[node - 1]
        for pole in range(_COUNT):
            before = parts[node - 1, pole]
            inflow = complex(vector[node] + rate * before.real, rate * before.imag)
            parts[node, pole] = inflow * inverse[node, pole]
    for node in range(last, -1, -1):
        rate, total = time * above[min(node, last - 1)] * (node < last), 0.0
        for pole in range(_COUNT):
            after = parts[min(node + 1, last), pole] * inverse[node, pole]
            parts[node, pole] += complex(rate * after.real, rate * after.imag)
            total += (WEIGHTS[pole] * parts[node, pole]).real
        vector[node] = total


@compiled
def propagate(start: Floats, up: Floats, down: Floats, dwells: Floats, substeps: int) -> Floats:
    """The distribution at the start and after each dwell."""
    nodes = len(start)
    densities = np.empty((len(dwells) + 1, nodes))
    inverse = np.empty((nodes, _COUNT), np.complex128)
    parts = np.empty_like(inverse)
    density = start.copy()
    for index in range(len(dwells) + 1):
        for node in range(nodes):
            densities[index, node] = density[node]
        if index < len(dwells):
            time = dwells[index] / substeps
            _factorize(up[index], down[index], time, inverse)
            for _ in range(substeps):
                _apply(up[index], down[index], time, inverse, density, parts)
    return densities


@compiled
def propagate_with_adjoint(
    start: Floats, up: Floats, down: Floats, dwells: Floats, substeps: int, jumps: Floats
) -> tuple[Floats, Floats, Floats]:
    """The distributions p, and the sensitivity of Σ jumps[i] · p[i] to (dwell × each rate)."""
    count, nodes = len(dwells), len(start)
    densities = np.empty((count + 1, nodes))
    inverses = np.empty((count, nodes, _COUNT), np.complex128)
    forward = np.empty((count, substeps, nodes, _COUNT), np.complex128)
    density = start.copy()
    for index in range(count + 1):
        for node in range(nodes):
            densities[index, node] = density[node]
        if index < count:
            time = dwells[index] / substeps
            _factorize(up[index], down[index], time, inverses[index])
            for part in range(substeps):
                _apply(up[index], down[index], time, inverses[index], density, forward[index, part])

    by_up, by_down = np.zeros((count, nodes - 1)), np.zeros((count, nodes - 1))
    backward = np.empty((nodes, _COUNT), np.complex128)
    future_work = np.zeros(nodes)
    for index in range(count - 1, -1, -1):
        for node in range(nodes):
            future_work[node] += jumps[index + 1, node]
        time = dwells[index] / substeps
        for part in range(substeps - 1, -1, -1):
            # The transpose has the same pivots, with the two off-diagonals swapped.
            _apply(down[index], up[index], time, inverses[index], future_work, backward)
            parts = forward[index, part]
            for node in range(nodes - 1):
                rightward, leftward = 0.0, 0.0
                for pole in range(_COUNT):
                    gain = WEIGHTS[pole] * (backward[node + 1, pole] - backward[node, pole])
                    rightward += (gain * parts[node, pole]).real
                    leftward -= (gain * parts[node + 1, pole]).real
                by_up[index, node] += rightward / substeps
                by_down[index, node] += leftward / substeps
    return densities, by_up, by_down
