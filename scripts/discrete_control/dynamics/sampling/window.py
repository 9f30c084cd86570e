"""Estimate one window by simulation: the force's autocovariance C in equilibrium at one λ.

WIDTH walkers run side by side. Lags are counted in intervals of a few time steps. A pilot is a
short first run that finds which lags are needed.
"""

import math
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Integers
from discrete_control.dynamics.langevin import WIDTH
from discrete_control.dynamics.langevin.walkers import Walkers
from discrete_control.dynamics.sampling.plan import Plan, WindowPlan
from discrete_control.equilibrium.estimator import WindowEstimate, block_sums, estimate, lag_ladder
from discrete_control.models.equilibrium import equilibrium, force_moments

_ORIGINS_PER_ROUND = 1024
_PILOT_FRAMES = 512
_MAX_RECORDED_VALUES = 200_000  # per walker and round: 100 MB in all
_FEWEST_INTERVALS = 64  # so many are simulated, however small the budget
_EARLY = 0.8  # the error is next checked after this share of the rounds that seem to be needed
_MOST_GROWTH = 4  # the most by which the rounds are multiplied from one check to the next
_SIGNIFICANT = 5  # standard errors, above which a pilot's correlation has not died out
_ALWAYS_SIGNIFICANT = 0.3  # a correlation that counts however noisy the pilot is
_INTERVALS_PER_LAST_LAG = 4  # the budget pays for at least this many times the last lag
_BUDGET_PER_PILOT = 8  # a pilot grows only while the budget is this many times its length
_HORIZON_MARGIN = 3  # the horizon, over the last lag at which a pilot sees a correlation
_PILOT_GROWTH = 4  # the factor by which each pilot is longer than the last


def simulate_window(
    plan: Plan, index: int, seed: int, max_steps: float, replica: int = 0, replicas: int = 1
) -> WindowEstimate:
    """Run in rounds until the error in C meets its target, or `max_steps` are spent.

    `replicas` runs that are pooled afterwards meet the target together.
    """
    window, model = plan.windows[index], plan.model
    point, interval = np.array(window.point), window.time_step * window.substeps
    affordable_intervals = max(_FEWEST_INTERVALS, math.floor(max_steps / WIDTH / window.substeps))
    state, generator = equilibrium(model, point), np.random.default_rng([seed, 0, index, replica])
    walkers = Walkers(model, point[None], [state], 1, generator)
    walkers.settle(point, state, window.time_step)
    # The mean force is taken off each sample, so that the products keep their digits.
    shift = force_moments(model, point, state)[0].astype(walkers.state.dtype)
    if not window.last_lag:
        window = _with_pilot_lags(window, walkers, affordable_intervals)

    ladder = lag_ladder(
        min(window.last_lag, affordable_intervals // _INTERVALS_PER_LAST_LAG), window.per_octave
    )
    spacing = min(
        window.origin_spacing, 1 << (affordable_intervals // _FEWEST_INTERVALS).bit_length()
    )
    pattern, offsets = _recording_pattern(ladder, spacing)
    origins = min(
        _ORIGINS_PER_ROUND,
        affordable_intervals // spacing,
        _MAX_RECORDED_VALUES // len(point) // len(pattern),
    )
    origins = max(origins, 2 * int(ladder[-1]) // spacing + 1)
    gaps = np.tile(pattern * window.substeps, origins)

    target, sums = plan.relative_error * math.sqrt(replicas), None
    most_rounds, next_check = max(1, affordable_intervals // (origins * spacing)), 1
    for rounds in range(1, most_rounds + 1):
        forces = walkers.advance(point, window.time_step, gaps)[0]
        forces -= shift[:, None]
        latest = block_sums(forces, offsets, len(pattern), [0, len(forces)])
        sums = latest if sums is None else sums + latest
        if rounds < next_check:
            continue
        sampled_time = WIDTH * rounds * origins * spacing * interval
        found = estimate(sums, point, ladder * interval, shift, sampled_time)
        if found.relative_error <= target:
            break
        # The error falls as one over the root of the run: look again a little before it is met.
        expected = math.floor(_EARLY * rounds * (found.relative_error / target) ** 2)
        next_check = min(most_rounds, expected, _MOST_GROWTH * rounds)
    return replace(found, warning=_warning(found, target, max_steps, ladder[-1] < window.last_lag))


def _with_pilot_lags(window: WindowPlan, walkers: Walkers, affordable: int) -> WindowPlan:
    """Return the plan with lags from a pilot, which grows until it outlasts the correlation.

    `affordable` is the number of intervals that the whole window may simulate.
    """
    point, stride = np.array(window.point), 2
    while True:
        gaps = np.full(_PILOT_FRAMES, stride * window.substeps)
        forces = walkers.advance(point, window.time_step, gaps)[0].astype(float)
        # The autocorrelation[lag, control], by a padded Fourier transform.
        spectrum = np.fft.rfft(
            forces - forces.mean(axis=(0, 2), keepdims=True), 2 * len(gaps), axis=0
        )
        sums = np.fft.irfft((np.abs(spectrum) ** 2).sum(axis=2), axis=0)[: len(gaps) // 2]
        correlation = sums / sums[0] / (1 - np.arange(len(sums)) / len(gaps))[:, None]
        size = np.abs(correlation).max(axis=1)
        # Bartlett's standard error of a correlation that has died out.
        noise = math.sqrt(2 * (size @ size) / (WIDTH * len(gaps)))
        last = np.flatnonzero(size > min(_SIGNIFICANT * noise, _ALWAYS_SIGNIFICANT))[-1] + 1
        # Stop once the correlation dies out early, or a longer pilot would take half the budget.
        if last < len(sums) / 2 or _BUDGET_PER_PILOT * stride * len(gaps) > affordable:
            zeros = np.count_nonzero(np.diff(np.sign(correlation[:last]), axis=0), axis=0).max()
            first_fall = np.argmax(np.append(size, 0) < 1 / np.e)
            return window.with_lags(
                _HORIZON_MARGIN * last * stride, int(first_fall) * stride, int(zeros)
            )
        stride *= _PILOT_GROWTH


def _recording_pattern(ladder: Integers, spacing: int) -> tuple[Integers, Integers]:
    """Return the gaps between the records of one repeat, and each lag's offset in records.

    `ladder` lists the lags, and origins lie `spacing` intervals apart. The pattern repeats from one
    origin to the next, and records the forces only where some pair needs them.
    """
    phases = np.unique(ladder % spacing)
    gaps = np.diff(phases, prepend=phases[-1] - spacing)
    return gaps, ladder // spacing * len(phases) + np.searchsorted(phases, ladder % spacing)


def _warning(found: WindowEstimate, target: float, max_steps: float, cut_short: bool) -> str:
    """Return what the budget was too small for, or "" if it was enough."""
    budget = f"within sampling.max_steps = {max_steps:g}"
    if not found.has_decayed:
        return (
            f"the relaxation is too slow to sample {budget}, so the friction and dwells are "
            "unreliable"
        )
    if found.relative_error > target:
        return f"sampling.relative_error was not reached {budget}"
    if cut_short:
        return f"the slowest relaxation was not followed to its end {budget}"
    return ""
