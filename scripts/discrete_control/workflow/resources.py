"""Memory and run time to ask a cluster for. docs/cluster.md has the measurements behind them.

`attempt` counts the tries of a job from 1, so that each retry asks for more.
"""

import math

from discrete_control.engines.hardware import Hardware

# Nothing tells how long or large another program's job is. A profile can set its own.
EXTERNAL_MINUTES = 240
ENGINE_MEGABYTES = 2000
HARDWARE_KEYS = "cpus_per_task", "gpu", "tasks", "mpi"

_SLOW_CORE = 1e8  # time steps a second, over all walkers: a tenth of what a current core does
_STARTUP_MINUTES = 2  # imports and compilation, on a slow shared file system
_RUNS_PER_SECOND = 4096  # driven through one step of a protocol
_TABLE_BASE_MEGABYTES = 600  # each window adds 1 MB
_READER_BASE_MEGABYTES = 400
# Compressed text grows about fourfold, and the reader holds about three times the text.
_MEMORY_PER_FILE_SIZE = 12


def minutes(seconds: float, attempt: int) -> int:
    """Return the minutes to ask for, for a job that computes for that many seconds."""
    return attempt * (_STARTUP_MINUTES + math.ceil(seconds / 60))


def of_hardware(needs: Hardware) -> dict[str, int | str]:
    """Return the resources that an engine's job asks for. Those of no use to it are absent."""
    asked: dict[str, int | str] = {}
    if needs.cores > 1:  # as a resource too, since a profile's `cores` would cap its threads
        asked["cpus_per_task"] = needs.cores // needs.ranks
    if needs.gpus:
        asked["gpu"] = needs.gpus
    if needs.launcher and needs.ranks > 1:
        asked |= {"mpi": needs.launcher, "tasks": needs.ranks}
    return asked


def simulation_seconds(max_steps: float) -> float:
    """Return the seconds that a slow core takes to simulate that many time steps."""
    return max_steps / _SLOW_CORE


def cell_seconds(steps: int, runs: int) -> float:
    """Return the seconds to allow for a cell.

    That is a minute, plus a second per step to search for the protocol, plus a second per step for
    every 4,096 runs that are driven through it.
    """
    return 60 + steps * (1 + runs / _RUNS_PER_SECOND)


def table_megabytes(windows: int, attempt: int) -> int:
    """Return the memory for a job that holds the whole table of the force's autocovariance.

    The table has one window for each sampled value of the controls.
    """
    return attempt * (_TABLE_BASE_MEGABYTES + windows)


def reading_megabytes(file_megabytes: float, attempt: int) -> int:
    """Return the memory for a job that reads a data file of that size."""
    return attempt * math.ceil(_READER_BASE_MEGABYTES + _MEMORY_PER_FILE_SIZE * file_megabytes)
