"""Check that windows under a harmonic restraint agree with their stated units and stiffness.

Each window has its own center λ of the restraint E = ½ k (x − λ)². From one window to the next,
d⟨x⟩ = Var x · d[k (λ − x)] in kT, whatever else acts on x. The imbalance is the right side over the
left, and should be 1. A wrong unit, stiffness or column upsets it, each in a way of its own. The
result is a doubt.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Flags, Floats
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.equilibrium.measured.reduction import is_in_degrees
from discrete_control.files.windows.samples import STEPS, Facts
from discrete_control.units import BOLTZMANN, thermal_energy

LARGEST_IMBALANCE = 1.4  # kcal/mol taken for kT gives 1.7, and a missing ½ gives 2
WIDEST_GAP = 3.0  # between neighbors' means, in the sum of their standard deviations

_RADIAN = 180 / math.pi
# The mistake that each ratio of the mean position to its center points to.
_MIXED_UNITS = {
    _RADIAN: "the positions are in degrees, and the centers in radians",
    1 / _RADIAN: "the positions are in radians, and the centers in degrees",
    -1: "the positions are measured the other way round",
    10: "the positions are in Å, and the centers in nm",
    0.1: "the positions are in nm, and the centers in Å",
    1000: "the positions are in nm, and the centers in µm",
    0.001: "the positions are in µm, and the centers in nm",
}

_SIGNIFICANT_IMBALANCE = 4  # standard errors between the implied rise and the one seen
_SIGNIFICANT_FALL = 5  # standard errors by which a mean position must fall as λ rises
_WEAKEST_SLOPE = 0.3  # of the mean position against its center, if it is to follow that
_LARGEST_LOAD = 30  # kT/nm: a load in tweezers goes up to some 100 pN
# Positions further from their centers than this many standard deviations have another origin.
_FURTHEST_OFFSET = 6
_FURTHEST_OFFSET_IN_KT = 15  # where the energies are in kT, or have no stated unit
# A cause is scored by the logarithm of the factor that it leaves unexplained.
_COST_PER_MISTAKE = 0.15  # added for each mistake that it assumes
_NEAR_TIE = 0.2  # causes within this of the best score are named too
_LEAST_REACH = 0.1  # of the centers' range, within which a position surely follows its center
_FILLED_PERIOD = 0.25  # of the period: positions that spread wider fill all of it
_UNIT_MISS = 0.25  # of the largest center, by which means in another unit may miss theirs
_WRAPPED_SPREAD = 0.05  # of the period, from which a wide window may straddle its edge
_NEAR_A_TURN, _WITHIN_A_TURN = 0.1, 1.05  # in periods
_LARGEST_MISS = 1.25  # the factor that a cause may leave unexplained
_COLVARS_FACTOR = 10  # the imbalance from which Colvars' `width` setting may be the cause
_MOSTLY_OVERLAPPING = 0.5  # the share of pairs that must overlap, for the others to be left out
_LONGEST_RADIAN_PERIOD = 7  # a shorter period is taken as 2π
_LEAST_POSITION_SLOPE = 0.5  # against λ, for values to look like a position
_MOST_POSITION_SLOPE = 2  # and the most
_CLEAR_RISE = 10  # standard errors over which the means of such values must range
_OFF_CENTER = 3  # standard deviations from its center, which a mean that does not follow must reach
# The widest window's spread over the narrowest's, from which it may straddle an edge.
_WRAPPED_RATIO = 5
_USUAL_TEMPERATURE = 300  # K, assumed in comparing energy units where none is stated
_LISTED_CAUSES = 3  # the most that a doubt names


@dataclass(frozen=True)
class _RestrainedWindows:
    """Where the restrained coordinate lies in each window. The stiffnesses are in kT."""

    centers: Floats
    stiffnesses: Floats
    offsets: Floats  # of the mean position from the center
    errors: Floats  # the standard errors of the mean positions
    spreads: Floats  # the standard deviations of the positions

    @property
    def means(self) -> Floats:
        return self.centers + self.offsets

    @property
    def overlaps(self) -> Flags:
        """Tell, for each pair of neighboring windows, whether their positions overlap."""
        return np.abs(np.diff(self.means)) < WIDEST_GAP * (self.spreads[1:] + self.spreads[:-1])

    @property
    def imbalance(self) -> float:
        """Return the rise in mean position that the variances imply, over the rise that is seen.

        It is 1 if the two agree within the noise, and otherwise infinite if either is not a rise.
        """
        k, between = self.stiffnesses, (self.means[1:] + self.means[:-1]) / 2
        pulls = k[1:] * (self.centers[1:] - between) - k[:-1] * (self.centers[:-1] - between)
        # Between windows that do not overlap, a barrier may hide any rise.
        pairs = (
            self.overlaps
            if self.overlaps.mean() > _MOSTLY_OVERLAPPING
            else np.ones(len(pulls), bool)
        )
        implied = ((self.spreads[1:] ** 2 + self.spreads[:-1] ** 2) / 2 * pulls)[pairs].sum()
        seen = np.diff(self.means)[pairs].sum()
        if abs(implied - seen) < _SIGNIFICANT_IMBALANCE * math.hypot(
            self.errors[0], self.errors[-1]
        ):
            return 1.0
        return float(implied / seen) if seen > 0 and implied > 0 else math.inf

    @property
    def is_balanced(self) -> bool:
        """Tell whether the mean positions rise about as the variances imply."""
        return 1 / LARGEST_IMBALANCE < self.imbalance < LARGEST_IMBALANCE


def physical_doubts(estimates: Sequence[WindowEstimate], facts: Sequence[Facts]) -> list[str]:
    """Return a doubt that names the likely mistake in the windows' units or setup, or none.

    `facts[i]` is what the file or the user states about the window of `estimates[i]`.
    """
    first = facts[0]
    if first.alchemical:
        return []
    centers, forces, errors, variances = np.array(
        [(w.point[0], w.mean_force[0], w.mean_force_error[0], w.variance[0, 0]) for w in estimates]
    ).T
    kt = thermal_energy(first.energy_unit or "kT", first.temperature)
    is_tension = first.quantity == "gradient" and first.is_quantity_assumed
    is_unsigned = is_tension or (first.quantity == "force" and not first.is_quantity_stated)
    if not first.stiffness:
        values = forces * (-kt if is_tension else kt)
        doubts = _position_as_force_doubts(centers, values, np.sqrt(variances) * kt, errors * kt)
        return doubts if is_unsigned else []
    k = np.array([each.stiffness for each in facts]) / kt
    if is_in_degrees(first):
        k = k / _RADIAN**2
    windows = _RestrainedWindows(centers, k, forces / k, errors / k, np.sqrt(variances) / k)
    if is_unsigned:  # instruments differ on the force's sign
        mirrored = replace(windows, offsets=-windows.offsets)
        windows = min(windows, mirrored, key=lambda each: abs(math.log(each.imbalance)))
    cause = (
        _position_doubt(windows, first) or _scale_doubt(windows, first) or _overlap_doubt(windows)
    )
    furthest = max(abs(value) for each in facts for value in each.control.values())
    # With a period in radians, a center over two turns out is probably in degrees.
    if (
        cause
        and first.period
        and furthest > 2 * first.period
        and first.period < _LONGEST_RADIAN_PERIOD
    ):
        cause = f"a center lies at {furthest:g}: {_MIXED_UNITS[1 / _RADIAN]}"
    return [cause] if cause else []


def _position_as_force_doubts(
    centers: Floats, means: Floats, spreads: Floats, errors: Floats
) -> list[str]:
    """Return a doubt if values that were read as a force follow λ as a position would."""
    reach = np.clip(2 * spreads, _LEAST_REACH * np.ptp(centers), np.ptp(centers))
    follows = (np.abs(means - centers) < reach).all()
    rises = (
        _LEAST_POSITION_SLOPE < np.polyfit(centers, means, 1)[0] < _MOST_POSITION_SLOPE
        and np.ptp(means) > _CLEAR_RISE * errors.max()
    )
    cause = (
        "the values follow λ, so they look like a position read as a force; give stiffness, or "
        "else say what they are with quantity: gradient or force"
    )
    return [cause] if follows and rises and len(centers) > 2 else []


def _position_doubt(windows: _RestrainedWindows, facts: Facts) -> str:
    """Return why the positions are not where their centers are, or "" if they are."""
    centers, means, typical = windows.centers, windows.means, float(np.median(windows.spreads))
    is_balanced = windows.is_balanced
    noise = np.hypot(windows.errors[1:], windows.errors[:-1])
    falls = np.diff(means) < -_SIGNIFICANT_FALL * noise - typical / 2
    distances = np.abs(windows.offsets) / windows.spreads
    if facts.quantity != "position":
        return ""
    if facts.period and typical > _FILLED_PERIOD * facts.period:
        return "the positions fill the whole period; check whether they are in degrees or radians"
    if not facts.period and (falls.any() or not is_balanced):
        period = _missing_period(windows)
        if period is not None:
            return (
                f"some positions lie a turn from their center; give period: {period:.6g}, or the "
                "box's length for a distance"
            )
    slope = np.polyfit(centers, means, 1)[0]
    for factor, cause in _MIXED_UNITS.items():
        fits = np.abs(means - factor * centers).max() < _UNIT_MISS * np.abs(factor * centers).max()
        if fits and not is_balanced:
            return f"the mean position is {factor:.3g} times its center: {cause}"
    fall = f"the mean position falls after λ = {centers[np.argmax(falls)]:.4g}"
    if falls.any() and np.abs(np.sort(means) - centers).max() < np.abs(windows.offsets).max() / 2:
        return f"{fall}, so the sheet is out of order; check each file's center"
    if slope < _WEAKEST_SLOPE and not is_balanced and distances.max() > _OFF_CENTER:
        return (
            "the mean position does not follow its center; the column may hold a force or a "
            "displacement, which needs no stiffness"
        )
    # In tweezers, a real load also holds the bead away from the trap's center.
    load = np.abs(windows.offsets * windows.stiffnesses).min()
    furthest = _FURTHEST_OFFSET_IN_KT if facts.energy_unit in (None, "kT") else _FURTHEST_OFFSET
    is_a_load = facts.energy_unit == "pN·nm" and load < _LARGEST_LOAD
    if distances.min() > furthest and np.ptp(np.sign(windows.offsets)) == 0 and not is_a_load:
        return (
            f"the positions lie {np.median(distances):.0f} standard deviations from their centers, "
            f"so the two have different origins; subtract about {np.median(windows.offsets):.4g}"
        )
    if falls.any():
        return f"{fall}; check that window's center, and sample it longer"
    return ""


def _missing_period(windows: _RestrainedWindows) -> float | None:
    """Return 2π or 360 if the positions look like an angle that wraps around at that period."""
    for period in (2 * math.pi, 360):
        largest = max(np.abs(windows.centers).max(), np.abs(windows.means).max())
        straddles = windows.spreads.max() > max(
            _WRAPPED_RATIO * windows.spreads.min(), _WRAPPED_SPREAD * period
        )
        is_a_turn_away = abs(np.abs(windows.offsets).max() / period - 1) < _NEAR_A_TURN
        if largest < _WITHIN_A_TURN * period and (straddles or is_a_turn_away):
            return period
    return None


def _scale_doubt(windows: _RestrainedWindows, facts: Facts) -> str:
    """Return why the variances do not match the rise of the mean positions, or "" if they do."""
    if windows.is_balanced:
        return ""
    ratio = windows.imbalance
    causes = _unit_mistakes(ratio, facts)
    if ratio < 1:
        causes.append("the rows are block averages, or filtered")
    may_be_colvars = facts.replaced_interval or facts.time_unit == STEPS
    if may_be_colvars and not 1 / _COLVARS_FACTOR < ratio < _COLVARS_FACTOR:
        causes.append("a force constant of Colvars was not divided by width²")
    amount = f"is {ratio:.3g} times" if math.isfinite(ratio) else "contradicts"
    advice = "; or ".join(causes) or "energy_unit, temperature or the stiffness is wrong"
    return f"the variance {amount} what the mean positions imply; it may be that {advice}"


def _unit_mistakes(ratio: float, facts: Facts) -> list[str]:
    """Return up to three mistakes in units or stiffness that explain this imbalance, best first."""
    unit, temperature = facts.energy_unit or "kT", facts.temperature or _USUAL_TEMPERATURE
    # Each cause, by the factor that it puts into the ratio.
    halves = {"": 1.0, "the stiffness lacks a factor 2, as AMBER's does": 0.5}
    halves["the stiffness has a factor 2 too many"] = 2.0
    units = {"": 1.0} | {
        f"the energies are in {other}, not {unit}": thermal_energy(other, temperature)
        / thermal_energy(unit, temperature)
        for other in ("kT", *BOLTZMANN)
        if other not in (unit, "eV")
    }
    lengths = {
        "": 1.0,
        "the stiffness is per rad² while the angles are in degrees": _RADIAN**2,
        "the stiffness is per degree² while the angles are in radians": _RADIAN**-2,
    }
    if not facts.period:
        lengths["the stiffness is per Å² while the positions are in nm"] = 0.01
        lengths["the stiffness is per nm² while the positions are in Å"] = 100.0
    fits = []
    for parts in itertools.product(lengths.items(), units.items(), halves.items()):
        causes = [cause for cause, _ in parts if cause]
        miss = ratio / math.prod(factor for _, factor in parts)
        if 1 / _LARGEST_MISS < miss < _LARGEST_MISS:
            score = abs(math.log(miss)) + _COST_PER_MISTAKE * len(causes)
            fits.append((score, ", and ".join(causes)))
    return [
        cause for score, cause in sorted(fits)[:_LISTED_CAUSES] if score < min(fits)[0] + _NEAR_TIE
    ]


def _overlap_doubt(windows: _RestrainedWindows) -> str:
    """Return a doubt about the first neighbors that do not overlap, or "" if all do."""
    if windows.overlaps.all():
        return ""
    first = int(np.argmin(windows.overlaps))
    low, high = windows.centers[first : first + 2]
    return f"the windows at λ = {low:.4g} and {high:.4g} do not overlap; add windows between them"
