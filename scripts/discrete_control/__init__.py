"""Design stepwise protocols that dissipate least. `__all__` is the public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from discrete_control.version import __version__

if TYPE_CHECKING:
    from discrete_control.errors import InputError, ResultWarning
    from discrete_control.files.protocols import read_protocol
    from discrete_control.files.windows.arrays import window_from_array, windows_from_alchemlyb
    from discrete_control.interface.designs import design
    from discrete_control.interface.evaluating import evaluate
    from discrete_control.interface.free_energies import free_energy
    from discrete_control.interface.refining import refine
    from discrete_control.interface.result import Design, SeriesResult, Table
    from discrete_control.interface.tables import inspect, table
    from discrete_control.protocol import Protocol, naive_protocol

__all__ = [
    "Design",
    "InputError",
    "Protocol",
    "ResultWarning",
    "SeriesResult",
    "Table",
    "__version__",
    "design",
    "evaluate",
    "free_energy",
    "inspect",
    "naive_protocol",
    "read_protocol",
    "refine",
    "table",
    "window_from_array",
    "windows_from_alchemlyb",
]

# Imported on first use, so that a job or `--help` pays only for what it needs.
_MODULES = {
    "Design": "interface.result",
    "InputError": "errors",
    "Protocol": "protocol",
    "ResultWarning": "errors",
    "SeriesResult": "interface.result",
    "Table": "interface.result",
    "design": "interface.designs",
    "evaluate": "interface.evaluating",
    "free_energy": "interface.free_energies",
    "inspect": "interface.tables",
    "naive_protocol": "protocol",
    "read_protocol": "files.protocols",
    "refine": "interface.refining",
    "table": "interface.tables",
    "window_from_array": "files.windows.arrays",
    "windows_from_alchemlyb": "files.windows.arrays",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
