"""All that is known of a system, from which its costs are built.

`Response` provides the table.
"""

import pkgutil
from dataclasses import dataclass, field

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.catalog import CostKind, Needs, require_solver
from discrete_control.costs.cost import Cost
from discrete_control.dynamics.exact.solver import Solver
from discrete_control.equilibrium.interpolation.response import Response
from discrete_control.errors import InputError
from discrete_control.models.model import Landscape


@dataclass(frozen=True)
class System(Response):
    """A system's equilibrium data, with its energy and its exact solver where it has them.

    `landscape` is the energy, and is given only for a system of one coordinate.
    """

    landscape: Landscape | None = None
    solver: Solver | None = None
    _built: dict[CostKind, Cost | InputError] = field(default_factory=dict, init=False)

    @property
    def available(self) -> Needs:
        """The most that a cost may need of this system."""
        if self.solver:
            return Needs.SOLVER
        return Needs.RELAXATION if self.dataset.relaxation_resolved else Needs.VARIANCES

    @property
    def solver_bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest controls for the solver, which may lie beyond the table's."""
        if not self.dataset.solver_ranges:
            return self.bounds
        low, high = np.transpose(self.dataset.solver_ranges)
        return low, high

    @property
    def knows_steps(self) -> bool:
        """Whether a large step's work can be computed. Several controls need the energy for it."""
        return len(self.dataset.controls) == 1 or self.landscape is not None

    def applies(self, kind: CostKind) -> bool:
        """Tell whether the system has what this cost needs, and the cost accepts it."""
        return kind.needs <= self.available and isinstance(self._build(kind), Cost)

    def cost(self, kind: CostKind) -> Cost:
        """Return the cost of that kind, or raise the InputError that says why it does not apply."""
        require_solver(kind, self.solver is not None)
        if isinstance(built := self._build(kind), InputError):
            raise built
        return built

    def _build(self, kind: CostKind) -> Cost | InputError:
        """Build the cost once, and remember it or its refusal."""
        if kind not in self._built:
            try:
                self._built[kind] = pkgutil.resolve_name(f"{__package__}.{kind.builder}")(self)
            except InputError as refusal:
                self._built[kind] = refusal
        return self._built[kind]
