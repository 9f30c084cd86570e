"""The race of a design, on the same jobs and files as the rounds of a free energy."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from discrete_control.free_energies.jobs import Arrays, Job, JobName, Procedure
from discrete_control.free_energies.rounds import SavedRounds
from discrete_control.free_energies.runner import Runner, Spread
from discrete_control.nonequilibrium.race import (
    ROUNDS,
    History,
    RaceRound,
    Results,
    next_round,
    results_by_protocol,
)
from discrete_control.nonequilibrium.work import WorkSample
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.source import Source


@dataclass(frozen=True)
class Racing(Procedure[RaceRound, tuple[RaceRound, Results]]):
    """Its jobs are "drive-0" and so on, which share out the batches of all rivals."""

    most_jobs: int | None = None  # in a round, where starting a job is dear

    NAME = "race"
    PLAN = RaceRound

    def jobs(self, number: int, plan: RaceRound) -> dict[str, Job]:
        return dict.fromkeys(self._shares(plan), Job("driving"))

    def run(
        self, source: Drivable, job: JobName, plan: RaceRound, folder_of: Callable[[JobName], Path]
    ) -> Arrays:
        batches, arrays = plan.batches, Arrays()
        for index in self._shares(plan)[job.name]:
            sample = source.drive(*batches[index].arguments)
            arrays |= {f"{part}{index}": values for part, values in vars(sample).items()}
        return arrays

    def gather(self, plan: RaceRound, read: Callable[[str], Arrays]) -> tuple[RaceRound, Results]:
        arrays = {name: values for job in self._shares(plan) for name, values in read(job).items()}
        samples = [
            WorkSample(arrays[f"values{n}"], arrays[f"by_step{n}"], int(arrays[f"blown_up{n}"]))
            for n in range(len(plan.batches))
        ]
        return plan, results_by_protocol(plan.batches, samples)

    def _shares(self, plan: RaceRound) -> dict[str, range]:
        """Return the numbers of each job's batches."""
        batches = len(plan.batches)
        jobs = min(batches, self.most_jobs or batches)
        return {f"drive-{job}": range(job, batches, jobs) for job in range(jobs)}


@dataclass(frozen=True)
class Race(Runner):
    """The rounds that follow from a first one."""

    first: RaceRound

    @classmethod
    def of(
        cls, source: Source, first: RaceRound, folder: Path, most_jobs: int | None = None
    ) -> "Race":
        """Begin the race in a folder that no other race uses."""
        assert isinstance(source, Drivable)
        return cls(source, Racing(most_jobs), SavedRounds(folder), [Racing.NAME], "", first)

    def next_jobs(self) -> dict[JobName, Job]:
        history = self.history()
        while (number := len(history) + 1) <= ROUNDS:
            if not self._round(number):
                planned = next_round(history) if history else self.first
                self._save_round(number, planned, self.labels[0])
            if jobs := self._missing_jobs(number):
                return jobs
            history = self.history(history)  # that round had nothing to decide
        return {}

    def finish(self, spread: Spread) -> History:
        """Do every job that is missing, and return all rounds."""
        while jobs := self.next_jobs():
            self._run_all(jobs, spread)
        return self.history()


def run_race(source: Source, spread: Spread, first: RaceRound) -> History:
    """Run a whole race, and keep no files."""
    with tempfile.TemporaryDirectory(prefix="discrete-control-") as folder:
        return Race.of(source, first, Path(folder)).finish(spread)
