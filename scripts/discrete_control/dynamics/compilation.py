"""Numba compilation with a cache that is never stale and is safe to share.

Numba's own index goes wrong when two processes add different entries at once, and it misses
changes to other files. So each source version, CPU and argument types get a folder of their own,
in which every writer writes the same entry.
"""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_CHOOSING = threading.Lock()  # the cache folder is a global setting of numba's
_COMPILED_SOURCES = (
    "compilation.py",
    "kernels.py",
    "lanes.py",
    "propagator.py",
    "random_streams.py",
    "vector_math.py",
    "../system/program.py",
)


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `numba.njit(cache=True)`, for functions called from Python."""
    variants: dict[tuple[object, ...], Any] = {}

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **_: _Arguments.kwargs) -> _Result:
        kinds = tuple(map(_kind, arguments))
        if kinds not in variants:
            with _CHOOSING:
                variants[kinds] = variants.get(kinds) or _dispatcher(function, kinds)
        result: _Result = variants[kinds](*arguments)
        return result

    return call


@functools.cache
def cache_folder() -> Path:
    """The first writable place, so that a read-only home or installation is no obstacle."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for root in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), home]):
        folder = Path(root, "discrete-control")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    # Private to this process: compiled code from a shared temporary folder could be anyone's.
    scratch = tempfile.mkdtemp(prefix="discrete-control-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


def _kind(value: object) -> object:
    """A quick stand-in for numba's type of the value."""
    if isinstance(value, np.ndarray):
        return value.dtype.char, value.ndim, value.flags.c_contiguous, value.flags.writeable
    if isinstance(value, tuple):
        return tuple(map(type, value))
    return type(value) if isinstance(value, int | float) else value


@functools.cache
def _source_and_processor() -> str:
    sources = [(Path(__file__).parent / name).read_bytes() for name in _COMPILED_SOURCES]
    features = numba.config.CPU_FEATURES
    if features is None:
        features = numba.core.codegen.get_host_cpu_features()
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    return repr((sources, processor, features, numba.__version__))


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing numba's compiler, which outlasts most jobs."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return self._load_overload(signature, context)


def _dispatcher(function: Callable[..., Any], kinds: tuple[object, ...]) -> Any:
    name = hashlib.sha256(f"{_source_and_processor()}{kinds}".encode()).hexdigest()[:24]
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder() / name)
    try:
        dispatcher = numba.njit(function, nogil=True, error_model="numpy", fastmath={"contract"})
        dispatcher._cache = _QuickCache(function)
        return dispatcher
    finally:
        numba.config.CACHE_DIR = usual
