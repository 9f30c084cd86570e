"""The work of driven runs, with its mean and that mean's error.

A run *blows up* if its simulation fails, or its work is not finite. That work counts as infinite.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError

HARD_STEP = 100  # in kT: after a step of more work, a run that fails counts as blown up
FEWEST_FINISHED = 2  # runs, to give their work an error

_FEWEST_TO_CORRELATE = 8  # runs in the longest series, below which no correlation is sought
_SIGNIFICANT = 2.2  # standard errors, which independent runs pass one time in forty
# This scales the correction for short series. It is set so that two standard errors cover the truth
# nine times in ten, for 40 runs with a correlation of up to 0.8.
_SHORT_SERIES = 4
_MOST_CORRECTION = 2  # the largest share by which that correction raises the inefficiency


@dataclass(frozen=True)
class WorkSample:
    """The work in kT of each run, and the mean work of each step. Both include ΔF."""

    values: Floats
    by_step: Floats
    blown_up: int = 0  # further runs, whose work is infinite

    @classmethod
    def of(cls, works: Floats) -> "WorkSample":
        """Make the sample from `works[run, step]`. Raise InputError if nearly all blew up."""
        failed = failures(works)
        finished = np.delete(works, list(failed), axis=0) if failed else works
        if len(finished) < min(FEWEST_FINISHED, len(works)):
            raise InputError(
                f"{len(failed)} of {len(works)} runs blew up, and in the first "
                f"{failed[min(failed)]}; lengthen the duration, or take more steps"
            )
        return cls(finished.sum(axis=1), finished.mean(axis=0), len(failed))

    @classmethod
    def of_steps(cls, steps: Iterable[Floats]) -> "WorkSample":
        """Make the sample from each step's work in every run, with one step in memory at a time."""
        totals, means = np.zeros(1), []
        for works in steps:
            totals = totals + works
            means.append(works.mean())
        return cls(totals, np.array(means))

    @classmethod
    def join(cls, parts: Sequence["WorkSample"]) -> "WorkSample":
        """Return one sample with the runs of all the parts."""
        counts = [len(part.values) for part in parts]
        by_step = np.average([part.by_step for part in parts], axis=0, weights=counts)
        values = np.concatenate([part.values for part in parts])
        return cls(values, by_step, sum(part.blown_up for part in parts))

    def minus_free_energy(self, free_energy_changes: Floats) -> "WorkSample":
        """Return the excess work, by taking off each step's ΔF."""
        values = self.values - free_energy_changes.sum()
        return WorkSample(values, self.by_step - free_energy_changes, self.blown_up)

    @property
    def totals(self) -> Floats:
        """The work of every run, with that of the runs that blew up."""
        return np.append(self.values, [math.inf] * self.blown_up)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def error(self) -> float:
        """The standard error of the mean, which allows for correlated runs."""
        return math.sqrt(self.values.var(ddof=1) * inefficiency(self.values) / len(self.values))


def non_finite_text(value: float) -> str:
    return "NaN" if math.isnan(value) else "infinite"


def failures(works: Floats) -> dict[int, str]:
    """Say of each run of `works[run, step]` that blew up where it did, by its row."""
    broken = ~np.isfinite(works)
    first_steps = {int(run): broken[run].argmax() for run in np.flatnonzero(broken.any(axis=1))}
    return {
        run: f"the work is {non_finite_text(works[run, step])} in step {step + 1}"
        for run, step in first_steps.items()
    }


def inefficiency(*series: Floats) -> float:
    """Return how many correlated runs are worth one independent run, which is 1 or more.

    Runs that branch off one trajectory may be correlated. Each series has a value for each run, in
    the order in which they were made. All series are taken to be correlated alike.
    """
    scaled = [(each - each.mean()) / each.std() for each in series if each.std() > 1e-100]
    count, longest = sum(map(len, scaled)), max(map(len, scaled), default=0)
    if longest < _FEWEST_TO_CORRELATE:
        return 1.0

    def correlation(lag: int) -> float:
        # Each series lost its own mean, which lowers every lag by about 1 / its length.
        return (sum(float(each[lag:] @ each[:-lag]) for each in scaled) + len(scaled)) / count

    near = [correlation(lag) for lag in range(1, 5)]
    # The runs count as independent unless lag 1, or the first four lags together, beat the noise.
    if max(near[0], sum(near) / 2) < _SIGNIFICANT / math.sqrt(count):
        return 1.0
    # Geyer's sum, over pairs of lags for as long as they stay positive.
    total = 1 + 2 * near[0]
    for lag in range(2, longest // 3, 2):
        if (pair := correlation(lag) + correlation(lag + 1)) <= 0:
            break
        total += 2 * pair
    # The result is at least that of an exponential decay with the same correlation at lag 1.
    total = max(total, (1 + near[0]) / max(1 - near[0], 2 / longest))
    # Where few runs are independent, the lost mean also hid some variance and some correlation.
    return total * (1 + min(_SHORT_SERIES * total * len(scaled) / count, _MOST_CORRECTION))


class BothWays(NamedTuple):
    """Runs of a protocol and of its mirror image, each with its steps in the order driven."""

    forward: WorkSample
    reverse: WorkSample

    @classmethod
    def join(cls, parts: Sequence["BothWays"]) -> "BothWays":
        """Return the runs of all the parts, in each direction."""
        return cls(*map(WorkSample.join, zip(*parts, strict=True)))

    @property
    def works(self) -> tuple[Floats, Floats]:
        """The works of the runs that finished."""
        return self.forward.values, self.reverse.values

    @property
    def totals(self) -> tuple[Floats, Floats]:
        """The works of all runs, which ΔF needs."""
        return self.forward.totals, self.reverse.totals

    @property
    def dissipation(self) -> tuple[float, float]:
        """Half the sum of the two mean works, in which ΔF cancels, and its standard error."""
        error = float(np.hypot(self.forward.error, self.reverse.error)) / 2
        return (self.forward.mean + self.reverse.mean) / 2, error

    @property
    def hysteresis(self) -> Floats:
        """What each step dissipates there and back. ΔF cancels."""
        return self.forward.by_step + self.reverse.by_step[::-1]
