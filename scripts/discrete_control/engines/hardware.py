"""What an engine runs on. None of it is part of a system's identity."""

import itertools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from discrete_control.errors import InputError
from discrete_control.resuming import locked

_MPI_LAUNCHERS = "srun", "mpirun", "mpiexec", "aprun", "jsrun", "ibrun", "orterun"
_RANK_OPTIONS = "-n", "-np", "--np", "--ntasks"
_VISIBLE_GPUS = "CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"


@dataclass(frozen=True)
class Hardware:
    """What one simulation needs."""

    command: tuple[str, ...] = ()  # the words that start the program, after any launcher
    threads: int = 1  # of each rank
    gpus: int = 0
    arguments: tuple[str, ...] = ()  # further ones, for the program

    @property
    def launcher(self) -> str | None:
        """The program that starts its MPI ranks, if there is one."""
        is_launched = len(self.command) > 1 and Path(self.command[0]).name.startswith(
            _MPI_LAUNCHERS
        )
        return self.command[0] if is_launched else None

    @property
    def ranks(self) -> int:
        """The processes that the launcher is told to start."""
        place = self._place_of_ranks
        return int(self._words[place]) if place else 1

    @property
    def cores(self) -> int:
        """The cores of one simulation. GROMACS's own arguments may state more ranks or threads."""
        stated = {
            name: int(value)
            for name, value in itertools.pairwise(self.arguments)
            if value.isdecimal() and int(value)
        }
        ranks = self.ranks * stated.get("-ntmpi", 1)
        return stated.get("-nt") or ranks * stated.get("-ntomp", self.threads)

    @property
    def on_one_rank(self) -> tuple[str, ...]:
        """The command, with its launcher told to start a single process."""
        words, place = self._words, self._place_of_ranks
        if not self.launcher:
            return self.command
        return (
            (*words[:place], "1", *words[place + 1 :])
            if place
            else (words[0], "-n", "1", *words[1:])
        )

    @property
    def _words(self) -> list[str]:
        """The command, with the number of ranks as a word of its own."""
        words: list[str] = []
        for word in self.command:
            number = word.removeprefix("--ntasks=").removeprefix("-n")
            words += ["-n", number] if number != word and number.isdecimal() else [word]
        return words

    @property
    def _place_of_ranks(self) -> int | None:
        pairs = enumerate(itertools.pairwise(self._words), 1) if self.launcher else ()
        return next((n for n, (a, b) in pairs if a in _RANK_OPTIONS and b.isdecimal()), None)


@contextmanager
def gpu_share(count: int) -> Iterator[list[int]]:
    """Yield the GPUs for one simulation, by their places among the visible ones.

    Our simulations on a machine take the GPUs in turn, and share them once all are taken. The list
    is empty if none are asked for, or if the machine does not tell which it has.
    """
    if not count or not (total := len(_visible_gpus()[1])):
        yield []
        return
    if count > total:
        raise InputError(f"gpus: the study asks for {count}, and this machine shows {total}")
    folder = Path(tempfile.gettempdir(), f"discrete-control-gpus-{os.getuid()}")
    with ExitStack() as stack:
        for turn in itertools.count():
            with suppress(InputError):  # another simulation has this turn
                stack.enter_context(locked(folder / str(turn)))
                break
        yield [(turn * count + index) % total for index in range(count)]


def showing_only(gpus: list[int]) -> dict[str, str]:
    """Return the environment in which a program sees only those GPUs of a `gpu_share`."""
    if not gpus:
        return {}
    variable, visible = _visible_gpus()
    return {variable: ",".join(visible[place] for place in gpus)}


def _visible_gpus() -> tuple[str, list[str]]:
    """Return the variable that chooses GPUs here, and the name of each that can be used."""
    for variable in _VISIBLE_GPUS:
        if variable in os.environ:
            return variable, list(filter(None, os.environ[variable].split(",")))
    listed = ""
    with suppress(OSError):
        listed = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True).stdout
    count = sum(line.startswith("GPU ") for line in listed.splitlines())
    return _VISIBLE_GPUS[0], list(map(str, range(count)))
