"""Spread a source's work over the cores. The workflow spreads the same steps over jobs."""

import importlib
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack
from functools import partial
from typing import Any, Self, TypeVar

from discrete_control.equilibrium.evidence import Evidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.equilibrium.measured.window_sums import WindowSums
from discrete_control.errors import InputError
from discrete_control.files.windows.catalog import read_windows
from discrete_control.files.windows.sheets import WindowFile
from discrete_control.parallel import (
    Failure,
    apart,
    available_cores,
    die_with_parent,
    spread,
    using_cores,
)
from discrete_control.sources.source import Source

# Wraps the items of a named activity, to show how far it has come.
Progress = Callable[[Sequence[Any], str], Iterable[Any]]

_Result = TypeVar("_Result")


class Workers(ExitStack):
    """A context in which tasks are spread over the cores.

    A source that runs others' code gets fresh processes of its own. Every task has its own random
    numbers, so the number of cores changes no result. Without a source, the processes are for tasks
    of many sources, which must be kept apart.
    """

    def __init__(
        self, source: Source | None, cores: int | None = None, progress: Progress | None = None
    ) -> None:
        super().__init__()
        self._source, self.cores, self._progress = source, cores or available_cores(), progress
        self._pool: Executor | None = None

    def __enter__(self) -> Self:
        self.enter_context(using_cores(self.cores))
        if self._source is None or self._source.is_external:
            import loky  # unlike the standard pool, it does not run the caller's script again

            threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
            pool = self._pool = loky.ProcessPoolExecutor(
                max(1, self.cores // (self._source.needs.cores if self._source else 1)),
                initializer=die_with_parent,
                env=threads | dict(os.environ),
            )
            self.push(lambda failure, *_: pool.shutdown(kill_workers=failure is not None))
        return self

    def map(
        self,
        function: Callable[..., _Result],
        tasks: Iterable[Sequence[Any]],
        activity: str = "",
        preload: Sequence[str] = (),
    ) -> list[_Result]:
        """Call the function with each task's arguments. `activity` names that for the user.

        The modules in `preload` are imported while this process would only wait.
        """

        def import_modules() -> None:
            for module in preload:
                importlib.import_module(f"discrete_control.{module}")

        def with_progress(items: Sequence[Any]) -> Iterable[Any]:
            return self._progress(items, activity) if self._progress and activity else items

        try:
            if self._pool is None:
                return spread(lambda task: function(*task), tasks, with_progress, import_modules)
            started = [self._pool.submit(function, *task) for task in tasks]
            import_modules()
            return [each.result() for each in with_progress(started)]
        except InputError as error:
            raise InputError(str(error)) from None
        except BrokenExecutor:
            owner = f"{self._source.files[0]}: its" if self._pool and self._source else "a"
            during = f" while {activity}" if activity else ""
            raise InputError(
                f"{owner} process died{during}, as in a crash or for lack of memory"
            ) from None

    def start(self, function: Callable[..., _Result], *arguments: Any) -> Future[_Result | Failure]:
        """Begin a call in a process of its own. Bad input or a crash there gives a Failure."""
        assert self._pool is not None
        return self._pool.submit(_apart, function, *arguments)

    def map_apart(
        self, function: Callable[..., _Result], tasks: Iterable[Sequence[Any]], activity: str
    ) -> list[_Result | Failure]:
        return self.map(partial(_apart, function), tasks, activity)

    def planned(self, source: Source) -> Source:
        """Return the source once a worker has set it up, since that may run others' code."""
        return self.map(source.planned, [()])[0]

    def gather(self, source: Source, seed: int, preload: Sequence[str] = ()) -> Evidence:
        """Read or sample every window of a source that has been set up.

        Return the dataset that they give, with the means to judge its noise.
        """
        if source.window_files:
            return source.evidence(
                self.map(_read_window_sums, zip(source.window_files), "reading", preload)
            )
        tasks = [(index, seed) for index in range(source.mesh_size)]
        return source.evidence(self.map(source.sample, tasks, "sampling", preload))


def _apart(function: Callable[..., _Result], *arguments: Any) -> _Result | Failure:
    importlib.import_module("pandas")  # once, and not in every fork that reads an engine's file
    return apart(function, *arguments)


def _read_window_sums(window_file: WindowFile) -> list[WindowSums]:
    """Read one file, and return the block sums of the force for each window in it."""
    return [measure(samples) for samples in read_windows(window_file)]
