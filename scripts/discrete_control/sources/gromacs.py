"""A source made of the user's own GROMACS topology, structure and .mdp file.

It measures a free energy in rounds of driven runs. Each round has a timing, which is a protocol of
the progress along the controls' path, from 0 to 1.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.engines.settings import GromacsSettings
from discrete_control.errors import InputError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.models.statement import parse_controls
from discrete_control.nonequilibrium.rounds.batch import Batch, BatchWork, Driving, Starts
from discrete_control.protocol import Protocol
from discrete_control.sources.external import External
from discrete_control.sources.source import Sampling
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.engines.gromacs_system import GromacsSystem


@dataclass(frozen=True)
class Gromacs(External):
    """A GROMACS system. It samples no windows (equilibrium series), so it refuses to design."""

    settings: GromacsSettings
    temperature: float | None = None  # the study's, which must be that of the .mdp file

    KEYS = External.KEYS - {"overhead"}
    SAMPLING_KEYS = frozenset({"batches"})
    TIME_UNIT = "ps"
    keeps_starts = True

    @classmethod
    def default_sampling(cls, inherited: Sampling) -> Sampling:
        return Sampling(batches=32)

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from a study file's checked keys. Paths start from `folder`."""
        own = dict(keys["gromacs"])
        for name in "topology", "structure", "settings", "index":
            if name in own:
                own[name] = str(folder / own[name])
        if "/" in own.get("command", ""):
            own["command"] = str((folder / own["command"]).absolute())
        if "time_step" in keys:
            raise InputError("time_step: with gromacs, it is dt in the .mdp file")
        return cls(parse_controls(keys), GromacsSettings(**own), keys.get("temperature"))

    @property
    def files(self) -> list[str]:
        own = self.settings
        index = [own.index] if own.index else []
        return [own.settings, own.structure, *index, *map(str, _with_includes(Path(own.topology)))]

    def engine(self) -> "GromacsSystem":
        from discrete_control.engines.gromacs_system import GromacsSystem

        return GromacsSystem(self.settings)

    @property
    def time_step(self) -> float:
        return self.engine().time_step

    @property
    def energy_unit(self) -> tuple[str, float]:
        """The unit that energies are reported in, and kT in that unit."""
        return "kJ/mol", thermal_energy("kJ/mol", self.engine().temperature)

    @property
    def driving(self) -> Driving:
        """How GROMACS drives: λ slides, and each run costs a stretch of the equilibrium run."""
        own = self.settings
        return Driving(
            self.time_step, slides=True, overhead=own.spacing, equilibration=own.equilibration
        )

    def planned(self) -> Self:
        """Check the temperature, try grompp, and return a copy with the hash of its files."""
        planned, engine = super().planned(), self.engine()
        if not math.isclose(
            self.temperature or engine.temperature, engine.temperature, rel_tol=1e-3
        ):
            raise InputError(
                f"temperature: it is {self.temperature:g} K here, but {engine.temperature:g} K in "
                f"{self.settings.settings}"
            )
        engine.check(self._any_schedule())
        return planned

    def schedule(self, timing: Protocol, stride: int) -> Schedule:
        """Return the timing in GROMACS's λ components, with those that the user holds still."""
        from discrete_control.files.schedules.gromacs import options

        schedule = super().schedule(timing, stride)
        schedule = replace(schedule, components=schedule.columns)
        if not (moving := options(schedule)):
            raise InputError(
                "controls: each must be one of GROMACS's λ components: fep, coul, vdw, bonded, "
                "restraint or mass"
            )
        held = self.engine().held_components(list(moving.values()))
        components = {moving[name]: values for name, values in schedule.columns.items()}
        components |= {name: np.full(len(timing.points), at) for name, at in held.items()}
        return replace(schedule, components=components)

    def extend_starts(self, starts: Starts) -> None:
        """Extend the equilibrium run at one end of the path, and save states to start runs from."""
        schedule = self._any_schedule()
        # The engine stays where the schedule begins, so the far end needs it reversed.
        self.engine().extend_starts(schedule.reversed() if starts.progress else schedule, starts)

    def drive_batch(self, batch: Batch) -> BatchWork:
        """Drive some of a round's runs, and return the work of each step in each run."""
        return self.engine().drive_batch(self.schedule(batch.timing, batch.stride), batch)

    def _any_schedule(self) -> Schedule:
        """Return a short ramp along the path, for uses in which the timing does not matter."""
        corners = self.route.corners
        times = 100 * self.time_step * np.arange(len(corners))  # 100 time steps for each leg
        return self.schedule(Protocol.ramp(corners, times), 1)

    def require_duration(self, is_given: bool) -> None:
        """Always raise InputError, since only a study that needs windows asks this."""
        _refuse_windows()

    def evidence(self, windows: Sequence[Any]) -> NoReturn:
        _refuse_windows()

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        _refuse_windows()


def _refuse_windows() -> NoReturn:
    """Raise the InputError that says what this source can be used for."""
    raise InputError(
        "gromacs: this source gives a free energy and its schedule; give the study an error, and "
        "run free-energy. To design from equilibrium runs, list their dhdl.xvg files as windows"
    )


def _with_includes(topology: Path) -> list[Path]:
    """Return the topology, and those of the files that it includes which lie beside it."""
    found = [topology]
    for file in found:
        text = file.read_text(errors="replace") if file.is_file() else ""
        for name in re.findall(r'(?m)^\s*#\s*include\s+"([^"]+)"', text):
            path = file.parent / name
            if path.is_file() and not any(path.samefile(each) for each in found):
                found.append(path)
    return found
