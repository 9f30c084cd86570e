"""The best protocol under a cost.

Controls are free if they may go anywhere in their ranges, and not only ahead. Their search has many
local minima, so most of this module chooses where it starts.
"""

import numpy as np

from discrete_control.costs.catalog import CostKind, Needs
from discrete_control.costs.exact import exact
from discrete_control.costs.system import System
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.models.statement import Goal
from discrete_control.optimization.constrained import meet_goal
from discrete_control.optimization.search import search
from discrete_control.optimization.starts import (
    informed_starts,
    resonant_starts,
    roaming_starts,
    split,
)
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.protocol import Protocol, naive_protocol

# Up to this many steps, extra starts are tried. With more, free controls start from the optimum of
# fewer steps, which is grown by splitting its dwells.
_WIDELY_SEARCHED = 16
_SOLVED_STEP_BY_STEP = 400  # with more steps, the exact cost searches only smooth schedules
_MANY_STEPS = 50  # with more, free controls start only from the grown optimum, and try no moves
_MOVES = 4  # how often the search moves one point elsewhere, and descends again
_RINGING = 0.02  # of the variance: an autocovariance that rises again by more oscillates
_DETOURS_FOR_A_GOAL, _DETOURS_OF_ONE_CONTROL = 8, 4  # random starts of free controls
_GROWTH = 4  # a grown optimum starts from one with this many times fewer steps
_FEWEST_TO_GROW = 10  # but with at least this many
_GROWN_STEPS_PER_KNOT = 2  # with more, a smooth cost does not start from a grown optimum


def optimize(
    system: System,
    kind: CostKind,
    scheme: str,
    naive: Protocol,
    near: Protocol | None = None,
    goal: Goal | None = None,
) -> Optimum:
    """Return the protocol of least work under that cost, with the ends and duration of `naive`.

    Under a cost that ignores the dwells, they stay as they are. If `near` is given, it is the only
    start. The search for a `goal` always uses the exact cost.
    """
    if not kind.timed:
        scheme = {"full": "space", "time": "naive"}.get(scheme, scheme)
    bounds = system.solver_bounds if kind.needs is Needs.SOLVER else system.bounds
    cost, variables = system.cost(kind), Variables(naive, scheme, *bounds, system.is_free)
    is_long = kind.needs is Needs.SOLVER and len(naive.steps) > _SOLVED_STEP_BY_STEP
    # With knots, only the values at those are searched, and the rest are interpolated.
    knots = system.knots if kind.smooth or (is_long and not system.is_free) else None
    if near:
        return search(cost, variables, [near], moves=0, knots=knots, polish=False)
    starts, count = list(informed_starts(system.line, naive)), len(naive.steps)
    if system.is_free and variables.in_space and kind.timed:
        if count <= _WIDELY_SEARCHED:
            if goal:
                wanders = _DETOURS_FOR_A_GOAL
            elif len(variables.low) == 1:
                wanders = _DETOURS_OF_ONE_CONTROL
            else:
                wanders = 0
            starts += roaming_starts(naive, *bounds, wanders)  # that many random detours
        elif not kind.smooth or count <= _GROWN_STEPS_PER_KNOT * system.knots:
            fewer = _naive_like(naive, max(count // _GROWTH, _FEWEST_TO_GROW))
            grown = split(optimize(system, kind, scheme, fewer, goal=goal).protocol, count)
            starts = [grown] if goal or count > _MANY_STEPS else [grown, *starts]
    if goal:
        return meet_goal(exact(system), variables, starts, goal)
    # Only a solver knows the phases of a ringing well enough to search among them.
    is_phased = kind.needs is Needs.SOLVER and scheme == "full" and _oscillates(system.dataset)
    if is_phased and count <= _WIDELY_SEARCHED:
        starts += resonant_starts(naive, lambda trial: cost.gradient(trial).work)
    moves = _MOVES if count <= _MANY_STEPS or not system.is_free else 0
    return search(cost, variables, starts, moves=moves, knots=knots)


def _oscillates(dataset: Dataset) -> bool:
    """Tell whether any window's autocovariance rises again, as an oscillation makes it do."""
    curves = (window.values.diagonal(axis1=1, axis2=2) for window in dataset.estimates)
    return any(
        (curve - np.minimum.accumulate(curve) > _RINGING * curve[0]).any() for curve in curves
    )


def _naive_like(protocol: Protocol, steps: int) -> Protocol:
    """Return the naive protocol of that many steps, with the same ends and duration."""
    return naive_protocol(protocol.points[0], protocol.points[-1], steps, protocol.duration)
