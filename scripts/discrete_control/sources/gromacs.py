"""A source made of the user's own GROMACS topology, structure and .mdp file."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import snap_to
from discrete_control.engines.gromacs.course import check_names
from discrete_control.engines.gromacs.program import GromacsProgram
from discrete_control.engines.gromacs.setup import (
    Inputs,
    Preparation,
    check_ends,
    further_files,
    scratch,
    set_up,
)
from discrete_control.engines.hardware import Hardware
from discrete_control.engines.requests import Batch, BatchWork, Driving, Held, Hold, Holding, Starts
from discrete_control.engines.settings import WINDOW_INTERVAL, GromacsSettings, settling_time
from discrete_control.errors import InputError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.models.statement import parse_controls, stated_path
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed
from discrete_control.sources.external import External
from discrete_control.sources.source import Sampling, method_of
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.engines.gromacs.runs import GromacsRuns
    from discrete_control.engines.gromacs.windows import GromacsWindows
    from discrete_control.equilibrium.evidence import Evidence

_DESIGN_INTERVAL = 0.02  # in ps
_SAME_TEMPERATURE = 1e-3  # the share by which the study's may differ from the .mdp file's
_TRIAL_ROWS = 100  # of dH/dλ between two corners, in the switch that grompp judges
# Arguments of mdrun that name its files or its length, or that would change the system.
_NOT_HARDWARE = {"-s", "-deffnm", "-o", "-c", "-e", "-g", "-dhdl", "-cpi", "-cpo", "-cpnum"}
_NOT_HARDWARE |= {"-noappend", "-noconfout", "-nsteps", "-rerun", "-multidir", "-replex"}
_NOT_HARDWARE |= {"-plumed", "-ei", "-membed", "-table", "-tableb", "-tablep", "-imdpull"}


@dataclass(frozen=True)
class Gromacs(External):
    """A GROMACS system. Without `controls`, its path is that of its .mdp file."""

    settings: GromacsSettings
    mesh_points: int  # of a design; a free energy places its own states
    frames: int
    temperature: float | None = None  # the study's, which must be that of the .mdp file
    setup: Preparation | None = None  # from `frozen`

    KEYS = External.KEYS - {"overhead"}
    SAMPLING_KEYS = frozenset({"batches", "mesh_points", "frames"})
    can_be_driven = False  # by `design`, whose jumps would need a state for every few time steps
    PATH_KEYS = frozenset(
        f"gromacs.{key}" for key in ("topology", "structure", "settings", "index")
    )
    TIME_UNIT = "ps"

    @classmethod
    def default_sampling(cls, inherited: Sampling) -> Sampling:
        return Sampling(mesh_points=21, frames=2500, batches=32)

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
        is_design = "error" not in keys
        check_names(list(keys.get("controls", ())), "windows" if is_design else method_of(keys))
        controls = parse_controls(keys) if "controls" in keys else {}
        mesh = (sampling.mesh_points, sampling.frames) if is_design else (0, 0)
        return cls(
            controls, GromacsSettings(**own), *mesh, keys.get("temperature"), hardware=hardware
        )

    @property
    def files(self) -> list[str]:
        own = self.settings
        return [own.settings, *own.structure, *([own.index] if own.index else []), own.topology]

    @property
    def _ready(self) -> Preparation:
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
        if self.setup:
            return self.setup.course.controls
        return stated_path(self.controls) or super().corners

    @property
    def path(self) -> dict[str, list[float]]:
        """A design's windows carry their own path, as the user's files do."""
        return {}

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
    def effort(self) -> float:
        return self._ready.atoms / self.time_step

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
        if not math.isclose(
            self.temperature or setup.temperature, setup.temperature, rel_tol=_SAME_TEMPERATURE
        ):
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
        if self._ready.course.pulls:
            with scratch() as folder:
                runs.inputs.prepare(
                    self._program, folder / "check", self._windows.options_at([0], 0)
                )
            return
        stride = self._ready.least_stride
        times = _TRIAL_ROWS * stride * self.time_step * np.arange(len(corners))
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

    # Windows

    @property
    def components(self) -> dict[str, list[float]]:
        return self._ready.course.components or self.corners

    @property
    def _stride(self) -> int:
        """The time steps between samples. A design needs them close, to see the relaxation."""
        usual = _DESIGN_INTERVAL if self.mesh_points else WINDOW_INTERVAL
        return self._ready.steps_in(self.settings.interval or usual)

    @property
    def _windows(self) -> "GromacsWindows":
        from discrete_control.engines.gromacs.windows import GromacsWindows

        return GromacsWindows(self._runs, self._stride)

    @property
    def holding(self) -> Holding:
        own, pulls = self.settings, self._ready.course.pulls
        interval = self._stride * self.time_step
        stiffness, period = self._ready.restraint(pulls[0]) if len(pulls) == 1 else (0, 0)
        return Holding(
            interval,
            keeps_states=True,
            equilibration=own.equilibration,
            settling=settling_time(own.equilibration, interval),
            gives_energies=True,
            gives_every_energy=True,
            is_far_end_swept=bool(pulls) and len(own.structure) == 1,
            stiffness=stiffness or None,
            period=period or None,
        )

    def hold(self, request: Hold) -> Held:
        return self._windows.hold(request)

    def state_files(self, states: Floats, times: Floats) -> dict[str, str]:
        files, listed = {}, states.tolist()
        for number, (state, time) in enumerate(zip(listed, times, strict=True)):
            steps = self._stride * math.ceil(time / self.time_step / self._stride)
            changes = {"nsteps": steps, "ld-seed": -1, **dict(self._ready.preprocessing)}
            options = self._windows.options_at(listed, state).changed(changes)
            options = options.without(["continuation", "gen-seed"])
            heading = f"; State {number} of {len(listed)}. Settle it first, and then run this.\n"
            files[f"state_{number:02}.mdp"] = heading + options.text
        return files

    # A design, from windows at even states

    def require_duration(self, is_given: bool) -> None:
        """A design from windows needs none."""

    def planned(self) -> Self:
        """For a design, check the files and work out the path. A free energy freezes them next."""
        planned = super().planned()
        if not self.mesh_points:
            return planned
        with scratch() as folder:
            ready = planned.frozen(folder)
            ready.try_out()
        return replace(ready, frozen_in="")

    @property
    def mesh_size(self) -> int:
        return self.mesh_points

    def sample(self, index: int, seed: int, replica: int = 0, replicas: int = 1) -> Any:
        """Equilibrate at one state of the mesh, and return the sums of its samples in a list."""
        from discrete_control.equilibrium.measured.reduction import measure

        states = snap_to(np.linspace(0, 1, self.mesh_points), self.route.turns).tolist()
        with scratch() as folder:
            source = self if self.frozen_in else self.frozen(folder)
            own_seed = derived_seed(seed, index)
            return [measure(source._windows.sample(folder, states, index, self.frames, own_seed))]

    def evidence(self, windows: Sequence[Any]) -> "Evidence":
        from discrete_control.equilibrium.measured.evidence import SampledEvidence

        return SampledEvidence([sums for (sums,) in windows])

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        raise NotImplementedError  # its runs need starts, and so come in batches


def _located(word: str, folder: Path) -> str:
    """Return a word of the command, with a path from the study's folder made absolute."""
    return str((folder / word).absolute()) if "/" in word and (folder / word).exists() else word
