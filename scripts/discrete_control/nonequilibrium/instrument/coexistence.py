"""Where a molecule is as likely unfolded as folded, and what that says of its own ΔG."""

import math
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.files.windows.conversions import is_force, unit_size
from discrete_control.nonequilibrium.instrument.branches import Branches

_PRECISION = 1e-9  # of a root, as a share of its range, since the units may be any
_BESIDE = 5  # in kT, by which the states' free energies may differ at the nearest rip
_GRID = 20_000  # points along the stretch


@dataclass(frozen=True)
class Scales:
    """How distances and gradients, as the branches have them, become pN and nm."""

    controls: Floats  # at the runs' points
    unit: str  # of the control
    kt: float  # in pN·nm

    @property
    def distances(self) -> Floats:
        return np.asarray(np.abs(self.controls - self.controls[0]))

    @property
    def size(self) -> float:
        """The control's unit, in nm or in pN."""
        return unit_size(self.unit) or 1.0

    @property
    def sign(self) -> float:
        return math.copysign(1, self.controls[-1] - self.controls[0])

    @property
    def reading_scale(self) -> float:
        """The factor from a gradient to a trap's tension in pN, or to an extension in nm."""
        return self.sign * (-1 if is_force(self.unit) else 1) * self.kt / self.size

    def control_at(self, distance: Floats | float) -> Floats:
        return np.asarray(self.controls[0] + self.sign * distance)


@dataclass(frozen=True)
class Coexistence:
    control: float  # in its own unit
    force: float  # in pN
    released: float  # in nm: the length between the branches at that force


def find_coexistence(branches: Branches, free_energy: float, scales: Scales) -> Coexistence | None:
    """Return where both states are equally likely, or None if ΔF puts that far from the rips.

    The second state's free energy over the first's falls by the integral of the gap. ΔF fixes its
    constant, and so the place at which it is zero.
    """
    from scipy.optimize import brentq  # slow to import

    low, high = branches.edges[[0, -1]]
    gained = branches.gap.integ(lbnd=low)
    along_the_first = branches.work_outside + branches.first.integ(lbnd=low)(high)

    def miss(place: float) -> float:
        at_start, at_end = gained(place), gained(place) - gained(high)
        change = along_the_first - np.logaddexp(0, -at_end) + np.logaddexp(0, -at_start)
        return float(change - free_energy)

    # It lies among the rips, or just beside them where they are few or sharp.
    reach = _BESIDE / branches.gap(branches.rips.mean())
    bounds = max(branches.rips.min() - reach, low), min(branches.rips.max() + reach, high)
    if miss(bounds[0]) * miss(bounds[1]) > 0:
        return None
    place = brentq(miss, *bounds, xtol=_PRECISION * (high - low))
    control, scale = float(scales.control_at(place)), abs(scales.reading_scale)
    if is_force(scales.unit):
        return Coexistence(control, abs(control) * scales.size, float(branches.gap(place) * scale))
    gradient, released = _common_tangent(branches, place)
    return Coexistence(control, abs(gradient) * scale, released * scales.size)


def _common_tangent(branches: Branches, place: float) -> tuple[float, float]:
    """Return the steady gradient at which both states are equally likely, and their distance.

    That is nearly the mean of the two branches at `place`, where they have one free energy. It
    lies a little lower, since the unfolded molecule is the softer.
    """
    from scipy.optimize import brentq

    curves = branches.first, branches.first - branches.gap
    distances = np.linspace(branches.edges[0], branches.edges[-1], _GRID)
    energies = np.array([curve.integ(lbnd=place)(distances) for curve in curves])

    def tilted(gradient: float) -> Floats:
        return np.asarray(energies - gradient * (distances - place))

    bounds = sorted(curve(place) for curve in curves)
    gradient = brentq(
        lambda each: np.diff(tilted(each).min(axis=1))[0],
        *bounds,
        xtol=_PRECISION * branches.gap(place),
    )
    return float(gradient), float(np.ptp(distances[tilted(gradient).argmin(axis=1)]))
