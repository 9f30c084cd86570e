"""What the loop asks of a method, which knows nothing of processes or of where files lie."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from discrete_control.identity import SmallCall
from discrete_control.sources.drivable import Drivable

if TYPE_CHECKING:
    from discrete_control.designing.record import DesignRecord
    from discrete_control.files.schedules.schedule import Schedule
    from discrete_control.plots.style import Drawing

Plan = TypeVar("Plan")  # of one round
Result = TypeVar("Result")  # of one round
Arrays = dict[str, Any]  # what a job measured, by name

_SMALL_ERROR = 0.02  # in kT: under this error, ΔF is shown with four decimals in place of two


@dataclass(frozen=True)
class Target:
    """The standard error of ΔF at which the rounds stop, and the most that they may spend."""

    error: float  # in kT
    budget: float | None = None  # of simulated time

    def shortfall(self, error: float, remaining_time: float) -> str:
        """Say that the budget ended at that error, and what the rest would take."""
        return (
            f"the budget ends at an error of {error:.2g} kT; reaching {self.error:g} kT would take "
            f"about {remaining_time:.3g} more, so raise it and run again"
        )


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


@dataclass(frozen=True)
class Assessment:
    """ΔF in kT from the rounds so far, and what speaks against it."""

    free_energy: float
    error: float
    simulated_time: float
    is_error_known: bool  # there is enough evidence for the error to be trusted
    is_hopeless: bool = False  # more rounds would not lift the doubts
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        digits = 2 if self.error >= _SMALL_ERROR else 4
        return f"ΔF = {self.free_energy:z.{digits}f} ± {self.error:.{digits}f} kT"

    def reaches(self, target: Target) -> bool:
        return self.is_error_known and self.error <= target.error

    def is_final(self, target: Target) -> bool:
        """Tell whether to stop: the target is reached, or more rounds would not help."""
        return self.reaches(target) or self.is_hopeless


@dataclass(frozen=True)
class Outlook(Generic[Plan]):
    """Where the rounds stand, and what comes next."""

    so_far: Assessment | None  # None before the first round
    following: Plan
    remaining_time: float  # of simulation, to reach the target


class Conclusion(NamedTuple):
    record: "DesignRecord"
    schedule: "Schedule | None"
    draw: "Callable[[DesignRecord], Drawing]"
    files: Mapping[str, str] = MappingProxyType({})  # further ones, by name


class Method(ABC, Generic[Plan, Result]):
    """A way to a free energy. It is a dataclass of plain values, so that jobs can pass it on."""

    NAME: ClassVar[str]

    @property
    @abstractmethod
    def facts(self) -> dict[str, str]:
        """The settings that saved rounds were made with, and that may not change unasked."""

    @property
    @abstractmethod
    def small_call(self) -> SmallCall:
        """A call that a simulator for this method can be expected to answer."""

    @abstractmethod
    def look_ahead(self, history: Sequence[Result], target: Target) -> Outlook[Plan]:
        """Assess the history and plan the next round, from nothing else."""

    @abstractmethod
    def simulated_time(self, plan: Plan) -> float: ...

    @abstractmethod
    def jobs(self, number: int, plan: Plan) -> dict[str, Job]:
        """Return the jobs of the round of that number, by name."""

    @abstractmethod
    def run(
        self, source: Drivable, job: JobName, plan: Plan, folder_of: Callable[[JobName], Path]
    ) -> Arrays:
        """Do a job. Any files of the engine go into the job's folder."""

    @abstractmethod
    def gather(self, plan: Plan, read: Callable[[str], Arrays]) -> Result:
        """Return a finished round's result. `read` gives what the job of a name measured."""

    @abstractmethod
    def runs_in(self, measured: Arrays) -> int:
        """Count the runs that a job finished."""

    @abstractmethod
    def telling_jobs(self, history: Sequence[Result]) -> list[JobName]:
        """Name the few jobs whose repeat would best show that the system has changed."""

    @abstractmethod
    def pack(self, plan: Plan) -> dict[str, Any]:
        """Return the plan as data for JSON."""

    @abstractmethod
    def unpack(self, stored: dict[str, Any]) -> Plan: ...

    @abstractmethod
    def describe(self, result: Result) -> str:
        """Say in a few words what a round did."""

    @abstractmethod
    def conclude(
        self, source: Drivable, history: Sequence[Result], outlook: Outlook[Plan], target: Target
    ) -> Conclusion: ...

    def is_final(self, outlook: Outlook[Plan], target: Target) -> bool:
        """Tell whether to stop: the result is final, or the next round would pass the budget."""
        if outlook.so_far is None:
            return False
        total = outlook.so_far.simulated_time + self.simulated_time(outlook.following)
        return outlook.so_far.is_final(target) or total > (target.budget or math.inf)
