"""The kinds of source, by the key that names each in a study file."""

import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from discrete_control.sources.source import Cell, Source
from discrete_control.storage import read_json

if TYPE_CHECKING:
    from discrete_control.equilibrium.evidence import Evidence

# The classes are named and not imported, so that a job loads, and depends on, only its own kind.
SOURCES = {
    "energy": "discrete_control.sources.formula:Formula",
    "states": "discrete_control.sources.states:States",
    "simulator": "discrete_control.sources.simulator:Simulator",
    "openmm": "discrete_control.sources.openmm:OpenMM",
    "gromacs": "discrete_control.sources.gromacs:Gromacs",
    "windows": "discrete_control.sources.recorded:Windows",
    "autocovariance": "discrete_control.sources.recorded:ReadyTable",
    "legs": "discrete_control.sources.legs:Legs",
}


def pack_source(source: Source) -> dict[str, Any]:
    """Return the source as plain data, for another process."""
    kind = type(source)
    return {"kind": f"{kind.__module__}:{kind.__name__}"} | dict(msgspec.to_builtins(source))


def unpack_source(stored: dict[str, Any]) -> Source:
    """Make the source again from what `pack_source` gave."""
    source: Source = msgspec.convert(stored, pkgutil.resolve_name(stored["kind"]))
    return source


def planned_source(plan: Path) -> Source:
    """Read the source that the planning job saved."""
    return unpack_source(read_json(plan))


def load_evidence(source: Source, windows: Sequence[Path]) -> "Evidence":
    """Read the saved windows, and return their dataset with the means to judge its noise."""
    return source.evidence([source.load_window(path) for path in windows])


def named_cell(source: Source, name: str) -> Cell:
    """Return the cell of a study's grid for a name such as "6x4": 6 steps, a duration of 4."""
    steps, duration = name.split("x")
    return source.cell(int(steps), float(duration))
