"""ΔF from all rounds so far, with an error that stopping at it does not flatter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.free_energies.method import Assessment
from discrete_control.free_energies.switches.history import (
    DrivenRound,
    SwitchTask,
    counted_rounds,
    pooled_model,
)
from discrete_control.nonequilibrium.estimators import Bennett, bennett, disagreement, scatter_error
from discrete_control.nonequilibrium.price import gaussian_overlap, run_variance
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.verdict import overlap_doubts
from discrete_control.nonequilibrium.work import FEWEST_FINISHED

# The error is widened as if about this many of the overlapping runs were lost. A few runs judge
# their own error poorly, and the rounds stop just when it happens to look small.
_LOST_RUNS = 4
_ENOUGH_OVERLAP = 12  # runs that lie where both directions reach, before the rounds may stop
_SUSPECT, _SURE = 2.5, 4.0  # standard errors by which rounds disagree
_MOST_BLIND_ROUNDS = 7  # works that do not overlap after this many rounds are given up on
_MOST_FAILING_ROUNDS = 4
_MOST_ALIKE_RUNS = 96  # each way, after which works that are all the same are given up on
_ROUNDING = 1e-9  # works this close are the same
# After this many times the time, the error should be a third. It must be under this share.
_LONG_AFTER, _EXPECTED_FALL = 8, 0.8
_RUNS_OF_A_SETTLED_ERROR = 48
_LEAST_MISSING_OVERLAP = 1e-6  # this bounds the weight of a round whose overlap is nearly 1
_NOTABLE_INEFFICIENCY = 2  # runs per independent one, above which there is a warning
_MOST_LISTED = 6  # rounds, in a message

# n runs miss a state with a share of 4 / n one time in fifty, and it moves ΔF by about that share.
# So the error is at least this, over n.
UNSEEN_RUNS = 2.0


@dataclass(frozen=True, kw_only=True)
class SwitchAssessment(Assessment):
    """An assessment, with what planning needs to know of its error."""

    noise: float = math.inf  # the part of the error that more runs lower
    inefficiency: float = 1.0  # runs per independent one
    by_repeat: list[Bennett] = field(default_factory=list)


def assess(history: Sequence[DrivenRound], task: SwitchTask) -> SwitchAssessment:
    """Estimate ΔF from all the rounds, and list what speaks against it."""
    found = _estimate(history, task)
    if found.is_hopeless:
        return found
    if sum(not each.is_sound for each in history) >= _MOST_FAILING_ROUNDS:
        doubt = f"runs keep failing, even when they are slower; {failure_text(history)}"
        return replace(found, is_hopeless=True, doubts=[doubt, *found.doubts])
    if doubts := _stagnation_doubts(history, task, found):
        return replace(found, is_hopeless=True, doubts=[*doubts, *found.doubts])
    return found


def failure_text(history: Sequence[DrivenRound]) -> str:
    """Count the runs that failed, and name the last."""
    named = [f"round {n}, {text}" for n, each in enumerate(history, 1) for text in each.failures]
    total = 2 * sum(each.planned.runs for each in history)
    return f"{len(named)} of {total} runs failed, the last in {named[-1]}"


def only_work(history: Sequence[DrivenRound]) -> float | None:
    """Return the work if all runs did the same, and took it back in reverse. Else return None."""
    works = np.concatenate([np.append(each.works[0], -each.works[1]) for each in history])
    is_same = np.isfinite(works).all() and np.ptp(works) <= _ROUNDING * (1 + abs(works[0]))
    return float(works[0]) if is_same else None


def _estimate(history: Sequence[DrivenRound], task: SwitchTask) -> SwitchAssessment:
    time = task.settling_time + sum(h.planned.simulated_time(task) for h in history)
    if not (counted := counted_rounds(history)):
        return SwitchAssessment(math.nan, math.inf, time, is_error_known=False)
    runs = sum(each.planned.runs for each in counted)
    if (work := only_work(counted)) is not None:
        # Where a system moves smoothly, as a molecule does, no rare state can explain that.
        is_final = task.driving.keeps_starts or runs >= _MOST_ALIKE_RUNS
        return SwitchAssessment(
            work, UNSEEN_RUNS / runs, time, True, is_final, noise=UNSEEN_RUNS / runs
        )

    # A slow run tells more than a fast one, so its round counts more. A model of the dissipation,
    # fitted to all rounds, says how much: a round's own error would favor the lucky rounds.
    model = pooled_model(counted, task)
    overlaps = np.array([gaussian_overlap(model(each.planned.timing)) for each in counted])
    weights = 1 / (1 - overlaps).clip(_LEAST_MISSING_OVERLAP)
    found = bennett(*(each.works for each in counted), weights=weights)
    noise = found.error * math.sqrt(1 + _LOST_RUNS / max(found.overlapping_runs, _LOST_RUNS))
    noise = _allowing_for_rare_states(min(noise, _spread_of(counted)), runs)
    best = max((each.estimate for each in counted), key=lambda each: each.overlapping_runs)
    poor_overlap = overlap_doubts(best)
    faults = [doubt for each in counted for doubt in each.faults][:1]
    faults = faults or [doubt for each in counted for doubt in each.crooks_doubts][:1]
    findings = Findings(doubts=list(faults or poor_overlap))
    if found.inefficiency > _NOTABLE_INEFFICIENCY:
        findings.warnings.append(
            f"the runs' starts are correlated, so that about {found.inefficiency:.1f} runs count "
            "as one; the error allows for that, and a wider spacing of the starts may cost less"
        )
    scatter, do_disagree = _compare_rounds(counted, overlaps, findings)
    by_repeat = _by_repeat(counted, weights, task)
    error = max(noise * scatter, scatter_error(by_repeat))
    if by_repeat and _scatter(by_repeat)[1] > _SUSPECT:
        values = ", ".join(f"{each.value:.2f} ± {each.error:.2f}" for each in by_repeat)
        findings.warnings.append(
            f"the repeats scatter more than their errors ({values} kT), so a slow motion tells "
            "them apart; ΔF's error is that of their scatter, which more repeats would lower"
        )
    if any(each.failures for each in history):
        _note_failures(history, weights, replace(found, error=error), findings)
    is_blind = bool(poor_overlap) and len(counted) >= _MOST_BLIND_ROUNDS
    return SwitchAssessment(
        found.value,
        error,
        time,
        not poor_overlap and found.overlapping_runs >= _ENOUGH_OVERLAP,
        bool(faults) or do_disagree or is_blind,
        findings.doubts,
        findings.warnings,
        noise=noise,
        inefficiency=found.inefficiency,
        by_repeat=by_repeat,
    )


def _allowing_for_rare_states(error: float, runs: int) -> float:
    """Widen an error that is as small as a few runs in a rare state would make it.

    Counting k such runs leaves an error of about √k / runs, and a small k is often too small.
    """
    return max(error, math.hypot(error / math.sqrt(2), UNSEEN_RUNS / runs))


def _spread_of(counted: Sequence[DrivenRound]) -> float:
    """Return the range of all finite works, within which ΔF lies even if some runs failed."""
    works = np.concatenate([np.append(each.works[0], -each.works[1]) for each in counted])
    return float(np.ptp(works[np.isfinite(works)]))


def _by_repeat(counted: Sequence[DrivenRound], weights: Floats, task: SwitchTask) -> list[Bennett]:
    """Return ΔF from each repeat's own runs, or nothing if there is only one repeat."""
    found = []
    for repeat in range(task.repeats if task.repeats > 1 else 0):
        chosen = [(each.works, each.planned.runs_of_repeat(repeat)) for each in counted]
        works = [
            (there[runs.start : runs.stop], back[runs.start : runs.stop])
            for (there, back), runs in chosen
        ]
        usable = [all(np.isfinite(way).sum() >= FEWEST_FINISHED for way in each) for each in works]
        if any(usable):
            found.append(bennett(*compress(works, usable), weights=weights[usable]))
    return found


def _compare_rounds(
    counted: Sequence[DrivenRound], overlaps: Floats, findings: Findings
) -> tuple[float, bool]:
    """Return how much the rounds' scatter widens the error, and whether they surely disagree."""
    own_estimates = [
        _with_expected_error(each, overlap)
        for each, overlap in zip(counted, overlaps, strict=True)
        if each.estimate.overlapping_runs >= _LOST_RUNS
    ]
    scatter, surprise = _scatter(own_estimates)
    values = ", ".join(
        f"{each.value:.2f} ± {each.error:.2f}" for each in own_estimates[-_MOST_LISTED:]
    )
    if surprise > _SURE:
        findings.doubts.append(
            f"the rounds disagree ({values} kT), so the runs do not start from equilibrium; "
            "equilibrate for longer, and space the starts more widely"
        )
    elif surprise > _SUSPECT:
        findings.warnings.append(
            f"the rounds scatter more than their errors ({values} kT), which widens ΔF's"
        )
    return scatter if surprise > _SUSPECT else 1.0, surprise > _SURE


def _note_failures(
    history: Sequence[DrivenRound], weights: Floats, found: Bennett, findings: Findings
) -> None:
    """Note the runs that failed. They are a doubt if they could move ΔF by more than its error.

    Their work counts as infinite, which is right for a run that blew up after a hard step. At
    worst, they would have done as little work as any run of their direction.
    """
    counted = counted_rounds(history)
    least = [[np.where(np.isinf(way), way.min(), way) for way in each.works] for each in counted]
    pairs = list(zip(counted, least, strict=True))
    at_worst = (
        [(lowered[0], each.works[1]) for each, lowered in pairs],
        [(each.works[0], lowered[1]) for each, lowered in pairs],
    )
    shift = max(abs(bennett(*works, weights=weights).value - found.value) for works in at_worst)
    text = failure_text(history)
    if left_out := [str(n) for n, each in enumerate(history, 1) if each not in counted]:
        text += f"; too many did in round {', '.join(left_out)}, which ΔF leaves out"
    if shift > found.error:
        findings.doubts.append(f"failed runs could move ΔF by {shift:.2g} kT: {text}")
    else:
        findings.warnings.append(f"{text}; a failed run has no weight in ΔF")


def _stagnation_doubts(
    history: Sequence[DrivenRound], task: SwitchTask, found: SwitchAssessment
) -> list[str]:
    """Return a doubt if the error is hardly lower than it was after a small part of the time."""
    times = np.cumsum([each.planned.simulated_time(task) for each in history])
    if not (count := int((times <= times[-1] / _LONG_AFTER).sum())):
        return []
    earlier = _estimate(history[:count], task)
    if not earlier.is_error_known or found.error < _EXPECTED_FALL * earlier.error:
        return []
    # More runs of a rare state, or a longer look at correlated ones, may raise a young error.
    if sum(each.planned.runs for each in history[:count]) < _RUNS_OF_A_SETTLED_ERROR:
        return []
    return [
        f"the error no longer falls: it was {earlier.error:.2g} kT after round {count}, and is "
        f"{found.error:.2g} kT after {times[-1] / times[count - 1]:.0f} times the time; the runs "
        "are not independent, so check their noise, space their starts more widely, or add repeats"
    ]


def _with_expected_error(driven: DrivenRound, overlap: float) -> Bennett:
    """Return the round's own ΔF, with at least the error that is expected at that overlap.

    A small round's own error may be far too low, by chance.
    """
    expected = math.sqrt(run_variance(overlap) / driven.planned.runs)
    error = max(driven.estimate.error, expected, UNSEEN_RUNS / driven.planned.runs)
    return replace(driven.estimate, error=error)


def _scatter(estimates: list[Bennett]) -> tuple[float, float]:
    """Return the rounds' scatter over their errors, and how unlikely that is in standard errors."""
    if len(estimates) < 2:
        return 1.0, 0.0
    # Wilson and Hilferty: the cube root of χ² / n is nearly Gaussian, with a variance of 2 / (9 n).
    misfit, variance = disagreement(estimates), 2 / 9 / (len(estimates) - 1)
    return math.sqrt(misfit), (misfit ** (1 / 3) - 1 + variance) / math.sqrt(variance)
