"""Design a protocol that repeats, and say what one turn of it takes and gives."""

import math
from typing import Any

import numpy as np

from discrete_control.costs.exact import ExactCost
from discrete_control.designing.record import DesignRecord
from discrete_control.dynamics.exact.solver import ExactWork
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.errors import InputError
from discrete_control.models.cycle import Cycle
from discrete_control.models.statement import Goal
from discrete_control.nonequilibrium.verdict import saving_doubts, verdict
from discrete_control.optimization.constrained import meet_goal
from discrete_control.optimization.search import search
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.protocol import Protocol
from discrete_control.sources.modeled import Modeled
from discrete_control.storage import rows_from_columns

TRAVEL_SLACK = 1e-3  # by which a design may travel less than the naive cycle

_LEFT_BEHIND = 0.5  # the travel under which a cycle does not do its job
_NOTABLE_GAIN = 0.1  # the share of the waste that more travel may save, above which that is said
_TRAVEL_UNIT = 0.3  # in which the search counts a miss
_RANDOM_STARTS = 3
_WIDELY_SEARCHED = 16  # steps; with more, the search starts from the naive cycle alone
_RANDOM_FACTOR = 2, 0.5  # shape and scale of a random start's gamma factors, whose mean is 1


def naive_cycle(source: Modeled, steps: int, duration: float) -> Protocol:
    start, end = np.transpose([(each.start, each.end) for each in source.controls.values()])
    return Protocol(np.linspace(start, end, steps + 1), np.full(steps, duration / steps))


def turn_keys(source: Modeled, protocol: Protocol, work: ExactWork) -> dict[str, float]:
    """Return a turn's total work, its travel, its efficiency, and the work that it wastes."""
    assert source.cycle is not None
    rise = source.cycle_rise(protocol.points[0], protocol.points[-1])
    total, lifted = work.value + rise, source.cycle.load * source.cycle.shifts[0] * work.reached
    if not source.cycle.shifts[0] and source.landscape:  # its travel counts rounds of the ring
        lifted = source.cycle.load * (source.landscape.coordinates[0].period or 0) * work.reached
    # On a ring, a rise of the energy as a whole comes from λ alone, and moves nothing.
    useful = lifted if source.is_ring else rise
    efficiency = useful / total if total > 0 else 0.0
    found = {"total_work": total, "travel": work.reached, "efficiency": efficiency + 0.0}
    return found | {"wasted": work.value - lifted}


def best_cycle(
    source: Modeled, naive: Protocol, scheme: str = "full"
) -> tuple[Optimum, Goal | None]:
    """Return the cycle of least work, and on a ring the travel that it had to make."""
    assert source.cycle is not None
    controls, solver = source.controls.values(), source.cycle_solver
    low, high = np.transpose([(each.low, each.high) for each in controls])
    is_free = len(controls) > 1 or any(each.is_free for each in controls)
    cost, variables = ExactCost(solver, low, high), Variables(naive, scheme, low, high, is_free)
    starts = [naive, *_random_starts(variables)]
    if not source.is_ring:
        return search(cost, variables, starts, moves=0), None
    as_naive, asked = solver.work(naive), source.cycle.travel
    goal = Goal("travel", as_naive.reached - TRAVEL_SLACK if asked is None else asked)
    best = meet_goal(cost, variables, starts, goal, _TRAVEL_UNIT)
    if goal.shortfall(as_naive.reached) <= 0 and (
        best.work >= as_naive.value or goal.shortfall(solver.work(best.protocol).reached) > 0
    ):
        return Optimum(naive, as_naive.value), goal
    return best, goal


def _random_starts(variables: Variables) -> list[Protocol]:
    naive, generator = variables.naive, np.random.default_rng(0)
    if not 1 < len(naive.steps) <= _WIDELY_SEARCHED or variables.scheme == "naive":
        return []
    even, (low, high) = variables.encode(naive), variables.bounds
    factors = generator.gamma(*_RANDOM_FACTOR, (_RANDOM_STARTS, len(even)))
    return [variables.decode(np.clip(even * each, low, high)) for each in factors]


def _gain_by_travel(cycle: Cycle, best: Optimum, naive: Protocol, travel: float) -> float:
    """Return about the most waste that a design could avoid by more travel, unless one is asked.

    Each unit of travel lifts the load over the shift, and costs at least the optimum's price.
    """
    if cycle.travel is not None or best.protocol.matches(naive):
        return 0.0
    return (cycle.load * cycle.shifts[0] - best.price) * max(1 - travel, 0)


def design_cycle(
    source: Modeled, steps: int, duration: float, scheme: str, units: dict[str, str]
) -> tuple[DesignRecord, Protocol]:
    """Return the design, and the naive cycle that it is compared with."""
    assert source.cycle is not None
    if not any(source.cycle.shifts) and source.cycle.travel is None:
        raise InputError(
            "cycle: it moves nothing, so the least work is to do nothing; give a shift, or on a "
            "ring a travel"
        )
    naive = naive_cycle(source, steps, duration)
    source.cycle_rise(naive.points[0], naive.points[-1])  # which raises before the search does
    best, goal = best_cycle(source, naive, scheme)
    works = [source.cycle_solver.work(each) for each in (best.protocol, naive)]
    ours, theirs = (
        turn_keys(source, *each) for each in zip((best.protocol, naive), works, strict=True)
    )
    ratio = ours["wasted"] / (theirs["wasted"] or 1)
    saving, error = (
        1 - ratio,
        math.hypot(works[0].error, ratio * works[1].error) / (abs(theirs["wasted"]) or 1),
    )
    doubts, warnings = (
        [],
        [] if best.converged else ["the optimizer has not converged; a better cycle may exist"],
    )
    if ours["efficiency"] < 0:
        cause = "it overpowers the drive" if ours["travel"] < 0 else "check its sign"
        warnings.append(f"the load moves the system along, so the efficiency is negative; {cause}")
    if best.protocol.matches(naive):
        saving = error = 0.0
    if goal and goal.shortfall(theirs["travel"]) > 0 and ours["wasted"] >= theirs["wasted"]:
        saving = error = 0.0
        warnings.append("the naive cycle does not travel that far, so there is no saving to quote")
    if goal and goal.shortfall(ours["travel"]) > 0:
        doubts.append(
            f"a travel of {goal.at_least:g} cannot be met: the best cycle makes "
            f"{ours['travel']:.4g}; lengthen it, or give it more steps"
        )
    elif source.cycle.travel is None and ours["travel"] < _LEFT_BEHIND:
        doubts.append(
            f"the system is left behind, with a travel of {ours['travel']:z.2g}, as in the naive "
            "cycle; give more steps or time, or ask for a travel"
        )
    elif (
        _gain_by_travel(source.cycle, best, naive, ours["travel"]) > _NOTABLE_GAIN * ours["wasted"]
    ):
        warnings.append(
            "this cycle takes the least work, but it slips, and one that travels further would "
            f"waste less; ask for a travel between {ours['travel']:z.2f} and 1"
        )
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "cost": "exact",
        "scheme": scheme,
        "steps": steps,
        "duration": duration,
        **({"substeps": source.substeps} if source.substeps else {}),
        "cycle": list(source.cycle.shifts),
        "units": units,
        **{key: ours[key] for key in ("total_work", "travel", "efficiency")},
        **{f"naive_{key}": theirs[key] for key in ("total_work", "travel", "efficiency")},
        **dict.fromkeys(["predicted_work", "verified_work"], ours["wasted"]),
        **dict.fromkeys(["naive_work", "verified_naive_work"], theirs["wasted"]),
        **dict.fromkeys(["predicted_saving", "saving"], saving),
        "saving_error": error,
        "saving_basis": "the exact solver",
        "converged": best.converged,
        "assumed": [],
        **verdict([*doubts, *saving_doubts(saving, error, "take fewer steps")], warnings),
    }
    by_step = {"step": range(1, steps + 1), "naive": works[1].by_step, "designed": works[0].by_step}
    return DesignRecord(best.protocol, summary, rows_from_columns(by_step)), naive
