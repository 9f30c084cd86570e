"""The public function `design`, which the command of that name calls too."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from discrete_control.costs.catalog import EXACT, CostKind, cost_named, require_solver
from discrete_control.designing.record import DesignRecord
from discrete_control.designing.scheduling import schedule_for
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.errors import InputError, blame
from discrete_control.interface.folders import protect_inputs, save_design, writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar
from discrete_control.interface.result import Design
from discrete_control.optimization import SCHEMES
from discrete_control.protocol import naive_protocol
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study
from discrete_control.sources.workers import Workers

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing


def design(
    study: StudyLike,
    *,
    steps: int | None = None,
    duration: float | None = None,
    cost: str | None = None,
    scheme: str = "full",
    out: File | None = None,
    progress: bool = False,
    time_step: float | None = None,
    cores: int | None = None,
    keep_runs: bool = False,
    **keys: Any,
) -> Design:
    """Design the protocol that wastes least work, or that minimizes a simulator's own objective.

    Parameters
    ----------
    study : path, list of paths, mapping, or list of windows
        A study file, a sheet, a table or data files; or a mapping with a study file's keys; or
        windows from `window_from_array`.
    steps : int, optional
        The number of steps.
    duration : float, optional
        The sum of the dwells, in the study's unit of time. Without one, every dwell is taken to
        reach equilibrium, and only the spacing of the steps is designed.
    cost : str, optional
        The name of the estimate of the work to minimize. The default is the best that applies.
    scheme : str
        What is free: "full" for steps and dwells, "space" for steps, "time" for dwells, or
        "naive" for nothing.
    out : path, optional
        A folder for the files that the command writes.
    time_step : float, optional
        Your engine's time step, in the study's unit of time. It turns data that counts steps into
        times, and gives the schedules their step counts.
    progress : bool
        Whether to show the progress on the terminal.
    cores : int, optional
        How many cores to use. The default is all, and the result does not depend on it.
    keep_runs : bool
        Whether a search uses the values that it saved in `out` even if the simulator has changed.
    **keys
        Any other keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    Design
        The protocol, its saving, and the doubts about it.

    Examples
    --------
    With long dwells, a trap is best stiffened by equal ratios.

    >>> study = {"energy": "k/2*x^2", "controls": {"k": {"start": 1, "end": 16}}}
    >>> found = design(study, steps=4, duration=50)
    >>> found.protocol.points.ravel().round(1).tolist()
    [1.0, 2.0, 4.0, 8.0, 16.0]
    >>> round(found.saving, 2)
    0.51
    """
    kind = None if cost is None else cost_named(cost)
    if scheme not in SCHEMES:
        raise InputError(f"scheme: got {scheme!r}; allowed: {', '.join(SCHEMES)}")
    folder = writable(out)
    loaded = load_study(
        study, keys | {"steps": steps, "duration": duration, "time_step": time_step}
    )
    source = loaded.source
    protect_inputs([*source.files, *source.window_paths], folder)
    with blame(loaded.label), Workers(source, cores, progress_bar if progress else None) as workers:
        source.require_duration(bool(loaded.durations))
        _require_one_cell(loaded)
        if source.has_objective:
            from discrete_control.interface.searching import design_by_search

            if kind:
                raise InputError("cost: the simulator has an objective, which takes its place")
            return design_by_search(loaded, workers, scheme, folder, progress, keep_runs)
        if source.cycle:
            from discrete_control.interface.cycles import design_of_a_cycle

            if kind not in (None, EXACT):
                raise InputError(f"cost: a cycle is designed by {EXACT.name} alone")
            return design_of_a_cycle(loaded, scheme, folder)
        if kind:
            require_solver(kind, source.can_be_solved)
        return _design_from_windows(loaded, workers, kind, scheme, folder)


def _require_one_cell(study: Study) -> None:
    """Raise InputError unless the study has one number of steps and at most one duration."""
    if not study.steps:
        raise InputError("steps: missing; give it in the study or with --steps")
    for key, values in ("steps", study.steps), ("duration", study.durations):
        if len(values) > 1:
            raise InputError(
                f"{key}: a design is one cell; choose a value with --{key}, or run the workflow "
                "for the grid"
            )


def _design_from_windows(
    study: Study, workers: Workers, kind: CostKind | None, scheme: str, folder: Path | None
) -> Design:
    """Design from the force's equilibrium statistics at each λ, and save that in any folder.

    `kind` is the estimate of the work to minimize, or None for the best that applies.
    """
    # Planning works out what all later sampling and driving of the source share.
    source, sampling = workers.planned(study.source), study.sampling
    # These need scipy and matplotlib, so they are imported while the windows are being sampled.
    later = ["designing.design", "free_energies.race", *(["plots.design"] if folder else [])]
    evidence = workers.gather(source, study.seed, later)
    from discrete_control.designing.design import design_protocol
    from discrete_control.designing.proposal import Task
    from discrete_control.free_energies.race import run_race

    time_step, dataset = study.time_step or source.time_step, evidence.dataset
    steps, duration = study.steps[0], study.durations[0] if study.durations else None
    runs = sampling.trajectories, sampling.batches
    task = Task(steps, duration, kind, scheme, study.seed, *runs, time_step, study.units)
    found = design_protocol(source, evidence, task, partial(run_race, source, workers.map))
    draw = partial(_drawing, source, dataset, found)
    if folder:
        schedule = schedule_for(found.protocol, dataset, time_step)
        save_design(folder, found, schedule, "design", draw, dataset.save_tables)
    # Along a stated path, the design's one control is the progress. The caller gets protocols in
    # the study's own controls.
    naive = dataset.on_its_path(
        naive_protocol(dataset.start, dataset.end, steps, duration or np.inf)
    )
    record = replace(found, protocol=source.in_controls(found.protocol))
    return Design(**vars(record), drawing=draw, naive=source.in_controls(naive), dataset=dataset)


def _drawing(source: Source, dataset: Dataset, found: DesignRecord, _: DesignRecord) -> "Drawing":
    """Draw `found`, whose control along a path is the progress. The last record is ignored."""
    from discrete_control.equilibrium.interpolation.response import Response
    from discrete_control.plots.design import design_figure

    is_timed = np.isfinite(found.protocol.duration)
    marginals = source.marginals(found.protocol) if is_timed else []
    return design_figure(Response(dataset), found, marginals)
