"""The one place that decides whether a result is reliable."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.crooks import SURE, breaks_the_second_law, crooks_slope
from discrete_control.nonequilibrium.estimators import Bennett, FreeEnergy, Works

LARGEST_ERROR = 0.06  # the largest standard error that a reliable saving may have
LARGEST_LOSS = 0.01  # the largest loss that may lie within two errors of a reliable saving
POOR_OVERLAP = 0.03  # of the two directions' works, on a scale from 0 to 1

_FAIR_OVERLAP, _FEWEST_OVERLAPPING = 0.3, 4  # below the first, that many runs must lie in it
_UNSEEN_LOSS = 5e-4  # which prints as 0.0%
_NEGLIGIBLE = 0.2  # in kT: estimators that lie closer agree, however small their errors


def verdict(doubts: Sequence[str], warnings: Sequence[str]) -> dict[str, Any]:
    """Return a summary's keys. A result is reliable if nothing is doubted."""
    return {"reliable": not doubts, "doubts": list(doubts), "warnings": [*doubts, *warnings]}


def verdicts(doubts: Mapping[str, Sequence[str]], warnings: Sequence[str]) -> dict[str, Any]:
    """Return a summary's keys, with a verdict for each number that `doubts` has a key for."""
    every = list(dict.fromkeys(doubt for own in doubts.values() for doubt in own))
    keys: dict[str, Any] = {f"{number}_reliable": not own for number, own in doubts.items()}
    keys["doubts_by_number"] = {number: list(own) for number, own in doubts.items()}
    return keys | verdict(every, warnings)


def saving_doubts(saving: float, error: float, remedy: str) -> list[str]:
    """Return a doubt if the saving is a loss, may be one, or is too uncertain."""
    if saving < -2 * error - _UNSEEN_LOSS:
        return ["this protocol dissipates more than the naive one; use the naive one"]
    if doubts := uncertainty_doubts(error, remedy):
        return doubts
    if saving - 2 * error < -LARGEST_LOSS:
        return [f"the saving is within two standard errors of a loss: {remedy}"]
    return []


def uncertainty_doubts(error: float, remedy: str) -> list[str]:
    """Return a doubt if a saving with that standard error is too uncertain."""
    return [f"the saving is uncertain by {error:.0%}: {remedy}"] if error > LARGEST_ERROR else []


def crooks_doubts(works: Works) -> list[str]:
    """Return a doubt if the works break the second law or Crooks's theorem."""
    if breaks_the_second_law(works):
        return ["the mean works of the two directions sum to below zero; check the work's sign"]
    slope = crooks_slope(works)
    if not slope.is_wrong():
        return []
    error = f" ± {slope.error:.2f}" if slope.error < abs(slope.value) else ""
    return [
        f"the works break Crooks's theorem, with a slope of {slope.value:.2f}{error} and not 1; "
        "check their unit and the temperature, that they are not per atom, and that the runs go "
        "both ways, each from equilibrium"
    ]


def overlap_doubts(found: Bennett) -> list[str]:
    """Return a doubt if the two directions' works overlap too little to give ΔF."""
    # Even a fair overlap is too little if it rests on only a few runs.
    is_scant = found.overlapping_runs < _FEWEST_OVERLAPPING and found.overlap < _FAIR_OVERLAP
    if found.overlap >= POOR_OVERLAP and not is_scant:
        return []
    return [
        "the forward and reverse works hardly overlap, so ΔF is only known to lie between them; "
        "drive longer, or add runs"
    ]


def blow_up_doubts(*totals: Floats) -> list[str]:
    """Return a doubt if some of a protocol's runs blew up, and so have an infinite work."""
    works = np.concatenate(totals)
    if not (blown_up := np.isinf(works).sum()):
        return []
    return [
        f"{blown_up} of {len(works)} runs of this protocol blew up; they have zero "
        "weight in ΔF and are not in the mean work; lengthen the duration, or take more steps"
    ]


def is_converged(dissipation: float, runs: int) -> bool:
    """Tell whether that many runs reach the low works that rule Jarzynski's average.

    This is the rule of Wu and Kofke (J. Chem. Phys. 121, 8742).
    """
    from scipy.special import lambertw  # slow to import

    lambert_w = lambertw((runs - 1) ** 2 / (2 * math.pi)).real
    # Both roots count standard deviations of the work: how far the runs reach, and how far they
    # must.
    return math.sqrt(lambert_w) - math.sqrt(2 * max(dissipation, 0)) > 0.5


def one_way_doubts(works: Floats, average: FreeEnergy, cumulant: FreeEnergy | None) -> list[str]:
    """Return the doubts about a ΔF from runs in one direction.

    `works` leaves out the runs that blew up or lie far from the rest. `average` is Jarzynski's
    estimate, and `cumulant` the mean work less half its variance.
    """
    doubts, remedy = [], "drive in reverse too, or more slowly"
    if cumulant and abs(average.value - cumulant.value) > max(
        2 * average.error, cumulant.error, _NEGLIGIBLE
    ):
        doubts.append(
            f"the estimators disagree: Jarzynski's average gives {average.value:.1f} kT and the "
            f"second cumulant {cumulant.value:.1f} kT, so neither can be trusted; {remedy}"
        )
    if not is_converged(max(works.mean() - average.value, works.var(ddof=1) / 2), len(works)):
        doubts.append(
            f"the works spread by {works.std(ddof=1):.3g} kT, which is too wide for {len(works)} "
            f"runs in one direction; {remedy}"
        )
    return doubts


def two_way_doubts(works: Works, estimates: dict[str, FreeEnergy]) -> list[str]:
    """Return a doubt if one direction alone contradicts Bennett's ratio.

    Jarzynski's average is biased, so it can contradict Bennett's only once converged.
    """
    found = estimates["bennett"]
    dissipation = max(works[0].mean() - found.value, works[1].mean() + found.value)
    for way, own in zip(("forward", "reverse"), works, strict=True):
        other = estimates[f"jarzynski_{way}"]
        is_apart = abs(other.value - found.value) > max(
            SURE * math.hypot(other.error, found.error), _NEGLIGIBLE
        )
        if is_apart and is_converged(dissipation, len(own)):
            return [
                f"the estimators disagree: Bennett's ratio gives {found.value:.2f} kT and the "
                f"{way} runs alone {other.value:.2f} kT; check that runs start in equilibrium"
            ]
    return []
