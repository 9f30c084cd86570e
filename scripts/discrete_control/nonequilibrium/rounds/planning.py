"""Choose a round's schedule, duration and number of runs, from the rounds before it.

A *timing* is a protocol whose one control is the progress along the path, and a *model* returns its
dissipation. Its *price* is the simulated time that it needs for a fixed error in ΔF. The *stride*
is the number of time steps between GROMACS's rows of dH/dλ.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.control_path import as_driven
from discrete_control.errors import InputError
from discrete_control.files.schedules import corners, gromacs
from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.dissipation import Dissipation
from discrete_control.nonequilibrium.forecast import improve
from discrete_control.nonequilibrium.intake.row_spacing import widest_thinning
from discrete_control.nonequilibrium.retiming import rescale
from discrete_control.nonequilibrium.rounds.assessment import Assessment, assess
from discrete_control.nonequilibrium.rounds.history import (
    DrivenRound,
    Round,
    Target,
    Task,
    pooled_model,
)
from discrete_control.nonequilibrium.runs import FEWEST_RUNS
from discrete_control.protocol import Protocol, naive_protocol

_FIRST_RUNS = 12
_FEWEST_STEPS, _MOST_STEPS = 20, 1000  # unless the study gives them
_RAMP_STEPS = 200  # the steps in which a ramp's work is recorded
_MOST_GROWTH = 4  # of the duration in one round, since the model was fitted on faster runs
_CAREFUL_GROWTH = 0.25  # the share of the runs so far that is added when the need is in doubt
_SURELY_WORSE = 2.2  # standard errors by which each of two prices is moved toward the other
_FEWEST_IN_ALL = 30  # runs each way that the target should take, so that its error is known
_CAUTION = 0.85  # the share of the remaining runs that a round takes, since their number is rough
_BATCH_SHARE = 0.04  # of a round's time, that its batches may spend on reaching equilibrium
_LONGEST_ROW_SPACING = 0.1  # in ps


@dataclass(frozen=True)
class Outlook:
    """Where the rounds stand, and what comes next."""

    so_far: Assessment | None  # ΔF from the finished rounds, or None before the first
    following: Round
    remaining_time: float  # of simulation, to reach the target

    def is_final(self, task: Task, target: Target) -> bool:
        """Tell whether to stop: the result is final, or the next round would pass the budget."""
        if self.so_far is None:
            return False
        total = self.so_far.simulated_time + self.following.simulated_time(task)
        return self.so_far.is_final(target) or total > (target.budget or math.inf)


def look_ahead(history: Sequence[DrivenRound], task: Task, target: Target) -> Outlook:
    """Assess the rounds so far, and plan the next one."""
    if not history:
        return Outlook(None, _first_round(task, target), 0.0)
    so_far = assess(history, task)
    following, variance = _fallback_round(history, task) or _improved_round(history, task, target)
    # Inverse variances add, so this many more runs each way would reach the target.
    needed = max(variance * so_far.inefficiency * (target.error**-2 - so_far.error**-2), 0)
    runs_so_far = sum(each.planned.runs for each in history)
    runs = max(_CAUTION * needed, min(needed, _FIRST_RUNS))
    if not so_far.has_overlap:
        runs = max(runs, _FIRST_RUNS)
    elif so_far.inefficiency > 1 or so_far.error > so_far.noise:
        # What widens the error may be chance, so the runs that it asks for come a few at a time.
        needed_if_independent = variance * (
            target.error**-2 - so_far.inefficiency * so_far.noise**-2
        )
        runs = min(runs, max(needed_if_independent, _CAREFUL_GROWTH * runs_so_far))
    runs = min(runs, runs_so_far)  # a round at most doubles the runs
    following = _with_runs(
        following, task, runs, (target.budget or math.inf) - so_far.simulated_time
    )
    remaining = 2 * max(needed, following.runs) * (following.timing.duration + task.overhead)
    return Outlook(so_far, following, 0.0 if so_far.reaches(target) else remaining)


def _first_round(task: Task, target: Target) -> Round:
    """Return a few runs at an even pace, or raise InputError if the budget is too small for any."""
    duration = _whole_duration(task.duration, task, 1)
    even = naive_protocol(0, 1, _steps(duration, task), duration)
    if task.driving.slides:
        even = Protocol.ramp([0, 1], np.array([0, duration]))
    room = (target.budget or math.inf) - 2 * task.driving.equilibration
    first = _with_runs(_round_for(even, task, 1, None), task, _FIRST_RUNS, room)
    if first.simulated_time(task) > room:
        least = first.simulated_time(task) + 2 * task.driving.equilibration
        raise InputError(
            f"budget: {target.budget:g} is under the {least:g} that the smallest round takes; "
            "raise it, or shorten the duration"
        )
    return first


def _improved_round(
    history: Sequence[DrivenRound], task: Task, target: Target
) -> tuple[Round, float]:
    """Return the round of the lowest price, and the variance of ΔF from one run each way."""
    model, last = pooled_model(history, task), history[-1].planned.timing
    shape = improve(model, last)

    def with_duration(duration: float) -> Protocol:
        return rescale(shape, _steps(duration, task), duration)

    # Dissipating less than this earns nothing, since the target would then take too few runs. Below
    # 1 kT, the dissipation is about the variance of one run. Above it, overlap is scarce.
    least = min(_FEWEST_IN_ALL * target.error**2, 1)
    duration = price.best_duration(
        lambda each: max(model(with_duration(each)), least),
        last.duration,
        task.priced_overhead,
        tolerance=1,
        most_growth=_MOST_GROWTH,
    )
    stride = _stride(history[0], task)
    duration = _whole_duration(duration, task, stride)
    following = _round_for(improve(model, with_duration(duration)), task, stride, model)
    return following, price.run_variance(price.gaussian_overlap(model(following.timing)))


def _fallback_round(history: Sequence[DrivenRound], task: Task) -> tuple[Round, float] | None:
    """Return an earlier round to repeat if the last one surely had a higher price, or else None.

    With it comes the variance of ΔF from one run each way. Once the rounds have gone back to a
    schedule, they stay with it.
    """

    def measured_price(driven: DrivenRound, errors: float) -> float:
        """Return the round's price, with its dissipation moved by that many standard errors."""
        # The dissipation is like a variance of 2 × runs works, and so has this relative error.
        planned = driven.planned
        dissipation = driven.gaussian_dissipation * math.exp(errors / math.sqrt(planned.runs - 1))
        return planned.cpu_cost * price.price(
            dissipation, planned.timing.duration, task.priced_overhead
        )

    best = history[-1]
    if not best.planned.is_fallback:
        best = min(history, key=lambda each: measured_price(each, _SURELY_WORSE))
        if measured_price(history[-1], -_SURELY_WORSE) <= measured_price(best, _SURELY_WORSE):
            return None
    alike = [each for each in history if each.planned.timing.matches(best.planned.timing)]
    dissipation = np.average(
        [each.gaussian_dissipation for each in alike], weights=[each.planned.runs for each in alike]
    )
    variance = price.run_variance(price.gaussian_overlap(float(dissipation)))
    return replace(best.planned, is_fallback=True), variance


def _steps(duration: float, task: Task) -> int:
    """Return the number of steps: a ramp's own, the task's, or as many as fit the duration."""
    driving = task.driving
    if driving.slides:
        return _RAMP_STEPS
    fitting = duration / (driving.steps_per_dwell * (driving.time_step or 1e-300)) + 1
    return task.steps or int(np.clip(fitting, _FEWEST_STEPS, _MOST_STEPS))


def _stride(first: DrivenRound, task: Task) -> int:
    """Return the most time steps between rows of dH/dλ that add no noise to the work.

    The first round records dH/dλ at every step, which shows how seldom is enough.
    """
    if first.thinning_changes is None or not task.driving.time_step:
        return 1
    widest = max(1, int(_LONGEST_ROW_SPACING / task.driving.time_step))
    return min(widest_thinning(first.works[0], first.thinning_changes), widest)


def _whole_duration(duration: float, task: Task, stride: int) -> float:
    """Round the duration to whole strides of time steps, or without a time step to three digits."""
    if not task.driving.time_step:
        return duration if duration == task.duration else float(f"{duration:.3g}")
    row = stride * task.driving.time_step
    return max(round(duration / row), len(task.corners)) * row


def _round_for(timing: Protocol, task: Task, stride: int, model: Dissipation | None) -> Round:
    """Return a round that has no runs yet, with the timing as the engine will follow it."""
    if not task.driving.slides:
        return Round(as_driven(timing, task.corners[1:-1], task.driving.time_step), 0, 0)
    turns = np.array(task.corners)
    if model:
        ramp = gromacs.cheapest_ramp(timing, turns, model, stride)
    else:
        ramp = min(
            corners.even_ramps(timing, turns),
            key=lambda r: round(corners.largest_gap(r, timing), 2),
        )
    # A straight ramp needs none of GROMACS's lambda states, which cost CPU time.
    states = len(ramp.points) if len(ramp.points) > 2 else 0
    cost = gromacs.cpu_cost(states, stride)
    return Round(corners.with_steps(ramp, _RAMP_STEPS), 0, 0, stride, cost)


def _with_runs(planned: Round, task: Task, runs: float, room: float) -> Round:
    """Return the round with that many runs, or as many as fit in `room`, the time that is left.

    It gets as many batches as it can afford, since each must first reach equilibrium.
    """
    per_run, per_batch = planned.timing.duration + task.overhead, task.driving.batch_overhead
    fitting = (room / 2 - per_batch) / per_run / (1 + _BATCH_SHARE if per_batch else 1)
    count = max(int(min(math.ceil(runs), fitting)), FEWEST_RUNS)
    affordable = _BATCH_SHARE * count * per_run / per_batch if per_batch else count
    return replace(planned, runs=count, batches=max(1, int(min(task.batches, count, affordable))))
