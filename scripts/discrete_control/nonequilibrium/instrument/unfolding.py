"""The molecule's own ΔG of unfolding, and what an error of the force would do to it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from discrete_control.files.windows.conversions import is_force
from discrete_control.nonequilibrium.analysis import analyze
from discrete_control.nonequilibrium.estimators import FreeEnergy, scatter_error
from discrete_control.nonequilibrium.instrument.branches import forward_works
from discrete_control.nonequilibrium.instrument.coexistence import (
    Coexistence,
    Scales,
    find_coexistence,
)
from discrete_control.nonequilibrium.instrument.strand import Strand
from discrete_control.nonequilibrium.instrument.tethers import Tether
from discrete_control.nonequilibrium.intake.loading import Loaded
from discrete_control.nonequilibrium.runs import Findings

OFFSET, CALIBRATION = 0.1, 0.01  # the errors of the force whose effect is shown: in pN, and a share

# Shares of the released length, between the strand and the branches, for a warning and a doubt.
_NOTED_MISMATCH, _LARGEST_MISMATCH = 0.03, 0.08
_NO_BRANCHES = (
    "the runs do not clearly go from a folded branch to an unfolded one, so there is no ΔG; the "
    "stretch should reach past the rips on both sides, but not to a slack tether (--start, --end), "
    "and the control should be what you set, not the molecule's extension (--columns)"
)


@dataclass(frozen=True)
class _Measured:
    """What one tether gives."""

    coexistence: Coexistence
    force_error: float  # in pN
    doubts: list[str]


def molecule_keys(
    loaded: Loaded, tethers: list[Tether], scales: Scales, strand: Strand | None
) -> tuple[dict[str, Any], list[str]]:
    """Return the summary's keys about the molecule, and the doubts about its ΔG."""
    effects = {"free_energy": OFFSET * _stretched_length(loaded, scales) / scales.kt}
    keys: dict[str, Any] = {"offset_effects": effects}
    measured = [found for each in tethers if (found := _measure(loaded, each, scales))]
    if not measured:
        return keys, [_NO_BRANCHES] if strand else []
    force = _mean([FreeEnergy(each.coexistence.force, each.force_error) for each in measured])
    released = float(np.mean([each.coexistence.released for each in measured]))
    keys |= {"coexistence_force": force.value, "coexistence_force_error": force.error}
    keys["coexistence_control"] = float(np.mean([each.coexistence.control for each in measured]))
    keys["released_length"] = released
    if strand is None:
        return keys, []
    expected = strand.released(force.value, scales.kt)
    per_force = expected / scales.kt
    keys["unfolding_free_energy"] = strand.free_energy(force.value, scales.kt)
    keys["unfolding_free_energy_error"] = per_force * force.error
    keys |= {"strand_length": expected, "calibration_effect": per_force * force.value * CALIBRATION}
    effects["unfolding_free_energy"] = per_force * OFFSET
    doubts = [doubt for each in measured for doubt in each.doubts]
    if len(measured) < len(tethers):
        loaded.findings.warnings.append(
            f"ΔG is from {len(measured)} of the {len(tethers)} tethers; the others show no two "
            "branches"
        )
    if (mismatch := abs(expected / released - 1)) > _NOTED_MISMATCH:
        fitted = strand.releasing(released, force.value, scales.kt)
        (doubts if mismatch > _LARGEST_MISMATCH else loaded.findings.warnings).append(
            f"the strand would release {expected:.3g} nm, but the branches lie {released:.3g} nm "
            f"apart, as with a contour of {fitted.contour:.3g} nm and a ΔG of "
            f"{fitted.free_energy(force.value, scales.kt):.1f} kT; check --strand, and that the "
            "molecule unfolds in one step"
        )
    return keys, list(dict.fromkeys(doubts))


def _measure(loaded: Loaded, tether: Tether, scales: Scales) -> _Measured | None:
    if (branches := tether.branches) is None:
        return None
    findings = Findings()
    own = replace(loaded, runs=tether.runs, findings=findings, drift_error=tether.drift_error)
    free_energy = analyze(own).free_energy
    if (found := find_coexistence(branches, free_energy.value, scales)) is None:
        return None
    # An error of ΔF moves the coexistence along the branches, and one of their height lifts it.
    error = free_energy.error * scales.kt / found.released
    if not is_force(scales.unit):
        offsets = branches.offsets * scales.reading_scale
        error = math.hypot(error, offsets.std(ddof=1) / math.sqrt(len(offsets)))
    return _Measured(found, error, findings.doubts)


def _mean(estimates: list[FreeEnergy]) -> FreeEnergy:
    """Return the tethers' mean, with the larger of their own error and their scatter's."""
    own = math.hypot(*(each.error for each in estimates)) / len(estimates)
    return FreeEnergy(
        float(np.mean([each.value for each in estimates])), max(own, scatter_error(estimates))
    )


def _stretched_length(loaded: Loaded, scales: Scales) -> float:
    """Return the length in nm over which the force does its work."""
    if not is_force(scales.unit):
        return float(scales.distances[-1] * scales.size)
    moves = np.flatnonzero(np.diff(scales.distances))[[0, -1]]
    works = np.median(np.diff(forward_works(loaded.runs)), axis=0)[moves]
    return float(np.ptp(works / np.diff(scales.distances)[moves]) * abs(scales.reading_scale))
