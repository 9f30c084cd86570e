"""Clear Snakemake's lock if one of our own runs took it and is now dead, and only then."""

import contextlib
import fcntl
import json
import os
import socket
from collections.abc import Iterable
from pathlib import Path

_RECORDS = Path(".snakemake/discrete-control")  # has a note for each run, named "host pid"


def record_locks(locks: Iterable[str]) -> None:
    """Note that this run holds these files. It keeps the note locked until its process ends."""
    with contextlib.suppress(OSError):  # the file system may have no locks
        _RECORDS.mkdir(exist_ok=True)
        note = os.open(
            _RECORDS / f"{socket.gethostname()} {os.getpid()}", os.O_WRONLY | os.O_CREAT, 0o666
        )
        fcntl.flock(note, fcntl.LOCK_EX)
        os.ftruncate(note, 0)
        os.write(note, json.dumps({lock: _stamp(Path(lock)) for lock in locks}).encode())


def clear_dead_locks() -> None:
    """Delete the lock files that dead runs noted as theirs, and those notes.

    A run on another machine may be alive unseen, so only this machine's notes count.
    """
    for path in _RECORDS.glob("*"):
        if path.name.rpartition(" ")[0] != socket.gethostname():
            continue
        with contextlib.suppress(OSError, ValueError), path.open("r+") as note:
            fcntl.flock(note, fcntl.LOCK_EX | fcntl.LOCK_NB)  # fails while its run is alive
            for name, stamp in json.load(note).items():
                if Path(name).exists() and _stamp(Path(name)) == stamp:
                    Path(name).unlink()
            path.unlink()


def _stamp(lock: Path) -> list[int]:
    """Return the file's inode, time and size, which tell it from a later lock of the same name."""
    status = lock.stat()
    return [status.st_ino, status.st_mtime_ns, status.st_size]
