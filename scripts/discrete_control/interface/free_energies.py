"""The public function `free_energy`, which the command `free-energy` calls too.

A round is the runs of one schedule, forward and in reverse, after which the next is chosen.
"""

import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from discrete_control.designing import free_energy as steps
from discrete_control.designing.record import DesignRecord
from discrete_control.designing.summary_text import round_line
from discrete_control.errors import blame
from discrete_control.interface.folders import protect_inputs, save_design, writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar
from discrete_control.interface.result import Design
from discrete_control.nonequilibrium.rounds.history import DrivenRound, Target, Task
from discrete_control.nonequilibrium.rounds.planning import Outlook
from discrete_control.protocol import Protocol
from discrete_control.resuming import resumable
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.workers import Workers

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing


def free_energy(
    study: StudyLike,
    *,
    error: float | None = None,
    budget: float | None = None,
    duration: float | None = None,
    out: File | None = None,
    progress: bool = False,
    cores: int | None = None,
    **keys: Any,
) -> Design:
    """Drive rounds of runs both ways until ΔF has a stated error, and improve them on the way.

    Parameters
    ----------
    study : path or mapping
        A study file, or a mapping with its keys. Its system must be one that can be driven.
    error : float, optional
        The standard error of ΔF at which to stop, in kT.
    budget : float, optional
        The most time to simulate, in the study's unit of time. The default is no limit.
    duration : float, optional
        The duration of the first round's runs, in the study's unit of time.
    out : path, optional
        A folder for the files that the command writes. Runs that it already holds are used.
    progress : bool
        Whether to show the progress on the terminal.
    cores : int, optional
        How many cores to use. The default is all, and the result does not depend on it.
    **keys
        Any other keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    Design
        ΔF with its error, and the protocol of the last round. Its `summary` has the time spent.

    Examples
    --------
    Stiffening a trap fourfold takes ln 2.

    >>> study = {"energy": "k/2*x^2", "controls": {"k": {"start": 1, "end": 4}}}
    >>> found = free_energy(study, error=0.05, duration=2, steps=50, overhead=1)
    >>> found.free_energy_error <= 0.05, abs(found.free_energy - 0.693) < 0.15
    (True, True)
    """
    folder = writable(out)
    loaded = load_study(study, keys | {"error": error, "budget": budget, "duration": duration})
    protect_inputs(loaded.source.files, folder)
    with (
        blame(loaded.label),
        Workers(loaded.source, cores, progress_bar if progress else None) as workers,
    ):
        steps.check_study(loaded)
        source = steps.require_drivable(workers.planned(loaded.source))
        task, target = steps.task_for(loaded, source), Target(loaded.error or 0, loaded.budget)
        # Runs on disk are used only for the same system and task. The number of batches may
        # differ, since more batches only share the same kind of runs among more cores.
        identity = [source.identity, asdict(replace(task, batches=0))]
        with resumable(folder and folder / "rounds", identity) as rounds:
            history, outlook = steps.drive_rounds(
                source, task, target, rounds, workers.map, _report if progress else None
            )
        return finish(source, history, outlook, task, target, loaded.units, folder)


def finish(
    source: Drivable,
    history: Sequence[DrivenRound],
    outlook: Outlook,
    task: Task,
    target: Target,
    units: dict[str, str],
    folder: Path | None,
) -> Design:
    """Return the result of these rounds, and write its files if there is a folder."""
    found, schedule = steps.conclude(source, history, outlook, task, target, units)
    draw = partial(_drawing, [each.planned.timing for each in history])
    if folder:
        save_design(folder, found, schedule, "free_energy", draw)
    return Design(**vars(found), drawing=draw)


def _report(history: Sequence[DrivenRound], outlook: Outlook, pace: float) -> None:
    """Print where ΔF stands after a round. `pace` is the seconds per unit of simulated time."""
    print(round_line(history, outlook, pace), file=sys.stderr, flush=True)


def _drawing(timings: list[Protocol], found: DesignRecord) -> "Drawing":
    from discrete_control.plots.rounds import rounds_figure  # imports matplotlib

    return rounds_figure(found, timings)
