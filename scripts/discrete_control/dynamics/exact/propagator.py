"""Compute exp(tA) p for a rate matrix A, and its adjoint.

The exponential is replaced by its (6, 8) Padé approximant over a few equal substeps. That is
L-stable and of order 14, and in partial fractions it costs four complex banded solves, whatever
the dwell. It needs no symmetrized basis, which would lose all digits far from equilibrium.

The time t is a dwell, for which one set of rates holds.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from math import comb, inf, perm, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from discrete_control.arrays import Floats, Integers
from discrete_control.compilation import kernel


@functools.cache
def _partial_fractions(waits: float = inf) -> Any:
    """Return the rule for the Padé approximant of (1 − z / waits)^−waits, whose limit is exp(z)."""
    top, bottom = 6, 8

    def terms(degree: int, sign: int, offset: int) -> Polynomial:
        factors = [[1 + (offset + sign * k) / waits for k in range(j)] for j in range(degree + 1)]
        return Polynomial(
            [
                sign**j * comb(degree, j) / perm(top + bottom, j) * prod(factors[j])
                for j in range(degree + 1)
            ]
        )

    numerator, denominator = terms(top, 1, -bottom), terms(bottom, -1, top)
    roots = denominator.roots().astype(complex)
    poles = roots[roots.imag > 0]
    weights = -2 * numerator(poles) / denominator.deriv()(poles)
    return np.concatenate([poles, weights / (weights / poles).real.sum(), [0]])


EXPONENTIAL = _partial_fractions()
RESOLVENT = np.array([1, 1, 1, 1, 1, 0, 0, 0, 0], complex)  # the rule for 1 / (1 − tA)

_WIDEST_UNROLLED = 2  # bands up to this width get a kernel of their own
_FEWEST_WAITS = 24  # in a part of a dwell, for the approximant's poles to come in pairs
_FEWEST_PARTS = 3  # a dwell with too few waits for this many parts is solved wait by wait


def rule_for(waits: int | None, substeps: int) -> tuple[Any, int]:
    """Return the rule for a dwell of that many exponential waits, and the parts to solve it in."""
    if not waits:
        return EXPONENTIAL, substeps
    if waits < _FEWEST_PARTS * _FEWEST_WAITS:
        return RESOLVENT, int(waits)
    parts = min(substeps, waits // _FEWEST_WAITS)
    return _partial_fractions(waits / parts), parts


class Bonds:
    """Which nodes hop to which: bond i joins `source[i]` to `target[i]`.

    `order` lists the nodes so that bonded ones lie close, which makes the rate matrix banded.
    `place` is each node's position in that order, and `width` the furthest that a bond reaches.
    """

    def __init__(self, source: Integers, target: Integers, order: Integers) -> None:
        self.source, self.target, self.order, self.place = source, target, order, np.argsort(order)
        first, second, nodes = self.place[source], self.place[target], len(order)
        self.width = int(np.abs(second - first).max())
        slot = np.minimum(first, second) * self.width + np.abs(second - first) - 1
        # Where each bond's rate there and its rate back lie, in the flattened banded matrix.
        reverse = slot + nodes * self.width
        self.slots = [np.where(way, reverse, slot) for way in (first > second, first < second)]

    def across(self, values: Floats) -> Floats:
        """Return the change along each bond, for values with the nodes on their last axis."""
        return values.take(self.target, -1) - values.take(self.source, -1)


class Adjoint(NamedTuple):
    """The derivatives of Σ jumps[i] · vectors[i]."""

    by_there: Floats  # by (dwell × rate) along each bond
    by_back: Floats
    future: Floats  # by the first vector


@dataclass(frozen=True)
class Propagation:
    """The result of `propagate`, in which `vectors[i]` is the vector after i dwells."""

    vectors: Floats
    pull_back: Callable[[Floats], Adjoint]  # it takes the `jumps`


def propagate(
    bonds: Bonds,
    sources: Floats,
    rates: tuple[Floats, Floats],
    dwells: Floats,
    substeps: int,
    rule: Any = EXPONENTIAL,
    adjoint: bool = False,
) -> Propagation:
    """Carry a vector through the dwells, with `sources[i]` added to it after i of them.

    The rates go along each bond, and back. Only with `adjoint` can the result be pulled back.
    """
    count, nodes, width = len(dwells), len(bonds.order), bonds.width
    banded, vectors = np.zeros((count, 2 * nodes * width)), np.zeros((count + 2, nodes))
    banded[:, bonds.slots[0]], banded[:, bonds.slots[1]] = rates
    vectors[: len(sources)] = sources.take(bonds.order, 1)
    sizes = (count, nodes, width, substeps)
    kept = count if adjoint else 1
    fixed = width if width <= _WIDEST_UNROLLED else 0
    # Room for the factors and the solutions at the four poles, which the adjoint uses again.
    solves = [np.empty((kept, nodes, each, 4), complex) for each in (1 + 2 * width, substeps)]
    forward = kernel("discrete_control.dynamics.exact.kernels:forward", fixed)
    forward(*sizes, kept, rule, np.ascontiguousarray(dwells), banded, vectors, *solves)

    def pull_back(jumps: Floats) -> Adjoint:
        assert adjoint
        by_rates, scratch = np.zeros_like(banded), np.empty((nodes, 4), complex)
        backward = kernel("discrete_control.dynamics.exact.kernels:backward", fixed)
        futures = jumps.take(bonds.order, 1)
        backward(*sizes, rule, futures, *solves, scratch, by_rates)
        by_there, by_back = (by_rates.take(slots, 1) for slots in bonds.slots)
        return Adjoint(by_there, by_back, futures[0].take(bonds.place))

    return Propagation(vectors[:-1].take(bonds.place, 1), pull_back)
