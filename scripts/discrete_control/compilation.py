"""Compile the numerical inner loops, or kernels, to machine code, and cache that on disk.

A cached kernel is loaded by llvmlite alone, since importing numba takes longer than most jobs. Each
source version, CPU and set of argument types has a file of its own, so the cache is never stale.
Every process writes the same bytes to that file, so the cache is safe to share.
"""

import ctypes
import functools
import hashlib
import importlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

_LOADING = threading.Lock()
_PACKAGE = Path(__file__).parent
SYMBOL = "kernel"  # the name of the function in the machine code
_UNAVAILABLE = "unavailable_"  # a prefix that marks calls into numba's runtime, which is absent

Kinds = tuple[Any, ...]  # by argument: an array's dtype, or whether a number is a float


def kernel(maker: str, *settings: object) -> Callable[..., None]:
    """Return a function that runs a kernel, which is compiled or loaded on its first call.

    `maker` names a function as "module:name". Given the settings, that returns LLVM code or a
    Python function for numba. The kernel takes whole numbers, floats and contiguous arrays, which
    arrive as pointers. It returns nothing and allocates nothing, and other threads run meanwhile.
    """

    def call(*arguments: Any) -> None:
        kinds = tuple(
            value.dtype if isinstance(value, np.ndarray) else isinstance(value, float)
            for value in arguments
        )
        with _LOADING:
            function = _load_kernel(maker, settings, kinds)[0]
        function(*(_address(v) if isinstance(v, np.ndarray) else v for v in arguments))

    return call


def _address(array: np.ndarray) -> int:
    assert array.flags.c_contiguous
    return int(array.ctypes.data)


@functools.cache
def _load_kernel(maker: str, settings: tuple[object, ...], kinds: Kinds) -> Any:
    """Return the kernel, from the cache or newly compiled, and the engine that must outlive it."""
    # The file's name is a digest of all that the machine code depends on.
    folder = _PACKAGE.joinpath(*maker.split(".")[1:-1])
    sources = [Path(__file__), _PACKAGE / "models/program.py", *sorted(folder.glob("*.py"))]
    numba = getattr(find_spec("numba"), "origin", "")
    sources += Path(numba).parent.glob("_version.py")
    versions = [path.read_bytes() for path in sources], llvmlite.__version__
    identity = versions, _processor(), maker, settings, kinds
    name = f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.o"
    code = _read_cache(name) or _write_cache(name, _compile(maker, settings, kinds))
    # A kernel calls numba's runtime only to raise an exception. Such a call aborts instead.
    abort = ctypes.cast(ctypes.CDLL(None).abort, ctypes.c_void_p).value
    for name in set(re.findall(_UNAVAILABLE.encode() + rb"\w+", code)):
        llvm.add_symbol(name.decode(), abort)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    scalars: dict[object, Any] = {True: ctypes.c_double, False: ctypes.c_int64}
    prototype = ctypes.CFUNCTYPE(None, *(scalars.get(kind, ctypes.c_void_p) for kind in kinds))
    return prototype(engine.get_function_address(SYMBOL)), engine


def _compile(maker: str, settings: tuple[object, ...], kinds: Kinds) -> bytes:
    """Return the kernel's object code."""
    module, name = maker.split(":")
    function = getattr(importlib.import_module(module), name)(*settings)
    code = _from_numba(function, kinds) if callable(function) else _optimize(str(function))
    return bytes(_machine().emit_object(code))


def _optimize(text: str) -> Any:
    """Parse LLVM code, and return its module optimized for this processor."""
    machine, code = _machine(), llvm.parse_assembly(text)
    code.triple, code.data_layout = machine.triple, str(machine.target_data)
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(code, passes)
    return code


def _from_numba(function: Callable[..., None], kinds: Kinds) -> Any:
    """Compile the function with numba, and return its LLVM module."""
    import numba

    scalars: dict[object, Any] = {True: numba.float64, False: numba.int64}
    types = [scalars.get(kind) or numba.types.CPointer(getattr(numba, str(kind))) for kind in kinds]
    built = numba.cfunc(numba.void(*types), error_model="numpy", fastmath={"contract"})(function)
    code = llvm.parse_assembly(built.inspect_llvm())
    code.get_function(built.native_name).name = SYMBOL
    # Only a path that raises leads into numba's runtime, which is not loaded. Such a call is sent
    # to the C library's abort when the kernel is loaded.
    for each in code.functions:
        if each.is_declaration and each.name.startswith(("NRT", "numba", "Py")):
            each.name = f"{_UNAVAILABLE}{each.name}"
    return code


def has_feature(name: str) -> bool:
    """Tell whether the processor has that feature, by LLVM's name for it."""
    return f"+{name}" in _processor()[1].split(",")


@functools.cache
def _processor() -> tuple[str, str]:
    """Return the processor's name and features, which numba's own variables override."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    own = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name, os.environ.get("NUMBA_CPU_FEATURES", own)


def _machine() -> Any:
    """Return LLVM's code generator for this processor."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, jit=True)


def _cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "discrete-control")


def _read_cache(name: str) -> bytes | None:
    """Return the cached code, or None unless it fits its digest: damaged code would crash."""
    try:
        content = (_cache_folder() / name).read_bytes()
    except OSError:
        return None
    # The first 32 bytes are the SHA-256 digest of the rest.
    return content[32:] if content[:32] == hashlib.sha256(content[32:]).digest() else None


def _write_cache(name: str, code: bytes) -> bytes:
    """Cache the code behind its digest, and return it. A failure to write only costs time."""
    try:
        (folder := _cache_folder()).mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
            draft.write(hashlib.sha256(code).digest() + code)
        Path(draft.name).replace(folder / name)
    except OSError:
        pass
    return code
