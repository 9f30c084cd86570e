"""A folder in which a long calculation keeps its work, with a list of the systems that did it."""

import fcntl
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from discrete_control.errors import InputError
from discrete_control.identity import Identity
from discrete_control.storage import replacing, write_json

FROZEN_INPUTS = "frozen-inputs"  # the subfolder with the copies that are simulated
KEEP_RUNS = "--keep-runs (in the workflow, --config keep_runs=true)"

_held: list[int] = []  # file descriptors


@contextmanager
def resumable(folder: Path | None) -> Iterator[Path]:
    """Lock and yield the folder, or raise InputError if it is in use.

    Without a folder, a temporary one is yielded and then deleted. After a failure, it stays if it
    holds logs.
    """
    if folder is not None:
        with locked(folder / ".lock"):
            yield folder
        return
    scratch = Path(tempfile.mkdtemp(prefix="discrete-control-"))
    try:
        yield scratch
    except BaseException:
        if not any(scratch.rglob("*.log")):
            shutil.rmtree(scratch)
        raise
    shutil.rmtree(scratch)


@contextmanager
def locked(path: Path, wait: bool = False) -> Iterator[None]:
    """Hold a lock on the file. If another process has it, either wait or raise InputError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path.parent}: another run is at work there; wait for it") from None
        except OSError:
            pass  # the file system has no locks
        _held.append(lock.fileno())
        try:
            yield
        finally:
            _held.remove(lock.fileno())


def held_locks() -> list[int]:
    """Return this process's locks, for a program that may outlive it to hold on to."""
    return list(_held)


def move_files(draft: Path, folder: Path) -> None:
    """Put each file of the draft into the folder, where it takes the place of any earlier one."""
    for path in draft.iterdir():
        with replacing(folder / path.name) as copy:
            shutil.move(path, copy)


@dataclass(frozen=True)
class KnownSystem:
    """A system that has worked in a folder."""

    identity: Identity
    labels: list[str]  # work with any of these counts as its own; new work gets the first
    is_vouched: bool = False  # only the user's word says that the earlier work holds for it


@dataclass(frozen=True)
class Register:
    """The systems that have worked in a folder, in its systems.json. The latest comes first."""

    folder: Path

    @property
    def file(self) -> Path:
        return self.folder / "systems.json"

    def read(self) -> list[KnownSystem]:
        """Return the systems, or none if the file is missing or damaged."""
        with suppress(FileNotFoundError, msgspec.DecodeError, UnicodeError):
            return msgspec.json.decode(self.file.read_bytes(), type=list[KnownSystem])
        return []

    @property
    def latest(self) -> Identity | None:
        return next((known.identity for known in self.read()), None)

    def find(self, identity: Identity) -> KnownSystem | None:
        """Return the entry of a system that nothing tells from this one."""
        for known in self.read():
            if not identity.difference(known.identity) and not identity.edit(known.identity):
                return known
        return None

    def add(self, known: KnownSystem, forget_others: bool = False) -> KnownSystem:
        """Put the system first, and return it."""
        before = self.read()
        others = [each for each in before if each.identity != known.identity]
        if (systems := [known] if forget_others else [known, *others]) != before:
            write_json(self.file, msgspec.to_builtins(systems))
        return known

    def enter(self, identity: Identity, keep_runs: bool) -> KnownSystem:
        """Note a system in a folder that keeps the work of several apart, by their labels.

        With `keep_runs`, it takes over the work of the latest one.
        """
        found, earlier = self.find(identity), self.read()
        if keep_runs and earlier and not found:
            found = KnownSystem(identity, earlier[0].labels, is_vouched=True)
        return self.add(found or KnownSystem(identity, [identity.label]))
