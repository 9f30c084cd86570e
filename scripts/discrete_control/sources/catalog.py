"""The kinds of source and the methods of a free energy, by their names in a study file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from discrete_control.plain_data import unpack
from discrete_control.sources.source import Cell, Source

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
METHODS = {
    "windows": "discrete_control.free_energies.windows.method:WindowMethod",
    "switches": "discrete_control.free_energies.switches.method:SwitchMethod",
}


def planned_source(plan: Path) -> Source:
    """Read the source that the planning job saved."""
    source: Source = unpack(plan)
    return source


def load_evidence(source: Source, windows: Sequence[Path]) -> "Evidence":
    """Read the saved windows, and return their dataset with the means to judge its noise."""
    return source.evidence([source.load_window(path) for path in windows])


def named_cell(source: Source, name: str) -> Cell:
    """Return the cell of a study's grid for a name such as "6x4": 6 steps, a duration of 4."""
    steps, duration = name.split("x")
    return source.cell(int(steps), float(duration))
