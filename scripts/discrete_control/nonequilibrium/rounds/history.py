"""A round of driven runs: as it is planned, and with the work that it gave.

A *round* is the runs of one schedule, both ways. A *timing* is a protocol whose one control is the
progress along the path. The *overhead* is the time that a run costs beside its duration.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.dissipation import Dissipation, DissipationFit, blend
from discrete_control.nonequilibrium.estimators import Bennett, Works, bennett
from discrete_control.nonequilibrium.rounds.batch import Driving
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Direction, Runs
from discrete_control.nonequilibrium.work import finished_runs
from discrete_control.protocol import Protocol

# Only this many of the largest rounds are pooled. Small ones are noisy, or far from equilibrium.
_REMEMBERED = 3


@dataclass(frozen=True)
class Task:
    """What stays the same in every round."""

    driving: Driving
    corners: list[float]  # the progress at both ends of the path, and wherever it turns
    duration: float  # of the first round
    steps: int | None  # None leaves them to the rounds
    batches: int  # the most in each direction of a round
    seed: int

    @property
    def overhead(self) -> float:
        return self.driving.overhead or 0.0

    @property
    def priced_overhead(self) -> float:
        """The overhead for choosing durations: the stated one, or a tenth of the first duration.

        Without any overhead, sudden jumps would seem free.
        """
        return self.duration / 10 if self.driving.overhead is None else self.driving.overhead


@dataclass(frozen=True)
class Target:
    """The standard error of ΔF at which the rounds stop, and the most that they may spend."""

    error: float  # in kT
    budget: float | None = None  # of simulated time


@dataclass(frozen=True)
class Round:
    """The plan of one round."""

    timing: Protocol  # its one control is the progress along the path
    runs: int  # in each direction
    batches: int  # in each direction
    stride: int = 1  # time steps between the rows of dH/dλ
    cpu_cost: float = 1.0  # of a unit of its simulated time, over a plain ramp's
    is_fallback: bool = False  # it repeats an earlier schedule, since a later one measured worse

    def run_numbers(self, batch: int) -> range:
        """Return which of the round's runs belong to that batch."""
        return range(batch * self.runs // self.batches, (batch + 1) * self.runs // self.batches)

    def simulated_time(self, task: Task) -> float:
        """Return the time that the round simulates in both directions, with all overheads."""
        per_run = self.timing.duration + task.overhead
        return 2 * (self.runs * per_run + self.batches * task.driving.batch_overhead)


@dataclass(frozen=True)
class DrivenRound:
    """A round's plan, with the work that its runs gave."""

    planned: Round
    forward: Floats  # the work in kT, as [run, step] in the order driven
    reverse: Floats
    thinning_changes: Floats | None = None  # how forward works change with fewer rows of dH/dλ

    @cached_property
    def runs(self) -> Runs:
        for works in self.forward, self.reverse:
            finished_runs(works)  # raises InputError if nearly all runs blew up
        return Runs(Direction.of_steps(self.forward), Direction.of_steps(self.reverse))

    @cached_property
    def works(self) -> Works:
        """The total work of each forward run, and of each reverse run."""
        return self.forward.sum(axis=1), self.reverse.sum(axis=1)

    @cached_property
    def estimate(self) -> Bennett:
        """ΔF from this round alone."""
        return bennett(self.works)

    @cached_property
    def model(self) -> Dissipation:
        """The model, fitted to this round alone, that gives any timing's dissipation."""
        forward, reverse = (way.steps for way in self.runs.ways.values())
        return DissipationFit(self.planned.timing, [forward, reverse[:, ::-1]]).model()

    @property
    def gaussian_dissipation(self) -> float:
        """The dissipation of Gaussian works that would give ΔF as well as these do."""
        if self.estimate.overlapping_runs < FEWEST_RUNS:
            return self.dissipation[0]
        return max(price.gaussian_dissipation(self.estimate.overlap), 1e-6)

    @cached_property
    def dissipation(self) -> tuple[float, float]:
        """The mean of the two directions' dissipation, and its standard error."""
        value, error = self.runs.both_ways.dissipation
        return max(value, 1e-6), error


def pooled_model(history: Sequence[DrivenRound], task: Task) -> Dissipation:
    """Return what the largest rounds together say of any timing's dissipation."""
    largest = sorted(history, key=lambda each: each.planned.simulated_time(task))[-_REMEMBERED:]
    weights = [each.planned.simulated_time(task) for each in largest]
    model = blend([each.model for each in largest], weights)
    # Works that are not Gaussian overlap more, or less, than their mean suggests.
    ratios = [each.gaussian_dissipation / model(each.planned.timing) for each in largest]
    # The model's dissipation goes as the square of its `reach`.
    return replace(model, reach=model.reach * np.sqrt(np.average(ratios, weights=weights)))
