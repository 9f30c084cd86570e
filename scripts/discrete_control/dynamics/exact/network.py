"""A rate matrix that depends on the controls, in detailed balance with its nodes' energies.

A line, a ring, walls, a varying diffusion and a set of states all come down to this. A dwell is
solved in `substeps` equal parts. With `waits`, it is the sum of that many exponentially distributed
times instead.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.propagator import (
    EXPONENTIAL,
    RESOLVENT,
    Adjoint,
    Bonds,
    Propagation,
    propagate,
    rule_for,
)
from discrete_control.dynamics.exact.solver import Price, Slopes
from discrete_control.errors import InputError
from discrete_control.models.boltzmann import free_energy, normalized_weights
from discrete_control.models.model import Observable
from discrete_control.protocol import Protocol

MAX_SIZE = 4_000_000  # nodes × band × steps: about 300 MB

# A time that stands for infinity, in units of the fastest time. It is far beyond the slowest
# relaxation that a barrier of 50 kT would set.
_FOREVER = 1e24
_USUAL_PARTS = 8  # of a dwell, for which that size holds
_LAGS_PER_OCTAVE = 4
_BELOW_SHORTEST, _PAST_LONGEST = 16, 20  # factors by which the lags reach beyond C's own times


class Dwelling(NamedTuple):
    """A protocol on a network: the energy at each point, and each dwell's bonds and length."""

    energy: Floats
    rise: Floats
    there: Floats  # the rates along the bonds
    back: Floats
    dwells: Floats


class HoppingNetwork(ABC):
    """Nodes with energies, and bonds along which the system hops between them."""

    bonds: Bonds

    @abstractmethod
    def energy(self, points: Floats) -> Floats:
        """Return E[point, node]."""

    @abstractmethod
    def forces(self, points: Floats) -> Floats:
        """Return the conjugate forces, as f[control, point, node]."""

    @abstractmethod
    def rates(self, points: Floats, rise: Floats) -> tuple[Floats, Floats]:
        """Return the rates[point, bond] along each bond and back, given its rise in energy."""

    @abstractmethod
    def log_rate_slopes(self, points: Floats, rise: Floats, back: Floats, tilt: Floats) -> Floats:
        """Return ∂ ln rate / ∂λ[control, point, bond], given `tilt`, which is ∂ rise / ∂λ."""

    @abstractmethod
    def observable_values(self, observable: Observable, point: Floats) -> Floats:
        """Return the observable's value at each node."""

    @property
    def load_rise(self) -> float:
        """What a load adds to the rise along every bond."""
        return 0.0

    def fits(self, protocol: Protocol, waits: int | None = None) -> bool:
        """Tell whether solving the protocol on this network stays within MAX_SIZE."""
        size = len(self.bonds.order) * self.bonds.width * len(protocol.points)
        return size * max(1, rule_for(waits, 1)[1] / _USUAL_PARTS) <= MAX_SIZE

    def solve(
        self, protocol: Protocol, substeps: int, waits: int | None = None
    ) -> tuple[Floats, Floats]:
        """Return each step's excess work, and the distribution just before it."""
        dwelling = self.dwelling(protocol)
        run = self.carry(dwelling, normalized_weights(dwelling.energy[:1]), substeps, waits)
        return excess_works(dwelling.energy, run.vectors), run.vectors

    def gradient(
        self,
        protocol: Protocol,
        substeps: int,
        waits: int | None = None,
        goal: tuple[Floats, Price] | None = None,
    ) -> Slopes:
        """Return the excess work and its derivatives, by the adjoint.

        `goal` is an observable's value on each node, and the penalty on its mean at the end.
        """
        dwelling = self.dwelling(protocol)
        energy = dwelling.energy
        run = self.carry(dwelling, normalized_weights(energy[:1]), substeps, waits, adjoint=True)
        jumps = np.diff(energy, axis=0)
        work, reached = float(excess_works(energy, run.vectors).sum()), 0.0
        if goal:
            values, price = goal
            reached = float(run.vectors[-1] @ values)
            penalty, slope = price(reached)
            work, jumps[-1] = work + penalty, jumps[-1] + slope * values
        return Slopes(work, *self.slopes(protocol, dwelling, run, run.pull_back(jumps)), reached)

    def slopes(
        self, protocol: Protocol, dwelling: Dwelling, run: Propagation, adjoint: Adjoint
    ) -> tuple[Floats, Floats]:
        """Return the work's derivatives by the inner points and by the dwells."""
        (_, rise, there, back, dwells), inner = dwelling, protocol.points[1:-1]
        returning = adjoint.by_back * back
        flow, forces = adjoint.by_there * there + returning, self.forces(inner)
        tilt = -self.bonds.across(forces)
        # Detailed balance ties the way back to the way there: back = there × exp(rise).
        by_rates = flow * self.log_rate_slopes(inner, rise, back, tilt) + returning * tilt
        # A point also enters the energy changes of the steps to it and from it.
        through_energies = (forces * np.diff(run.vectors, axis=0)).sum(axis=2)
        return (dwells * by_rates.sum(axis=2) + through_energies).T, flow.sum(axis=1)

    def work_variance(self, protocol: Protocol, substeps: int, waits: int | None = None) -> float:
        """Return the variance of the total work from run to run."""
        dwelling = self.dwelling(protocol)
        start = normalized_weights(dwelling.energy[:1])
        densities = self.carry(dwelling, start, substeps, waits).vectors
        jumps = np.diff(dwelling.energy, axis=0)
        jumps -= (jumps * densities).sum(axis=1, keepdims=True)
        # The work done so far, weighted by where the system is, moves as the density does.
        done = jumps * densities
        so_far = self.carry(dwelling, done, substeps, waits).vectors
        return float((jumps * (2 * so_far - done)).sum())

    def friction(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean forces, ∫ C dt, and each control's shortest and longest time in C."""
        probability, deviations, means, rates = self._equilibrium(point)
        source, variance = deviations * probability, deviations**2 @ probability + 1e-300
        flux = probability[self.bonds.source] * rates[0][0]
        # The rate at which each force's autocorrelation starts to fall, −C′(0) / C(0).
        fastest = (self.bonds.across(deviations) ** 2 @ flux + 1e-300 * flux.sum()) / variance
        forever = _FOREVER / fastest
        # For a long time T, T / (1 − TA) is the integral of exp(tA) over all t.
        integrals = np.array(
            [
                time * self._evolve(each, rates, np.array([time]), 1, RESOLVENT)[1]
                for each, time in zip(source, forever, strict=True)
            ]
        )
        # Rounding leaves a multiple of the equilibrium, which never decays. Take it out.
        integrals -= integrals.sum(axis=1, keepdims=True) * probability
        friction = deviations @ integrals.T
        slowest = (integrals**2 / probability).sum(axis=1) / (np.diag(friction) + 1e-300)
        return means, friction, np.array([1 / fastest, np.maximum(slowest, 1 / fastest)])

    def autocovariance(self, point: Floats, lags: Floats) -> Floats:
        """Return C[lag, j, k]. The lags must start at zero, and grow by at most their own size."""
        probability, deviations, _, rates = self._equilibrium(point)
        moved = [self._evolve(each * probability, rates, np.diff(lags), 1) for each in deviations]
        return np.asarray(np.einsum("jn,ktn->tjk", deviations, moved))

    def _equilibrium(self, point: Floats) -> tuple[Floats, Floats, Floats, tuple[Floats, Floats]]:
        """Return the probabilities, the forces less their means, those means, and the rates."""
        energy, forces = self.energy(point[None]), self.forces(point[None])[:, 0]
        probability = normalized_weights(energy[0])
        means = forces @ probability
        rates = self.rates(point[None], self.bonds.across(energy))
        return probability, forces - means[:, None], means, rates

    def _evolve(
        self,
        start: Floats,
        rates: tuple[Floats, Floats],
        dwells: Floats,
        substeps: int,
        rule: Floats = EXPONENTIAL,
    ) -> Floats:
        """Return the vector `start`, and what it has become after each dwell at the same rates."""
        return propagate(self.bonds, start[None], rates, dwells, substeps, rule).vectors

    def dwelling(self, protocol: Protocol) -> Dwelling:
        if not self.fits(protocol):
            size = len(self.bonds.order) * self.bonds.width
            raise InputError(
                f"steps: {len(protocol.steps)} steps on {size} grid points or pairs of states is "
                f"past the exact solver's limit of {MAX_SIZE:,} for their product; take fewer steps"
            )
        energy = self.energy(protocol.points)
        if not np.isfinite(energy).all():
            raise InputError("energy: it is not finite where the protocol takes the system")
        rise = self.bonds.across(energy[1:-1]) + self.load_rise
        rates = self.rates(protocol.points[1:-1], rise)
        # Longer than any relaxation, yet safe to square.
        dwells = np.minimum(protocol.dwells, 1e100 / np.add(*rates).max(initial=1e-100))
        return Dwelling(energy, rise, *rates, dwells)

    def carry(
        self,
        dwelling: Dwelling,
        sources: Floats,
        substeps: int,
        waits: int | None,
        adjoint: bool = False,
    ) -> Propagation:
        """Carry a vector through the dwells, with `sources[i]` added to it after i of them."""
        rule, parts = rule_for(waits, substeps)
        rates = dwelling.there, dwelling.back
        return propagate(self.bonds, sources, rates, dwelling.dwells, parts, rule, adjoint)


def excess_works(energy: Floats, densities: Floats) -> Floats:
    """Return each step's mean change in energy, less its change in free energy."""
    # Dividing by the mass keeps its rounding from mattering when the energies are large.
    works = np.einsum("px,px->p", energy[1:] - energy[:-1], densities) / densities.sum(axis=1)
    return np.asarray(works - np.diff(free_energy(energy)))


def shared_lags(times: Floats) -> Floats:
    """Return lags that cover the times with room to spare.

    They are zero and powers of one number, so that different values of λ share their lags.
    """
    first = _LAGS_PER_OCTAVE * math.log2(times.min() / _BELOW_SHORTEST)
    last = _LAGS_PER_OCTAVE * math.log2(_PAST_LONGEST * times.max())
    rungs = np.arange(math.floor(first), math.ceil(last) + 1)
    return np.append(0, 2 ** (rungs / _LAGS_PER_OCTAVE))
