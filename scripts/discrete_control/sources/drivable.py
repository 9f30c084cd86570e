"""The base of the sources whose system can be driven through a protocol."""

from abc import abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.engines.requests import Batch, BatchWork, Driving, Held, Hold, Holding, Starts
from discrete_control.errors import InputError, RunError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.identity import Identity, SmallCall
from discrete_control.models.statement import Control, stated_path
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.work import WorkSample, failures
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed
from discrete_control.sources.source import Source

# The keys of a study file that go with such a source.
SHARED_KEYS = frozenset({"sampling", "path", "error", "budget", "overhead", "repeats", "method"})


class Drivable(Source):
    """A source that can drive runs, and so give a free energy by rounds."""

    can_be_driven = True

    if TYPE_CHECKING:  # each kind has this, as a field or as a property

        @property
        def controls(self) -> dict[str, Control]: ...

    @abstractmethod
    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        """Drive runs from equilibrium, and give each step's work in every run, in kT."""

    def drive(self, protocol: Protocol, runs: int, seed: int) -> WorkSample:
        return WorkSample.of_steps(self.step_works(protocol, runs, seed))

    @property
    def control_names(self) -> tuple[str, ...]:
        return tuple(self.controls)

    @property
    def path(self) -> dict[str, list[float]]:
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

    def own_protocol(self, timing: Protocol) -> Protocol:
        """Return the timing as `drive` takes it. With a stated path, that is as it stands."""
        return timing if self.path else self.route.follow(timing)

    @property
    def facts(self) -> dict[str, str]:
        """The values that define the system, by name. None tells where its files lie."""
        return {"the controls or their path": repr(list(self.corners.values()))}

    def identity(self, call: SmallCall, earlier: Identity | None) -> Identity:
        """Ask the system what it is. `earlier` is what the work that is saved came from.

        A system that is code repeats the earlier one's call, or else answers this one.
        """
        return Identity(self.facts)

    def frozen(self, folder: Path) -> Self:
        """Copy its inputs into the folder, and return a source that reads them there."""
        return self

    def try_out(self) -> None:
        """Raise InputError for what a brief trial shows. A new, frozen system gets one."""

    def resumed(self, folder: Path, identity: Identity) -> Self:
        """Return the frozen source, with its inputs now in the folder, held to the identity."""
        return self

    def require_unchanged(self) -> None:
        """Raise InputError if an input that could not be frozen has changed."""

    @property
    def findings(self) -> Findings:
        """What the user must know of how their system was understood."""
        return Findings()

    @property
    def end_names(self) -> tuple[str, str]:
        """What the system is at the start of the path and at its end, if it has words for that."""
        return "", ""

    @property
    def driving(self) -> Driving:
        """How its engine drives, and what a run costs beside its duration."""
        return Driving(time_step=self.time_step)

    @property
    def energy_unit(self) -> tuple[str, float]:
        """The unit that energies are reported in, and kT in that unit."""
        return "kT", 1.0

    @property
    def effort(self) -> float | None:
        """What a unit of its time costs against another system's: its atoms over its time step."""
        return None

    def extend_starts(self, starts: Starts) -> None:
        """Save the states that a round's runs start from. Only some engines keep such states."""
        raise NotImplementedError

    def drive_batch(self, batch: Batch) -> BatchWork:
        """Drive one batch of a round, and return the work of each step in each run."""
        protocol = self.own_protocol(batch.timing)
        works, causes = self._surviving_works(protocol, len(batch.runs), batch.seed)
        return BatchWork(works, failures=failures(works) | causes)

    def _surviving_works(
        self, protocol: Protocol, runs: int, seed: int
    ) -> tuple[Floats, dict[int, str]]:
        """Return work[run, step], and the cause for each run that raised an error, by its row.

        One such run takes the others of its call with it. So it counts as failed, and they are
        driven anew in two halves. A failure that does not repeat was the machine's.
        """
        for _ in range(2):
            try:
                return np.transpose(list(self.step_works(protocol, runs, seed))), {}
            except RunError as error:
                cause = str(error)
        works, causes = np.full((1, len(protocol.steps)), np.inf), {0: cause}
        for half, count in enumerate([runs // 2, (runs - 1) // 2]):
            if count:
                more, more_causes = self._surviving_works(protocol, count, derived_seed(seed, half))
                causes |= {len(works) + row: text for row, text in more_causes.items()}
                works = np.vstack([works, more])
        return works, causes

    @property
    def components(self) -> dict[str, list[float]]:
        """All that its windows set, at the path's corners. Usually that is the controls."""
        return self.corners

    @property
    def holding(self) -> Holding:
        """How its engine samples a window, and what that costs."""
        raise InputError(
            "method: this system has no windows to sample; give a duration, for switches"
        )

    def hold(self, request: Hold) -> Held:
        """Sample one state in equilibrium. Raise RunError if it blows up."""
        raise NotImplementedError

    def state_files(self, states: Floats, times: Floats) -> dict[str, str]:
        """Return its engine's input for a window at each of these states, by the file's name."""
        return {}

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
