"""The rounds as files. Each appears whole or not at all, and says what it belongs to.

Round 3 has its plan in 3/round.json. Its job "forward-0" saves what it measured in 3/forward-0.npz,
with a copy of that plan, and any files of the engine in 3/forward-0/.
"""

import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from discrete_control.errors import InputError
from discrete_control.free_energies.jobs import Arrays, JobName
from discrete_control.storage import replacing, write_json

FIRST_FORM = ""  # the label of saved runs in their first form, which carry none
FIRST_METHOD = "switches"  # the only one that they knew
_FORM = 2
_JOB = re.compile(r"[a-z]+-(\d+|forward|reverse)\b")
_ORIGIN = "origin"  # the array that holds a job's name and its round, as JSON
_DAMAGE = OSError, EOFError, ValueError, KeyError, NotImplementedError, zipfile.BadZipFile


@dataclass(frozen=True)
class Round:
    """What round.json holds."""

    system: str  # the label of its identity
    engine: str  # the name and version of the program, if it is one that we know
    method: str
    plan: dict[str, Any]
    form: int = _FORM


@dataclass(frozen=True)
class SavedRounds:
    """The folder of the rounds. Anything else in it is left alone."""

    path: Path

    def plan_file(self, number: int) -> Path:
        return self.path / str(number) / "round.json"

    def folder_of(self, job: JobName) -> Path:
        return self.path / str(job)

    def file_of(self, job: JobName) -> Path:
        return self.path / f"{job}.npz"

    def numbers(self) -> list[int]:
        """Return the number of every round that has a folder."""
        names = [path.name for path in self.path.glob("[1-9]*/")]
        return sorted(int(name) for name in names if name.isascii() and name.isdecimal())

    def jobs_with_files(self, number: int) -> Iterator[JobName]:
        for path in sorted(self.plan_file(number).parent.glob("[!.]*.npz")):
            yield JobName(number, path.stem)

    def is_begun(self, number: int) -> bool:
        """Tell whether any job of that round has left a file."""
        names = (path.name for path in self.plan_file(number).parent.glob("*"))
        return any(map(_JOB.match, names))

    def save_round(self, number: int, planned: Round) -> None:
        write_json(self.plan_file(number), msgspec.to_builtins(planned))

    def load_round(self, number: int) -> Round | None:
        """Return the round, or None if there is none. A damaged plan is restored from a job's."""
        path = self.plan_file(number)
        try:
            return _as_round(json.loads(path.read_bytes()), path)
        except InputError:
            raise
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            pass
        for job in self.jobs_with_files(number):
            if (saved := self.load_job(job)) and (planned := saved[1]):
                self.save_round(number, planned)
                return planned
        return None

    def save_job(self, job: JobName, planned: Round, measured: Arrays) -> None:
        origin = np.frombuffer(msgspec.json.encode((job, planned)), np.uint8)
        with replacing(self.file_of(job)) as draft, draft.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **measured | {_ORIGIN: origin})

    def load_job(self, job: JobName) -> tuple[Arrays, Round | None] | None:
        """Return what the job measured, and its round, which the first form does not tell.

        Return None if its file is missing or damaged.
        """
        try:
            with self.file_of(job).open("rb") as stream, np.load(stream) as stored:
                measured = dict(stored)
            if _ORIGIN not in measured:
                return measured, None
            origin = measured.pop(_ORIGIN).tobytes()
            name, planned = msgspec.json.decode(origin, type=tuple[JobName, Round])
        except PermissionError:
            raise
        except _DAMAGE:
            return None
        return (measured, planned) if name == job else None


def _as_round(stored: dict[str, Any], path: Path) -> Round:
    if "form" not in stored:
        return Round(FIRST_FORM, "", FIRST_METHOD, stored["following"], form=1)
    if stored["form"] > _FORM:
        raise InputError(f"{path}: a later version of discrete-control wrote it; upgrade")
    return msgspec.convert(stored, Round)
