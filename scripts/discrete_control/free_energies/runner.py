"""Do the jobs of rounds in a folder, and never one whose work is already there."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, one_line
from discrete_control.free_energies.jobs import Arrays, Job, JobName, Procedure
from discrete_control.free_energies.rounds import FIRST_FORM, Round, SavedRounds
from discrete_control.plain_data import from_plain, to_plain
from discrete_control.resuming import locked
from discrete_control.sources.drivable import Drivable
from discrete_control.storage import is_complete_folder, set_aside

Spread = Callable[[Callable[..., Any], Sequence[Sequence[Any]], str], list[Any]]  # `Workers.map`


def in_turn(function: Callable[..., Any], tasks: Sequence[Sequence[Any]], _: str) -> list[Any]:
    """Spread nothing: do the tasks in this process."""
    return [function(*task) for task in tasks]


@dataclass(frozen=True)
class Runner(ABC):
    """A system and a procedure, with the folder whose rounds are known to be theirs."""

    source: Drivable
    method: Procedure[Any, Any]
    saved: SavedRounds
    labels: list[str]  # those of the rounds that count; new ones get the first
    engine: str

    @abstractmethod
    def next_jobs(self) -> dict[JobName, Job]:
        """Plan the round after the finished ones, and return its jobs. At the end there is none."""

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

    def _save_round(self, number: int, plan: object, label: str) -> None:
        self.saved.save_round(number, Round(label, self.engine, self.method.NAME, to_plain(plan)))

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
        return from_plain(planned.plan, self.method.PLAN)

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
