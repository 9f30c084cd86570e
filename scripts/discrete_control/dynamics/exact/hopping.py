"""The exact solver for a rate matrix, and for one overdamped coordinate on ever finer grids."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.grid import Grid
from discrete_control.dynamics.exact.network import HoppingNetwork, shared_lags
from discrete_control.dynamics.exact.rings import ring_marks
from discrete_control.dynamics.exact.solver import (
    Differentiator,
    ExactWork,
    Marginal,
    Price,
    Slopes,
    Solver,
    exact_window,
    in_frames,
)
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.models.boltzmann import boltzmann, free_energy
from discrete_control.models.equilibrium import survey_points
from discrete_control.models.model import Landscape, Observable
from discrete_control.protocol import Protocol

_MOST_LEVELS = 8  # of refinement
_UNCHECKED_ERROR = 0.05  # the relative error that is reported if only one network fits
_MOST_WIDENINGS = 8
_EMPTY = 1e-8  # the probability below which a cell at the grid's edge counts as empty
_DEPTH = 24  # kT above each minimum that the coarsest grid reaches
_COARSENESS = 0.4  # the width of that grid's cells, over the landscape's shortest length
COARSE_SUBSTEPS = 3  # the parts in which a dwell is solved, on the coarsest network
SUBSTEPS_PER_LEVEL = 2  # more, on each finer network
SHARP_SUBSTEPS = 3  # in a sharp search
SEARCH_SUBSTEPS = 2  # in any other search
PROBE_SUBSTEPS = 4  # where only the distribution is needed, and not the work
_VARIANCE_SUBSTEPS = 5  # for the variance of the work
SHARP_REFINEMENT = 3  # how many times finer the grid of a sharp search is
OFFERED_LEVELS = 20  # of refinement that a solver offers, which is more than are ever used
_ENERGIES_AT_ONCE = 10**6  # about this many are computed at a time, to bound the memory
_NEGLIGIBLE_WORK = 1e-13  # kT: a smaller change has converged, however small the work is


class HoppingSolver(Solver):
    """Solves a model as hopping on ever finer networks.

    A network's error falls fourfold from each to the next, which Richardson's rule uses.
    """

    observable: Observable | None
    waits: int | None  # in each dwell, if those are random
    tolerance: float = 1e-5

    @abstractmethod
    def networks(self, protocol: Protocol) -> Iterator[HoppingNetwork]:
        """Return ever finer networks that hold the system throughout the protocol."""

    @abstractmethod
    def networks_at(self, points: Floats) -> tuple[HoppingNetwork, HoppingNetwork]:
        """Return a coarse and a fine network that hold the equilibria at the points."""

    @abstractmethod
    def search_network(self, low: Floats, high: Floats, sharp: bool) -> HoppingNetwork:
        """Return one network for all controls from `low` to `high`, finer if `sharp`."""

    def work(self, protocol: Protocol, sliding: bool = False) -> ExactWork:
        """Return each step's excess work, refined in space and time to the tolerance."""
        waits = 1 if sliding else self.waits

        def results() -> Iterator[Floats]:
            for level, network in enumerate(self.networks(protocol)):
                if level and not network.fits(protocol, waits):
                    return
                works, densities = network.solve(
                    protocol, COARSE_SUBSTEPS + SUBSTEPS_PER_LEVEL * level, waits
                )
                yield np.append(works, densities[-1] @ self._goal_values(network, protocol))

        # A ramp's own error is far above that of the first extrapolation.
        return refined_work(islice(results(), 2) if sliding else results(), self.tolerance)

    def differentiator(
        self, low: Floats, high: Floats, sharp: bool, sliding: bool
    ) -> Differentiator:
        """Return a function for the work and its gradient, on one fixed network."""
        network = self.search_network(low, high, sharp)
        substeps = SHARP_SUBSTEPS if sharp else SEARCH_SUBSTEPS
        goal_values: list[Floats] = []

        def differentiate(protocol: Protocol, price: Price | None) -> Slopes:
            if price and not goal_values:  # a search never moves the last point
                goal_values.append(self._goal_values(network, protocol))
            goal = (goal_values[0], price) if price else None
            return network.gradient(protocol, substeps, 1 if sliding else self.waits, goal)

        return differentiate

    def work_variance(self, protocol: Protocol) -> float:
        """Return the work's variance, from the two finest of the first three networks that fit."""
        first, *finer = islice(self.networks(protocol), 3)
        # If no finer network fits, the first is taken twice, which extrapolates to itself.
        chosen = [first, first, *(network for network in finer if network.fits(protocol))][-2:]
        variances = (
            np.array(each.work_variance(protocol, _VARIANCE_SUBSTEPS, self.waits))
            for each in chosen
        )
        return float(_extrapolate(*variances))

    def free_energies(self, points: Floats) -> Floats:
        found = []
        for network in self.networks_at(survey_points(points)):
            parts = np.array_split(
                points, len(points) * len(network.bonds.order) // _ENERGIES_AT_ONCE + 1
            )
            found.append(np.concatenate([free_energy(network.energy(part)) for part in parts]))
        return _extrapolate(*found)

    def window(self, point: Floats) -> WindowEstimate:
        networks = self.networks_at(point[None])
        means, frictions, times = zip(*(each.friction(point) for each in networks), strict=True)
        lags = shared_lags(times[1])  # from the time scales on the finer network
        values = _extrapolate(*(each.autocovariance(point, lags) for each in networks))
        return exact_window(point, lags, values, _extrapolate(*means), _extrapolate(*frictions))

    def _goal_values(self, network: HoppingNetwork, protocol: Protocol) -> Floats:
        """Return the goal's expression on each node at the last point, or zeros without a goal."""
        if self.observable is None:
            return np.zeros(len(network.bonds.order))
        return network.observable_values(self.observable, protocol.points[-1])


@dataclass(frozen=True)
class GridSolver(HoppingSolver):
    """Solves one overdamped coordinate, on grids that halve their cells in turn."""

    landscape: Landscape
    observable: Observable | None = None
    tolerance: float = 1e-5
    waits: int | None = None

    def networks(self, protocol: Protocol) -> Iterator[Grid]:
        """Return ever finer grids, wide enough that the protocol leaves their edges empty."""
        # A particle stranded in a high well can spread past every equilibrium, so watch the edges.
        grid = self.first_grid(protocol)
        for _ in range(_MOST_WIDENINGS):
            _, densities = grid.solve(protocol, PROBE_SUBSTEPS, self.waits)
            left, right = np.abs(densities[:, [0, -1]]).max(axis=0) > _EMPTY
            if (wider := grid.widened(left, right)).count == grid.count:
                break
            grid = wider.thinned_to_fit(protocol)
        return (grid.refined(2**level) for level in range(OFFERED_LEVELS))

    def first_grid(self, protocol: Protocol) -> Grid:
        """Return the coarsest grid that holds the protocol's equilibria."""
        return self.networks_at(survey_points(protocol.points))[0]

    def turns(self, protocol: Protocol) -> float:
        """Return how often the system goes round its ring, until it has relaxed at the end."""
        relaxing = Protocol.unchecked(protocol.points, np.append(protocol.dwells, np.inf))
        padded = relaxing.with_empty_step()
        grid = self.first_grid(protocol).refined(2).thinned_to_fit(padded)
        dwelling = grid.dwelling(padded)
        densities = grid.solve(padded, PROBE_SUBSTEPS, self.waits)[1]
        marks = ring_marks(dwelling.rise, dwelling.there.clip(1e-300), whole_rise=0)
        return float(marks.turns(dwelling.dwells, densities).sum())

    def networks_at(self, points: Floats) -> tuple[Grid, Grid]:
        """Return a grid that holds the equilibria at the points, and one with half its spacing."""
        equilibria = [boltzmann(self.landscape, point) for point in points]
        grid = Grid.covering(self.landscape, equilibria, _DEPTH, _COARSENESS)
        return grid, grid.refined(2)

    def search_network(self, low: Floats, high: Floats, sharp: bool) -> Grid:
        return Grid.for_search(self.landscape, low, high).refined(SHARP_REFINEMENT if sharp else 1)

    def marginals(self, protocol: Protocol) -> list[Marginal]:
        """Return the coordinate's density at even times along the protocol."""
        framed, frames = in_frames(protocol)
        grid = next(self.networks(protocol)).refined(2).thinned_to_fit(framed)
        density = grid.solve(framed, 2)[1][frames] / grid.spacing
        return [Marginal(self.landscape.coordinates[0].name, grid.x, density)]


def refined_work(results: Iterable[Floats], tolerance: float) -> ExactWork:
    """Extrapolate from ever finer networks until the work has converged.

    Each result holds the steps' works, and then the mean that a goal is about.
    """
    for level, found in enumerate(islice(results, _MOST_LEVELS)):
        if level == 0:
            coarser, limit, change = found, found, (_UNCHECKED_ERROR * found)[:-1].sum()
            continue
        before, limit, coarser = limit, _extrapolate(coarser, found), found
        change = (limit - before)[:-1].sum()
        if level > 1 and abs(change) <= tolerance * abs(limit[:-1].sum()) + _NEGLIGIBLE_WORK:
            break
    return ExactWork(limit[:-1], float(abs(change)), float(limit[-1]))


def _extrapolate(coarse: Floats, fine: Floats) -> Floats:
    """Return the limit by Richardson's rule, given that `fine` has a quarter of the error."""
    return fine + (fine - coarse) / 3
