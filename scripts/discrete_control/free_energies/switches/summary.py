"""What the rounds found, as the keys of summary.json and the rows of its tables."""

import math
from collections.abc import Sequence
from typing import Any

from discrete_control.errors import InputError
from discrete_control.free_energies.method import Assessment, Outlook, Target
from discrete_control.free_energies.switches.assessment import assess, failure_text, only_work
from discrete_control.free_energies.switches.history import (
    LEAST_DISSIPATION,
    WAYS,
    DrivenRound,
    RoundPlan,
    SwitchTask,
    counted_rounds,
)
from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.verdict import verdict
from discrete_control.storage import Row

# The columns of rounds.tsv that stay empty for a round whose runs all failed.
_MEASURED = (
    "dissipation",
    "dissipation_error",
    "overlap",
    "own_free_energy",
    "own_free_energy_error",
)
_WORK_DECIMALS = 9  # a work that is zero to so many decimals is none


def summarize(
    history: Sequence[DrivenRound], outlook: Outlook[RoundPlan], task: SwitchTask, target: Target
) -> dict[str, Any]:
    """Return summary.json's keys: ΔF, the time that it took, and any doubts and assumptions."""
    found, counted = outlook.so_far, counted_rounds(history)
    assert found is not None
    _require_a_measurement(history)
    last = last_sound(history).planned
    noted = outlook.findings(
        target, "too few runs overlap to tell the error; raise the budget, and run again"
    )
    if last.is_fallback or last is not history[-1].planned:
        noted.warnings.append(
            "a re-timed schedule measured worse than an earlier one, and was dropped"
        )
    if task.driving.overhead is None:
        noted.assume(
            f"each run costs {task.priced_overhead:g} beside its duration, a tenth of the first; "
            "the simulated time leaves that out (overhead)"
        )
    times = _first_ramp_times(history, task, found)
    return {
        **outlook.keys(target),
        "first_ramp_time": times[1],
        "first_ramp_time_range": [times[0], times[2]],
        "first_duration": counted[0].planned.timing.duration,
        "duration": last.timing.duration,
        "steps": len(last.timing.steps),
        "rounds": len(history),
        "runs": sum(each.planned.runs for each in history),
        **_repeat_keys(history, task),
        "failed_runs": sum(len(each.failures) for each in history),
        "overlap": max(counted, key=lambda each: each.estimate.overlapping_runs).estimate.overlap,
        "assumed": noted.assumed,
        **verdict(noted.doubts, noted.warnings),
    }


def _repeat_keys(history: Sequence[DrivenRound], task: SwitchTask) -> dict[str, Any]:
    if task.repeats == 1:
        return {}
    return {"repeats": [each.keys for each in assess(history, task).by_repeat]}


def last_sound(history: Sequence[DrivenRound]) -> DrivenRound:
    """Return the round whose schedule is handed over."""
    return counted_rounds(history)[-1]


def _require_a_measurement(history: Sequence[DrivenRound]) -> None:
    """Raise InputError if the runs all failed, or if they all did the same work."""
    if not (counted := counted_rounds(history)):
        longest = history[-1].planned.timing.duration
        raise InputError(
            f"{failure_text(history)}; too few finished even at a duration of {longest:g}, so "
            "check the system, its time step and its path, or raise any budget"
        )
    if (work := only_work(counted)) is None:
        return
    runs = 2 * sum(each.planned.runs for each in counted)
    if not round(work, _WORK_DECIMALS):
        raise InputError(f"nothing depends on λ: all {runs} runs did no work; check the controls")
    raise InputError(
        f"all {runs} runs did the same work, so λ only shifts the energy, by ΔF = {work:.6g} kT, "
        "and there is nothing to drive; check the controls"
    )


def _first_ramp_times(
    history: Sequence[DrivenRound], task: SwitchTask, found: Assessment
) -> list[float]:
    """Return the least, the likely and the most time that the first ramp would need for this error.

    They agree with what that ramp did take, and with the error that it reached in that time.
    """
    counted = counted_rounds(history)
    first = counted[0]
    if all(each.planned.timing.matches(first.planned.timing) for each in counted):
        return 3 * [found.simulated_time]
    times = [_first_ramp_time(first, task, found.error, errors) for errors in (-1, 0, 1)]
    alone, settling = assess([first], task), task.settling_time
    if alone.is_error_known:
        scaled = settling + (alone.simulated_time - settling) * (alone.error / found.error) ** 2
        times = [min(times[0], scaled), times[1], max(times[2], scaled)]
    if found.error < alone.error or not alone.is_error_known:
        return [max(time, alone.simulated_time) for time in times]
    return [min(time, alone.simulated_time) for time in times]


def _first_ramp_time(first: DrivenRound, task: SwitchTask, error: float, errors: float) -> float:
    """Return the simulated time that the first round's schedule would need to reach `error`.

    Its works are taken to be Gaussian, with a dissipation that is `errors` standard errors above
    the measured one.
    """
    # `first.dissipation` is a mean and its standard error.
    dissipation = max(first.dissipation[0] + errors * first.dissipation[1], LEAST_DISSIPATION)
    time = (
        price.price(dissipation, first.planned.timing.duration, task.overhead)
        / max(error, 1e-9) ** 2
    )
    return time + task.settling_time


def round_rows(history: Sequence[DrivenRound], task: SwitchTask) -> list[Row]:
    """Return a row for each round, with ΔF from it and all rounds before it."""
    rows = []
    for number, driven in enumerate(history, 1):
        so_far, planned = assess(history[:number], task), driven.planned
        row: Row = {"round": number, "runs": planned.runs, "duration": planned.timing.duration}
        row |= dict.fromkeys(_MEASURED, math.nan)
        if driven.is_usable:
            own = driven.estimate
            measured = *driven.dissipation, own.overlap, own.value, own.error
            row |= dict(zip(_MEASURED, measured, strict=True))
        row |= {
            "free_energy": so_far.free_energy,
            "free_energy_error": so_far.error if math.isfinite(so_far.error) else math.nan,
            "simulated_time": so_far.simulated_time,
            "failed_runs": len(driven.failures),
        }
        rows.append(row)
    return rows


def work_rows(history: Sequence[DrivenRound]) -> list[Row]:
    """Return a row for each run, with its round, its direction and its total work."""
    return [
        {"protocol": f"round {number}", "direction": way, "work": work}
        for number, driven in enumerate(history, 1)
        for way, works in zip(WAYS, driven.works, strict=True)
        for work in works.tolist()
    ]
