"""What the loop asks of a method."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self

from discrete_control.free_energies.jobs import Arrays, JobName, Plan, Procedure, Result
from discrete_control.identity import SmallCall
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.plain_data import to_plain
from discrete_control.protocol import Protocol
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.study import Study

if TYPE_CHECKING:
    from discrete_control.designing.record import DesignRecord
    from discrete_control.files.schedules.schedule import Schedule
    from discrete_control.plots.style import Drawing

_SMALL_ERROR = 0.02  # in kT: under this error, ΔF is shown with four decimals in place of two


@dataclass(frozen=True)
class Target:
    """The standard error of ΔF at which the rounds stop, and the most that they may spend."""

    error: float  # in kT
    budget: float | None = None  # of simulated time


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

    @property
    def keys(self) -> dict[str, float]:
        return {
            "free_energy": self.free_energy,
            "free_energy_error": self.error,
            "simulated_time": self.simulated_time,
        }

    def reaches(self, target: Target) -> bool:
        return bool(self.is_error_known and self.error <= target.error)

    def is_final(self, target: Target) -> bool:
        """Tell whether to stop: the target is reached, or more rounds would not help."""
        return self.reaches(target) or self.is_hopeless


@dataclass(frozen=True)
class Outlook(Generic[Plan]):
    """Where the rounds stand, and what comes next."""

    so_far: Assessment | None  # None before the first round
    following: Plan
    remaining_time: float  # of simulation, to reach the target

    def keys(self, target: Target) -> dict[str, Any]:
        """Return the keys that every method's summary has."""
        assert self.so_far is not None
        return {
            "free_energy": self.so_far.free_energy,
            "free_energy_error": self.so_far.error,
            "target_error": target.error,
            "target_reached": self.so_far.reaches(target),
            "simulated_time": self.so_far.simulated_time,
            "remaining_time": self.remaining_time,
        }

    def findings(self, target: Target, unknown_error: str) -> Findings:
        """Return what speaks against stopping here.

        `unknown_error` is the doubt to give if the error cannot be trusted yet.
        """
        so_far = self.so_far
        assert so_far is not None
        found = Findings([], list(so_far.doubts), list(so_far.warnings))
        if not so_far.is_final(target):
            found.warnings.append(
                f"the budget ends at an error of {so_far.error:.2g} kT; reaching {target.error:g} "
                f"kT would take about {self.remaining_time:.3g} more, so raise it and run again"
            )
        if not so_far.is_error_known and not found.doubts:
            found.doubts.append(unknown_error)
        return found


class Conclusion(NamedTuple):
    record: "DesignRecord"
    schedule: "Schedule | None"
    draw: "Callable[[DesignRecord], Drawing]"
    files: Mapping[str, str] = MappingProxyType({})  # further ones, by name


class Method(Procedure[Plan, Result]):
    """A way to a free energy."""

    @classmethod
    def check(cls, study: Study) -> None:
        """Raise InputError if the study does not suit it. No system has been asked yet."""

    @classmethod
    @abstractmethod
    def of(cls, study: Study, source: Drivable) -> Self:
        """Take the study's settings. `source` is its own, once that has been set up."""

    @abstractmethod
    def look_ahead(self, history: Sequence[Result], target: Target) -> Outlook[Plan]:
        """Assess the history and plan the next round, from nothing else."""

    @abstractmethod
    def simulated_time(self, plan: Plan) -> float: ...

    @property
    def facts(self) -> dict[str, str]:
        """The settings that saved rounds were made with, and that may not change unasked."""
        own = {name: repr(value) for name, value in to_plain(self).items()}
        return own | {"method": repr(self.NAME)}

    @property
    def small_call(self) -> SmallCall:
        """A call that a simulator for this method can be expected to answer."""
        return SmallCall(steps=0, duration=0)

    def runs_in(self, measured: Arrays) -> int:
        """Count the runs that a job finished."""
        return 1

    def telling_jobs(self, history: Sequence[Result]) -> list[JobName]:
        """Name the few jobs whose repeat would best show that the system has changed."""
        return []

    def describe(self, result: Result) -> str:
        """Say in a few words what a round did."""
        return self.NAME

    def conclude(
        self, source: Drivable, history: Sequence[Result], outlook: Outlook[Plan], target: Target
    ) -> Conclusion:
        """Return the result. By default it has ΔF after each round, and no schedule."""
        from discrete_control.designing.record import DesignRecord
        from discrete_control.nonequilibrium.verdict import verdict

        found = outlook.findings(target, "the error is not known yet; raise the budget")
        summary = outlook.keys(target) | {"rounds": len(history), "assumed": []}
        summary |= verdict(found.doubts, found.warnings)
        rows = [
            {"round": number, **so_far.keys}
            for number in range(1, len(history) + 1)
            if (so_far := self.look_ahead(history[:number], target).so_far)
        ]
        jump = Protocol(source.route.points[[0, -1]], [])
        return Conclusion(DesignRecord(jump, summary, tables={"rounds": rows}), None, _drawing)

    def is_final(self, outlook: Outlook[Plan], target: Target) -> bool:
        """Tell whether to stop: the result is final, or the next round would pass the budget."""
        if outlook.so_far is None:
            return False
        total = outlook.so_far.simulated_time + self.simulated_time(outlook.following)
        return outlook.so_far.is_final(target) or total > (target.budget or math.inf)


def _drawing(found: "DesignRecord") -> "Drawing":
    from discrete_control.plots.rounds import convergence_figure  # imports matplotlib

    return convergence_figure(found)
