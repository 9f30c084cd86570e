"""The jobs that a round consists of. They know nothing of processes or of where files lie."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from discrete_control.sources.drivable import Drivable

Plan = TypeVar("Plan")  # of one round
Result = TypeVar("Result")  # of one round
Arrays = dict[str, Any]  # what a job measured, by name


class JobName(NamedTuple):
    round: int
    name: str

    def __str__(self) -> str:
        return f"{self.round}/{self.name}"

    @classmethod
    def parse(cls, text: str) -> "JobName":
        number, name = text.split("/")
        return cls(int(number), name)


@dataclass(frozen=True)
class Job:
    """A piece of a round's work. One that does not measure only prepares files for others."""

    activity: str  # for the progress bar
    waits_for: tuple[JobName, ...] = ()
    measures: bool = True
    leaves_files: bool = False  # a job that measures may also have a folder that others need


class Procedure(ABC, Generic[Plan, Result]):
    """How a round is carried out. It is a dataclass of plain values, for jobs to pass on."""

    NAME: ClassVar[str]
    PLAN: ClassVar[type]  # a dataclass, which each round saves

    @abstractmethod
    def jobs(self, number: int, plan: Plan) -> dict[str, Job]:
        """Return the jobs of the round of that number, by names such as "forward-0"."""

    @abstractmethod
    def run(
        self, source: Drivable, job: JobName, plan: Plan, folder_of: Callable[[JobName], Path]
    ) -> Arrays:
        """Do a job. Any files of the engine go into the job's folder."""

    @abstractmethod
    def gather(self, plan: Plan, read: Callable[[str], Arrays]) -> Result:
        """Return a finished round's result. `read` gives what the job of a name measured."""
