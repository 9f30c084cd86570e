"""A source that is the user's own Python file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from discrete_control.arrays import Floats
from discrete_control.engines.user_file import UserFile, defines, with_neighbors
from discrete_control.errors import InputError
from discrete_control.models.statement import parse_controls
from discrete_control.nonequilibrium.rounds.batch import Driving
from discrete_control.protocol import Protocol
from discrete_control.sources.external_sampler import ExternalSampler
from discrete_control.sources.source import Sampling


@dataclass(frozen=True)
class Simulator(ExternalSampler):
    """A Python file whose own functions sample and drive the system, or give an objective."""

    file: str
    stated: Driving = field(default_factory=Driving)  # read from the file by `planned`

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from a study file's checked keys. Paths start from `folder`."""
        if keys.get("energy_unit", "kT") != "kT":
            raise InputError("energy_unit: a simulator gives its energies in kT")
        file = str(folder / keys["simulator"])
        return cls(parse_controls(keys), sampling.mesh_points, sampling.frames, file)

    @property
    def files(self) -> list[str]:
        """The user's file, and the modules beside it that it imports."""
        return list(map(str, with_neighbors(Path(self.file))))

    @property
    def has_objective(self) -> bool:
        """Whether the file defines `objective`, a number to minimize in place of the work."""
        return defines(Path(self.file), "objective")

    @property
    def time_step(self) -> float | None:
        return self.stated.time_step

    @property
    def driving(self) -> Driving:
        """The time step that the file states, and what a run costs beside its duration."""
        return self.stated

    def planned(self) -> Self:
        """Load and check the file, and return a copy with its hash and the times that it states."""
        planned, user_file = super().planned(), UserFile(self.file)
        user_file.require("objective" if self.has_objective else "drive")
        stated = Driving(
            user_file.time("time_step"),
            overhead=user_file.time("overhead", may_be_zero=True),
            batch_overhead=user_file.time("equilibration", may_be_zero=True) or 0.0,
        )
        return replace(planned, stated=stated)

    def gradients(self, point: Floats, moving: Floats, seed: int) -> tuple[Floats, float]:
        """Return dE/dλ[frame, control] from the file's `sample`, and the time between frames."""
        user_file = UserFile(self.file)
        user_file.require("sample")
        if (interval := user_file.time("interval")) is None:
            raise InputError(f"{self.file}: it must define interval, the time between frames")
        return user_file.sample(point, self.frames, seed), interval

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        """Return work[step, run] from the file's `drive`, with dwells of whole time steps."""
        whole = self.in_controls(protocol.in_whole_steps(self.time_step))
        return UserFile(self.file).drive(whole.points, whole.dwells, runs, seed).T

    def objective(self, protocol: Protocol, runs: int, seed: int) -> float:
        """Return what the file's `objective` gives for the protocol."""
        points = self.in_controls(protocol).points
        return UserFile(self.file).objective(points, protocol.dwells, runs, seed)
