"""A source that is a serialized OpenMM system."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from discrete_control.arrays import Floats
from discrete_control.engines.settings import OpenMMSettings
from discrete_control.errors import InputError
from discrete_control.models.statement import parse_controls
from discrete_control.nonequilibrium.rounds.batch import Batch, BatchWork, Driving, Starts
from discrete_control.nonequilibrium.work import WorkSample, finished_runs
from discrete_control.protocol import Protocol
from discrete_control.sources.external_sampler import ExternalSampler
from discrete_control.sources.source import Sampling
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.engines.openmm_system import OpenMMSystem

# The fewest time steps in a dwell. A step's work takes two evaluations of the energy, which add a
# fifth to the time of a dwell this short.
_STEPS_PER_DWELL = 10


@dataclass(frozen=True)
class OpenMM(ExternalSampler):
    """An OpenMM system and state, whose global parameters are the controls."""

    settings: OpenMMSettings

    KEYS = ExternalSampler.KEYS - {"overhead"}
    TIME_UNIT = "ps"
    keeps_starts = True

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from a study file's checked keys. Paths start from `folder`."""
        if "temperature" not in keys:
            raise InputError("temperature: missing; give it in kelvin")
        paths = {name: str(folder / keys["openmm"][name]) for name in ("system", "state")}
        settings = OpenMMSettings(**keys["openmm"] | paths, temperature=keys["temperature"])
        stride = settings.frame_interval / settings.time_step
        if stride < 0.5 or not math.isclose(stride, round(stride), rel_tol=1e-6):
            raise InputError("openmm.interval: it must be a whole number of time steps")
        return cls(parse_controls(keys), sampling.mesh_points, sampling.frames, settings)

    @property
    def files(self) -> list[str]:
        return [self.settings.system, self.settings.state]

    @property
    def time_step(self) -> float:
        return self.settings.time_step

    @property
    def energy_unit(self) -> tuple[str, float]:
        """The unit that energies are reported in, and kT in that unit."""
        return "kJ/mol", thermal_energy("kJ/mol", self.settings.temperature)

    @property
    def driving(self) -> Driving:
        """How finely OpenMM can step, and what a run costs beside its duration."""
        return Driving(
            self.time_step,
            _STEPS_PER_DWELL,
            overhead=self.settings.spacing_for(0),
            equilibration=self.settings.equilibration,
        )

    @property
    def identity(self) -> object:
        """The files' hash, the path and the bath. Saved runs are reused only while these match."""
        return super().identity, self.settings.temperature, self.settings.friction_rate

    def engine(self) -> "OpenMMSystem":
        """Load the system into OpenMM."""
        from discrete_control.engines.openmm_system import OpenMMSystem

        ranges = self.path or {name: [c.low, c.high] for name, c in self.controls.items()}
        return OpenMMSystem(self.settings, ranges, self.route if self.path else None)

    def planned(self) -> Self:
        """Check that OpenMM can set the system up, and return a copy with the files' hash."""
        planned = super().planned()
        self.engine().check()
        return planned

    def gradients(self, point: Floats, moving: Floats, seed: int) -> tuple[Floats, float]:
        """Return dE/dλ[frame, control] in equilibrium at the point, and the time between frames.

        It is left at zero for the controls where `moving` is zero.
        """
        return self.engine().sample(point, moving, self.frames, seed), self.settings.frame_interval

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Floats:
        """Drive runs from equilibrium, and return work[step, run] in kT."""
        whole = self.in_controls(protocol.in_whole_steps(self.time_step))
        return self.engine().drive(whole.points, whole.dwells, runs, seed).T

    def drive(self, protocol: Protocol, runs: int, seed: int) -> WorkSample:
        """Return the work of the runs that finished, with a count of those that blew up."""
        works = self.step_works(protocol, runs, seed).T
        finished = finished_runs(works)
        return replace(WorkSample.of(finished), blown_up=len(works) - len(finished))

    def extend_starts(self, starts: Starts) -> None:
        """Extend the equilibrium run at one end of the path, and save states to start runs from."""
        points = self.route.points
        self.engine().extend_starts(points[-1] if starts.progress else points[0], starts)

    def drive_batch(self, batch: Batch) -> BatchWork:
        """Drive runs from their saved states, and return the work of each step in each run."""
        return BatchWork(self.engine().drive_batch(self.route.follow(batch.timing).points, batch))
