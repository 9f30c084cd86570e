"""Compute exp(tA) p for a rate matrix A, and its adjoint.

The exponential is replaced by its (6, 8) Padé approximant over a few equal substeps. That is
L-stable and of order 14, and in partial fractions it costs four complex banded solves, whatever
the dwell. It needs no symmetrized basis, which would lose all digits far from equilibrium.

A *rule* is four poles z, four weights w and a constant c, for c + Re Σ w / (z − tA). A node
is a state or a grid cell, and a dwell is the time t for which one set of rates holds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb, perm
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from discrete_control.arrays import Floats, Integers
from discrete_control.compilation import kernel


def _partial_fractions(top: int, bottom: int) -> Any:
    """Return the rule for the exponential's Padé approximant of degrees (top, bottom)."""
    order = top + bottom
    numerator = Polynomial([comb(top, j) / perm(order, j) for j in range(top + 1)])
    denominator = Polynomial(
        [(-1) ** j * comb(bottom, j) / perm(order, j) for j in range(bottom + 1)]
    )
    roots = denominator.roots().astype(complex)
    poles = roots[roots.imag > 0]
    weights = -2 * numerator(poles) / denominator.deriv()(poles)
    return np.concatenate([poles, weights / (weights / poles).real.sum(), [0]])


EXPONENTIAL = _partial_fractions(6, 8)
RESOLVENT = np.array([1, 1, 1, 1, 1, 0, 0, 0, 0], complex)  # the rule for 1 / (1 − tA)

_WIDEST_UNROLLED = 2  # bands up to this width get a kernel of their own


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


@dataclass(frozen=True)
class Propagation:
    """The result of `propagate`, in which `vectors[i]` is the vector after i dwells."""

    vectors: Floats
    # Given `jumps`, this returns the derivatives of Σ jumps[i] · vectors[i] by (dwell × rate),
    # along each bond and back.
    pull_back: Callable[[Floats], tuple[Floats, Floats]]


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

    def pull_back(jumps: Floats) -> tuple[Floats, Floats]:
        assert adjoint
        by_rates, scratch = np.zeros_like(banded), np.empty((nodes, 4), complex)
        backward = kernel("discrete_control.dynamics.exact.kernels:backward", fixed)
        backward(*sizes, rule, jumps.take(bonds.order, 1), *solves, scratch, by_rates)
        return by_rates.take(bonds.slots[0], 1), by_rates.take(bonds.slots[1], 1)

    return Propagation(vectors[:-1].take(bonds.place, 1), pull_back)
