"""A round of driven runs: as it is planned, and with the work that it gave."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.engines.requests import BatchWork, Driving
from discrete_control.free_energies.switches.copies import copy_doubts
from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.dissipation import Dissipation, DissipationFit, blend
from discrete_control.nonequilibrium.estimators import Bennett, Works, bennett
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Direction
from discrete_control.nonequilibrium.verdict import crooks_doubts
from discrete_control.nonequilibrium.work import FEWEST_FINISHED, BothWays, failures
from discrete_control.protocol import Protocol

# Only this many of the largest rounds are pooled. Small ones are noisy, or far from equilibrium.
_REMEMBERED = 3
_MOST_FAILED = 0.1  # the share of a round's runs that may fail, before its schedule is to blame
_DURATION_PER_OVERHEAD = 10  # the first duration over the overhead, where none is stated

WAYS = "forward", "reverse"
LEAST_DISSIPATION = 1e-6  # in kT: any less counts as this, since noise can make it negative


@dataclass(frozen=True)
class SwitchTask:
    """What stays the same in every round."""

    driving: Driving
    corners: list[float]  # the progress at both ends of the path, and wherever it turns
    duration: float  # of the first round
    steps: int | None  # None leaves them to the rounds
    batches: int  # the most in each direction of a round
    seed: int
    repeats: int = 1  # independent equilibrations, which share each round's batches equally

    @property
    def overhead(self) -> float:
        return self.driving.overhead or 0.0

    @property
    def settling_time(self) -> float:
        """The time that is simulated before any start is taken."""
        return 2 * self.repeats * self.driving.equilibration

    @property
    def priced_overhead(self) -> float:
        """The overhead for choosing durations: the stated one, or a tenth of the first duration.

        Without any overhead, sudden jumps would seem free.
        """
        return (
            self.duration / _DURATION_PER_OVERHEAD
            if self.driving.overhead is None
            else self.driving.overhead
        )


@dataclass(frozen=True)
class RoundPlan:
    """The plan of one round."""

    timing: Protocol  # its one control is the progress along the path
    runs: int  # in each direction
    batches: int  # in each direction
    stride: int = 1  # time steps between the rows of dH/dλ
    cpu_cost: float = 1.0  # of a unit of its simulated time, over a plain ramp's
    is_fallback: bool = False  # it repeats an earlier schedule, since a later one measured worse
    repeats: int = 1  # it divides `batches`

    def run_numbers(self, batch: int) -> range:
        """Return which of the round's runs belong to that batch."""
        return range(batch * self.runs // self.batches, (batch + 1) * self.runs // self.batches)

    def runs_of_repeat(self, repeat: int) -> range:
        """Return which of the round's runs start from that repeat's equilibrium runs."""
        return range(repeat * self.runs // self.repeats, (repeat + 1) * self.runs // self.repeats)

    def repeat_of(self, batch: int) -> int:
        return batch * self.repeats // self.batches

    def batch_of(self, run: int) -> int:
        return next(batch for batch in range(self.batches) if run in self.run_numbers(batch))

    def simulated_time(self, task: SwitchTask) -> float:
        """Return the time that the round simulates in both directions, with all overheads."""
        per_run = self.timing.duration + task.overhead
        return 2 * (self.runs * per_run + self.batches * task.driving.batch_overhead)


class DrivenRound:
    """A round's plan, with the total work of each run. That of each step stays on disk."""

    def __init__(self, planned: RoundPlan, read: Callable[[str, int], BatchWork]) -> None:
        """`read` gives the work of a way's batch."""
        self.planned, self._read = planned, read
        self.failures: list[str] = []  # each names a run that failed, and says why
        self.faults: list[str] = []  # doubts that more runs would not lift
        self.thinning_changes: Floats | None = None  # of the forward works, with fewer rows
        totals = [self._totals(way) for way in WAYS]
        forward, reverse = map(np.concatenate, totals)
        self.works: Works = forward, reverse  # infinite for a run that failed
        self.faults += copy_doubts(totals)

    def _totals(self, way: str) -> list[Floats]:
        """Return the total works of each batch, and note the failures and the thinning changes."""
        totals, changes = [], []
        for batch in range(self.planned.batches):
            work = self._read(way, batch)
            failed, numbers = failures(work.steps) | work.failures, self.planned.run_numbers(batch)
            self.failures += [f"{way} run {numbers[row]}: {failed[row]}" for row in sorted(failed)]
            totals.append(_finite_or_failed(work.steps).sum(axis=1))
            self.faults += work.doubts
            if work.thinning_changes is not None:
                changes.append(work.thinning_changes)
        if changes and way == "forward":
            self.thinning_changes = np.vstack(changes)
        return totals

    @property
    def is_usable(self) -> bool:
        """Whether enough of its runs finished to give any estimate."""
        return all(np.isfinite(way).sum() >= FEWEST_FINISHED for way in self.works)

    @property
    def is_sound(self) -> bool:
        """Whether few enough of its runs failed for its schedule to be used again."""
        return len(self.failures) <= max(1, _MOST_FAILED * 2 * self.planned.runs)

    @cached_property
    def usual(self) -> BothWays:
        """The works that are finite and near the others. Only those enter a mean."""
        return BothWays(*(self._direction(way).sample for way in WAYS))

    def _direction(self, way: str) -> Direction:
        batches = [self._read(way, batch).steps for batch in range(self.planned.batches)]
        return Direction.of_steps(_finite_or_failed(np.vstack(batches)))

    @cached_property
    def crooks_doubts(self) -> list[str]:
        return crooks_doubts(self.usual.works)

    @cached_property
    def estimate(self) -> Bennett:
        """ΔF from this round alone."""
        return bennett(self.works)

    @cached_property
    def model(self) -> Dissipation:
        """The model, fitted to this round alone, that gives any timing's dissipation."""
        forward, reverse = (self._direction(way).steps for way in WAYS)
        return DissipationFit(self.planned.timing, [forward, reverse[:, ::-1]]).model()

    @property
    def gaussian_dissipation(self) -> float:
        """The dissipation of Gaussian works that would give ΔF as well as these do."""
        if self.estimate.overlapping_runs < FEWEST_RUNS:
            return self.dissipation[0]
        return max(price.gaussian_dissipation(self.estimate.overlap), LEAST_DISSIPATION)

    @cached_property
    def dissipation(self) -> tuple[float, float]:
        """The mean of the two directions' dissipation, and its standard error."""
        value, error = self.usual.dissipation
        return max(value, LEAST_DISSIPATION), error


def _finite_or_failed(steps: Floats) -> Floats:
    """Return work[run, step], with every step infinite in a run where any is not finite."""
    is_finished = np.isfinite(steps).all(axis=1, keepdims=True)
    return steps if is_finished.all() else np.where(is_finished, steps, np.inf)


def counted_rounds(history: Sequence[DrivenRound]) -> list[DrivenRound]:
    """Return the rounds that give ΔF: the sound ones, or without any, all that can."""
    return [each for each in history if each.is_sound] or [e for e in history if e.is_usable]


def pooled_model(history: Sequence[DrivenRound], task: SwitchTask) -> Dissipation:
    """Return what the largest rounds together say of any timing's dissipation."""
    largest = sorted(history, key=lambda each: each.planned.simulated_time(task))[-_REMEMBERED:]
    weights = [each.planned.simulated_time(task) for each in largest]
    model = blend([each.model for each in largest], weights)
    # Works that are not Gaussian overlap more, or less, than their mean suggests.
    ratios = [each.gaussian_dissipation / model(each.planned.timing) for each in largest]
    # The model's dissipation goes as the square of its `reach`.
    return replace(model, reach=model.reach * np.sqrt(np.average(ratios, weights=weights)))
