"""Choose a round's schedule, duration and number of runs, from the rounds before it."""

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
_RAMP_STEPS = 200  # in which a ramp's work is kept
_MOST_GROWTH = 4  # of the duration in one round, since the model was fitted on faster runs
_CAREFUL_GROWTH = 0.25  # of the runs so far
_SURELY_WORSE = 2.2  # standard errors, on each of two schedules
_FEWEST_IN_ALL = 30  # runs each way that the target should take, so that its error is known
_CAUTION = 0.85  # the share of the remaining runs that a round takes, since their number is rough
_BATCH_SHARE = 0.04  # of a round's time, that its batches may spend on reaching equilibrium
_LONGEST_ROW_SPACING = 0.1  # in ps


@dataclass(frozen=True)
class Outlook:
    """Where the rounds stand, and what comes next."""

    so_far: Assessment | None
    following: Round
    remaining_time: float  # of simulation, to reach the target

    def is_final(self, task: Task, target: Target) -> bool:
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
    needed = max(variance * so_far.inefficiency * (target.error**-2 - so_far.error**-2), 0)
    driven = sum(each.planned.runs for each in history)
    runs = max(_CAUTION * needed, min(needed, _FIRST_RUNS))
    if not so_far.has_overlap:
        runs = max(runs, _FIRST_RUNS)
    elif so_far.inefficiency > 1 or so_far.error > so_far.noise:
        # What widens the error may be chance, so the runs that it asks for come a few at a time.
        plain = variance * (target.error**-2 - so_far.inefficiency * so_far.noise**-2)
        runs = min(runs, max(plain, _CAREFUL_GROWTH * driven))
    runs = min(runs, driven)
    following = _with_runs(
        following, task, runs, (target.budget or math.inf) - so_far.simulated_time
    )
    remaining = 2 * max(needed, following.runs) * (following.timing.duration + task.overhead)
    return Outlook(so_far, following, 0.0 if so_far.reaches(target) else remaining)


def _first_round(task: Task, target: Target) -> Round:
    """Drive an even ramp."""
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
    """Return the schedule of the lowest price, and Bennett's variance for one run of it."""
    model, last = pooled_model(history, task), history[-1].planned.timing
    shape = improve(model, last)

    def with_duration(duration: float) -> Protocol:
        return rescale(shape, _steps(duration, task), duration)

    # Below 1 kT, the dissipation is about the variance of one run. Above it, overlap is scarce.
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
    """Go back to an earlier schedule, and stay with it, if the last one surely cost more."""

    def measured_price(driven: DrivenRound, errors: float) -> float:
        # It is a variance of twice that many works, and so has this relative error.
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
    driving = task.driving
    if driving.slides:
        return _RAMP_STEPS
    fitting = duration / (driving.steps_per_dwell * (driving.time_step or 1e-300)) + 1
    return task.steps or int(np.clip(fitting, _FEWEST_STEPS, _MOST_STEPS))


def _stride(first: DrivenRound, task: Task) -> int:
    """The first round records dH/dλ at every step, which shows how seldom is enough."""
    if first.thinning_changes is None or not task.driving.time_step:
        return 1
    widest = max(1, int(_LONGEST_ROW_SPACING / task.driving.time_step))
    return min(widest_thinning(first.works[0], first.thinning_changes), widest)


def _whole_duration(duration: float, task: Task, stride: int) -> float:
    """Round it to whole rows of the engine, or else to three digits."""
    if not task.driving.time_step:
        return duration if duration == task.duration else float(f"{duration:.3g}")
    row = stride * task.driving.time_step
    return max(round(duration / row), len(task.corners)) * row


def _round_for(timing: Protocol, task: Task, stride: int, model: Dissipation | None) -> Round:
    """Return a round of no runs, with the timing as the engine will follow it."""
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
    states = len(ramp.points) if len(ramp.points) > 2 else 0
    cost = gromacs.cpu_cost(states, stride)
    return Round(corners.with_steps(ramp, _RAMP_STEPS), 0, 0, stride, cost)


def _with_runs(planned: Round, task: Task, runs: float, room: float) -> Round:
    """Give it that many runs, or as many as fit in the time that is left."""
    per_run, per_batch = planned.timing.duration + task.overhead, task.driving.batch_overhead
    fitting = (room / 2 - per_batch) / per_run / (1 + _BATCH_SHARE if per_batch else 1)
    count = max(int(min(math.ceil(runs), fitting)), FEWEST_RUNS)
    affordable = _BATCH_SHARE * count * per_run / per_batch if per_batch else count
    return replace(planned, runs=count, batches=max(1, int(min(task.batches, count, affordable))))
