"""The loop. The command and the workflow take the same steps, on the same folder."""

import math
import pkgutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.errors import InputError, one_line
from discrete_control.free_energies.method import (
    Arrays,
    Conclusion,
    Job,
    JobName,
    Method,
    Outlook,
    Target,
)
from discrete_control.free_energies.rounds import FIRST_FORM, Round, SavedRounds
from discrete_control.resuming import locked
from discrete_control.sources.catalog import pack_source, unpack_source
from discrete_control.sources.drivable import Drivable
from discrete_control.storage import is_complete_folder, set_aside

Spread = Callable[[Callable[..., Any], Sequence[Sequence[Any]], str], list[Any]]  # `Workers.map`


def in_turn(function: Callable[..., Any], tasks: Sequence[Sequence[Any]], _: str) -> list[Any]:
    """Spread nothing: do the tasks in this process."""
    return [function(*task) for task in tasks]


class Standing(NamedTuple):
    """The finished rounds, what they show, and the jobs to run next, if the loop is not over."""

    history: list[Any]
    outlook: Outlook[Any]
    jobs: dict[JobName, Job]


@dataclass(frozen=True)
class Loop:
    """A system, a method and a target, with the folder whose rounds are known to be theirs."""

    source: Drivable
    method: Method[Any, Any]
    target: Target
    saved: SavedRounds
    labels: list[str]  # those of the rounds that count; new ones get the first
    engine: str
    units: dict[str, str]
    assumed: list[str]

    def pack(self) -> dict[str, Any]:
        """Return the loop as plain data, for another process."""
        kind = type(self.method)
        plain = {name: vars(self)[name] for name in ("target", "labels", "engine", "units")}
        return dict(msgspec.to_builtins(plain)) | {
            "source": pack_source(self.source),
            "method": [f"{kind.__module__}:{kind.__name__}", msgspec.to_builtins(self.method)],
            "saved": str(self.saved.path),
            "assumed": self.assumed,
        }

    @classmethod
    def unpack(cls, stored: dict[str, Any]) -> Self:
        kind, method = stored["method"]
        parts = {
            "source": unpack_source(stored["source"]),
            "method": msgspec.convert(method, pkgutil.resolve_name(kind)),
            "target": Target(**stored["target"]),
            "saved": SavedRounds(Path(stored["saved"])),
        }
        return cls(**{each.name: stored[each.name] for each in fields(cls)} | parts)

    def advance(self, known: Sequence[Any] = ()) -> Standing:
        """Load the finished rounds after the `known` ones, and plan the next unless all is done.

        Every round that is on disk counts, even if an earlier one already reaches the target.
        """
        history = self.history(known)
        number, outlook = len(history) + 1, self.method.look_ahead(history, self.target)
        planned = self._round(number)
        is_begun = self.saved.is_begun(number)
        if planned and is_begun:  # a killed run left it, and its work must not be lost
            outlook = replace(outlook, following=self.method.unpack(planned.plan))
        has_later_runs = any(self.saved.jobs_with_files(number + 1))
        if self.method.is_final(outlook, self.target) and not has_later_runs:
            return Standing(history, outlook, {})
        if not (planned and is_begun):
            plan = self.method.pack(outlook.following)
            # Runs of the first form cannot restore their plan, but planning again gives it.
            is_first_form = is_begun and FIRST_FORM in self.labels
            label = FIRST_FORM if is_first_form else self.labels[0]
            self.saved.save_round(number, Round(label, self.engine, self.method.NAME, plan))
        jobs = self._missing_jobs(number)
        return Standing(history, outlook, jobs) if jobs else self.advance(history)

    def history(self, known: Sequence[Any] = ()) -> list[Any]:
        """Return the `known` results, and those of the finished rounds that follow them."""
        history = list(known)
        while (planned := self._round(number := len(history) + 1)) and not self._missing_jobs(
            number
        ):
            history.append(self.method.gather(self._plan(planned), self._reader(number, planned)))
        return history

    def run(self, name: JobName) -> None:
        """Do a job, unless its work is on disk. The jobs that it waits for must be done."""
        # A cluster's job may outlive the run that sent it, and still be at this one.
        with locked(self.saved.plan_file(name.round).with_name(f".{name.name}.lock"), wait=True):
            if self._is_done(name):
                return
            measured = self.measure(name)
            if self._job(name).measures and not self._is_measured(name):
                if (damaged := self.saved.file_of(name)).exists():
                    set_aside(damaged)
                self.saved.save_job(name, self._planned(name.round), measured)

    def measure(self, name: JobName) -> Arrays:
        """Do a job, and return what it measured."""
        self.source.require_unchanged()
        plan = self._plan(self._planned(name.round))
        measured = self.method.run(self.source, name, plan, self.saved.folder_of)
        self.source.require_unchanged()
        return measured

    def run_to_the_end(self, spread: Spread, report: Callable[[str], None]) -> Standing:
        """Run round after round. `report` gets a line after each."""
        standing = self.advance()
        while standing.jobs:
            began = time.monotonic()
            self._run_all(standing.jobs, spread)
            simulated_time = self.method.simulated_time(standing.outlook.following)
            pace = (time.monotonic() - began) / simulated_time
            standing = self.advance(standing.history)
            report(self._round_line(standing, pace))
        return standing

    def conclude(self, standing: Standing) -> Conclusion:
        """Return the result of a loop that is over."""
        history, outlook, _ = standing
        found = self.method.conclude(self.source, history, outlook, self.target)
        unit, thermal_energy = self.source.energy_unit
        summary = {"format_version": FORMAT_VERSION, **found.record.summary}
        summary |= {"units": self.units, "energy_unit": unit, "thermal_energy": thermal_energy}
        noted, corners = self.source.findings, self.source.corners
        summary["assumed"] = [*summary["assumed"], *noted.assumed, *self.assumed]
        summary["warnings"] = [*summary["warnings"], *noted.warnings]
        summary |= {"method": self.method.NAME, "end_names": list(self.source.end_names)}
        for end, corner in ("start", 0), ("end", -1):
            summary[end] = {name: values[corner] for name, values in corners.items()}
        if self.engine:
            versions = [self._planned(number + 1).engine for number in range(len(history))]
            summary["engine"] = ", ".join(dict.fromkeys(filter(None, [*versions, self.engine])))
        return found._replace(record=replace(found.record, summary=summary))

    def _run_all(self, jobs: dict[JobName, Job], spread: Spread) -> None:
        """Run the jobs in their order. One that fails is raised once those beside it are saved."""
        order = TopologicalSorter({name: job.waits_for for name, job in jobs.items()})
        order.prepare()
        while ready := order.get_ready():
            activity = f"{jobs[ready[0]].activity}, round {ready[0].round}"
            for failure in filter(None, spread(self._failure_of, [[n] for n in ready], activity)):
                raise InputError(failure)
            order.done(*ready)

    def _failure_of(self, name: JobName) -> str | None:
        try:
            self.run(name)
        except (InputError, OSError, MemoryError) as error:
            return one_line(error)
        return None

    def _round(self, number: int) -> Round | None:
        planned = self.saved.load_round(number)
        if planned:
            self._require_own(planned, self.saved.plan_file(number))
        return planned

    def _planned(self, number: int) -> Round:
        if not (planned := self._round(number)):
            raise InputError(f"{self.saved.plan_file(number)}: it is gone; run the command again")
        return planned

    def _plan(self, planned: Round) -> Any:
        return self.method.unpack(planned.plan)

    def _require_own(self, planned: Round, path: Path) -> None:
        if planned.system not in self.labels or planned.method != self.method.NAME:
            raise InputError(
                f"{path}: it comes from another system than this folder's, and cannot be mixed "
                "with it; move it elsewhere"
            )

    def _job(self, name: JobName) -> Job:
        return self.method.jobs(name.round, self._plan(self._planned(name.round)))[name.name]

    def _measured(self, name: JobName, planned: Round) -> Arrays | None:
        """Return what a job measured for that round, or None if it is not whole on disk."""
        if not (saved := self.saved.load_job(name)):
            return None
        measured, origin = saved
        if origin is None:
            return measured if planned.system == FIRST_FORM else None
        self._require_own(origin, self.saved.file_of(name))
        return measured if origin.plan == planned.plan else None

    def _reader(self, number: int, planned: Round) -> Callable[[str], Arrays]:
        def read(job: str) -> Arrays:
            name = JobName(number, job)
            if (measured := self._measured(name, planned)) is None:
                raise InputError(f"{self.saved.file_of(name)}: it is gone; run the command again")
            return measured

        return read

    def _is_measured(self, name: JobName) -> bool:
        return self._measured(name, self._planned(name.round)) is not None

    def _is_done(self, name: JobName) -> bool:
        job, folder = self._job(name), self.saved.folder_of(name)
        if job.measures and not self._is_measured(name):
            return False
        return (job.measures and not job.leaves_files) or is_complete_folder(folder)

    def _missing_jobs(self, number: int) -> dict[JobName, Job]:
        """Return the round's measurements that are not on disk, and what they still wait for."""
        planned = self._planned(number)
        missing = {
            JobName(number, name): job
            for name, job in self.method.jobs(number, self._plan(planned)).items()
            if job.measures and self._measured(JobName(number, name), planned) is None
        }
        unchecked = list(dict.fromkeys(n for job in missing.values() for n in job.waits_for))
        for name in unchecked:
            if name not in missing and not self._is_done(name):
                missing[name] = self._job(name)
                unchecked += missing[name].waits_for
        return {
            name: replace(job, waits_for=tuple(each for each in job.waits_for if each in missing))
            for name, job in missing.items()
        }

    def _round_line(self, standing: Standing, pace: float) -> str:
        """Say what the last round did, where ΔF stands, and how long is left.

        `pace` is the seconds that a unit of simulated time took.
        """
        history, outlook, jobs = standing
        assert outlook.so_far is not None
        line = f"round {len(history)}: {self.method.describe(history[-1])}"
        if math.isfinite(outlook.so_far.error):
            line += f"; {outlook.so_far.text}"
        if jobs and outlook.remaining_time:
            line += f"; about {_clock_time(pace * outlook.remaining_time)} left"
        return line


def _clock_time(seconds: float) -> str:
    """Write a time in the largest unit of which it holds at least two."""
    for unit, length in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
