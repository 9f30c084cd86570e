"""What every benchmark shares."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# As they were before the benchmarks were held to one.
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@dataclass(frozen=True)
class Result:
    name: str
    ratio: float
    target: str
    detail: str


def best_times(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's best time. They take turns, after a first round that is not counted."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for own, contender in zip(times, contenders, strict=True):
            begin = time.perf_counter()
            contender()
            own.append(time.perf_counter() - begin)
    return [min(own[1:]) for own in times]


def in_own_process(setup: str, call: str, folder: str | Path) -> tuple[float, float]:
    """Return the seconds that the call takes on two cores, and the process's peak memory in GiB."""
    # `getrusage` would not do: its peak starts from that of the parent, which may be far larger.
    code = f"import time; {setup}; began = time.perf_counter(); {call}; "
    code += "took = time.perf_counter() - began; status = open('/proc/self/status').read(); "
    code += "print(took, status.split('VmHWM:')[1].split()[0])"
    with on_cores(2):
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=folder, text=True, capture_output=True, check=True
        )
    seconds, kibibytes = map(float, done.stdout.splitlines()[-1].split())
    return seconds, kibibytes / 2**20


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """For the processes that start within it."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
