"""The least work of any protocol, if its controls could slide as well as jump.

A "sliding" cost takes a protocol's points as a ramp, and not as jumps with waits between them.
"""

from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.exact import exact
from discrete_control.costs.system import System
from discrete_control.dynamics.exact.solver import WorkSolver
from discrete_control.models.statement import Goal
from discrete_control.optimization.constrained import meet_goal
from discrete_control.optimization.search import descend_from
from discrete_control.optimization.starts import resampled, split
from discrete_control.optimization.variables import Variables
from discrete_control.protocol import Protocol, naive_protocol

_STEPS = 48, 100  # the fewest and the most steps of the protocol that is optimized
_PARTS = 4  # a ramp's work is found with each step cut into this many parts, and twice as many
# If twice the steps leave less than this share of the work, a ramp is optimized in their place.
_CLEAR_GAIN = 0.9


def continuous_work(system: System, near: Protocol, goal: Goal | None) -> float:
    """Return the least work found for the ends and duration of `near`, which is an optimum.

    It is the work of a ramp through an optimum of many steps, so a real protocol attains it.
    """
    count, cost = int(np.clip(len(near.steps), *_STEPS)), exact(system)
    start = split(near, count) if len(near.steps) <= count else resampled(near, count)
    even = naive_protocol(near.points[0], near.points[-1], count, near.duration)
    variables = Variables(even, "full", *system.solver_bounds, system.is_free)
    # Dwells that outlast the relaxation all give the same work, so they cannot show a ramp's best
    # timing. The sliding cost can, since it gives each dwell a random length.
    fixed, finer = (cost.gradient(each).work for each in (start, split(start, 2 * count - 1)))
    cost = replace(cost, sliding=bool(finer < _CLEAR_GAIN * fixed))
    if goal:
        found = meet_goal(cost, variables, [start], goal)
    else:
        found = descend_from(cost, variables, start, max(fixed, 1e-12))
    # The ramp goes through the middle of each dwell.
    points, works = found.protocol.points, []
    spans = np.convolve(found.protocol.dwells, [0.5, 0.5])
    for _ in range(2 if cost.sliding else 1):
        by_step, reached = _ramp_work(cost.solver, points, spans * near.duration / spans.sum())
        # Add the work that would make up for missing the goal. The price is that work per unit.
        works.append(by_step.sum() + (found.price * goal.shortfall(reached) if goal else 0))
        # A slow ramp is at its best when it dissipates at an even rate.
        spans = np.sqrt(spans * np.abs(by_step))
    return float(min(*works, np.inf if cost.sliding else cost.work(found.protocol)))


def _ramp_work(solver: WorkSolver, points: Floats, spans: Floats) -> tuple[Floats, float]:
    """Return a ramp's work from each point to the next, and the mean that the goal is about.

    Each leg takes its span of time. It is cut into parts twice over, and the two results are
    extrapolated to infinitely many parts.
    """
    times, index, found = np.append(0, np.cumsum(spans)), np.arange(len(points)), []
    for parts in _PARTS, 2 * _PARTS:
        places = np.arange(parts * len(spans) + 1) / parts
        finer = np.transpose([np.interp(places, index, x) for x in points.T])
        edges = np.interp((places[1:] + places[:-1]) / 2, index, times)
        edges[[0, -1]] = times[[0, -1]]
        ramp = solver.work(Protocol.unchecked(finer, np.diff(edges)), sliding=True)
        found.append(np.append(ramp.by_step.reshape(-1, parts).sum(axis=1), ramp.reached))
    limit = 2 * found[1] - found[0]
    return limit[:-1], float(limit[-1])
