"""The work and the travel of a cycle, in the state that one turn of it carries into itself.

A cycle has a dwell after its last step too. It is solved as a protocol with one more step, of no
size, which starts in that steady state. The gradient needs the work of all later turns as well.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.dynamics.exact.grid import Grid
from discrete_control.dynamics.exact.hopping import (
    COARSE_SUBSTEPS,
    OFFERED_LEVELS,
    PROBE_SUBSTEPS,
    SEARCH_SUBSTEPS,
    SHARP_REFINEMENT,
    SHARP_SUBSTEPS,
    SUBSTEPS_PER_LEVEL,
    GridSolver,
    refined_work,
)
from discrete_control.dynamics.exact.network import Dwelling, HoppingNetwork, excess_works
from discrete_control.dynamics.exact.propagator import Propagation
from discrete_control.dynamics.exact.rings import Marks, ring_marks
from discrete_control.dynamics.exact.solver import (
    Differentiator,
    ExactWork,
    Price,
    Slopes,
    WorkSolver,
)
from discrete_control.errors import InputError
from discrete_control.models.boltzmann import normalized_weights
from discrete_control.models.cycle import Cycle
from discrete_control.protocol import Protocol

_STEADY = 1e-11  # the relative change in one more turn at which a state counts as steady
_PLAIN_TURNS = 3  # which are enough unless the system remembers a whole turn
_MOST_TURNS = 200
_NUDGE = 1e-6  # of a control's range
_MOST_WIDENINGS, _EMPTY = 12, 1e-9
_WEIGHT_POWER = 0.25  # of a node's probability, which weighs it in the search for the later work
_TOLERANCE = 1e-5  # the relative error of a cycle's work
_SAME_FRACTION = 2e-6  # a value this near to a fraction is that fraction, but for rounding


@dataclass(frozen=True)
class Turning:
    """A network in which each turn moves the system on by a whole number of nodes."""

    network: HoppingNetwork
    nodes: int
    ring: Integers | None  # if it is a ring: the bond from each node to the next
    waits: int | None

    def solve(self, cycle: Protocol, substeps: int) -> tuple[Floats, float, Floats]:
        """Return each step's excess work, the travel, and the distribution before each step."""
        dwelling, run = self._steady(cycle.with_empty_step(), substeps, adjoint=False)
        works = excess_works(dwelling.energy, run.vectors)[:-1]
        return works, self._travel(dwelling, self._marks(dwelling), run.vectors), run.vectors

    def gradient(
        self, cycle: Protocol, substeps: int, price: Price | None, ranges: Floats
    ) -> Slopes:
        """Return the excess work and any penalty on the travel, with the derivatives."""
        padded = cycle.with_empty_step()
        dwelling, run = self._steady(padded, substeps, adjoint=True)
        jumps, marks = np.diff(dwelling.energy, axis=0), self._marks(dwelling) if price else None
        work = float(excess_works(dwelling.energy, run.vectors).sum())
        travel, slope = self._travel(dwelling, marks, run.vectors), 0.0
        if price and marks:
            penalty, slope = price(travel)
            work, slope = work + penalty, slope * self._travel_of_a_turn
            jumps[1:] += slope * marks.marks
            jumps[:-1] -= slope * marks.marks
        pulled = []

        def one_turn_earlier(later: Floats) -> Floats:
            """Return the work of one more turn from each node, less its mean."""
            with_later = np.vstack([jumps[:-1], jumps[-1] + later[self._moved_back]])
            pulled.append(run.pull_back(with_later))
            return np.asarray(pulled[-1].future - pulled[-1].future @ run.vectors[0])

        fixed_point(
            one_turn_earlier, np.zeros(jumps.shape[1]), np.abs(run.vectors[0]) ** _WEIGHT_POWER
        )
        by_points, by_dwells = self.network.slopes(padded, dwelling, run, pulled[-1])
        if marks and slope:
            by_dwells = by_dwells + slope * marks.speeds
            for axis, nudge in enumerate(np.diag(_NUDGE * ranges)):
                moved = self.network.dwelling(
                    Protocol.unchecked(padded.points + nudge, padded.dwells)
                )
                nudged = self._marks(moved)
                assert nudged is not None
                changes = Marks(nudged.marks - marks.marks, nudged.speeds - marks.speeds)
                by_points[:, axis] += (
                    slope * changes.turns(dwelling.dwells, run.vectors) / nudge.sum()
                )
        return Slopes(work, by_points[:-1], by_dwells, travel)

    @cached_property
    def _moved_back(self) -> Integers:
        """Where each node lies for the next turn. Off a ring, the edges are all but empty."""
        count = len(self.network.bonds.order)
        places = np.arange(count) - self.nodes
        return places.clip(0, count - 1) if self.ring is None else places % count

    @property
    def _travel_of_a_turn(self) -> float:
        """That of once round the ring. Without a shift, the travel counts in such rounds."""
        return len(self.network.bonds.order) / self.nodes if self.nodes else 1.0

    def _marks(self, dwelling: Dwelling) -> Marks | None:
        if self.ring is None:
            return None
        bonds, whole_rise = self.network.bonds, self.network.load_rise * len(self.ring)
        is_ahead = bonds.source[self.ring] == np.arange(len(self.ring))
        rise = np.where(is_ahead, 1, -1) * dwelling.rise[:, self.ring]
        there = np.where(is_ahead, dwelling.there[:, self.ring], dwelling.back[:, self.ring])
        return ring_marks(rise, there.clip(1e-300), whole_rise)

    def _travel(self, dwelling: Dwelling, marks: Marks | None, densities: Floats) -> float:
        if marks is None:
            return 1.0 if self.nodes else 0.0
        return float(marks.turns(dwelling.dwells, densities).sum() * self._travel_of_a_turn)

    def _steady(
        self, padded: Protocol, substeps: int, adjoint: bool
    ) -> tuple[Dwelling, Propagation]:
        dwelling, runs = self.network.dwelling(padded), list[Propagation]()

        def one_turn_later(density: Floats) -> Floats:
            runs[:] = [self.network.carry(dwelling, density[None], substeps, self.waits, adjoint)]
            return np.asarray(
                np.bincount(self._moved_back, runs[0].vectors[-1], len(density)), float
            )

        start = normalized_weights(dwelling.energy[0])
        fixed_point(one_turn_later, start, np.ones(len(start)))
        return dwelling, runs[0]


def fixed_point(step: Callable[[Floats], Floats], start: Floats, weights: Floats) -> None:
    """Call an affine function until the last call is at its fixed point, by GMRES.

    `weights` says how much each entry's change matters.
    """
    for _ in range(_PLAIN_TURNS):
        before, start = start, step(start)
        size = np.linalg.norm(weights * start)
        if np.linalg.norm(weights * (start - before)) <= _STEADY * size:
            return
    from scipy.sparse.linalg import LinearOperator, gmres  # slow to import

    after, scale = start, np.linalg.norm(start)

    def residual_of(change: Floats) -> Floats:
        return change - (step(before + scale * change) - after) / scale

    operator = LinearOperator((len(start),) * 2, residual_of, dtype=float)
    change, _ = gmres(
        operator, (after - before) / scale, rtol=0, atol=_STEADY, restart=_MOST_TURNS, maxiter=2
    )
    step(before + scale * change)


@dataclass(frozen=True)
class HoppingCycle(WorkSolver):
    """Solves a cycle on ever finer networks. What it has `reached` is the travel."""

    cycle: Cycle
    waits: int | None

    @abstractmethod
    def turnings(self, protocol: Protocol) -> Iterator[Turning]:
        """Return ever finer networks that hold the steady state."""

    @abstractmethod
    def search_turning(self, low: Floats, high: Floats, sharp: bool) -> Turning:
        """Return one network for all controls from `low` to `high`, finer if `sharp`."""

    def work(self, protocol: Protocol, sliding: bool = False) -> ExactWork:
        def results() -> Iterator[Floats]:
            for level, turning in enumerate(self.turnings(protocol)):
                if level and not turning.network.fits(protocol, self.waits):
                    return
                works, travel, _ = turning.solve(
                    protocol, COARSE_SUBSTEPS + SUBSTEPS_PER_LEVEL * level
                )
                yield np.append(works, travel)

        return refined_work(results(), tolerance=_TOLERANCE)

    def differentiator(
        self, low: Floats, high: Floats, sharp: bool, sliding: bool
    ) -> Differentiator:
        turning = self.search_turning(low, high, sharp)
        substeps = SHARP_SUBSTEPS if sharp else SEARCH_SUBSTEPS
        return lambda protocol, price: turning.gradient(protocol, substeps, price, high - low)


@dataclass(frozen=True)
class GridCycle(HoppingCycle):
    """One overdamped coordinate, on a ring or in a landscape that repeats."""

    solver: GridSolver

    def turnings(self, protocol: Protocol) -> Iterator[Turning]:
        grid = self._fitted(self.solver.first_grid(protocol))
        for _ in range(_MOST_WIDENINGS):
            if self._period:
                break
            # A system that lags is near the edge from which the next turn's grid takes it.
            densities = np.abs(self._turning(grid).solve(protocol, PROBE_SUBSTEPS)[2])
            left, right = densities[:, [0, -1]].max(axis=0) > _EMPTY
            if (wider := grid.widened(left, right)).count == grid.count:
                break
            grid = wider
        else:
            raise InputError("cycle: the system falls ever further behind; lengthen the cycle")
        return (self._turning(grid.refined(2**level)) for level in range(OFFERED_LEVELS))

    def search_turning(self, low: Floats, high: Floats, sharp: bool) -> Turning:
        grid = self._fitted(self.solver.search_network(low, high, sharp=False))
        if not self._period:  # room for a system that lags
            grid = grid.widened(self.cycle.shifts[0] > 0, self.cycle.shifts[0] < 0)
        return self._turning(grid.refined(SHARP_REFINEMENT if sharp else 1))

    @property
    def _period(self) -> float | None:
        return self.solver.landscape.coordinates[0].period

    def _fitted(self, grid: Grid) -> Grid:
        """Return a grid at least as fine, in which the shift is a whole number of cells."""
        shift, grid = abs(self.cycle.shifts[0]), replace(grid, load=self.cycle.load)
        if self._period:
            parts = _simple_fraction(shift / self._period).denominator
            return replace(grid, count=parts * math.ceil(grid.count / parts))
        if not shift:
            return grid
        spacing = shift / math.ceil(shift / grid.spacing)
        count = math.ceil((grid.high - grid.low) / spacing)
        return replace(grid, high=grid.low + count * spacing, count=count)

    def _turning(self, grid: Grid) -> Turning:
        ring = np.arange(grid.count) if self._period else None
        return Turning(grid, round(self.cycle.shifts[0] / grid.spacing), ring, self.waits)


@dataclass(frozen=True)
class StateCycle(HoppingCycle):
    """Discrete states. To move on, they must form a ring in the order in which they are listed."""

    network: HoppingNetwork

    def turnings(self, protocol: Protocol) -> Iterator[Turning]:
        return islice(iter(lambda: self._turning, None), OFFERED_LEVELS)

    def search_turning(self, low: Floats, high: Floats, sharp: bool) -> Turning:
        return self._turning

    @cached_property
    def _turning(self) -> Turning:
        bonds, (shift,) = self.network.bonds, self.cycle.shifts
        count, pairs = (
            len(bonds.order),
            zip(bonds.source.tolist(), bonds.target.tolist(), strict=True),
        )
        places = {frozenset(pair): bond for bond, pair in enumerate(pairs)}
        ring = [places.get(frozenset({n, (n + 1) % count}), -1) for n in range(count)]
        is_ring = len(places) == count and min(ring) >= 0
        if shift and not (is_ring and shift.is_integer()):
            raise InputError(
                "cycle.states: it must be a whole number, and the rates must join the states into "
                "one ring, in the order in which they are listed"
            )
        return Turning(self.network, int(shift), np.array(ring) if is_ring else None, self.waits)


def _simple_fraction(value: float) -> Fraction:
    """Return the fraction with the least denominator that is the value, but for rounding."""
    tries = (Fraction(value).limit_denominator(2**power) for power in range(20))
    return next(each for each in tries if abs(each - value) < _SAME_FRACTION)
