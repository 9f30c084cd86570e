"""Choose the states of a round and the time at each, from the rounds before it."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains import planning
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.integration import mean_gradient_errors, mean_gradients
from discrete_control.errors import InputError
from discrete_control.free_energies.method import Assessment, Outlook, Target
from discrete_control.free_energies.windows.assessment import ENOUGH_INDEPENDENT, assess
from discrete_control.free_energies.windows.history import (
    SampledRound,
    Visit,
    VisitPlan,
    WindowTask,
    chain_of,
)

MOST_STATES = 100

_WIDEST_GAP = 1.8  # times the usual spacing; a longer pair gets a state in its middle
_MOST_GROWTH = 2  # a round adds at most this many times the time so far
_CAUTION = 0.9  # the share of the time that seems to remain which a round takes, while that is much
_MARGIN = 0.97  # of the error, that the last round aims at
_MOST_FRAMES = 2**21  # of a round; this bounds the memory
_SURE = 3  # standard errors
_DIGITS = 7  # of a state's progress
_NO_LENGTH = 1e-9  # a thermodynamic length up to this is none
_ROOM_FOR_STATES = 2  # the first windows are spaced so that this many times as many still fit
_FEWEST_FOR_A_SPLINE = 6  # states; with fewer, each pair gets another in its middle
_SMALL_ROUND = 2  # a round needs no caution if it adds at most half the time so far
_QUIETEST = 2  # a window's root price counts as at least half its neighbor's
_TIGHTEST_AIM = 2  # the windows' noise need not fall below half the wanted variance
_SAMPLES_MARGIN = 1.25  # a window with too few independent samples aims at this many times enough
_SHORTFALL_GROWTH = 1.5, 4  # the least and the most by which that multiplies its time
_WIDENED = 1.01  # an error over this many times the estimator's own has been widened
_LONGER_LOOK = 2  # times its time so far, that a window in doubt is brought to
_LEAST_GROWTH = 1.02  # a plan for less than this many times the time so far is not worth a round
# Every window's time is then multiplied by one of these, by whether the error is known.
_GROWTH_IF_KNOWN, _GROWTH_IF_UNKNOWN = 1.05, 1.5
_NEAR_THE_WORST = 2  # a pair is split if its line misses the spline by over half the most
_SHRINKING = 0.9  # the times are multiplied by this until the round fits the budget
_AT_A_CORNER = 10**-_DIGITS * 10  # a state this near a corner of the path lies on it


def look_ahead(
    history: Sequence[SampledRound], task: WindowTask, target: Target
) -> Outlook[VisitPlan]:
    if not history:
        return Outlook(None, _sweep(task), 0.0)
    states, chain = chain_of(history[1:] or history, task)
    found, spent = Estimates(chain), sum(each.planned.simulated_time(task) for each in history)
    room = (target.budget or math.inf) - spent
    if len(history) == 1:
        first = _first_windows(states, found, history, task, target)
        if first.simulated_time(task) > room:
            raise InputError(
                f"budget: {target.budget:g} is under the {spent + first.simulated_time(task):g} "
                "that the sweep and the first windows take; raise it"
            )
        return Outlook(Assessment(math.nan, math.inf, spent, is_error_known=False), first, 0.0)
    so_far = assess(history, found, task, target)
    added = _needed_times(found, so_far, task, target)
    remaining = 0.0 if so_far.reaches(target) else float(added.sum())
    most = min(_MOST_GROWTH * chain.times.sum(), _MOST_FRAMES * task.holding.interval)
    if added.sum() > chain.times.sum() / _SMALL_ROUND:
        added *= min(_CAUTION, most / added.sum())
    times = dict(zip(states.tolist(), added.tolist(), strict=True))
    times |= _new_states(states, found, task, target, chain.times + added)
    return Outlook(so_far, _within(room, times, history, task), remaining)


def _sweep(task: WindowTask) -> VisitPlan:
    """Return a brief visit to even states, with some on every straight part of the path."""
    count = task.holding.sweep_states - 1
    parts = (
        np.linspace(a, b, max(2, round(count * (b - a))) + 1) for a, b in pairwise(task.progress)
    )
    states = sorted({_rounded(state, task) for part in parts for state in part})
    jobs = {}
    for line in range(task.lines if task.holding.keeps_states else 1):
        visits = [
            Visit(at, task.holding.sweep_frames, _beside(at, states), [], line) for at in states
        ]
        jobs[f"sweep-{line}"] = visits[::-1] if line % 2 else visits
    return VisitPlan(jobs, is_sweep=True)


def _first_windows(
    states: Floats,
    swept: Estimates,
    history: Sequence[SampledRound],
    task: WindowTask,
    target: Target,
) -> VisitPlan:
    if not swept.lengths.sum() > _NO_LENGTH:
        raise InputError(
            "nothing depends on λ, or it only shifts the energy: dE/dλ does not fluctuate at any "
            "state; check the controls"
        )
    spacing = max(_spacing(task), swept.lengths.sum() / (MOST_STATES / _ROOM_FOR_STATES))
    places = planning.even_places(swept, spacing)
    chosen = {_rounded(each, task) for each in np.interp(places, swept.chain.places, states)}
    if not task.holding.gives_energies:  # a spline needs states enough to show its own error
        chosen |= {
            _rounded((a + b) / 2, task)
            for a, b in pairwise(sorted(chosen))
            if len(chosen) < _FEWEST_FOR_A_SPLINE
        }
        chosen = _with_bends(chosen, states, swept, target)
    time = task.lines * task.holding.first_frames * task.holding.interval
    return _round(dict.fromkeys(chosen, time), history, task)


def _with_bends(chosen: set[float], states: Floats, swept: Estimates, target: Target) -> set[float]:
    """Add the sweep's states at which the mean force leaves the line between the chosen ones.

    A force that depends on λ alone does not fluctuate, so the thermodynamic length is blind to it.
    """
    chain, chosen = swept.chain, set(chosen)
    means, noises = mean_gradients(chain), mean_gradient_errors(chain)
    widths = np.abs(np.gradient(chain.points, axis=0))
    while True:
        known = sorted(chosen)
        lines = [np.interp(states, known, np.interp(known, states, each)) for each in means.T]
        misses = ((np.abs(means - np.transpose(lines)) - _SURE * noises) * widths).max(axis=1)
        if misses.max() < target.error:
            return chosen
        chosen.add(float(states[misses.argmax()]))


def _spacing(task: WindowTask) -> float:
    return planning.SPACING if task.holding.gives_energies else planning.SPACING_FOR_INTEGRAL


def _needed_times(found: Estimates, so_far: Assessment, task: WindowTask, target: Target) -> Floats:
    """Return the time that each window still seems to need."""
    spent, noise = found.chain.times, found.best.window_variances.sum()
    # A window that has yet to see a slow motion looks quiet, though its neighbor may have seen it.
    roots = planning.root_prices(found)
    beside = np.pad(roots, 1)
    roots = np.maximum(roots, np.maximum(beside[:-2], beside[2:]) / _QUIETEST)
    wanted = (_MARGIN * target.error) ** 2
    wanted = max(wanted - (found.best.total.error**2 - noise), wanted / _TIGHTEST_AIM)
    times = planning.best_times(
        roots, wanted * max(1, (roots**2 / spent).sum() / (noise or 1)), spent
    )
    shortfall = _SAMPLES_MARGIN * ENOUGH_INDEPENDENT / found.best.independent_samples
    times = np.where(
        shortfall > _SAMPLES_MARGIN,
        np.maximum(times, spent * shortfall.clip(*_SHORTFALL_GROWTH)),
        times,
    )
    if so_far.doubts or so_far.error > max(target.error, _WIDENED * found.best.total.error):
        times = np.maximum(times, _LONGER_LOOK * spent)  # only a longer look can settle that
    for lack in found.lacks:
        pair = [lack.state, lack.witness]
        times[pair] = np.maximum(times[pair], _LONGER_LOOK * spent[pair])
    if times.sum() < _LEAST_GROWTH * spent.sum():
        times = spent * (_GROWTH_IF_KNOWN if so_far.is_error_known else _GROWTH_IF_UNKNOWN)
    return np.asarray(times - spent)


def _new_states(
    states: Floats, found: Estimates, task: WindowTask, target: Target, times: Floats
) -> dict[float, float]:
    """Return the time for a new state in the middle of each pair that is too far apart."""
    is_wide = found.lengths > _WIDEST_GAP * _spacing(task)
    if found.needs_integral and (integral := found.integral):
        misses = np.abs(np.diff(integral.values - integral.by_lines))
        if abs(integral.values[-1] - integral.by_lines[-1]) / 2 > target.error / 2:
            is_wide |= misses > misses.max() / _NEAR_THE_WORST
    pairs = np.flatnonzero(is_wide)[: max(0, MOST_STATES - len(states))]
    middles = {
        _rounded((states[n] + states[n + 1]) / 2, task): times[n : n + 2].min() for n in pairs
    }
    return {state: float(time) for state, time in middles.items() if state not in states}


def _within(
    room: float, times: dict[float, float], history: Sequence[SampledRound], task: WindowTask
) -> VisitPlan:
    """Return the round with these times, or with as much of them as fits in the `room` left."""
    planned = _round(times, history, task)
    while planned.simulated_time(task) > room and len(planned.jobs) > task.lines:
        times = {state: time * _SHRINKING for state, time in times.items()}
        planned = _round(times, history, task)
    return planned


def _round(
    times: dict[float, float], history: Sequence[SampledRound], task: WindowTask
) -> VisitPlan:
    """Return the jobs that add these times. One that would be very short is left for later."""
    holding, sweep = task.holding, history[0].planned
    last = {
        (visit.state, visit.line): f"{number}/{name}"
        for number, each in enumerate(history[1:], 2)
        for name, (visit,) in each.planned.jobs.items()
    }
    frames = {at: round(time / task.lines / holding.interval) for at, time in times.items()}
    longest = max(frames, key=lambda at: frames[at])
    frames = {at: n for at, n in frames.items() if 2 * n >= holding.fewest_frames or at == longest}
    states, jobs = sorted({*frames, *(state for state, _ in last)}), {}
    for (index, at), line in product(enumerate(states), range(task.lines)):
        if at not in frames:
            continue
        # The energies halfway to the neighbors keep these samples of use if a state is put there.
        near = _beside(at, states)
        near += [_rounded((at + other) / 2, task) for other in near]
        others = [each for each in states if each not in (at, *near)]
        earlier, step = last.get((at, line), ""), None
        if not holding.keeps_states:
            earlier = ""
        elif not earlier:
            earlier = f"1/sweep-{line}"
            step = int(np.argmin([abs(each.state - at) for each in sweep.jobs[f"sweep-{line}"]]))
        count = max(frames[at], holding.fewest_frames)
        jobs[f"window-{index}-{line}"] = [Visit(at, count, near, others, line, earlier, step)]
    return VisitPlan(jobs)


def _beside(state: float, states: list[float]) -> list[float]:
    index = states.index(state)
    return [*states[max(index - 1, 0) : index], *states[index + 1 : index + 2]]


def _rounded(state: float, task: WindowTask) -> float:
    """Return the state with few digits, or exactly at the corner of the path that it lies on."""
    corner = min(task.progress, key=lambda each: abs(each - state))
    return corner if abs(corner - state) < _AT_A_CORNER else round(float(state), _DIGITS)
