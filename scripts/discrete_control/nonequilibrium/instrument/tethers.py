"""Each tether's runs, with their branches and without their drift.

Each recording, or folder of pulls, counts as a tether, since it may have an origin of its own.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.files.windows.conversions import is_force, unit_size
from discrete_control.nonequilibrium.estimators import by_repeat, disagreement, repeat_indices
from discrete_control.nonequilibrium.instrument.branches import Branches, fit_branches
from discrete_control.nonequilibrium.instrument.coexistence import Scales
from discrete_control.nonequilibrium.instrument.drift import Drift, find_drift, without_drift
from discrete_control.nonequilibrium.intake.loading import Loaded
from discrete_control.nonequilibrium.runs import Runs
from discrete_control.units import BOLTZMANN

_OTHER_ORIGINS = 9  # χ² per degree of freedom, from which the tethers share no ΔF
_OTHER_SIGN = (
    "the rips go against the pull, so the gradient has the wrong sign; a minus negates its column, "
    "as in --columns time=1,control=2,gradient=-3"
)

_COLDEST = 100  # in kelvin
_SHORTEST_PULL = 1  # in nm


@dataclass(frozen=True)
class Tether:
    runs: Runs
    branches: Branches | None
    raw_offsets: Floats | None = None  # of the runs, before any drift was taken out
    drift: Drift | None = None

    @property
    def drift_error(self) -> float:
        """What the drift's uncertainty adds to the error of ΔF, in kT."""
        return self.drift.error if self.drift else 0.0


def instrument_scales(loaded: Loaded) -> Scales | None:
    """Return the runs' scales if an instrument moved one length or one force, and else None."""
    if loaded.driven is None or loaded.reading.energy_unit != "pN·nm":
        return None
    schedule = loaded.driven.schedule
    controls = next(iter(schedule.columns.values()))
    is_one_way = (np.diff(controls) * (controls[-1] - controls[0]) > 0).all()
    if not (unit_size(schedule.instrument_unit) and is_one_way):
        return None
    return Scales(controls, schedule.instrument_unit, loaded.reading.thermal_energy)


def unit_warnings(scales: Scales) -> list[str]:
    """Return a warning for each number that no experiment on a molecule is likely to have."""
    warnings, span = [], scales.distances[-1] * scales.size
    if (temperature := scales.kt / BOLTZMANN["pN·nm"]) < _COLDEST:
        warnings.append(
            f"the temperature is {temperature:g} K; for Celsius, write {temperature:g}C"
        )
    if not is_force(scales.unit) and span < _SHORTEST_PULL:
        warnings.append(
            f"the pulls span only {span:.2g} nm; check the unit in the control's heading"
        )
    return warnings


def steady_tethers(loaded: Loaded, scales: Scales) -> tuple[Loaded, list[Tether]]:
    """Return the runs without the drift that their branches show, and each tether's own."""
    ways = list(loaded.runs.ways.values())
    works, tethers = [way.work.copy() for way in ways], []
    for chosen in _indices_by_tether(loaded.runs):
        own = (
            way.select(np.isin(np.arange(len(way.work)), i))
            for way, i in zip(ways, chosen, strict=True)
        )
        tethers.append(tether := _steadied(Runs(*own), scales))
        for work, indices, way in zip(works, chosen, tether.runs.ways.values(), strict=True):
            work[indices] = way.work
        if not tether.branches and _has_the_other_sign(tether.runs, scales):
            loaded.findings.doubts.append(_OTHER_SIGN)
        if tether.drift:
            loaded.findings.warnings.append(_drift_warning(tether.runs, tether.drift, scales))
    runs = Runs(*(replace(way, work=work) for way, work in zip(ways, works, strict=True)))
    error = math.hypot(*(each.drift_error for each in tethers)) / len(tethers)
    return replace(loaded, runs=runs, drift_error=error), tethers


def origin_doubts(runs: Runs, tethers: list[Tether]) -> list[str]:
    if len(tethers) < 2 or disagreement(by_repeat(runs)) < _OTHER_ORIGINS:
        return []
    return [
        "the tethers differ in ΔF, as they do if each has an origin of its own; that leaves ΔG as "
        "it is, but for ΔF and a schedule, give one tether at a time"
    ]


def _indices_by_tether(runs: Runs) -> list[tuple[Integers, ...]]:
    """Return each tether's runs in each direction. Repeats that do not pair up count as one."""
    by_way = [repeat_indices(way) for way in runs.ways.values()]
    if len(set(map(len, by_way))) > 1:
        by_way = [[np.arange(len(way.work))] for way in runs.ways.values()]
    return list(zip(*by_way, strict=True))


def _steadied(runs: Runs, scales: Scales) -> Tether:
    if (branches := fit_branches(scales.distances, runs)) is None:
        return Tether(runs, None)
    counts = [len(way.work) for way in runs.ways.values()]
    if (drift := find_drift(branches, counts, scales.distances[-1])) is None:
        return Tether(runs, branches, branches.offsets)
    runs = without_drift(scales.distances, runs, branches, drift)
    return Tether(runs, fit_branches(scales.distances, runs), branches.offsets, drift)


def _has_the_other_sign(runs: Runs, scales: Scales) -> bool:
    negated = Runs(*(replace(way, work=-way.work) for way in runs.ways.values()))
    return fit_branches(scales.distances, negated) is not None


def _drift_warning(runs: Runs, drift: Drift, scales: Scales) -> str:
    reading = max(drift.offsets, key=abs) * scales.reading_scale
    control = max(drift.of_control, key=abs) * scales.sign * scales.size
    error = drift.control_error * scales.size
    control_unit, unit = ("pN", "nm") if is_force(scales.unit) else ("nm", "pN")
    return (
        f"{runs.forward.repeats[0]}: the branches drift by {reading:+z.2f} {unit} over the runs, "
        f"while the control's zero moves by {control:+z.2f} ± {error:.2f} {control_unit}; both are "
        "removed, so the results hold for the instrument at the start"
    )
