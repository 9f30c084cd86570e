"""What speaks against a chain's ΔF: a missing state, a gap, or a trapped or unsettled window."""

import math

import numpy as np

from discrete_control.chains.chain import SAME_STATE, Chain
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.noise import variance_of_sum
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.nonequilibrium.verdict import POOR_OVERLAP

FEWEST_INDEPENDENT = 20  # samples in a window, for its own error to mean anything

_SURE = 4  # standard errors
_SMALL_OVERLAP = 0.1
_LONGEST_FOR_INTEGRAL = 4.0  # the thermodynamic length of a pair, beyond which TI may miss a peak
_LONGEST_ONE_WAY = 2.0  # and that beyond which an exponential average is biased
_BEGINNING = 0.2  # the share of a window's time in which it should have settled
_MATTERING_PARTS = 10  # a window matters if it holds over one of this many parts of the variance
_LISTED = 4  # a message names this many states, and counts the rest


def check(found: Estimates, are_ours: bool = False) -> Findings:
    """`are_ours` says that we placed the states, and so never meant them for TI beside BAR."""
    findings = Findings()
    _note_missing_states(found.chain, findings)
    _note_gaps(found, findings)
    _note_wrong_well(found, findings)
    _note_unsettled(found, findings)
    counts, error = found.best.independent_samples, found.best.total.error
    # A window may hide as much variance as it shows, so only one that shows some matters.
    is_short = (counts < FEWEST_INDEPENDENT) & (
        found.best.window_variances > error**2 / _MATTERING_PARTS
    )
    if short := [found.chain.state_text(state) for state in np.flatnonzero(is_short).tolist()]:
        findings.doubts.append(
            f"there are under {FEWEST_INDEPENDENT} independent samples at {_listed(short)}, so the "
            "error may be far too small; sample there for longer"
        )
    _compare_estimators(found, findings, are_ours)
    return findings


def _compare_estimators(found: Estimates, findings: Findings, are_ours: bool) -> None:
    totals = {name: profile.total for name, profile in found.profiles.items()}

    def apart(one: str, other: str, errors: float) -> float:
        """Return how far two estimates differ, or zero if that many errors explain it."""
        if one not in totals or other not in totals or found.name == "ti":
            return 0.0
        distance = abs(totals[one].value - totals[other].value)
        return (
            distance
            if distance > errors * math.hypot(totals[one].error, totals[other].error)
            else 0.0
        )

    if distance := apart("mbar", "bar", _SURE):
        findings.doubts.append(
            f"MBAR and BAR differ by {distance:.2g} kT, so windows that overlap contradict each "
            "other, as when a ring does not close; a slow motion may be trapped in some"
        )
    if not are_ours and (distance := apart("ti", "bar", 2)):
        findings.warnings.append(
            f"TI differs from BAR by {distance:.2g} kT, since it needs closer states"
        )


def _note_missing_states(chain: Chain, findings: Findings) -> None:
    """Warn of states that the files' headers list, and that no window samples."""
    listed = dict.fromkeys(target for _, each in chain.series for target in each.facts.targets)
    apart = [np.abs(chain.points - target).max(axis=1).min() for target in listed]
    missing = [
        target for target, distance in zip(listed, apart, strict=True) if distance > SAME_STATE
    ]
    if not missing or all(
        each.facts.state is None and each.facts.is_exact for _, each in chain.series
    ):
        return
    texts = [", ".join(f"{value:g}" for value in target) for target in missing]
    low, high = chain.points.min(axis=0) - SAME_STATE, chain.points.max(axis=0) + SAME_STATE
    text = (
        f"the headers list states for which no file was given: λ = {_listed(texts)}; ΔF runs from "
        f"{chain.state_text(0)} to {chain.state_text(-1)}"
    )
    is_beyond = any(((target < low) | (target > high)).any() for target in np.array(missing))
    findings.warnings.append(f"{text}, which is not the whole change" if is_beyond else text)


def _note_gaps(found: Estimates, findings: Findings) -> None:
    chain, pair = found.chain, int(found.overlaps.argmin())
    between = f"between {chain.state_text(pair)} and {chain.state_text(pair + 1)}"
    length, overlap = found.lengths[pair], found.overlaps[pair]
    if found.name == "ti" and chain.is_restrained:
        findings.warnings.append(
            f"there is a gap {between}, so ΔF is by TI, and there is no potential of mean force"
        )
    elif found.name in ("ti", "exp"):
        if length > (_LONGEST_FOR_INTEGRAL if found.name == "ti" else _LONGEST_ONE_WAY):
            findings.doubts.append(
                f"there is a gap {between}, with a thermodynamic length of {length:.1f}, which "
                f"{found.name.upper()} cannot bridge; add states there"
            )
    elif overlap < _SMALL_OVERLAP:
        shared = overlap * min(found.best.independent_samples[pair : pair + 2])
        # Energies that spread little should overlap, unless the two windows are in different wells.
        is_gap = overlap < POOR_OVERLAP and (
            shared < FEWEST_INDEPENDENT / 2 or length < _LONGEST_ONE_WAY
        )
        (findings.doubts if is_gap else findings.warnings).append(
            f"there is a gap {between}, where the overlap is only {overlap:.2g}; add a state there"
        )


def _note_wrong_well(found: Estimates, findings: Findings) -> None:
    for surprise, state, witness in found.lacks[:1]:
        (findings.doubts if surprise > _SURE else findings.warnings).append(
            f"the window at {found.chain.state_text(state)} seldom goes where the one at "
            f"{found.chain.state_text(witness)} shows that it belongs, so it may be trapped in the "
            "wrong well; start it from that one's structures"
        )


def _note_unsettled(found: Estimates, findings: Findings) -> None:
    """Name the windows whose beginning differs from their rest, and say what that does to ΔF."""
    chain, best, unsettled = found.chain, found.best, []
    for (state, _), blocks in zip(chain.series, best.influences, strict=True):
        if not (count := int(_BEGINNING * len(blocks))):
            continue
        early, rest = blocks[:count, -1], blocks[count:, -1:]
        noise = variance_of_sum(rest - rest.mean())[0] / len(rest) * (1 / count + 1 / len(rest))
        if abs(early.mean() - rest.mean()) > _SURE * math.sqrt(noise) > 0:
            unsettled.append(chain.state_text(state))
    if unsettled:
        shift = found.of_part(_BEGINNING, 1).value - found.quick.total.value
        (findings.doubts if abs(shift) > 2 * best.total.error else findings.warnings).append(
            f"sampling began before the system had settled at {_listed(unsettled)}; without the "
            f"first fifth of every window, ΔF changes by {shift:+.2g} kT"
        )


def _listed(texts: list[str]) -> str:
    unique = list(dict.fromkeys(texts))
    return "; ".join(unique[:_LISTED]) + (
        f" and {len(unique) - _LISTED} more" if len(unique) > _LISTED else ""
    )
