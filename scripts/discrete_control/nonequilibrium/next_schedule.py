"""Choose the next schedule as its engine will follow it, and only if it surely saves time.

GROMACS follows a list of lambda *states*, and each costs CPU time whenever dH/dλ is evaluated. The
*stride*, its nstdhdl, is the number of time steps between those evaluations. Only GROMACS's runs
have a `state_cost`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import as_driven
from discrete_control.errors import InputError
from discrete_control.files.schedules import corners, gromacs
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium.dissipation import Dissipation
from discrete_control.nonequilibrium.forecast import Forecast, Share, improve
from discrete_control.nonequilibrium.intake.driven import Driven
from discrete_control.nonequilibrium.retiming import rescale
from discrete_control.nonequilibrium.speed_limit import distances, top_speed, within_speed
from discrete_control.protocol import Protocol

_SMALLEST_SAVING = 0.01
_CORNERS_LOSS = 1.01  # the most that fewer corners may add to the dissipation
_SAME_SHAPE = 0.005  # of the path, by which a kept ramp may stray from the driven one
_WORTH_A_CHANGE = 1.1  # the CPU time that another nstdhdl must save, to be written
_NOTABLY_FASTER = 1.5  # than the instrument was driven
_IDLE_LIMIT = 10  # times the top speed: a limit above this may be in another unit
_USUAL_TOP = 0.95  # the quantile of the driven speeds that counts as the highest, given their noise
_WORTH_MORE_RUNS = 0.02  # the error of a saving, above which more runs are suggested


@dataclass(frozen=True)
class Wish:
    """What the user asks of the next schedule. None leaves it as driven, or without a limit."""

    steps: int | None = None
    duration: float | None = None
    max_speed: float | None = None  # in the control's unit per unit of time


@dataclass(frozen=True)
class Written:
    """A timing as its engine will follow it."""

    timing: Protocol
    schedule: Schedule
    cpu_cost: float = 1.0  # the CPU time of a run, over that of a plain ramp


@dataclass(frozen=True)
class Choice:
    """The schedule to drive next, what it should save, and what to tell the user."""

    written: Written
    saving: Share  # of dissipation, against what was driven
    notes: list[str]


def choose_schedule(driven: Driven, forecast: Forecast, wish: Wish, may_change: bool) -> Choice:
    """Return a better shape if `may_change` and it surely saves time, or else the driven shape."""
    old, model = driven.timing, forecast.model
    steps, duration, speed = wish.steps or len(old.steps), _duration(driven, wish), wish.max_speed
    start = rescale(old, steps, duration)
    has_too_many_jumps = driven.state_cost and steps > gromacs.MOST_JUMPS
    if (has_too_many_jumps or speed) and start.ramp_times is None:
        start = start.as_ramp()
    is_same_task = np.isclose(duration, old.duration, 1e-6) and (
        steps == len(old.steps) or old.ramp_times is not None
    )
    if speed and (old.ramp_times is None or top_speed(old, driven.path) > speed):
        is_same_task = False
    kept = as_written(start, driven, steps, None, speed)
    better = as_written(improve(model, start), driven, steps, model, speed)
    gain = forecast.saving(better.timing, kept.timing)
    cpu_saving = 1 - (1 - gain.value) * better.cpu_cost / kept.cpu_cost
    least_saving = max(2 * gain.error, _SMALLEST_SAVING)
    advice = _stride_advice(driven, better) if may_change and gain.value > least_saving else []
    if may_change and min(cpu_saving, gain.value) > least_saving:
        advice += _speed_advice(driven, better.timing, speed)
        return Choice(better, forecast.saving(better.timing, old), advice)
    note = "the runs show no schedule that is surely better, so the driven one's shape is kept"
    if not may_change:
        note = "these runs cannot tell a better schedule, so the driven one's shape is kept"
    elif gain.value > least_saving:
        note = (
            f"a better shape would save {gain.value:.0%} ± {gain.error:.0%}, but its lambda states "
            f"would take {better.cpu_cost / kept.cpu_cost - 1:.0%} more CPU time; what is left is "
            "no sure saving, so the driven shape is kept"
        )
    elif gain.value > gain.error > _WORTH_MORE_RUNS:
        note += f"; more runs may show one (about {gain.value:.0%} ± {gain.error:.0%})"
    saving = Share(0.0, 0.0) if is_same_task else forecast.saving(kept.timing, old)
    return Choice(kept, saving, [note, *advice])


def shortest_duration(driven: Driven, max_speed: float | None) -> float:
    return float(distances(driven.timing, driven.path).sum() / max_speed) if max_speed else 0.0


def _duration(driven: Driven, wish: Wish) -> float:
    """Return the duration that is asked for, or else the driven one if the speed allows it."""
    shortest = shortest_duration(driven, wish.max_speed)
    if wish.duration and wish.duration < shortest * (1 - 1e-6):
        raise InputError(
            f"duration: got {wish.duration:g}, but the way takes {shortest:.4g} at a speed of "
            f"{wish.max_speed:g}{_speed_unit(driven)} (--max-speed)"
        )
    return wish.duration or max(driven.timing.duration, shortest)


def _speed_advice(driven: Driven, timing: Protocol, limit: float | None) -> list[str]:
    """Return a warning if an instrument is to move much faster than it did, unasked."""
    if not driven.schedule.instrument_unit or driven.timing.ramp_times is None:
        return []
    speed = top_speed(timing, driven.path)
    factor = speed / np.quantile(
        distances(driven.timing, driven.path) / np.diff(driven.timing.ramp_times), _USUAL_TOP
    )
    if factor < _NOTABLY_FASTER or (limit and limit < _IDLE_LIMIT * speed):
        return []
    unit, remedy = _speed_unit(driven), "if your instrument cannot follow that, give --max-speed"
    if limit:
        remedy = f"--max-speed was read as {limit:g}{unit}, which is far above that"
    return [
        f"the schedule moves at up to {speed:.3g}{unit}, which is {factor:.2g} times the driven "
        f"speed; {remedy}"
    ]


def _speed_unit(driven: Driven) -> str:
    """Return the unit of speed as it follows a number, or nothing if the files state none."""
    length, time = driven.schedule.instrument_unit, driven.schedule.time_unit
    return f" {length}/{time}" if length and time else ""


def _stride_advice(driven: Driven, better: Written) -> list[str]:
    """Return how to make the better shape cheaper, if only the lack of --settings prevents that."""
    cost = driven.state_cost
    if not cost or cost.output_steps is not None or better.timing.ramp_times is None:
        return []
    cheapest = gromacs.cpu_cost(gromacs.states_needed(better.schedule), cost.widest_stride)
    if better.cpu_cost < _WORTH_A_CHANGE * cheapest:
        return []
    return [
        f"the better shape takes {better.cpu_cost:.2f} times a plain ramp's CPU time at nstdhdl = "
        f"{cost.stride}; give the runs' .mdp file with --settings, and the schedule raises nstdhdl "
        f"to take about {cheapest:.2f} times"
    ]


def as_written(
    timing: Protocol,
    driven: Driven,
    steps: int,
    model: Dissipation | None,
    max_speed: float | None = None,
) -> Written:
    """Return the timing as the engine of the driven runs will follow it.

    A ramp is cut down to a few straight pieces. With a model, it gets enough of them to dissipate
    nearly as little as before. Without one, it gets enough to keep its shape.
    """
    time_step = driven.schedule.time_step
    if timing.ramp_times is None:
        if not timing.matches(driven.timing):
            is_coarse = timing.dwells.mean() <= 2 * (time_step or 0)  # rounding would merge steps
            timing = as_driven(timing, driven.path.turns, None if is_coarse else time_step)
        return _with_schedule(timing, driven)
    if time_step:
        timing = rescale(timing, steps, max(round(timing.duration / time_step), 1) * time_step)
    timing = within_speed(timing, driven.path, max_speed)
    turns, cost = driven.path.corners, driven.state_cost
    if model and cost:
        chosen = gromacs.cheapest_ramp(
            timing, turns, model, _widest_stride(cost, timing, time_step)
        )
    else:
        ramps = (
            corners.even_ramps(timing, turns)
            if cost
            else corners.free_ramps(timing, turns, time_step)
        )
        chosen = _first_close_ramp(ramps, timing, steps, model)
    if not cost:  # rounding to time steps may have sped a part up
        chosen = within_speed(chosen, driven.path, max_speed)
    return _with_schedule(corners.with_steps(chosen, steps), driven)


def _first_close_ramp(
    ramps: Iterator[Protocol], ideal: Protocol, steps: int, model: Dissipation | None
) -> Protocol:
    """Return the first of ever closer ramps that is close enough, or has all the steps allowed.

    With a model, closeness to `ideal` is judged by the dissipation, and without one by the shape.
    """
    chosen, allowed = next(ramps), _CORNERS_LOSS * model(ideal) if model else _SAME_SHAPE
    for closer in ramps:
        miss = model(chosen) if model else corners.largest_gap(chosen, ideal)
        if miss <= allowed or len(closer.steps) > steps:
            break
        chosen = closer
    return chosen


def _with_schedule(timing: Protocol, driven: Driven) -> Written:
    """Give the timing the driven schedule's columns, and for GROMACS a stride and a CPU cost."""

    def along(values: Floats) -> Floats:
        """Return a column of the driven schedule at the new timing's points."""
        return np.asarray(np.interp(timing.points[:, 0], driven.timing.points[:, 0], values))

    schedule = replace(
        driven.schedule.map_columns(along), dwells=timing.dwells, ramp_times=timing.ramp_times
    )
    if (cost := driven.state_cost) is None or not gromacs.options(schedule):
        return Written(timing, schedule)
    states, stride = gromacs.states_needed(schedule), 1  # jumps need a row at every step
    if timing.ramp_times is not None:
        stride = _widest_stride(cost, timing, schedule.time_step)
        saved = gromacs.cpu_cost(states, cost.stride) / gromacs.cpu_cost(states, stride)
        if saved < _WORTH_A_CHANGE:
            stride = cost.stride
    sets_stride = bool(schedule.time_step) and stride != cost.stride
    schedule = replace(schedule, stride=stride, sets_stride=sets_stride)
    return Written(timing, schedule, gromacs.cpu_cost(states, stride))


def _widest_stride(cost: gromacs.StateCost, timing: Protocol, time_step: float | None) -> int:
    """Return the highest nstdhdl that a ramp may have. Without a time step, the runs' own stays."""
    return cost.stride_for(round(timing.duration / time_step)) if time_step else cost.stride
