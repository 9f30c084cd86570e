"""What the rounds found, as the keys of summary.json and the rows of its tables.

A *round* is the runs of one schedule, both ways. The first round drives at an even pace.
"""

from collections.abc import Sequence
from typing import Any

from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.rounds.assessment import assess
from discrete_control.nonequilibrium.rounds.history import DrivenRound, Target, Task
from discrete_control.nonequilibrium.rounds.planning import Outlook
from discrete_control.nonequilibrium.verdict import blow_up_doubts, verdict
from discrete_control.storage import Row


def summarize(
    history: Sequence[DrivenRound], outlook: Outlook, task: Task, target: Target
) -> dict[str, Any]:
    """Return summary.json's keys: ΔF, the time that it took, and any doubts and assumptions."""
    found, last = outlook.so_far, history[-1].planned
    assert found is not None
    doubts, warnings, assumed = list(found.doubts), list(found.warnings), []
    if not found.is_final(target):
        warnings.append(
            f"the budget ends at an error of {found.error:.2g} kT; reaching {target.error:g} kT "
            f"would take about {outlook.remaining_time:.3g} more, so raise it and run again"
        )
    if not found.has_overlap and not doubts:
        doubts.append("too few runs overlap to tell the error; raise the budget, and run again")
    warnings += blow_up_doubts(*history[-1].works)  # about the schedule; ΔF allows for them
    if last.is_fallback:
        warnings.append("a re-timed schedule measured worse than an earlier one, and was dropped")
    if task.driving.overhead is None:
        assumed.append(
            f"each run costs {task.priced_overhead:g} beside its duration, a tenth of the first; "
            "the simulated time leaves that out (overhead)"
        )
    times = [_first_ramp_time(history[0], task, found.error, errors) for errors in (-1, 0, 1)]
    return {
        "free_energy": found.free_energy,
        "free_energy_error": found.error,
        "target_error": target.error,
        "target_reached": found.reaches(target),
        "simulated_time": found.simulated_time,
        "remaining_time": outlook.remaining_time,
        "first_ramp_time": times[1],
        "first_ramp_time_range": [times[0], times[2]],
        "first_duration": history[0].planned.timing.duration,
        "duration": last.timing.duration,
        "steps": len(last.timing.steps),
        "rounds": len(history),
        "runs": sum(each.planned.runs for each in history),
        "overlap": max(history, key=lambda each: each.estimate.overlapping_runs).estimate.overlap,
        "assumed": assumed,
        **verdict(doubts, warnings),
    }


def _first_ramp_time(first: DrivenRound, task: Task, error: float, errors: float) -> float:
    """Return the simulated time that the first round's schedule would need to reach `error`.

    Its works are taken to be Gaussian, with a dissipation that is `errors` standard errors above
    the measured one.
    """
    # `first.dissipation` is a mean and its standard error.
    dissipation = max(first.dissipation[0] + errors * first.dissipation[1], 1e-6)
    time = (
        price.price(dissipation, first.planned.timing.duration, task.overhead)
        / max(error, 1e-9) ** 2
    )
    return time + 2 * task.driving.equilibration


def round_rows(history: Sequence[DrivenRound], task: Task) -> list[Row]:
    """Return a row for each round, with ΔF from it and all rounds before it."""
    rows = []
    for number, driven in enumerate(history, 1):
        so_far, planned = assess(history[:number], task), driven.planned
        rows.append(
            {
                "round": number,
                "runs": planned.runs,
                "duration": planned.timing.duration,
                "dissipation": driven.dissipation[0],
                "dissipation_error": driven.dissipation[1],
                "overlap": driven.estimate.overlap,
                "own_free_energy": driven.estimate.value,
                "own_free_energy_error": driven.estimate.error,
                "free_energy": so_far.free_energy,
                "free_energy_error": so_far.error,
                "simulated_time": so_far.simulated_time,
            }
        )
    return rows


def work_rows(history: Sequence[DrivenRound]) -> list[Row]:
    """Return a row for each run, with its round, its direction and its total work."""
    return [
        {"protocol": f"round {number}", "direction": way, "work": work}
        for number, driven in enumerate(history, 1)
        for way, runs in driven.runs.ways.items()
        for work in runs.totals.tolist()
    ]
