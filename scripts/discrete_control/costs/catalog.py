"""The list of costs.

Each entry says what a cost needs and how it is built. The module imports little, so that `--help`
can read it quickly.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from discrete_control.errors import InputError


class Needs(IntEnum):
    """What a cost needs of a system. Each level includes those below it."""

    VARIANCES = 0  # the force's variance at each λ; such a cost ignores the waits between steps
    RELAXATION = 1  # also how the force's autocovariance decays in time
    SOLVER = 2  # an exact solver of the dynamics


@dataclass(frozen=True)
class CostKind:
    """A cost's entry in the catalog. τ̃ is the mean dwell (wait per step) in relaxation times."""

    name: str
    needs: Needs
    builder: str  # the "module:function" in this package that builds the Cost from a System
    shortest_dwell: float = 0  # τ̃ from which it holds
    compared_below: float = math.inf  # τ̃ up to which the workflow compares its optimum
    exploitable: bool = False  # an optimizer drives it out of the range in which it holds
    smooth: bool = False  # with many steps, its optimum is sought as a smooth schedule
    slow: bool = False  # it takes long to build

    @property
    def timed(self) -> bool:
        """Whether the cost depends on the dwells."""
        return self.needs > Needs.VARIANCES


# The most trustworthy come first, and the default is the first that applies.
COSTS = [
    EXACT := CostKind("exact", Needs.SOLVER, "exact:exact"),
    MEMORY := CostKind("memory", Needs.RELAXATION, "memory:memory", smooth=True),
    FINITE_STEP := CostKind(
        "finite_step", Needs.RELAXATION, "finite_step:finite_step", shortest_dwell=2
    ),
    RECONSTRUCTED := CostKind(
        "reconstructed",
        Needs.RELAXATION,
        "reconstruction:reconstructed",
        compared_below=3,
        slow=True,
    ),
    RELATIVE_ENTROPY := CostKind(
        "relative_entropy", Needs.VARIANCES, "finite_step:relative_entropy", shortest_dwell=8
    ),
    INFINITE_TIME := CostKind(
        "infinite_time",
        Needs.VARIANCES,
        "expansions:infinite_time",
        shortest_dwell=8,
        exploitable=True,
    ),
    LINEAR_RESPONSE := CostKind(
        "linear_response", Needs.RELAXATION, "expansions:linear_response", exploitable=True
    ),
    CostKind("full_history", Needs.RELAXATION, "expansions:full_history", exploitable=True),
]


def cost_named(name: str) -> CostKind:
    """Return the cost of that name, or raise an InputError that lists the names."""
    by_name = {kind.name: kind for kind in COSTS}
    if name not in by_name:
        raise InputError(f"cost: got {name!r}; allowed: {', '.join(by_name)}")
    return by_name[name]


def default_cost(available: Needs) -> CostKind:
    """Return the most trustworthy cost that needs no more than is available."""
    return next(kind for kind in COSTS if kind.needs <= available)


def require_solver(kind: CostKind, can_be_solved: bool) -> None:
    """Raise InputError if the cost needs an exact solver and the system has none."""
    if kind.needs == Needs.SOLVER and not can_be_solved:
        instead = default_cost(Needs.RELAXATION).name
        raise InputError(
            f"cost: {kind.name} needs one overdamped coordinate, discrete states, or a linear "
            f"system of up to 8 positions and velocities; use {instead}"
        )
