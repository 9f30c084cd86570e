"""Overdamped motion as hopping on a grid, with the Boltzmann distribution exactly stationary.

Each cell of the grid is a node, and a bond joins two neighbors.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.network import MAX_SIZE, HoppingNetwork
from discrete_control.dynamics.exact.propagator import Bonds
from discrete_control.errors import InputError
from discrete_control.models.boltzmann import MAX_GRID, Boltzmann, boltzmann
from discrete_control.models.equilibrium import SURVEYED
from discrete_control.models.model import Landscape, Observable
from discrete_control.protocol import Protocol

_BEYOND = 1e6  # kT above the minimum: the cap on the energy, which is infinite past a singularity
_PER_CELL = 128  # samples of an observable in a cell, so that a jump as in x < 0 is well placed
_FEWEST_CELLS = 8
_SEARCH_DEPTH = 13  # kT above each minimum that a search's grid reaches
_SEARCH_COARSENESS = 0.5  # the width of that grid's cells, over the landscape's shortest length
_SURVEYED_PER_CONTROL = 3  # values that a search's grid is made to hold, with several controls
_LEAST_DIFFUSION = 1e-9  # as a share of the largest
_WIDENING_PARTS = 4  # a grid is widened by one of this many parts of itself
_SMALL_RISE = 1e-3  # kT, below which a rate's slope comes from its Taylor series


@dataclass(frozen=True)
class Grid(HoppingNetwork):
    """Equal cells from `low` to `high`, with a node in each. Its ends reflect, or form a ring."""

    landscape: Landscape
    low: float
    high: float
    count: int
    load: float = 0.0  # on a ring, against the rising coordinate

    @classmethod
    def covering(
        cls, landscape: Landscape, equilibria: Sequence[Boltzmann], depth: float, coarseness: float
    ) -> "Grid":
        """Return a grid that reaches wherever some equilibrium is within `depth` kT of its minimum.

        A cell is `coarseness` times the shortest length of the landscape.
        """
        (coordinate,) = landscape.coordinates
        spans = np.array([each.span(np.inf if coordinate.period else depth) for each in equilibria])
        low, high = np.clip([spans.min(), spans.max()], *coordinate.ends)
        spacing = coarseness / math.sqrt(max(each.stiffness for each in equilibria))
        if (count := max(math.ceil((high - low) / spacing), _FEWEST_CELLS)) > MAX_GRID:
            raise InputError(f"energy: its length scales need over {MAX_GRID} grid points to solve")
        return cls(landscape, float(low), float(high), count)

    @classmethod
    def for_search(cls, landscape: Landscape, low: Floats, high: Floats) -> "Grid":
        """Return a coarse grid that holds the equilibria of all controls from `low` to `high`."""
        axes = np.linspace(low, high, SURVEYED if len(low) == 1 else _SURVEYED_PER_CONTROL).T
        equilibria = [boltzmann(landscape, np.array(point)) for point in itertools.product(*axes)]
        return cls.covering(landscape, equilibria, _SEARCH_DEPTH, _SEARCH_COARSENESS)

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / self.count

    @property
    def load_rise(self) -> float:
        return self.load * self.spacing

    @cached_property
    def x(self) -> Floats:
        """The center of each cell."""
        return self.low + self.spacing * (np.arange(self.count) + 0.5)

    @cached_property
    def bonds(self) -> Bonds:  # type: ignore[override]
        """The bonds between neighboring cells, which close into a ring if there is a period."""
        nodes = np.arange(self.count)
        if not self.landscape.coordinates[0].period:
            return Bonds(nodes[:-1], nodes[1:], nodes)
        # The order 0, n − 1, 1, n − 2, … keeps neighbors within two places, for a narrow band.
        return Bonds(nodes, np.roll(nodes, -1), np.c_[nodes, nodes[::-1]].ravel()[: self.count])

    @cached_property
    def attempt_rates(self) -> Floats:
        """D / spacing² on each bond, kept above zero."""
        diffusion = self.landscape.diffusions(self.x[self.bonds.source] + self.spacing / 2)[0]
        return np.asarray(
            np.fmax(diffusion, _LEAST_DIFFUSION * np.nanmax(diffusion)) / self.spacing**2
        )

    def refined(self, factor: int) -> "Grid":
        """Return the grid with each cell cut into `factor` cells."""
        return replace(self, count=self.count * factor)

    def thinned_to_fit(self, protocol: Protocol) -> "Grid":
        """Return the grid with no more cells than the solver can hold for this protocol."""
        most = MAX_SIZE // (self.bonds.width * len(protocol.points))
        return replace(self, count=min(self.count, most))

    def widened(self, left: bool, right: bool) -> "Grid":
        """Return the grid grown by a quarter on the given sides, as far as the coordinate goes."""
        more = self.spacing * (self.count // _WIDENING_PARTS)
        ends = self.landscape.coordinates[0].ends
        low = self.low - more if left else self.low
        high = self.high + more if right else self.high
        low, high = np.clip([low, high], *ends).tolist()
        return Grid(self.landscape, low, high, round((high - low) / self.spacing))

    def energy(self, points: Floats) -> Floats:
        """Return E[point, cell], capped so that it is finite past a singularity."""
        energy = self.landscape.energy(self.x, points)
        return np.asarray(np.minimum(energy, energy.min(axis=1, keepdims=True) + _BEYOND))

    def forces(self, points: Floats) -> Floats:
        return self.landscape.forces(self.x, points)

    def rates(self, points: Floats, rise: Floats) -> tuple[Floats, Floats]:
        return hopping_rates(rise, self.attempt_rates)

    def log_rate_slopes(self, points: Floats, rise: Floats, back: Floats, tilt: Floats) -> Floats:
        """Return ∂ ln rate / ∂λ along each bond, given the rates `back` and `tilt` = ∂ rise / ∂λ.

        For a small rise the formula tends to 0 / 0, so its Taylor series is used.
        """
        is_small = np.abs(rise) < _SMALL_RISE
        direct = (1 - back / self.attempt_rates) / np.where(is_small, 1, rise)
        return np.asarray(np.where(is_small, -rise / 12 - 0.5, direct) * tilt)

    def observable_values(self, observable: Observable, point: Floats) -> Floats:
        """Return the observable's mean over each cell."""
        values = observable.at(self.refined(_PER_CELL).x, point)
        return np.asarray(np.nan_to_num(values).reshape(self.count, -1).mean(axis=1))


def hopping_rates(rise: Floats, attempt_rates: Floats) -> tuple[Floats, Floats]:
    """Return the Scharfetter-Gummel rates along each bond and back.

    The rate along a bond is its attempt rate, D / spacing², times rise / (exp(rise) − 1).
    """
    height = np.maximum(np.abs(rise), 1e-12)
    uphill = height / np.expm1(np.minimum(height, 600))
    return (
        attempt_rates * (uphill + np.maximum(-rise, 0)),
        attempt_rates * (uphill + np.maximum(rise, 0)),
    )
