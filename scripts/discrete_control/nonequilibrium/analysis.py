"""ΔF of users' own runs, with all that speaks for and against it.

Files are *misread* if their reading seems to be other than was assumed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.errors import InputError
from discrete_control.nonequilibrium import estimators, verdict
from discrete_control.nonequilibrium.crooks import breaks_the_second_law
from discrete_control.nonequilibrium.estimators import Bennett, FreeEnergy
from discrete_control.nonequilibrium.intake.loading import Loaded
from discrete_control.nonequilibrium.price import gaussian_dissipation
from discrete_control.nonequilibrium.rereading import reading_doubts
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Runs
from discrete_control.nonequilibrium.trend import ages, fit_trend
from discrete_control.storage import Row

_CONVERGENCE_POINTS = 10
_NOTABLE_INEFFICIENCY = 2  # runs per independent one, above which the user is told
_LARGEST_DRIFT = 4  # errors of ΔF, so that its two ends lie within two errors
_NOTABLE_SCATTER = 1.5  # of the repeats over ΔF's own error, above which the user is told
_LEAST_HYSTERESIS = 1e-6  # in kT, so that the dissipation is above zero
_MOST_LISTED = 6  # repeats that a warning quotes


@dataclass(frozen=True)
class Analysis:
    """The best estimate of ΔF, beside those of each estimator and of each repeat."""

    free_energy: FreeEnergy
    estimates: dict[str, FreeEnergy]
    repeats: list[FreeEnergy]
    dissipation: float  # at which Gaussian works would give ΔF as well as these do
    is_misread: bool  # if so, nothing else can be learned from the runs


def analyze(loaded: Loaded) -> Analysis:
    """Estimate ΔF, and add what is doubtful about it to the findings."""
    runs, findings = loaded.runs, loaded.findings
    estimates, repeats = estimators.every_estimate(runs), estimators.by_repeat(runs)
    # The first estimate is Bennett's if there are reverse runs, and else Jarzynski's.
    best, usual_works = next(iter(estimates.values())), runs.forward.sample.values
    misread, drift = reading_doubts(runs, loaded.reading), _drift(runs)
    if isinstance(best, Bennett):
        works = runs.both_ways.works
        _require_second_law(runs, misread)
        misread = misread or verdict.crooks_doubts(works)
        poor_overlap = verdict.overlap_doubts(best)
        findings.doubts += misread or poor_overlap or verdict.two_way_doubts(works, estimates)
        dissipation = (
            max(works[0].mean() + works[1].mean(), _LEAST_HYSTERESIS) / 2
            if poor_overlap
            else gaussian_dissipation(best.overlap)
        )
        if best.inefficiency > _NOTABLE_INEFFICIENCY and not drift:
            findings.warnings.append(
                f"the runs are correlated in their order, so that about {best.inefficiency:.1f} "
                "count as one; the errors allow for that"
            )
    else:
        cumulant = estimates.get("cumulant_forward")
        findings.doubts += misread or verdict.one_way_doubts(usual_works, best, cumulant)
        # The two estimators' biases differ, so their distance is a measure of either.
        bias = abs(best.value - cumulant.value) if cumulant else 0.0
        best, dissipation = (
            replace(best, error=math.hypot(best.error, bias)),
            usual_works.var(ddof=1) / 2,
        )
    if drift:
        (findings.doubts if abs(drift) > _LARGEST_DRIFT * best.error else findings.warnings).append(
            f"the works drift by {drift:+.2g} kT from the first run to the last, and ΔF with them; "
            "steady the instrument or equilibrate for longer, or give fewer runs at a time"
        )
    scatter = estimators.scatter_error(repeats)
    own_error = math.hypot(best.error, loaded.drift_error)
    best = replace(best, error=max(own_error, scatter))
    if scatter > _NOTABLE_SCATTER * own_error:
        values = ", ".join(
            f"{each.value:.2f} ± {each.error:.2f}" for each in repeats[:_MOST_LISTED]
        )
        findings.warnings.append(
            f"the {len(repeats)} repeats disagree by more than their own errors ({values} kT), so "
            "the error of ΔF is their scatter"
        )
    findings.doubts += _lost_run_doubts(loaded, best)
    return Analysis(best, estimates, repeats, float(dissipation), bool(misread))


def _drift(runs: Runs) -> float:
    """Return how far the works surely move ΔF over the runs of a repeat, or else zero."""
    series, shapes = [], []
    for sign, way in zip((1, -1), runs.ways.values(), strict=False):
        for chosen in estimators.repeat_indices(way):
            is_usual = way.is_usual[chosen]
            series.append(sign * way.totals[chosen][is_usual])
            shapes.append(ages(len(chosen))[is_usual])
    trend = fit_trend([each for each in series if len(each)], [x for x in shapes if len(x)])
    return trend.slope if trend.is_sure else 0.0


def _require_second_law(runs: Runs, misread: list[str]) -> None:
    """Raise InputError if the mean works sum to below zero.

    The message adds those of the `misread` doubts that name another way to read the files.
    """
    forward, reverse = runs.both_ways
    if breaks_the_second_law(runs.both_ways.works):
        cause = (
            "the two directions are swapped, or are the same one, or the work has the wrong sign "
            "(a minus negates a column, as in --columns time=1,control=2,gradient=-3)"
        )
        raise InputError(
            f"the mean works sum to {forward.mean + reverse.mean:.3g} ± "
            f"{math.hypot(forward.error, reverse.error):.2g} kT, below zero: {cause}"
            + "".join(f"; {each}" for each in misread if "ΔF is" in each or "--layout" in each)
        )


def _lost_run_doubts(loaded: Loaded, found: FreeEnergy) -> list[str]:
    """Return a doubt if the runs that exploded could shift ΔF by more than its error.

    A run that blew up may have been one of high work, and leaving it out then biases ΔF.
    """
    lost = {way: loaded.exploded[way] / len(own.totals) for way, own in loaded.runs.ways.items()}
    # This is how ΔF would move if the lost runs counted as runs of infinite work.
    shift = math.log1p(lost["forward"]) - math.log1p(lost.get("reverse", 0))
    if abs(shift) <= found.error:
        return []
    return [
        f"{sum(loaded.exploded.values())} runs exploded and are left out; if their work was high, "
        f"ΔF is {found.value + shift:.2f} kT; find out why they failed"
    ]


def convergence(runs: Runs) -> list[Row]:
    """Return ΔF from the first runs of each direction, for ever more of them."""
    totals, rows = [way.totals for way in runs.ways.values()], []
    fewest = min(map(len, totals))
    for count in np.unique(np.geomspace(FEWEST_RUNS, fewest, _CONVERGENCE_POINTS).round()):
        first = [way[: round(len(way) * count / fewest)] for way in totals]
        if all(np.isfinite(way).any() for way in first):
            found = (
                estimators.bennett((first[0], first[1]))
                if runs.reverse
                else estimators.jarzynski(first[0])
            )
            rows.append({"runs": sum(map(len, first))} | found.keys)
    return rows
