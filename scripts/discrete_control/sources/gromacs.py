"""A source made of the user's own GROMACS topology, structure and .mdp file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.engines.gromacs.course import check_names
from discrete_control.engines.gromacs.program import GromacsProgram
from discrete_control.engines.gromacs.setup import (
    Inputs,
    Setup,
    check_ends,
    further_files,
    scratch,
    set_up,
)
from discrete_control.engines.hardware import Hardware
from discrete_control.engines.requests import Batch, BatchWork, Driving, Starts
from discrete_control.engines.settings import GromacsSettings
from discrete_control.errors import InputError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.models.statement import parse_controls
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.protocol import Protocol
from discrete_control.sources.external import External
from discrete_control.sources.source import Sampling
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.engines.gromacs.runs import GromacsRuns

# Arguments of mdrun that name its files or its length, or that would change the system.
_NOT_HARDWARE = {"-s", "-deffnm", "-o", "-c", "-e", "-g", "-dhdl", "-cpi", "-cpo", "-cpnum"}
_NOT_HARDWARE |= {"-noappend", "-noconfout", "-nsteps", "-rerun", "-multidir", "-replex"}
_NOT_HARDWARE |= {"-plumed", "-ei", "-membed", "-table", "-tableb", "-tablep", "-imdpull"}


@dataclass(frozen=True)
class Gromacs(External):
    """A GROMACS system. Without `controls`, its path is that of its .mdp file."""

    settings: GromacsSettings
    temperature: float | None = None  # the study's, which must be that of the .mdp file
    setup: Setup | None = None  # from `frozen`

    KEYS = External.KEYS - {"overhead"}
    SAMPLING_KEYS = frozenset({"batches"})
    TIME_UNIT = "ps"

    @classmethod
    def default_sampling(cls, inherited: Sampling) -> Sampling:
        return Sampling(batches=32)

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        own = dict(keys["gromacs"])
        own |= {key: str(folder / own[key]) for key in {"topology", "settings", "index"} & {*own}}
        own["structure"] = tuple(str(folder / name) for name in own["structure"])
        if "time_step" in keys:
            raise InputError("time_step: with gromacs, it is dt in the .mdp file")
        if "path" in keys and "controls" not in keys:
            raise InputError("controls: missing; give them with a path, or leave out both")
        if unfit := _NOT_HARDWARE.intersection(arguments := own.pop("mdrun", ())):
            raise InputError(
                f"gromacs.mdrun: {min(unfit)} is ours to set, or would change the system"
            )
        command = tuple(_located(word, folder) for word in own.pop("command", ["gmx"]))
        hardware = Hardware(command, own.pop("threads", 1), own.pop("gpus", 0), tuple(arguments))
        check_names(list(keys.get("controls", ())))
        controls = parse_controls(keys) if "controls" in keys else {}
        return cls(controls, GromacsSettings(**own), keys.get("temperature"), hardware=hardware)

    @property
    def files(self) -> list[str]:
        own = self.settings
        return [own.settings, *own.structure, *([own.index] if own.index else []), own.topology]

    @property
    def _ready(self) -> Setup:
        assert self.setup is not None
        return self.setup

    @cached_property
    def _program(self) -> GromacsProgram:
        return GromacsProgram(self.hardware, Path(self.settings.topology).parent)

    @property
    def _runs(self) -> "GromacsRuns":
        from discrete_control.engines.gromacs.runs import GromacsRuns  # imports the readers

        own, inputs = self.settings, Inputs.stated(self.settings).copies_in(Path(self.frozen_in))
        return GromacsRuns(self._ready, inputs, self._program, own.equilibration, own.spacing)

    @property
    def corners(self) -> dict[str, list[float]]:
        return self.setup.course.controls if self.setup else super().corners

    @property
    def facts(self) -> dict[str, str]:
        return self._ready.facts

    @property
    def findings(self) -> Findings:
        return self._ready.findings

    @property
    def end_names(self) -> tuple[str, str]:
        return self._ready.ends

    @property
    def engine_version(self) -> str:
        return self._ready.version

    @property
    def time_step(self) -> float:
        return self._ready.time_step

    @property
    def energy_unit(self) -> tuple[str, float]:
        return "kJ/mol", thermal_energy("kJ/mol", self._ready.temperature)

    @property
    def driving(self) -> Driving:
        """How GROMACS drives: λ slides, and each run costs a stretch of the equilibrium run."""
        return Driving(
            self.time_step,
            slides=True,
            overhead=self.settings.spacing,
            equilibration=self.settings.equilibration,
            keeps_starts=True,
            least_stride=self._ready.least_stride,
        )

    def frozen(self, folder: Path) -> Self:
        """Let GROMACS resolve the files into the folder, and refuse what cannot give ΔF."""
        setup = set_up(self.settings, self.corners, self._program, folder)
        if not math.isclose(self.temperature or setup.temperature, setup.temperature, rel_tol=1e-3):
            raise InputError(
                f"temperature: it is {self.temperature:g} K here, but {setup.temperature:g} K in "
                f"{self.settings.settings}"
            )
        return replace(self, setup=setup, frozen_in=str(folder))

    def require_unchanged(self) -> None:
        for name, now in further_files(self._ready.options, self._program.folder).items():
            if now != self.facts.get(name):
                raise InputError(f"{name}: that file changed while GROMACS was at work; undo that")

    def try_out(self) -> None:
        """Let grompp judge a switch, and compare our end states' energies with the user's."""
        runs, corners = self._runs, self.route.corners
        stride = self._ready.least_stride
        times = 100 * stride * self.time_step * np.arange(len(corners))
        options = runs.switch_options(self.schedule(Protocol.ramp(corners, times), stride), 1)
        with scratch() as folder:
            runs.inputs.prepare(self._program, folder / "check", options)
        check_ends(self.settings, self._ready, self._program, Path(self.frozen_in))

    def schedule(self, timing: Protocol, stride: int) -> Schedule:
        """Return the timing in the controls, and in every λ component that needs a vector."""
        progress, corners = timing.points[:, 0], self.route.progress
        components: dict[str, Floats] = {
            f"{name}-lambdas": np.interp(progress, corners, values)
            for name, values in self._ready.course.components.items()
        }
        return replace(super().schedule(timing, stride), components=components)

    def extend_starts(self, starts: Starts) -> None:
        self._runs.extend_starts(starts)

    def drive_batch(self, batch: Batch) -> BatchWork:
        return self._runs.drive_batch(self.schedule(batch.timing, batch.stride), batch)

    def require_duration(self, is_given: bool) -> None:
        """Always raise InputError, since only a study that needs windows asks this."""
        _refuse_windows()

    def evidence(self, windows: Sequence[Any]) -> NoReturn:
        _refuse_windows()

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        _refuse_windows()


def _located(word: str, folder: Path) -> str:
    """Return a word of the command, with a path from the study's folder made absolute."""
    return str((folder / word).absolute()) if "/" in word and (folder / word).exists() else word


def _refuse_windows() -> NoReturn:
    """Raise the InputError that says what this source can be used for."""
    raise InputError(
        "gromacs: this source gives a free energy and its schedule; give the study an error, and "
        "run free-energy. To design from equilibrium runs, list their dhdl.xvg files as windows"
    )
