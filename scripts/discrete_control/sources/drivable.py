"""The base of the sources whose system can be driven through a protocol.

A free energy is measured in rounds, each of which drives batches of runs with one timing. A timing
is a protocol whose one control is the progress along the controls' path, from 0 to 1.
"""

from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.models.statement import Control, stated_path
from discrete_control.nonequilibrium.rounds.batch import Batch, BatchWork, Driving, Starts
from discrete_control.nonequilibrium.work import WorkSample
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source

# The keys of a study file that go with such a source.
SHARED_KEYS = frozenset({"sampling", "path", "error", "budget", "overhead"})


class Drivable(Source):
    """A source that can drive runs, and so give a free energy by rounds."""

    can_be_driven = True
    # Whether its runs start from states that are saved along an equilibrium run at each end.
    keeps_starts: ClassVar[bool] = False

    if TYPE_CHECKING:  # each kind has this, as a field or as a property

        @property
        def controls(self) -> dict[str, Control]: ...

    @abstractmethod
    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        """Drive runs from equilibrium, and give each step's work in every run, in kT."""

    def drive(self, protocol: Protocol, runs: int, seed: int) -> WorkSample:
        """Drive that many runs from equilibrium, and return their work."""
        return WorkSample.of_steps(self.step_works(protocol, runs, seed))

    @property
    def control_names(self) -> tuple[str, ...]:
        return tuple(self.controls)

    @property
    def path(self) -> dict[str, list[float]]:
        """The study's controls at each corner of its path, or nothing if it states no path."""
        return stated_path(self.controls)

    @property
    def corners(self) -> dict[str, list[float]]:
        """Each control's values at the path's corners. Without a path, its start and its end."""
        return self.path or {name: [c.start, c.end] for name, c in self.controls.items()}

    # What the rounds of `free-energy` need.

    @property
    def route(self) -> ControlPath:
        """The path that the progress of a timing counts along."""
        return ControlPath.of(self.corners)

    @property
    @abstractmethod
    def identity(self) -> object:
        """The values that define the system. Saved runs are reused only while these match.

        They are plain data, and do not depend on where the system's files lie.
        """

    @property
    def driving(self) -> Driving:
        """How its engine drives, and what a run costs beside its duration."""
        return Driving(time_step=self.time_step)

    @property
    def energy_unit(self) -> tuple[str, float]:
        """The unit that energies are reported in, and kT in that unit."""
        return "kT", 1.0

    def extend_starts(self, starts: Starts) -> None:
        """Save the states that a round's runs start from. It is called only if `keeps_starts`."""
        raise NotImplementedError

    def drive_batch(self, batch: Batch) -> BatchWork:
        """Drive one batch of a round, and return the work of each step in each run."""
        # With a stated path, the source's own control is already the progress.
        protocol = batch.timing if self.path else self.route.follow(batch.timing)
        return BatchWork(np.transpose(list(self.step_works(protocol, len(batch.runs), batch.seed))))

    def schedule(self, timing: Protocol, stride: int) -> Schedule:
        """Return the timing in the study's own controls, for an engine to follow.

        `stride` is the number of time steps between the rows of dH/dλ that the engine writes.
        """
        points = self.route.follow(timing).points
        return Schedule(
            timing.dwells,
            dict(zip(self.corners, points.T, strict=True)),
            self.time_step,
            ramp_times=timing.ramp_times,
            time_unit=self.TIME_UNIT,
            stride=stride,
        )
