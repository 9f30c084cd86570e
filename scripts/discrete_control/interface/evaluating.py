"""The public function `evaluate`, which the command of that name shares."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from discrete_control.control_path import PROGRESS, ControlPath
from discrete_control.errors import InputError, ResultWarning, blame
from discrete_control.interface.folders import writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study
from discrete_control.sources.workers import Workers
from discrete_control.storage import filling

_MORE_RUNS = 4  # the factor on the study's runs, if our own quick simulator drives them


def evaluate(
    study: StudyLike,
    protocol: Protocol | File,
    *,
    progress: bool = False,
    cores: int | None = None,
    out: File | None = None,
    **keys: Any,
) -> dict[str, float]:
    """Give a protocol's excess work under each cost that applies, and by driven runs if possible.

    Parameters
    ----------
    study : path, list of paths, mapping, or list of windows
        A study file, a sheet, a table or data files; or a mapping with a study file's keys; or
        windows from `window_from_array`.
    protocol : Protocol or path
        The protocol, or a file with a column for each control and one for the dwell.
    out : path, optional
        A folder in which to draw where a model's coordinates are over time.
    progress : bool
        Whether to show the progress on the terminal.
    cores : int, optional
        How many cores to use. The default is all, and the result does not depend on it.
    **keys
        Any other keys of a study, such as `temperature` in kelvin. They replace the study's own.

    Returns
    -------
    dict
        The work in kT by the name of each cost, with ΔF and the work's variance where they are
        known. For a simulator with an objective, it holds `objective`. A standard error has the
        name of its value, and `_error`.

    Warns
    -----
    ResultWarning
        For each doubt about the data or the protocol.

    Examples
    --------
    Two steps of 1 in a trap of stiffness 2 cost 1 kT each, and more if it cannot relax between.

    >>> study = {"energy": "(x - c)^2", "controls": {"c": {"start": 0, "end": 2}}}
    >>> round(evaluate(study, Protocol([0, 1, 2], [0.5]))["exact"], 3)
    2.736
    """
    works, doubts = evaluate_with_warnings(load_study(study, keys), protocol, progress, cores, out)
    for doubt in doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return works


def evaluate_with_warnings(
    study: Study, protocol: Protocol | File, progress: bool, cores: int | None, out: File | None
) -> tuple[dict[str, float], list[str]]:
    """Return what `evaluate` does, and the doubts about it as a list."""
    folder, source = writable(out), study.source
    remarks: list[str] = []
    names = tuple(source.path) or source.control_names
    if not isinstance(protocol, Protocol):
        protocol, remarks = _read_protocol_file(Path(protocol), source, names)
    with blame(study.label), Workers(source, cores, progress_bar if progress else None) as workers:
        if protocol.points.shape[1] != len(names):
            raise InputError(f"the protocol needs a column for each of {', '.join(names)}")
        if source.path:
            # Along a stated path, the one control is the progress, from 0 to 1.
            protocol = protocol.with_points(ControlPath.of(source.path).locate(protocol.points))
        # Widen the controls' ranges to hold the protocol, and work out what all the runs share.
        source = workers.planned(source.covering(protocol))
        if source.has_objective:
            from discrete_control.interface.searching import measure_objective

            return measure_objective(study, source, workers, protocol), remarks
        evidence = workers.gather(source, study.seed, ["designing.evaluation"])
        from discrete_control.designing.evaluation import Runs, evaluate_protocol

        count = study.sampling.trajectories * (1 if source.is_external else _MORE_RUNS)
        runs = Runs(count, study.seed, study.sampling.batches)
        works, doubts = evaluate_protocol(source, evidence, protocol, runs, workers)
        if folder:
            _draw_distribution(folder, source, protocol, evidence.dataset.setup.units | study.units)
    dataset = evidence.dataset
    misses = np.abs(protocol.points[[0, -1]] - [dataset.start, dataset.end])
    if (misses > 1e-4 * np.ptp(dataset.points, axis=0)).any():
        remarks.append("the protocol does not run from the study's start to its end")
    return works, [*doubts, *dataset.doubts, *dataset.warnings, *remarks]


def _read_protocol_file(
    path: Path, source: Source, names: Sequence[str]
) -> tuple[Protocol, list[str]]:
    """Read a protocol's file. Return it with a remark on each column that is ignored."""
    from discrete_control.files.protocols import read_protocol, unread_columns  # imports pandas

    protocol = read_protocol(path, names)
    if not source.can_be_driven:  # in measured data, other columns only follow λ
        return protocol, []
    ignored = [name for name in unread_columns(path, names) if name != PROGRESS]
    return protocol, [
        f"{path}: {n!r} varies but is no control here, and is ignored" for n in ignored
    ]


def _draw_distribution(
    folder: Path, source: Source, protocol: Protocol, units: Mapping[str, str]
) -> None:
    """Draw p(x, t), the distribution of a model's coordinates over time, into the folder."""
    from discrete_control.plots.occupation import distribution_figure
    from discrete_control.plots.style import styled

    if not 0 < protocol.duration < np.inf or not (marginals := source.marginals(protocol)):
        raise InputError("out: only a model has a p(x, t) to draw, and only over a finite time")
    with filling(folder) as draft, styled():
        drawing = distribution_figure(marginals, protocol, source.control_names, units)
        drawing.save(draft / "distribution")
