"""The least exact work that meets a goal, by an augmented Lagrangian.

A goal bounds the mean of some quantity after the last step, and `reached` is that mean. The search
minimizes the work plus a penalty for missing the goal, and adjusts the penalty in turns. Its
gradients come from a grid, which is less accurate than the converged solver.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.exact import ExactCost
from discrete_control.models.statement import Goal
from discrete_control.optimization.search import descend_from
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.parallel import spread
from discrete_control.protocol import Protocol

# The search aims this far past the goal, so that rounding cannot spoil it. Like every miss, it
# counts in units of about the naive protocol's miss.
_MARGIN = 2e-5
_STIFFEST = 1e9  # the penalty's stiffness at which the goal is given up
_FIRST_STIFFNESS = 100  # times the naive work
_STIFFENING = 10  # the factor on the stiffness whenever the miss has not fallen fourfold
_ROUGH_SLACK, _ROUGH_TURNS = 2e-3, 2  # the miss allowed, and the most turns, from each start
_FINAL_TURNS = 16  # the most turns of each search from the best start
_MOST_CORRECTIONS = 5  # how often the aim is corrected for the grid's error
# When starts are compared, a miss beyond this many units costs that many naive works per unit.
_FORGIVEN_MISS, _MISS_PRICE = 0.01, 1e3
_LEAST_RELATIVE_UNIT = 0.01  # the least unit of a miss, as a share of the naive protocol's mean
_MOST_OVERSHOOT = 3  # in margins: a goal that is passed by no more has just been met
_EXPECTED_FALL = 4  # the factor by which a turn must lower the miss, or the penalty stiffens


@dataclass(frozen=True)
class _PenalizedCost(Cost):
    """The exact work, plus a penalty for missing the goal.

    The miss counts in `unit`s, and `bias` is added to it. The penalty's slope is `multiplier` +
    `stiffness` × miss, or zero if that is negative.
    """

    exact: ExactCost
    goal: Goal
    unit: float
    stiffness: float
    multiplier: float = 0.0
    bias: float = 0.0

    def miss(self, reached: float) -> float:
        """Return how far the mean `reached` misses the goal. It is negative if the goal is met."""
        return self.goal.shortfall(reached) / self.unit + self.bias

    def price(self, reached: float) -> tuple[float, float]:
        """Return the penalty, and its derivative by the mean `reached`."""
        pull = max(0.0, self.multiplier + self.stiffness * self.miss(reached))
        # The miss is linear in `reached`, so this difference is its exact derivative.
        slope = pull * (self.miss(reached + self.unit) - self.miss(reached)) / self.unit
        return (pull**2 - self.multiplier**2) / (2 * self.stiffness), slope

    def gradient(self, protocol: Protocol) -> Gradient:
        """Return the work plus the penalty, with its derivatives by the points and the dwells."""
        slopes = self.exact.differentiate(protocol, self.price)
        return Gradient(slopes.work, slopes.by_points, slopes.by_dwells)

    def step_works(self, protocol: Protocol) -> Floats:
        """Return each step's excess work, without the penalty."""
        return self.exact.step_works(protocol)

    def work_and_miss(self, protocol: Protocol) -> tuple[float, float]:
        """Return the work and the miss, on the grid that the gradient uses."""
        found = self.exact.differentiate(protocol, lambda _: (0, 0))
        return found.work, self.miss(found.reached)


def meet_goal(
    cost: ExactCost,
    variables: Variables,
    starts: Iterable[Protocol],
    goal: Goal,
    least_unit: float = 1e-30,
) -> Optimum:
    """Return the protocol of least work that meets the goal, or else the one that comes nearest.

    `least_unit` keeps the penalty soft for a goal that the naive protocol almost meets.
    """
    naive = cost.solver.work(variables.naive, cost.sliding)
    if variables.in_space + variables.in_time == 0:  # nothing may change
        return Optimum(variables.naive, naive.value)
    unit = max(
        abs(goal.shortfall(naive.reached)), _LEAST_RELATIVE_UNIT * abs(naive.reached), least_unit
    )
    scale = max(naive.value, 1.0)
    first = _PenalizedCost(cost, goal, unit, stiffness=_FIRST_STIFFNESS * scale)

    def attempt(start: Protocol) -> tuple[float, float, float, Optimum]:
        """Search roughly from one start. Return a score, multiplier, stiffness and optimum.

        The score is the work, corrected for the miss. The lowest is best.
        """
        penalized, found = _tighten(first, variables, start, scale, _ROUGH_SLACK, _ROUGH_TURNS)
        work, miss = penalized.work_and_miss(found.protocol)
        fine = _MISS_PRICE * scale * max(miss - _FORGIVEN_MISS, 0)
        score = work + penalized.multiplier * miss + fine
        return score, penalized.multiplier, penalized.stiffness, found

    _, multiplier, stiffness, best = min(spread(attempt, starts), key=lambda each: each[0])
    penalized = _PenalizedCost(cost.sharpened(), goal, unit, stiffness, multiplier)
    for _ in range(_MOST_CORRECTIONS):
        # The converged solver has the last word, so aim off by what the grid gets wrong.
        true_miss = goal.shortfall(cost.solver.work(best.protocol, cost.sliding).reached) / unit
        # Stop if a corrected search has just met the goal, or if the goal is out of reach.
        is_just_met = penalized.bias and -_MOST_OVERSHOOT * _MARGIN <= true_miss <= 0
        if is_just_met or penalized.stiffness >= _STIFFEST:
            break
        _, grid_miss = penalized.work_and_miss(best.protocol)
        penalized = replace(penalized, bias=penalized.bias + true_miss + _MARGIN - grid_miss)
        penalized, best = _tighten(
            penalized, variables, best.protocol, scale, _MARGIN / 2, _FINAL_TURNS
        )
        if not penalized.multiplier:  # the goal is met without any penalty
            break
    return replace(best, work=cost.work(best.protocol), price=penalized.multiplier / unit)


def _tighten(
    penalized: _PenalizedCost,
    variables: Variables,
    start: Protocol,
    scale: float,
    slack: float,
    turns: int,
) -> tuple[_PenalizedCost, Optimum]:
    """Descend and raise the penalty in turn, until the miss is within `slack` or `turns` end.

    Return the cost with its last penalty, and the optimum. `scale` is about the size of the work.
    """
    earlier, found = math.inf, Optimum(start, 0.0)
    for _ in range(turns):
        found = descend_from(
            penalized, variables, found.protocol, scale, polish=penalized.exact.sharp
        )
        work, miss = penalized.work_and_miss(found.protocol)
        multiplier = max(0.0, penalized.multiplier + penalized.stiffness * miss)
        stiffness = penalized.stiffness
        if miss > earlier / _EXPECTED_FALL:
            stiffness *= _STIFFENING
        penalized = replace(penalized, multiplier=multiplier, stiffness=stiffness)
        scale = max(scale, work)
        if abs(miss) < slack or not multiplier or stiffness >= _STIFFEST:
            break
        earlier = abs(miss)
    return penalized, found
