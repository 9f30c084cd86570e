"""A source that is the user's own Python file."""

import io
import shutil
from collections.abc import Iterable, Mapping
from contextlib import redirect_stderr, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import as_driven
from discrete_control.engines.read_files import digests, file_digest, files_read
from discrete_control.engines.requests import Batch, BatchWork, Driving, Held, Hold, Holding
from discrete_control.engines.small_call import RUNS, first_call, repeat_call
from discrete_control.engines.user_file import UserFile, defines, with_neighbors
from discrete_control.errors import InputError, RunError, blame
from discrete_control.identity import Identity, SmallCall
from discrete_control.models.statement import parse_controls
from discrete_control.protocol import Protocol, naive_protocol
from discrete_control.sources.external_sampler import ExternalSampler
from discrete_control.sources.source import Sampling, method_of

_FROZEN_NAME = "simulator.py"
_OWN_CODE = "the simulator's code"  # its name among the files of its identity
_ASKED_STATES, _ASKED_FRAMES = [0.2, 0.9], 64  # of the small call, for windows
_OBJECTIVE_RUNS = 16  # the fewest that `objective` is ever called with


@dataclass(frozen=True)
class Simulator(ExternalSampler):
    """A Python file whose own functions sample and drive the system, or give an objective."""

    file: str
    stated: Driving = field(default_factory=Driving)  # read from the file by `planned`
    needs_drive: bool = True  # a free energy by windows does not
    held_to: Identity | None = None  # what it said of itself when this run of ours began

    PATH_KEYS = frozenset({"simulator"})

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        if keys.get("energy_unit", "kT") != "kT":
            raise InputError("energy_unit: a simulator gives its energies in kT")
        file = str(folder / keys["simulator"])
        return cls(
            parse_controls(keys),
            sampling.mesh_points,
            sampling.frames,
            file,
            needs_drive="duration" in keys and method_of(keys) != "windows",
        )

    @property
    def files(self) -> list[str]:
        """The user's file, and the modules beside it that it imports."""
        return list(map(str, with_neighbors(Path(self.file))))

    @property
    def has_objective(self) -> bool:
        """Whether the file defines `objective`, a number to minimize in place of the work."""
        return defines(self._code, "objective")

    @property
    def time_step(self) -> float | None:
        return self.stated.time_step

    @property
    def driving(self) -> Driving:
        """The time step that the file states, and what a run costs beside its duration."""
        return self.stated

    def user_file(self) -> UserFile:
        return UserFile(self.file, self._code)

    @property
    def _code(self) -> Path:
        """The file whose code is run: its frozen copy, if there is one."""
        return Path(self.frozen_in, _FROZEN_NAME) if self.frozen_in else Path(self.file)

    def planned(self) -> Self:
        """Load and check the file, and return a copy with the times that it states."""
        planned, user_file = super().planned(), self.user_file()
        needed = "objective" if self.has_objective else "drive"
        user_file.require(needed if self.needs_drive else "sample")
        stated = Driving(
            user_file.time("time_step"),
            overhead=user_file.time("overhead", may_be_zero=True),
            batch_overhead=user_file.time("equilibration", may_be_zero=True) or 0.0,
        )
        return replace(planned, stated=stated)

    def frozen(self, folder: Path) -> Self:
        shutil.copyfile(self.file, folder / _FROZEN_NAME)
        return replace(self, frozen_in=str(folder))

    def identity(self, call: SmallCall, earlier: Identity | None) -> Identity:
        with blame(self.file):
            if earlier and earlier.call and self.facts.items() <= earlier.facts.items():
                call, answer = repeat_call(self._answer, earlier.call, earlier.answer)
            else:
                call, answer = first_call(self._answer, call)
        path = Path(self.file)
        files = digests(path, {*with_neighbors(path)[1:], *files_read(path)})
        return Identity(self.facts, call, answer, {_OWN_CODE: file_digest(self._code)} | files)

    def _answer(self, call: SmallCall) -> Floats:
        """Return the file's answer to a small call, with a row for each run."""
        self.user_file()  # loaded first, so that a logger of its own keeps the real stream
        with redirect_stderr(io.StringIO()):  # the user did not ask for these runs
            return self._small_runs(call)

    def _small_runs(self, call: SmallCall) -> Floats:
        if not call.steps:
            points = self.route.at(np.array(_ASKED_STATES))
            return np.array(
                [self.user_file().sample(at, _ASKED_FRAMES, call.seed).ravel() for at in points]
            )
        even = naive_protocol(0, 1, call.steps, call.duration)
        timing = as_driven(even, self.route.turns, self.time_step)
        protocol = self.own_protocol(timing)
        if not self.has_objective:
            both = (
                self.step_works(each, RUNS, call.seed) for each in (protocol, protocol.reversed())
            )
            return np.transpose([works for way in both for works in way])
        # An objective is one number, and may be blind to a change along an even ramp alone.
        bent = protocol if self.path else self.route.follow(timing.with_points(timing.points**2))
        values = np.full((1, 2), np.nan)
        for column, each in enumerate([protocol, bent]):
            with suppress(RunError):  # the search rules such a protocol out
                values[0, column] = self.objective(each, _OBJECTIVE_RUNS, call.seed)
        return values

    def resumed(self, folder: Path, identity: Identity) -> Self:
        return replace(super().resumed(folder, identity), held_to=identity)

    def require_unchanged(self) -> None:
        for name, before in self.held_to.files.items() if self.held_to else ():
            path = Path(self.file).parent / name
            if name != _OWN_CODE and file_digest(path) != before:
                raise InputError(
                    f"{path}: it changed while the simulator was at work, so this stopped before "
                    "any runs were mixed; the same command goes on if the saved ones still hold"
                )

    def require_working(self, failure: str) -> None:
        """Raise a failure as an InputError if the small call now fails too.

        Then something that the simulator needs is down, and no run or protocol is to blame.
        """
        if self.held_to and self.held_to.call and self.held_to.answer:
            with suppress(RunError):
                if np.isfinite(self._answer(self.held_to.call)).any():
                    return
            raise InputError(failure)

    def drive_batch(self, batch: Batch) -> BatchWork:
        work = super().drive_batch(batch)
        if work.failures:
            self.require_working(work.failures[max(work.failures)])
        return work

    @property
    def holding(self) -> Holding:
        if (interval := self.user_file().time("interval")) is None:
            raise InputError(f"{self.file}: it must define interval, the time between frames")
        return Holding(interval, settling=self.stated.batch_overhead)

    def hold(self, request: Hold) -> Held:
        try:
            values = self.user_file().sample(
                self.route.at(np.array([request.state]))[0], request.frames, request.seed
            )
        except RunError as error:
            self.require_working(str(error))
            raise
        return Held(values[:, np.ptp(self.route.points, axis=0) > 0])

    def gradients(self, point: Floats, moving: Floats, seed: int) -> tuple[Floats, float]:
        """Return dE/dλ[frame, control] from the file's `sample`, and the time between frames."""
        user_file = self.user_file()
        user_file.require("sample")
        interval = self.holding.interval
        return user_file.sample(point, self.frames, seed), interval

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        """Return work[step, run] from the file's `drive`, with dwells of whole time steps."""
        whole = self.for_engine(protocol)
        return self.user_file().drive(whole.points, whole.dwells, runs, seed).T

    def objective(self, protocol: Protocol, runs: int, seed: int) -> float:
        """Return what the file's `objective` gives for the protocol."""
        points = self.in_controls(protocol).points
        return self.user_file().objective(points, protocol.dwells, runs, seed)
