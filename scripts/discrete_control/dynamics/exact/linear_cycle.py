"""A linear system under a protocol that repeats. One linear solve gives its steady moments."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.linear import LinearSolver, future_work
from discrete_control.dynamics.exact.solver import Differentiator, ExactWork, Price, Slopes
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol

_STABLE = 1 - 1e-9  # the most that a turn may keep of any deviation
_BARELY_STABLE = 0.999  # what an unstable turn is made to keep of a deviation


@dataclass(frozen=True)
class LinearCycle(LinearSolver):
    """Its travel is 1 wherever there is a shift, since a steady state must keep up."""

    shifts: tuple[float, ...] = field(kw_only=True)

    def work(self, protocol: Protocol, sliding: bool = False) -> ExactWork:
        padded = protocol.with_empty_step()
        if self._turn(self._evolve(padded, sliding).maps)[1] > _STABLE:
            raise InputError(
                "cycle: it pumps the system up without end, so there is no steady state"
            )
        found = super().work(padded)
        return ExactWork(found.by_step[:-1], found.error, float(any(self.shifts)))

    def differentiator(
        self, low: Floats, high: Floats, sharp: bool, sliding: bool
    ) -> Differentiator:
        def differentiate(protocol: Protocol, _: Price | None) -> Slopes:
            found = self._gradient(protocol.with_empty_step(), None, high - low, sliding)
            return found._replace(by_points=found.by_points[:-1])

        return differentiate

    def _first_moments(self, equilibrium: Floats, maps: Floats) -> Floats:
        turn = self._turn(maps)[0]
        kept = np.eye(len(turn) - 1) - turn[:-1, :-1]
        return np.append(np.linalg.solve(kept, turn[:-1, -1]), 1)  # the last moment is always 1

    def _future_work(self, jumps: Floats, maps: Floats) -> Floats:
        turn, first = self._turn(maps)[0], future_work(jumps, maps)[0].ravel()
        later = np.linalg.solve((np.eye(len(turn) - 1) - turn[:-1, :-1]).T, first[:-1])
        with_later = jumps.copy()
        with_later[-1] += (np.append(later, 0) @ self._moved_back).reshape(jumps.shape[1:])
        return future_work(with_later, maps)

    @property
    def _moved_back(self) -> Floats:
        """The map of the flattened moments that takes the shifts off the positions."""
        moved = np.eye(len(self._mobility) + 1)
        moved[: len(self.shifts), -1] = -np.array(self.shifts)
        return np.kron(moved, moved)

    def _turn(self, maps: Floats) -> tuple[Floats, float]:
        """Return a whole turn's map, and the most that it keeps of a deviation.

        A search may try a turn that is unstable. It gets a barely stable map, which is dear.
        """
        turn = self._moved_back @ reduce(lambda so_far, each: each @ so_far, maps)
        kept = float(np.abs(np.linalg.eigvals(turn[:-1, :-1])).max())
        if kept > _STABLE:
            turn[:-1, :-1] *= _BARELY_STABLE / kept
        return turn, kept
