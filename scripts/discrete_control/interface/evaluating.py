"""The public function `evaluate`, which the command of that name shares."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from discrete_control.control_path import PROGRESS, ControlPath
from discrete_control.costs.catalog import EXACT
from discrete_control.errors import InputError, ResultWarning, blame
from discrete_control.interface.folders import writable
from discrete_control.interface.loading import File, StudyLike, load_study, progress_bar
from discrete_control.protocol import Protocol
from discrete_control.sources.modeled import Modeled
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study
from discrete_control.sources.workers import Workers
from discrete_control.storage import filling, rows_from_columns, write_rows

_MORE_RUNS = 4  # the factor on the study's runs, if our own quick simulator drives them
_MOST_KEPT = 16
_SAME_END = 1e-4  # of the sampled range, within which a protocol's end is the study's

_compiled: dict[str, Study] = {}


def evaluate(
    study: StudyLike,
    protocol: Protocol | File,
    *,
    progress: bool = False,
    cores: int | None = None,
    out: File | None = None,
    cost: str | None = None,
    distribution: bool = False,
    **keys: Any,
) -> dict[str, Any]:
    """Give a protocol's excess work under each cost that applies, and by driven runs if possible.

    Parameters
    ----------
    study : path, list of paths, mapping, or list of windows
        A study file, a sheet, a table or data files; or a mapping with a study file's keys; or
        windows from `window_from_array`.
    protocol : Protocol or path
        The protocol, or a file with a column for each control and one for the dwell.
    out : path, optional
        A folder for the distribution of the work, and of a model's coordinates over time.
    cost : str, optional
        With "exact", only the exact solver is asked. That takes milliseconds, and so suits a loop.
    distribution : bool
        Whether to add `works` to the result: an array of the total work of each driven run.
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
        known. For a simulator with an objective, it holds `objective`, and for a cycle
        `total_work`, `travel` and `efficiency`. A standard error has the name of its value, and
        `_error`.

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
    if cost not in (None, EXACT.name):
        raise InputError(f"cost: got {cost!r}; allowed: {EXACT.name}, or none for every cost")
    loaded = _compiled_study(study, keys) if cost else load_study(study, keys)
    found, doubts = evaluate_with_warnings(loaded, protocol, progress, cores, out, bool(cost))
    if distribution and "works" not in found:
        raise InputError(
            "distribution: it needs driven runs, and none are made of a cycle, of data, or for the "
            "exact cost alone"
        )
    for doubt in doubts:
        warnings.warn(doubt, ResultWarning, stacklevel=2)
    return {name: value for name, value in found.items() if distribution or name != "works"}


def evaluate_with_warnings(
    study: Study,
    protocol: Protocol | File,
    progress: bool,
    cores: int | None,
    out: File | None,
    is_exact: bool = False,
) -> tuple[dict[str, Any], list[str]]:
    """Return what `evaluate` does, with `works` wherever runs were driven, and the doubts."""
    folder, source = writable(out), study.source
    remarks: list[str] = []
    names = tuple(source.path) or source.control_names
    if not isinstance(protocol, Protocol):
        protocol, remarks = _read_protocol_file(Path(protocol), source, names)
    with blame(study.label):
        protocol = _in_the_sources_terms(protocol, source, names)
        if is_exact or source.cycle:
            if folder:
                raise InputError(
                    "out: there is nothing to draw for a cycle, or by the exact cost alone"
                )
            return _solved(source, protocol), remarks
    with blame(study.label), Workers(source, cores, progress_bar if progress else None) as workers:
        # Widen the controls' ranges to hold the protocol, and work out what all the runs share.
        source = workers.planned(source.covering(protocol))
        if source.has_objective:
            from discrete_control.interface.searching import measure_objective

            return measure_objective(study, source, workers, protocol), remarks
        evidence = workers.gather(source, study.seed, ["designing.evaluation"])
        from discrete_control.designing.evaluation import RunRequest, evaluate_protocol

        count = study.sampling.trajectories * (1 if source.is_external else _MORE_RUNS)
        runs = RunRequest(count, study.seed, study.sampling.batches)
        values, doubts, works = evaluate_protocol(source, evidence, protocol, runs, workers)
        found: dict[str, Any] = values | ({} if works is None else {"works": works})
        if folder:
            _draw(folder, source, protocol, found, evidence.dataset.setup.units | study.units)
    dataset = evidence.dataset
    misses = np.abs(protocol.points[[0, -1]] - [dataset.start, dataset.end])
    if (misses > _SAME_END * np.ptp(dataset.points, axis=0)).any():
        remarks.append("the protocol does not run from the study's start to its end")
    return found, [*doubts, *dataset.doubts, *dataset.warnings, *remarks]


def _in_the_sources_terms(protocol: Protocol, source: Source, names: Sequence[str]) -> Protocol:
    """Check the protocol's shape. Along a stated path, its one control becomes the progress."""
    if protocol.points.shape[1] != len(names):
        raise InputError(f"the protocol needs a column for each of {', '.join(names)}")
    if protocol.is_cycle != bool(source.cycle):
        count, kind = len(protocol.points), "a cycle" if source.cycle else "a study without a cycle"
        raise InputError(
            f"in {kind}, {count} control values need {count - (1 if source.cycle else 2)} dwells"
            + (
                "; give Protocol the last one too, or read_protocol cycle=True"
                if source.cycle
                else ""
            )
        )
    if source.path:
        return protocol.with_points(ControlPath.of(source.path).locate(protocol.points))
    return protocol


def _compiled_study(study: StudyLike, keys: Mapping[str, Any]) -> Study:
    """Return the study with its model compiled. The last few are kept, for as long as they hold."""
    is_file = isinstance(study, str | os.PathLike) and Path(study).is_file()
    if not is_file and not isinstance(study, Mapping):
        return load_study(study, keys)
    stated = repr(
        [study, keys, Path(study).read_bytes() if isinstance(study, str | os.PathLike) else ""]
    )
    if stated not in _compiled:
        loaded = load_study(study, keys)
        if not isinstance(loaded.source, Modeled):
            return loaded
        if len(_compiled) >= _MOST_KEPT:
            _compiled.clear()
        with blame(loaded.label):
            _compiled[stated] = replace(loaded, source=loaded.source.compiled())
    return _compiled[stated]


def _solved(source: Source, protocol: Protocol) -> dict[str, float]:
    from discrete_control.designing.exact_outcome import total_work_keys
    from discrete_control.interface.cycles import evaluate_cycle

    if isinstance(source, Modeled) and source.cycle:
        return evaluate_cycle(source.compiled(), protocol)
    if not isinstance(source, Modeled) or not (solver := source.compiled().solver):
        raise InputError(
            "cost: exact needs one overdamped coordinate, discrete states, or a linear system"
        )
    work = solver.work(protocol)
    found = total_work_keys(source, solver, protocol, work)
    return {
        "exact": work.value,
        "exact_error": work.error,
        "free_energy": found["total_work"] - work.value,
    } | found


def _read_protocol_file(
    path: Path, source: Source, names: Sequence[str]
) -> tuple[Protocol, list[str]]:
    """Read a protocol's file. Return it with a remark on each column that is ignored."""
    from discrete_control.files.protocols import (  # imports pandas
        first_dwell,
        read_protocol,
        unread_columns,
    )

    protocol = read_protocol(path, names, cycle=bool(source.cycle))
    if source.cycle and first_dwell(path, names) > 0 and not protocol.dwells[-1]:
        raise InputError(
            f"{path}: its first row has a dwell and its last has none, but in a cycle the wait at "
            "that point stands in the last row; move it there"
        )
    if not source.can_be_driven:  # in measured data, other columns only follow λ
        return protocol, []
    ignored = [name for name in unread_columns(path, names) if name != PROGRESS]
    return protocol, [
        f"{path}: {n!r} varies but is no control here, and is ignored" for n in ignored
    ]


def _draw(
    folder: Path,
    source: Source,
    protocol: Protocol,
    found: Mapping[str, Any],
    units: Mapping[str, str],
) -> None:
    """Draw the distribution of the work, and that of a model's coordinates over time."""
    from discrete_control.plots.occupation import distribution_figure
    from discrete_control.plots.style import styled
    from discrete_control.plots.work_distribution import work_figure

    marginals = source.marginals(protocol) if 0 < protocol.duration < np.inf else []
    if not marginals and "works" not in found:
        raise InputError(
            "out: only a system that can be driven has anything to draw, over a finite time"
        )
    with filling(folder) as draft, styled():
        if marginals:
            drawing = distribution_figure(marginals, protocol, source.control_names, units)
            drawing.save(draft / "distribution")
        if "works" in found:
            work_figure(found).save(draft / "work_distribution")
            write_rows(
                draft / "work_by_run.tsv", rows_from_columns({"work": found["works"].tolist()})
            )
