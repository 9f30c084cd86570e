"""A folder in which a long calculation keeps its work, so that it can go on after a kill."""

import fcntl
import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from discrete_control.errors import InputError
from discrete_control.storage import write_text


@contextmanager
def resumable(folder: Path | None, identity: object) -> Iterator[Path]:
    """Lock and yield the folder, or raise InputError if it is in use or holds other work.

    `identity` is any JSON data that tells this calculation from others. Without a folder, a
    temporary one is yielded and then deleted. After a failure, it stays if it holds logs.
    """
    if folder is None:
        scratch = Path(tempfile.mkdtemp(prefix="discrete-control-"))
        try:
            yield scratch
        except BaseException:
            if not any(scratch.rglob("*.log")):
                shutil.rmtree(scratch)
            raise
        shutil.rmtree(scratch)
        return
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is at work there; wait for it") from None
        except OSError:
            pass  # the file system has no locks
        _claim(folder, hashlib.sha256(json.dumps(identity).encode()).hexdigest())
        yield folder


def _claim(folder: Path, digest: str) -> None:
    """Mark the folder as this study's, unless it holds the results of another.

    A study that failed before it had any result may be mended, and start again.
    """
    mark = folder / "study.sha256"
    if not mark.exists() or mark.read_text() != digest:
        if any(folder.rglob("*.npz")):
            raise InputError(
                f"{folder}: it holds runs of another system, seed or duration, which cannot be "
                "mixed with these; choose another folder, or delete that one"
            )
        if mark.exists():
            for unfinished in folder.iterdir():
                if unfinished.is_dir():
                    shutil.rmtree(unfinished)
        write_text(mark, digest)
