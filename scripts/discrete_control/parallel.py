"""Spread independent tasks over the cores, without changing any result."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from discrete_control.errors import InputError, one_line

Progress = Callable[[Sequence[Any]], Iterable[Any]]  # yields the items, and may show a bar

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_SET_PARENT_DEATH_SIGNAL = 1  # for prctl
_CORES = ContextVar("cores", default=1)  # a job of the workflow has one
_inherited: list[Callable[[int], Any]] = []  # in a forked worker, the function that it runs


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def using_cores(count: int | None) -> Iterator[None]:
    """Let `spread` and `in_threads` use that many cores within it. None is all of them."""
    token = _CORES.set(count or available_cores())
    try:
        yield
    finally:
        _CORES.reset(token)


def spread(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    progress: Progress = iter,
    meanwhile: Callable[[], object] = lambda: None,
) -> list[_Result]:
    """Return the function's result for each task, computed in parallel. Side effects may be lost.

    Tasks run in forked processes, which inherit the function and its data. Where forking is not
    safe, they run in threads, in which compiled code still runs side by side. `meanwhile` is called
    here while the workers run. On one core it is never called, so its work must be optional.
    """
    listed = list(tasks)
    if (cores := min(_CORES.get(), len(listed))) < 2:
        return [function(task) for task in progress(listed)]

    def run(index: int) -> _Result:
        return function(listed[index])

    pool: Executor = ThreadPoolExecutor(cores)
    call: Callable[[int], _Result] = run
    # A fork is safe only while no other thread runs.
    if sys.platform == "linux" and threading.active_count() == 1:
        pool = ProcessPoolExecutor(cores, multiprocessing.get_context("fork"), _inherit, (run,))
        call = _run_inherited
    try:
        started = [pool.submit(call, n) for n in range(len(listed))]
        meanwhile()
        return [each.result() for each in progress(started)]
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Failure:
    cause: str


def apart(function: Callable[..., _Result], *arguments: Any) -> _Result | Failure:
    """Call the function in a fork, which others' code may change or crash with no harm to us."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), die_with_parent) as pool:
        try:
            return pool.submit(function, *arguments).result()
        except (InputError, OSError, MemoryError) as error:
            return Failure(one_line(error))
        except BrokenExecutor:
            return Failure("its process died, as in a crash or for lack of memory")


def in_threads(function: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> list[_Result]:
    """Map in threads, for tasks that free the interpreter's lock and give large results."""
    with ThreadPoolExecutor(_CORES.get()) as pool:
        return list(pool.map(function, tasks))


def _inherit(run: Callable[[int], Any]) -> None:
    """Set up a forked worker: keep its function, and let it start no workers of its own."""
    _inherited.append(run)
    _CORES.set(1)
    die_with_parent()


def _run_inherited(index: int) -> Any:
    return _inherited[-1](index)


def die_with_parent(by: int = signal.SIGKILL) -> None:
    """Have this process get a signal when its parent dies. Only Linux offers this."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, by)
