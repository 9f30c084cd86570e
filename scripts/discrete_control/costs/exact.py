"""The `exact` cost: a protocol's true excess work, from a solver of the system's dynamics."""

from dataclasses import dataclass, replace
from functools import cached_property

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.system import System
from discrete_control.dynamics.exact.solver import Differentiator, WorkSolver
from discrete_control.protocol import Protocol


@dataclass(frozen=True)
class ExactCost(Cost):
    """The work from an exact solver, for controls between `low` and `high`.

    `work` and `step_works` are converged. `gradient` uses a coarse grid, on which the optimum
    hardly moves, or a finer one if `sharp`. With `sliding`, the controls slide through the
    protocol's points instead of stepping.
    """

    solver: WorkSolver
    low: Floats
    high: Floats
    sharp: bool = False
    sliding: bool = False

    @cached_property
    def differentiate(self) -> Differentiator:
        """The solver's function for the work and its derivatives.

        It takes a protocol, and a penalty on the state in which the system ends, or None.
        """
        return self.solver.differentiator(self.low, self.high, self.sharp, self.sliding)

    def gradient(self, protocol: Protocol) -> Gradient:
        """Return the approximate work, and its derivatives by the inner points and dwells."""
        slopes = self.differentiate(protocol, None)
        return Gradient(slopes.work, slopes.by_points, slopes.by_dwells)

    def step_works(self, protocol: Protocol) -> Floats:
        """Return the converged excess work of each step."""
        return self.solver.work(protocol, self.sliding).by_step

    def sharpened(self) -> "ExactCost":
        """Return the same cost, with its gradient taken on the finer grid."""
        return replace(self, sharp=True)


def exact(system: System) -> ExactCost:
    """Build the cost that the system's own solver computes."""
    assert system.solver is not None
    return ExactCost(system.solver, *system.solver_bounds)
