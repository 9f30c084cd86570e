"""From a study to its table, in one process. The workflow spreads the same steps over jobs."""

import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from discrete_control.analysis.problem import Problem
from discrete_control.analysis.solving import Solver
from discrete_control.autocovariance.dataset import simulated_dataset
from discrete_control.autocovariance.evidence import Evidence, SeriesEvidence, TableEvidence
from discrete_control.autocovariance.measured import measure
from discrete_control.autocovariance.simulated import simulate_window
from discrete_control.system.study import DataSource, ModelSource, Study

_MAX_THREADS = 4

Progress = Callable[[Sequence[Any], str], Iterable[Any]]


def prepare(study: Study, progress: Progress) -> tuple[Solver, Evidence | None]:
    if isinstance(study.source, ModelSource):
        return _simulate(study, study.source, progress), None
    evidence = _read(study.source, progress)
    return Solver(Problem(evidence.dataset)), evidence


def _simulate(study: Study, source: ModelSource, progress: Progress) -> Solver:
    from discrete_control.autocovariance.planning import plan_sampling  # only models need sympy

    sampling = study.sampling
    plan = plan_sampling(source, sampling.mesh_points, sampling.relative_error)
    simulate = partial(simulate_window, plan, seed=study.seed, max_steps=sampling.max_steps)
    # The kernel releases the interpreter's lock, and each window has its own random streams.
    pool = ThreadPoolExecutor(min(_MAX_THREADS, os.cpu_count() or 1))
    try:
        runs = [pool.submit(simulate, index) for index in range(len(plan.windows))]
        estimates = [run.result() for run in progress(runs, "simulating")]
    finally:
        pool.shutdown(cancel_futures=True)
    return Solver(Problem(simulated_dataset(plan, estimates)), plan.model)


def _read(source: DataSource, progress: Progress) -> Evidence:
    # Only data needs pandas.
    from discrete_control.autocovariance.stated import stated_dataset
    from discrete_control.readers.sheets import list_files
    from discrete_control.readers.windows import read_window

    entries = list_files(source)
    if source.is_table:
        return TableEvidence(stated_dataset(entries, source.reading, source.start, source.end))
    measurements = [
        measure(read_window(entry, source.reading)) for entry in progress(entries, "reading")
    ]
    return SeriesEvidence(measurements, source.start, source.end)
