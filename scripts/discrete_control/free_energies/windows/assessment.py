"""ΔF from the windows so far, and whether its error can be believed."""

import math
from collections.abc import Sequence

import numpy as np

from discrete_control.chains.checks import check
from discrete_control.chains.estimates import Estimates
from discrete_control.free_energies.method import Assessment, Target
from discrete_control.free_energies.windows.history import SampledRound, WindowTask
from discrete_control.nonequilibrium.estimators import FreeEnergy, scatter_error
from discrete_control.nonequilibrium.runs import Findings

ENOUGH_INDEPENDENT = 40  # samples in every window, before the rounds may stop

_FEWEST_ROUNDS = 3  # with the sweep: a first look at the windows is never the last
_SUSPECT, _SURE, _SURE_OF_A_PAIR = 2.5, 4.0, 6.0  # standard errors by which lines disagree
# A doubt is given up on after this many rounds, once the time is four times what the error needs.
_PATIENT_ROUNDS, _MOST_ROUNDS = 5, 40
_PATIENT_NOISE = 2  # by that time, the noise is half the target error


def assess(
    history: Sequence[SampledRound], found: Estimates, task: WindowTask, target: Target
) -> Assessment:
    time = sum(each.planned.simulated_time(task) for each in history)
    findings, total = check(found, are_ours=True), found.best.total
    error = max(total.error, _compare_lines(found, task, findings))
    faults = [*dict.fromkeys(doubt for each in history for doubt in each.doubts)][:1]
    if failures := [text for each in history for text in each.failures]:
        findings.warnings.append(
            f"{len(failures)} runs blew up and were made again, the last at {failures[-1]}"
        )
    is_sampled = found.best.independent_samples.min() >= ENOUGH_INDEPENDENT
    is_suspect = bool(findings.doubts or found.lacks)
    is_known = bool(is_sampled) and len(history) >= _FEWEST_ROUNDS and not is_suspect
    noise = math.sqrt(found.best.window_variances.sum())
    has_had_time = len(history) >= _PATIENT_ROUNDS and noise <= target.error / _PATIENT_NOISE
    is_stuck = is_suspect or (is_known and error > target.error)
    is_hopeless = bool(faults) or (has_had_time and is_stuck) or len(history) >= _MOST_ROUNDS
    doubts = [*faults, *findings.doubts]
    if is_hopeless and not doubts and not (is_known and error <= target.error):
        doubts = [
            "the error no longer falls with more time; a slow motion or too few states hold it up"
        ]
    return Assessment(total.value, error, time, is_known, is_hopeless, doubts, findings.warnings)


def _compare_lines(found: Estimates, task: WindowTask, findings: Findings) -> float:
    """Note lines that disagree, and return the error that their scatter calls for."""
    if task.lines < 2:
        return 0.0
    lines = [Estimates(found.chain.from_origins([line])) for line in range(task.lines)]
    profiles = [each.integral if found.needs_integral else each.neighbors for each in lines]
    totals = [each.total for each in profiles if each]
    by_pair = list(zip(*(each.by_pair for each in profiles if each), strict=True))
    surprise, pair = _surprise(totals), int(np.argmax([_surprise(each) for each in by_pair]))
    # The lines may differ in two places that cancel, though neither is right.
    differs_in_a_pair = _surprise(by_pair[pair]) > _SURE_OF_A_PAIR and (
        scatter_error(by_pair[pair]) > found.best.total.error
    )
    values = ", ".join(f"{each.value:.2f} ± {each.error:.2f}" for each in totals)
    sources = "the two ends" if task.repeats == 1 else "the repeats"
    if surprise > _SURE or differs_in_a_pair:
        findings.doubts.insert(
            0,
            f"the windows from {sources} disagree ({values} kT), most near "
            f"{found.chain.state_text(pair)}, so a slow state is trapped there. Switches may do "
            "better, if both ends can be equilibrated: give method: switches and a duration",
        )
    elif surprise > _SUSPECT:
        findings.warnings.append(
            f"the windows from {sources} scatter ({values} kT), which widens ΔF's error"
        )
    return scatter_error(totals) if surprise > _SUSPECT or task.repeats > 1 else 0.0


def _surprise(estimates: Sequence[FreeEnergy]) -> float:
    """Return by how many standard errors the highest and the lowest differ."""
    low, *_, high = sorted(estimates, key=lambda each: each.value)
    return (high.value - low.value) / max(math.hypot(low.error, high.error), 1e-9)
