"""The exact solver for discrete states.

It treats the model as a network, with a node for each state and a bond for each transition.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.hopping import COARSE_SUBSTEPS, OFFERED_LEVELS, HoppingSolver
from discrete_control.dynamics.exact.network import HoppingNetwork
from discrete_control.dynamics.exact.propagator import Bonds
from discrete_control.dynamics.exact.solver import Marginal, in_frames
from discrete_control.models.model import Observable
from discrete_control.models.states import StateModel
from discrete_control.protocol import Protocol

_NUDGE = 1e-6  # the step of a finite difference, as a share of the control's largest value
# Rates stay between about 1e-200 and 1e100, so that their logarithms and products are finite.
_SLOWEST_RATE, _LARGEST_LOG_RATE = 1e-200, 230


@dataclass(frozen=True)
class StateSolver(HoppingSolver):
    """Solves a model of discrete states.

    A grid could be refined, but states cannot. So every request for a network gets the same one,
    and only the substeps into which a dwell is cut grow finer.
    """

    model: StateModel
    observable: Observable | None = None
    waits: int | None = None

    @cached_property
    def network(self) -> "StateNetwork":
        return StateNetwork(self.model)

    def networks(self, protocol: Protocol) -> Iterator[HoppingNetwork]:
        """Return the one network again and again, once for each level of refinement."""
        return (self.network for _ in range(OFFERED_LEVELS))

    def networks_at(self, points: Floats) -> tuple[HoppingNetwork, HoppingNetwork]:
        """Return the one network, as both the coarse and the fine one."""
        return self.network, self.network

    def search_network(self, low: Floats, high: Floats, sharp: bool) -> HoppingNetwork:
        """Return the one network, which serves a search over any range of the controls."""
        return self.network

    def marginals(self, protocol: Protocol) -> list[Marginal]:
        """Return each state's probability at even times along the protocol."""
        framed, frames = in_frames(protocol)
        _, densities = self.network.solve(framed, substeps=COARSE_SUBSTEPS)
        return [Marginal("state", self.model.names, densities[frames])]


class StateNetwork(HoppingNetwork):
    """The network whose nodes are a model's states, and whose bonds are its transitions."""

    def __init__(self, model: StateModel) -> None:
        self.model, count = model, len(model.names)
        source, target = np.array(model.bonds).T
        graph = csr_array((np.ones(len(source)), (source, target)), (count, count))
        self.bonds = Bonds(source, target, reverse_cuthill_mckee(graph))

    def energy(self, points: Floats) -> Floats:
        return self.model.energy(points)

    def forces(self, points: Floats) -> Floats:
        return self.model.forces(points)

    def rates(self, points: Floats, rise: Floats) -> tuple[Floats, Floats]:
        """Return the stated rates along each bond, and the rates back by detailed balance."""
        there = np.fmax(self.model.rates(points), _SLOWEST_RATE)
        return there, np.exp(np.minimum(np.log(there) + rise, _LARGEST_LOG_RATE))

    def log_rate_slopes(self, points: Floats, rise: Floats, back: Floats, tilt: Floats) -> Floats:
        """Return ∂ ln rate / ∂λ[control, point, bond], by central differences."""
        slopes = []
        for nudge in np.diag(_NUDGE * (np.abs(points).max(axis=0) + 1e-30)):
            ahead, behind = (self.rates(points + side, rise)[0] for side in (nudge, -nudge))
            slopes.append((ahead - behind) / (2 * nudge.sum()))
        return np.asarray(slopes / self.rates(points, rise)[0])

    def observable_values(self, observable: Observable, point: Floats) -> Floats:
        """Return the observable's value in each state.

        In its formula, a state's name stands for 1 in that state and for 0 in the others.
        """
        return observable.at(np.eye(len(self.model.names)), point)
