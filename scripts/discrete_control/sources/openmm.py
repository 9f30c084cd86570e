"""A source that is a serialized OpenMM system."""

import math
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.engines.hardware import Hardware
from discrete_control.engines.requests import Batch, BatchWork, Driving, Held, Hold, Holding, Starts
from discrete_control.engines.settings import WINDOW_INTERVAL, OpenMMSettings, settling_time
from discrete_control.errors import InputError
from discrete_control.models.statement import parse_controls
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.work import failures
from discrete_control.protocol import Protocol
from discrete_control.sources.external_sampler import ExternalSampler
from discrete_control.sources.source import Sampling
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.engines.openmm_system import OpenMMSystem

# The fewest time steps in a dwell. A step's work takes two evaluations of the energy, which add a
# fifth to the time of a dwell this short.
_STEPS_PER_DWELL = 10
_FILE_KEYS = "system", "state", "end_state"
_WHOLE_STEPS = 1e-6  # the share by which the interval may miss a whole number of time steps


@dataclass(frozen=True)
class OpenMM(ExternalSampler):
    """An OpenMM system and state, whose global parameters are the controls."""

    settings: OpenMMSettings

    KEYS = ExternalSampler.KEYS - {"overhead"}
    PATH_KEYS = frozenset({"openmm.system", "openmm.state"})
    TIME_UNIT = "ps"

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        if "temperature" not in keys:
            raise InputError("temperature: missing; give it in kelvin")
        own = keys["openmm"]
        paths = [str(folder / name) for name in (own["system"], *own["state"])]
        files = dict(zip(_FILE_KEYS, paths, strict=False))
        settings = OpenMMSettings(**own | files, temperature=keys["temperature"])
        stride = settings.frame_interval / settings.time_step
        if stride < 0.5 or not math.isclose(stride, round(stride), rel_tol=_WHOLE_STEPS):
            raise InputError("openmm.interval: it must be a whole number of time steps")
        return cls(
            parse_controls(keys),
            sampling.mesh_points,
            sampling.frames,
            settings,
            hardware=Hardware(threads=settings.threads, gpus=settings.gpus),
        )

    @property
    def files(self) -> list[str]:
        return [path for key in _FILE_KEYS if (path := getattr(self.settings, key))]

    @property
    def time_step(self) -> float:
        return self.settings.time_step

    @property
    def energy_unit(self) -> tuple[str, float]:
        return "kJ/mol", thermal_energy("kJ/mol", self.settings.temperature)

    @property
    def effort(self) -> float:
        return float(self.engine().system.getNumParticles() / self.time_step)

    @property
    def driving(self) -> Driving:
        return Driving(
            self.time_step,
            _STEPS_PER_DWELL,
            overhead=self.settings.spacing_for(0),
            equilibration=self.settings.equilibration,
            keeps_starts=True,
        )

    @property
    def engine_version(self) -> str:
        return f"OpenMM {metadata.version('openmm')}"

    @property
    def facts(self) -> dict[str, str]:
        own = self.settings
        return {
            **super().facts,
            **self.engine().digests(),
            "controls": ", ".join(self.corners),
            "temperature": repr(float(own.temperature)),
            "openmm.friction_rate": repr(float(own.friction_rate)),
            "time_step": repr(own.time_step),
        }

    @property
    def findings(self) -> Findings:
        return Findings(warnings=self.engine().warnings())

    def frozen(self, folder: Path) -> Self:
        for path, key in zip(self.files, _FILE_KEYS, strict=False):
            shutil.copyfile(path, folder / f"{key}.xml")
        return replace(self, frozen_in=str(folder))

    def engine(self) -> "OpenMMSystem":
        """Load the system into OpenMM."""
        from discrete_control.engines.openmm_system import OpenMMSystem

        ranges = self.path or {name: [c.low, c.high] for name, c in self.controls.items()}
        settings = self.settings
        if self.frozen_in:
            keys = _FILE_KEYS[: len(self.files)]
            copies: dict[str, Any] = {key: f"{self.frozen_in}/{key}.xml" for key in keys}
            settings = replace(settings, **copies)
        return OpenMMSystem(settings, ranges, self.route if self.path else None)

    def planned(self) -> Self:
        """Check that OpenMM can set the system up."""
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
        return self.engine().drive(self.for_engine(protocol), range(runs), seed).T

    @property
    def holding(self) -> Holding:
        own = self.settings
        interval = own.interval or max(1, round(WINDOW_INTERVAL / own.time_step)) * own.time_step
        settling = settling_time(own.equilibration, interval)
        return Holding(interval, True, own.equilibration, settling, gives_energies=True)

    def hold(self, request: Hold) -> Held:
        points = self.route.at(np.array([request.state, *request.neighbors]))
        gradients, differences = self.engine().hold(points, request, self.holding.interval)
        return Held(gradients[:, np.ptp(self.route.points, axis=0) > 0], differences)

    def extend_starts(self, starts: Starts) -> None:
        points = self.route.points
        self.engine().extend_starts(points[-1] if starts.is_at_end else points[0], starts)

    def drive_batch(self, batch: Batch) -> BatchWork:
        protocol = self.route.follow(batch.timing)
        works = self.engine().drive(protocol, batch.runs, batch.seed, batch.starts)
        return BatchWork(works, failures=failures(works))
