"""Note which of the user's files a simulator reads, and tell when one has changed."""

import ast
import functools
import importlib.util
import os
import site
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from discrete_control.identity import digest

# An upgrade changes the files in these folders, and the small call shows whether that matters.
_SYSTEM_FOLDERS = "/bin", "/dev", "/etc", "/lib", "/proc", "/run", "/sys", "/usr"
_CACHES = {"__pycache__", ".cache", "site-packages"}


@dataclass
class _Accesses:
    """What one simulator has opened in this process."""

    began: float = field(default_factory=time.time)
    read: set[Path] = field(default_factory=set)
    written: set[Path] = field(default_factory=set)


_by_simulator: dict[Path, _Accesses] = {}
_active: list[_Accesses] = []


@contextmanager
def watching(simulator: Path) -> Iterator[None]:
    """Note the files that are opened within, or named to another program, as the simulator's."""
    if not _by_simulator:
        sys.addaudithook(_note)
    _active.append(_by_simulator.setdefault(simulator, _Accesses()))
    try:
        yield
    finally:
        _active.pop()


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if not _active:
        return
    if event == "open" and not isinstance(arguments[0], int):
        is_writing = arguments[2] & (os.O_WRONLY | os.O_RDWR)
        paths = _active[-1].written if is_writing else _active[-1].read
        paths.add(Path(os.fsdecode(arguments[0])).absolute())
    elif event == "subprocess.Popen" and isinstance(arguments[1], list | tuple):
        _active[-1].read |= {Path(os.fsdecode(word)).absolute() for word in arguments[1][1:]}


def files_read(simulator: Path) -> list[Path]:
    """Return the user's modules and data files that the simulator has read, and not written."""
    accesses = _by_simulator.get(simulator.absolute(), _Accesses())
    installed = [*_SYSTEM_FOLDERS, sys.prefix, sys.base_prefix, site.getuserbase()]
    installed.append(str(Path(__file__).parent.parent))
    own_folders = [each for each in installed if not simulator.absolute().is_relative_to(each)]
    found = []
    for path in map(_source_of, accesses.read - accesses.written):
        if any(map(path.is_relative_to, own_folders)) or _CACHES.intersection(path.parts):
            continue
        with suppress(OSError, ValueError):  # a program's argument may be no path at all
            # A newer file is the output of a program that the simulator ran.
            if path.is_file() and path.stat().st_mtime < accesses.began:
                found.append(path)
    return found


def _source_of(path: Path) -> Path:
    """Return the module that a file of bytecode was made from, or else the path itself."""
    with suppress(ValueError):
        if path.suffix == ".pyc":
            return Path(importlib.util.source_from_cache(str(path)))
    return path


def digests(simulator: Path, paths: Iterable[Path]) -> dict[str, str]:
    """Return the digest of each file but the simulator, by its path from that one's folder."""
    names = {os.path.relpath(path.resolve(), simulator.parent.resolve()): path for path in paths}
    return {name: file_digest(names[name]) for name in sorted(names) if name != simulator.name}


def file_digest(path: Path) -> str:
    """Return a hash of the file, in which Python's comments, docstrings and layout do not count."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return ""
    return _digest_at(path.absolute(), status.st_size, status.st_ctime_ns)


@functools.cache
def _digest_at(path: Path, *_stamp: int) -> str:
    content = path.read_bytes()
    if path.suffix == ".py":
        with suppress(SyntaxError, ValueError):
            content = ast.unparse(_WithoutDocstrings().visit(ast.parse(content))).encode()
    return digest(content)


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node
