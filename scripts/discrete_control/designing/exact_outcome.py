"""What the exact solver tells of a protocol, beside its mean excess work."""

import math
from contextlib import suppress

from discrete_control.costs.catalog import EXACT
from discrete_control.costs.system import System
from discrete_control.designing.continuous import continuous_work
from discrete_control.designing.optimum import optimize
from discrete_control.designing.verification import solver_for
from discrete_control.dynamics.exact.solver import ExactWork, Solver
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol, naive_protocol
from discrete_control.sources.source import Source

_FEW_STEPS = 10  # of the optimum from which the search for the continuous work may start


def total_work_keys(
    source: Source, solver: Solver, protocol: Protocol, work: ExactWork
) -> dict[str, float]:
    """Return the total work, and where they are known its variance and a goal's mean."""
    first, last = solver.free_energies(protocol.points[[0, -1]])
    found = {"total_work": float(work.value + last - first)}
    if (variance := solver.work_variance(protocol)) is not None:
        found["work_variance"] = max(variance, 0.0)
    return found | ({"goal_reached": work.reached} if source.goal else {})


def exact_outcome(
    source: Source, system: System, protocol: Protocol, is_optimum: bool
) -> dict[str, float]:
    """Return the total work, its variance and the least continuous work, if they can be solved.

    The last is the least excess work found for controls that may slide, with the same ends and
    duration. Its search starts from the protocol if that is an optimum, or else from one of few
    steps.
    """
    if not (solver := solver_for(source, protocol)):
        return {}
    work = solver.work(protocol)
    found = total_work_keys(source, solver, protocol, work)
    goal, (start, end) = source.goal, protocol.points[[0, -1]]
    has_the_studys_ends = (*start, *end) == system.dataset.start + system.dataset.end
    is_clocked = source.solver and not source.substeps
    if is_clocked and has_the_studys_ends and 0 < protocol.duration < math.inf:
        with suppress(InputError):  # the finer protocol may be past the solver's limit
            if not is_optimum:
                few = naive_protocol(start, end, _FEW_STEPS, protocol.duration)
                protocol = optimize(system, EXACT, "full", few, goal=goal).protocol
                work = solver.work(protocol)
            if not goal or goal.shortfall(work.reached) <= 0:
                found["continuous_work"] = min(continuous_work(system, protocol, goal), work.value)
    return found
