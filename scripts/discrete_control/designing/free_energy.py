"""The steps of `free-energy`. The command and the workflow take the same ones.

A round is the runs of one schedule, forward and in reverse, split into batches. After each round,
the outlook holds ΔF so far and the plan of the next. The target is the error of ΔF to stop at, with
any budget of simulated time.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from discrete_control.designing.record import DesignRecord
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.errors import InputError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium.rounds.folder import WAYS, RoundFolder
from discrete_control.nonequilibrium.rounds.history import DrivenRound, Target, Task
from discrete_control.nonequilibrium.rounds.planning import Outlook, look_ahead
from discrete_control.nonequilibrium.rounds.summary import round_rows, summarize, work_rows
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study

Spread = Callable[[Callable[..., None], Sequence[Sequence[Any]], str], object]  # as `Workers.map`
Report = Callable[[Sequence[DrivenRound], Outlook, float], None]  # the float is `pace`, as below


def require_drivable(source: Source) -> Drivable:
    """Return the source, or raise InputError if it cannot be driven."""
    if not isinstance(source, Drivable):
        raise InputError(
            "a free energy by driven runs needs a system to drive, and this study holds only data; "
            "use design for windows, or refine for runs of your own"
        )
    return source


def check_study(study: Study) -> None:
    """Raise InputError if the study cannot give a free energy by rounds."""
    source = require_drivable(study.source)
    if study.error is None:
        raise InputError("error: missing; give it in kT, in the study or with --error")
    if len(study.durations) != 1:
        raise InputError("duration: give one value, from which the search for the best one starts")
    if len(study.steps) > 1:
        raise InputError("steps: give one value, or leave it out")
    if not source.path and all(each.start == each.end for each in source.controls.values()):
        raise InputError("controls: start and end are equal, so ΔF is zero")


def task_for(study: Study, planned: Drivable) -> Task:
    """Collect the settings that stay the same in every round.

    `planned` is the study's source, once it has worked out what all its runs share.
    """
    driving = planned.driving
    if study.overhead is not None:
        driving = replace(driving, overhead=study.overhead)
    return Task(
        replace(driving, time_step=driving.time_step or study.time_step),
        planned.route.corners.tolist(),
        study.durations[0],
        study.steps[0] if study.steps else None,
        study.sampling.batches,
        study.seed,
    )


def extend_starts(source: Drivable, folder: RoundFolder, way: str) -> None:
    """Write the equilibrium states from which the round's runs of one direction start."""
    source.extend_starts(folder.starts(way))


def drive_batch(source: Drivable, folder: RoundFolder, way: str, batch: int) -> None:
    """Drive one batch of the round in one direction, and save its work."""
    folder.save_batch(way, batch, source.drive_batch(folder.batch(way, batch)))


def drive_rounds(
    source: Drivable,
    task: Task,
    target: Target,
    parent: Path,
    spread: Spread,
    report: Report | None = None,
) -> tuple[list[DrivenRound], Outlook]:
    """Drive rounds until the target or the budget is reached, and return them with the outlook.

    Every round that is on disk counts, even if an earlier one already reaches the target.
    """
    history: list[DrivenRound] = []
    pace = 0.0  # seconds for a unit of simulated time, in the last round driven here
    while True:
        folder = RoundFolder(parent, len(history) + 1)
        is_planned = folder.plan_file.exists()
        # A round that is complete on disk is only loaded. Any other is planned and driven first.
        if not is_planned or not all(path.exists() for path in folder.batch_files()):
            outlook = look_ahead(history, task, target)
            if report and history:
                report(history, outlook, pace)
            if is_planned:  # a killed run left it, and some of its runs may be done
                outlook = replace(outlook, following=folder.load_outlook().following)
            if outlook.is_final(task, target):
                return history, outlook
            folder.save_outlook(outlook, task)
            began = time.monotonic()
            _drive_round(source, spread, folder, outlook.following.batches)
            pace = (time.monotonic() - began) / outlook.following.simulated_time(task)
        history.append(folder.load_driven())


def _drive_round(source: Drivable, spread: Spread, folder: RoundFolder, batches: int) -> None:
    """Make the starts and drive the batches that the round's folder still lacks."""
    if source.keeps_starts:
        ways = [(source, folder, way) for way in WAYS if not folder.starts_folder(way).exists()]
        spread(extend_starts, ways, f"equilibrating, round {folder.number}")
    missing = [
        (source, folder, way, batch)
        for batch in range(batches)
        for way in WAYS
        if not folder.batch_file(way, batch).exists()
    ]
    spread(drive_batch, missing, f"driving, round {folder.number}")


def conclude(
    source: Drivable,
    history: Sequence[DrivenRound],
    outlook: Outlook,
    task: Task,
    target: Target,
    units: dict[str, str],
) -> tuple[DesignRecord, Schedule]:
    """Return the result, and the schedule of the last round."""
    last, (unit, thermal_energy) = history[-1].planned, source.energy_unit
    schedule = replace(source.schedule(last.timing, last.stride), time_step=task.driving.time_step)
    summary = {"format_version": FORMAT_VERSION, **summarize(history, outlook, task, target)}
    summary |= {"units": units, "energy_unit": unit, "thermal_energy": thermal_energy}
    protocol = source.route.follow(last.timing)
    tables = {"rounds": round_rows(history, task)}
    return DesignRecord(protocol, summary, [], work_rows(history), tables), schedule
