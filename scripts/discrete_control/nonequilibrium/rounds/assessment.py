"""ΔF from all rounds so far, with an error that stopping at it does not flatter.

A *round* is the runs of one schedule, both ways. The *overlap* says how far the forward works and
the negated reverse works cover the same values. A *doubt* makes the result unreliable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from discrete_control.nonequilibrium.estimators import Bennett, bennett, disagreement
from discrete_control.nonequilibrium.price import gaussian_overlap, run_variance
from discrete_control.nonequilibrium.rounds.history import DrivenRound, Target, Task, pooled_model
from discrete_control.nonequilibrium.verdict import crooks_doubts, overlap_doubts

# The error is widened as if about this many of the overlapping runs were lost. A few runs judge
# their own error poorly, and the rounds stop just when it happens to look small.
_LOST_RUNS = 4
_ENOUGH_OVERLAP = 12  # runs that lie where both directions reach, before the rounds may stop
_SUSPECT, _SURE = 2.5, 4.0  # standard errors by which rounds disagree
_MOST_BLIND_ROUNDS = 7  # works that do not overlap after this many rounds are given up on


@dataclass(frozen=True)
class Assessment:
    """ΔF in kT from the rounds so far, and what speaks against it."""

    free_energy: float
    error: float
    noise: float  # the part of the error that more runs lower
    simulated_time: float
    has_overlap: bool  # enough runs overlap for the error to be trusted
    inefficiency: float = 1.0  # runs per independent one
    is_hopeless: bool = False  # more runs would not lift the doubts
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def reaches(self, target: Target) -> bool:
        """Tell whether the error can be trusted, and is within the target."""
        return self.has_overlap and self.error <= target.error

    def is_final(self, target: Target) -> bool:
        """Tell whether to stop: the target is reached, or more runs would not help."""
        return self.reaches(target) or self.is_hopeless


def assess(history: Sequence[DrivenRound], task: Task) -> Assessment:
    """Estimate ΔF from all the rounds, and list what speaks against it."""
    # A slow run tells more than a fast one, so its round counts more. A model of the dissipation,
    # fitted to all rounds, says how much: a round's own error would favor the lucky rounds.
    model = pooled_model(history, task)
    overlaps = np.array([gaussian_overlap(model(each.planned.timing)) for each in history])
    found = bennett(*(each.works for each in history), weights=1 / (1 - overlaps).clip(1e-6))
    noise = found.error * math.sqrt(1 + _LOST_RUNS / max(found.overlapping_runs, _LOST_RUNS))
    time = 2 * task.driving.equilibration + sum(h.planned.simulated_time(task) for h in history)
    poor_overlap = overlap_doubts(
        max((each.estimate for each in history), key=lambda e: e.overlapping_runs)
    )
    has_overlap = not poor_overlap and found.overlapping_runs >= _ENOUGH_OVERLAP
    breaks_crooks = [
        doubt for each in history for doubt in crooks_doubts(each.runs.both_ways.works)
    ][:1]
    doubts, warnings = breaks_crooks or poor_overlap, []
    if found.inefficiency > 2:
        warnings.append(
            f"the runs' starts are correlated, so that about {found.inefficiency:.1f} runs count "
            "as one; the error allows for that, and a wider spacing of the starts may cost less"
        )

    own_estimates = [
        _with_expected_error(each, overlap)
        for each, overlap in zip(history, overlaps, strict=True)
        if each.estimate.overlapping_runs >= _LOST_RUNS
    ]
    scatter, surprise = _scatter(own_estimates)
    values = ", ".join(f"{each.value:.2f} ± {each.error:.2f}" for each in own_estimates[-6:])
    if surprise > _SURE:
        doubts = [
            *doubts,
            f"the rounds disagree ({values} kT), so the runs do not start from equilibrium; "
            "equilibrate for longer, and space the starts more widely",
        ]
    elif surprise > _SUSPECT:
        warnings.append(
            f"the rounds scatter more than their errors ({values} kT), which widens ΔF's"
        )
    error = noise * scatter if surprise > _SUSPECT else noise
    is_hopeless = (
        bool(breaks_crooks)
        or surprise > _SURE
        or (bool(poor_overlap) and len(history) >= _MOST_BLIND_ROUNDS)
    )
    return Assessment(
        found.value,
        error,
        noise,
        time,
        has_overlap,
        found.inefficiency,
        is_hopeless,
        doubts,
        warnings,
    )


def _with_expected_error(driven: DrivenRound, overlap: float) -> Bennett:
    """Return the round's own ΔF, with at least the error that is expected at that overlap.

    A small round's own error may be far too low, by chance.
    """
    expected = math.sqrt(run_variance(overlap) / driven.planned.runs)
    return replace(driven.estimate, error=max(driven.estimate.error, expected))


def _scatter(estimates: list[Bennett]) -> tuple[float, float]:
    """Return the rounds' scatter over their errors, and how unlikely that is in standard errors."""
    if len(estimates) < 2:
        return 1.0, 0.0
    # Wilson and Hilferty: the cube root of χ² / n is nearly Gaussian, with a variance of 2 / (9 n).
    misfit, variance = disagreement(estimates), 2 / 9 / (len(estimates) - 1)
    return math.sqrt(misfit), (misfit ** (1 / 3) - 1 + variance) / math.sqrt(variance)
