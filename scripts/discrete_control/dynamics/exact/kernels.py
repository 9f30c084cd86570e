"""The inner loops that compute exp(tA) p for a banded rate matrix A, which numba compiles.

Arrays arrive as pointers. The time t is a dwell, or an equal part of one. `rates[0, node, k]` leads
from a node to the one k + 1 further on, and `rates[1, node, k]` back.

A `fixed` width of the band lets the compiler unroll it; zero leaves it to the call.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba import carray

from discrete_control.arrays import Floats

_POLES = 4
_inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(
    inline="always", error_model="numpy", fastmath={"contract"}
)


@_inlined
def _factorize(rates: Floats, time: float, band: int, rule: Any, factors: Any) -> None:
    """Factorize z − tA = L D U for each pole z, into `factors`.

    Taking a node out hands its flows on to its neighbors (Grassmann, Taksar and Heyman). That needs
    no subtraction, so long dwells and high barriers keep their digits. For each node, `factors`
    gets 1 / D, then the band of −L, then that of −U.
    """
    nodes = len(factors)
    for node in range(nodes):
        for pole in range(_POLES):
            factors[node, 0, pole] = rule[pole]
            for k in range(band):
                factors[node, 1 + k, pole] = time * rates[0, node, k]
                factors[node, 1 + band + k, pole] = time * rates[1, node, k]
    for node in range(nodes):
        for pole in range(_POLES):
            # The pivot is what z has grown to at this node, plus the node's flows to later ones.
            excess = pivot = factors[node, 0, pole]
            for k in range(band):
                pivot += factors[node, 1 + k, pole]
            scale = 1 / (pivot.real**2 + pivot.imag**2)
            inverse = factors[node, 0, pole] = complex(pivot.real * scale, -pivot.imag * scale)
            for k in range(band):
                factors[node, 1 + k, pole] *= inverse
            for j in range(band):
                if node + j + 1 < nodes:
                    inflow = factors[node, 1 + band + j, pole]
                    factors[node, 1 + band + j, pole] = handed = inflow * inverse
                    factors[node + j + 1, 0, pole] += handed * excess
                    for k in range(j):
                        onward = inflow * factors[node, 1 + k, pole]
                        factors[node + k + 1, band + j - k, pole] += onward
                    for k in range(j + 1, band):
                        factors[node + j + 1, k - j, pole] += inflow * factors[node, 1 + k, pole]


@_inlined
def _apply(
    factors: Any, band: int, down: int, up: int, rule: Any, vector: Floats, parts: Any
) -> None:
    """Replace v by c v + Re Σ w (z − tA)⁻¹ v, and keep each solution in `parts`.

    `down` and `up` are where the two bands start. Swapping them transposes the matrix.
    """
    nodes = len(vector)
    for node in range(nodes):
        for pole in range(_POLES):
            total = complex(vector[node])
            for k in range(band):
                if k < node:
                    total += factors[node - k - 1, down + k, pole] * parts[node - k - 1, pole]
            parts[node, pole] = total
    for node in range(nodes - 1, -1, -1):
        result = rule[2 * _POLES].real * vector[node]
        for pole in range(_POLES):
            total = parts[node, pole] * factors[node, 0, pole]
            for k in range(band):
                if node + k + 1 < nodes:
                    total += factors[node, up + k, pole] * parts[node + k + 1, pole]
            parts[node, pole] = total
            result += (rule[_POLES + pole] * total).real
        vector[node] = result


def forward(fixed: int) -> Callable[..., None]:
    """Return the kernel that carries a vector through each dwell in turn."""

    def run(
        count: int,
        nodes: int,
        width: int,
        substeps: int,
        kept: int,
        rule: Any,
        dwells: Any,
        rates: Any,
        out: Any,
        factored: Any,
        solved: Any,
    ) -> None:
        """Add to each vector in `out` the one before it, carried through a dwell.

        `factored` and `solved` keep the factors and the solutions of the last `kept` dwells. The
        last row of `out` is scratch space.
        """
        band = fixed if fixed else width
        hops, vectors = carray(rates, (count, 2, nodes, band)), carray(out, (count + 2, nodes))
        factors = carray(factored, (kept, nodes, 1 + 2 * band, _POLES))
        parts, moving = carray(solved, (kept, substeps, nodes, _POLES)), vectors[count + 1]
        for index in range(count):
            own = factors[index % kept]
            for node in range(nodes):
                moving[node] = vectors[index, node]
            _factorize(hops[index], dwells[index] / substeps, band, rule, own)
            for part in range(substeps):
                _apply(own, band, 1, 1 + band, rule, moving, parts[index % kept, part])
            for node in range(nodes):
                vectors[index + 1, node] += moving[node]

    return run


def backward(fixed: int) -> Callable[..., None]:
    """Return the adjoint kernel, which adds the work's gradient by (dwell × rate) to `out`."""

    def run(
        count: int,
        nodes: int,
        width: int,
        substeps: int,
        rule: Any,
        works: Any,
        factored: Any,
        solved: Any,
        scratch: Any,
        out: Any,
    ) -> None:
        """Go back through the dwells, with the factors and solves that `forward` kept.

        `works[i]` starts as step i's energy change, and becomes all the work from there on.
        """
        band = fixed if fixed else width
        by_rates, futures = carray(out, (count, 2, nodes, band)), carray(works, (count + 1, nodes))
        factors = carray(factored, (count, nodes, 1 + 2 * band, _POLES))
        solves = carray(solved, (count, substeps, nodes, _POLES))
        adjoint = carray(scratch, (nodes, _POLES))
        for index in range(count - 1, -1, -1):
            future = futures[index + 1]
            for part in range(substeps - 1, -1, -1):
                _apply(factors[index], band, 1 + band, 1, rule, future, adjoint)
                parts = solves[index, part]
                for k in range(band):
                    for node in range(nodes - k - 1):
                        there, back, other = 0.0, 0.0, node + k + 1
                        for pole in range(_POLES):
                            gain = rule[_POLES + pole] * (
                                adjoint[other, pole] - adjoint[node, pole]
                            )
                            there += (gain * parts[node, pole]).real
                            back -= (gain * parts[other, pole]).real
                        by_rates[index, 0, node, k] += there / substeps
                        by_rates[index, 1, node, k] += back / substeps
            for node in range(nodes):
                futures[index, node] += future[node]

    return run
