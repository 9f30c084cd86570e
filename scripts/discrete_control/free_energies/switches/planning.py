"""Choose a round's schedule, duration and number of runs, from the rounds before it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from discrete_control.control_path import as_driven
from discrete_control.errors import InputError
from discrete_control.files.schedules import corners, gromacs
from discrete_control.free_energies.method import Outlook, Target
from discrete_control.free_energies.switches.assessment import UNSEEN_RUNS, assess, only_work
from discrete_control.free_energies.switches.history import (
    DrivenRound,
    RoundPlan,
    SwitchTask,
    pooled_model,
)
from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.dissipation import Dissipation
from discrete_control.nonequilibrium.forecast import improve
from discrete_control.nonequilibrium.intake.row_spacing import widest_thinning
from discrete_control.nonequilibrium.retiming import rescale
from discrete_control.nonequilibrium.runs import FEWEST_RUNS
from discrete_control.nonequilibrium.work import FEWEST_FINISHED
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
_MOST_WORKS = 2**22  # of single steps, in one direction of a round; this bounds the memory
_CLEARANCE = 2  # a round lasts at least this many times any duration at which runs failed


def look_ahead(
    history: Sequence[DrivenRound], task: SwitchTask, target: Target
) -> Outlook[RoundPlan]:
    """Assess the rounds so far, and plan the next one."""
    if not history:
        return Outlook(None, _first_round(task, target), 0.0)
    so_far = assess(history, task)
    room = (target.budget or math.inf) - so_far.simulated_time
    if not any(each.is_sound for each in history):
        slower = _even_round(_MOST_GROWTH * history[-1].planned.timing.duration, task, room)
        return Outlook(so_far, slower, slower.simulated_time(task))
    following, variance = _next_schedule(history, task, target)
    # Inverse variances add, so this many more runs each way would reach the target.
    needed = max(variance * so_far.inefficiency * (target.error**-2 - so_far.error**-2), 0)
    runs_so_far = sum(each.planned.runs for each in history if each.is_sound)
    needed = max(needed, UNSEEN_RUNS / target.error - runs_so_far)
    runs = max(_CAUTION * needed, min(needed, _FIRST_RUNS))
    if not so_far.is_error_known:
        runs = max(runs, _FIRST_RUNS)
    elif so_far.inefficiency > 1 or so_far.error > so_far.noise:
        # What widens the error may be chance, so the runs that it asks for come a few at a time.
        needed_if_independent = variance * (
            target.error**-2 - so_far.inefficiency * so_far.noise**-2
        )
        runs = min(runs, max(needed_if_independent, _CAREFUL_GROWTH * runs_so_far))
    runs = min(runs, runs_so_far)  # a round at most doubles the runs
    following = _with_runs(following, task, runs, room)
    remaining = 2 * max(needed, following.runs) * (following.timing.duration + task.overhead)
    return Outlook(so_far, following, 0.0 if so_far.reaches(target) else remaining)


def _first_round(task: SwitchTask, target: Target) -> RoundPlan:
    """Return a few runs at an even pace, or raise InputError if the budget is too small for any."""
    room = (target.budget or math.inf) - task.settling_time
    first = _even_round(task.duration, task, room)
    if first.simulated_time(task) > room:
        least = first.simulated_time(task) + task.settling_time
        raise InputError(
            f"budget: {target.budget:g} is under the {least:g} that the smallest round takes; "
            "raise it, or shorten the duration"
        )
    return first


def _even_round(duration: float, task: SwitchTask, room: float) -> RoundPlan:
    """Return a few runs at an even pace, or as many as fit in `room`, the time that is left."""
    duration = _whole_duration(duration, task, task.driving.least_stride)
    even = naive_protocol(0, 1, steps_for(duration, task), duration)
    if task.driving.slides:
        even = Protocol.ramp([0, 1], np.array([0, duration]))
    planned = _round_for(even, task, task.driving.least_stride, None)
    return _with_runs(planned, task, max(_FIRST_RUNS, FEWEST_RUNS * task.repeats), room)


def _next_schedule(
    history: Sequence[DrivenRound], task: SwitchTask, target: Target
) -> tuple[RoundPlan, float]:
    """Return the next round without its runs, and the variance of ΔF from one run each way."""
    sound = [each for each in history if each.is_sound]
    if only_work(sound) is not None:
        return sound[-1].planned, 0.0
    if earlier := _earlier_schedule(sound, task, must_go_back=not history[-1].is_sound):
        return _repeated(earlier, sound, is_fallback=True)
    # Stay well clear of the durations at which runs failed.
    shortest = max(
        (_CLEARANCE * h.planned.timing.duration for h in history if not h.is_sound), default=0
    )
    try:
        with np.errstate(invalid="raise"):
            return _improved_round(sound, task, target, shortest)
    except (ValueError, ArithmeticError):  # the model has no timing to offer for such works
        return _repeated(sound[-1], sound, is_fallback=False)


def _improved_round(
    history: Sequence[DrivenRound], task: SwitchTask, target: Target, shortest: float
) -> tuple[RoundPlan, float]:
    """Return the round of the lowest price, and the variance of ΔF from one run each way."""
    model, last = pooled_model(history, task), history[-1].planned.timing
    shape = improve(model, last)

    def with_duration(duration: float) -> Protocol:
        return rescale(shape, steps_for(duration, task), duration)

    # Dissipating less than this earns nothing, since the target would then take too few runs. Below
    # 1 kT, the dissipation is about the variance of one run. Above it, overlap is scarce.
    least = min(max(_FEWEST_IN_ALL, UNSEEN_RUNS / target.error) * target.error**2, 1)
    duration = price.best_duration(
        lambda each: max(model(with_duration(each)), least),
        last.duration,
        task.priced_overhead,
        tolerance=1,
        most_growth=_MOST_GROWTH,
    )
    stride = _stride(history[0], task)
    duration = _whole_duration(max(duration, shortest), task, stride)
    following = _round_for(improve(model, with_duration(duration)), task, stride, model)
    return following, price.run_variance(price.gaussian_overlap(model(following.timing)))


def _earlier_schedule(
    history: Sequence[DrivenRound], task: SwitchTask, must_go_back: bool
) -> DrivenRound | None:
    """Return an earlier round to repeat if the last one surely had a higher price, or else None.

    Once the rounds have gone back to a schedule, they stay with it.
    """

    def measured_price(driven: DrivenRound, errors: float) -> float:
        """Return the round's price, with its dissipation moved by that many standard errors."""
        # The dissipation is like a variance of 2 × runs works, and so has this relative error.
        planned = driven.planned
        dissipation = driven.gaussian_dissipation * math.exp(errors / math.sqrt(planned.runs - 1))
        return planned.cpu_cost * price.price(
            dissipation, planned.timing.duration, task.priced_overhead
        )

    if history[-1].planned.is_fallback:
        return history[-1]
    best = min(history, key=lambda each: measured_price(each, _SURELY_WORSE))
    is_worse = measured_price(history[-1], -_SURELY_WORSE) > measured_price(best, _SURELY_WORSE)
    return best if is_worse or must_go_back else None


def _repeated(
    best: DrivenRound, history: Sequence[DrivenRound], is_fallback: bool
) -> tuple[RoundPlan, float]:
    """Return that round's plan again, and the variance of ΔF that one run each way has shown."""
    alike = [each for each in history if each.planned.timing.matches(best.planned.timing)]
    dissipation = np.average(
        [each.gaussian_dissipation for each in alike], weights=[each.planned.runs for each in alike]
    )
    variance = price.run_variance(price.gaussian_overlap(float(dissipation)))
    return replace(best.planned, is_fallback=is_fallback), variance


def steps_for(duration: float, task: SwitchTask) -> int:
    """Return the number of steps: a ramp's own, the task's, or as many as fit the duration."""
    driving = task.driving
    if driving.slides:
        return _RAMP_STEPS
    fitting = duration / (driving.steps_per_dwell * (driving.time_step or 1e-300)) + 1
    return task.steps or int(np.clip(fitting, _FEWEST_STEPS, _MOST_STEPS))


def _stride(first: DrivenRound, task: SwitchTask) -> int:
    """Return the most time steps between rows of dH/dλ that add no noise to the work.

    The first round records dH/dλ as often as it can, which shows how seldom is enough.
    """
    if first.thinning_changes is None or not task.driving.time_step:
        return 1
    least = first.planned.stride
    widest = max(1, int(_LONGEST_ROW_SPACING / task.driving.time_step / least))
    return least * min(widest_thinning(first.works[0], first.thinning_changes), widest)


def _whole_duration(duration: float, task: SwitchTask, stride: int) -> float:
    """Round the duration to whole strides of time steps, or without a time step to three digits."""
    if not task.driving.time_step:
        return duration if duration == task.duration else float(f"{duration:.3g}")
    row = stride * task.driving.time_step
    return max(round(duration / row), len(task.corners)) * row


def _round_for(
    timing: Protocol, task: SwitchTask, stride: int, model: Dissipation | None
) -> RoundPlan:
    """Return a round that has no runs yet, with the timing as the engine will follow it."""
    if not task.driving.slides:
        return RoundPlan(as_driven(timing, task.corners[1:-1], task.driving.time_step), 0, 0)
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
    return RoundPlan(corners.with_steps(ramp, _RAMP_STEPS), 0, 0, stride, cost)


def _with_runs(planned: RoundPlan, task: SwitchTask, runs: float, room: float) -> RoundPlan:
    """Return the round with that many runs, or as many as fit in `room`, the time that is left.

    It gets as many batches as it can afford, since each must first reach equilibrium.
    """
    per_run, per_batch = planned.timing.duration + task.overhead, task.driving.batch_overhead
    repeats = task.repeats
    fitting = (room / 2 - repeats * per_batch) / per_run / (1 + _BATCH_SHARE if per_batch else 1)
    most = _MOST_WORKS / len(planned.timing.steps)
    count = max(int(min(math.ceil(runs), fitting, most)), FEWEST_RUNS, FEWEST_FINISHED * repeats)
    affordable = _BATCH_SHARE * count * per_run / per_batch if per_batch else count
    batches = repeats * max(1, int(min(task.batches, count, affordable) / repeats))
    return replace(planned, runs=count, batches=batches, repeats=repeats)
