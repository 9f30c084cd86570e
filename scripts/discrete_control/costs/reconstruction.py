"""Infer an energy landscape from equilibrium data, so that the exact solver needs no model.

The data is the table, which gives each window's variance and friction.

Where λ couples linearly, as a trap's position or an applied force does, E = U(y) − λ y up to a
term in λ alone, and y is the conjugate force up to a shift. The variance and the friction at
every λ then constrain U and the diffusion constant of y. The shape of C(λ, t) is left out of the
fit, and serves to test it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import least_squares

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost
from discrete_control.costs.exact import ExactCost
from discrete_control.costs.system import System
from discrete_control.dynamics.exact.eigenmodes import eigenmodes, variance_and_friction
from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.errors import InputError
from discrete_control.models.boltzmann import boltzmann, normalized_weights
from discrete_control.models.model import Coordinate

MAX_MISFIT = 0.02  # the share of C(λ, 0) by which a fit may miss C, beyond three standard errors

_MAX_KNOTS = 60  # the most intervals in the spline of U
_MAX_WINDOWS = 40  # more windows are thinned to this many for the fit
_MAX_NODES = 1200  # of the grid on which the fit takes averages
_LEAST_ERRORS = [1e-3, 5e-3]  # the relative errors of a variance and a friction count as no less
_MEAN_ERROR = 0.1  # of a window's mean, in its standard deviations
_COEFFICIENT_SCALE = 300  # kT: a weak prior that keeps every coefficient determined
_SHIFT_WEIGHT = 1e-3  # a weak prior that does the same for the shift of λ
_FEWEST_WINDOWS = 5  # that a fit needs
_SIGNIFICANT = 3  # standard errors, within which a miss is noise
_GRID_REACH = 6  # standard deviations past the windows' means that the grid covers
_NODES_PER_SPREAD = 5  # of the grid, in the smallest standard deviation
_SPLINE_REACH = 4  # standard deviations past the windows' means that the spline covers
_FEWEST_KNOTS = 6  # the fewest intervals in the spline
_KNOTS_PER_SPREAD = 2  # its intervals in the smallest standard deviation
_THIRD_DERIVATIVE = 3  # kT per cubed thermal width: the size that the prior expects of U'''
_LEAST_VARIANCE = 1e-6  # of the grid's squared spacing
_MOST_EVALUATIONS = 40  # of the residuals
_TOLERANCE = 1e-4  # the relative fall in their squares at which the fit stops
_NODES_PER_INTERVAL = 4  # of the spline, at which the fitted landscape is kept


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The landscape U(y) = ½ curvature y² + a spline through `bumps` at the `nodes`.

    Past its nodes, the spline repeats or continues straight.
    """

    nodes: Floats
    bumps: Floats
    periodic: bool
    curvature: float
    origin: float  # the λ at which U has no tilt
    diffusion: float

    coordinates = (Coordinate(),)

    def diffusions(self, x: Floats) -> Floats:
        """Return the diffusion coefficient as [1, x], which is the same everywhere."""
        return np.full((1, len(x)), self.diffusion)

    def energy(self, x: Floats, points: Floats) -> Floats:
        """Return E[point, x] = U(x) − (λ − origin) x in kT, where x is y and each point is a λ."""
        inside = x if self.periodic else np.clip(x, self.nodes[0], self.nodes[-1])
        bumps = self._spline(inside) + self._spline(inside, 1) * (x - inside)
        return np.asarray(self.curvature / 2 * x**2 + bumps - (points - self.origin) * x)

    def forces(self, x: Floats, points: Floats) -> Floats:
        """Return the force −∂E/∂λ as [1, point, x], which is x itself."""
        return np.broadcast_to(x, (1, len(points), len(x)))

    @cached_property
    def _spline(self) -> Any:
        return CubicSpline(
            self.nodes, self.bumps, bc_type="periodic" if self.periodic else "natural"
        )


def reconstructed(system: System) -> Cost:
    """Build the exact cost of the landscape that is inferred from the system's table."""
    solver = GridSolver(reconstruct(system.dataset, system.table), waits=system.substeps)
    return ExactCost(solver, *system.bounds)


def reconstruct(dataset: Dataset, table: InterpolatedTable) -> Reconstruction:
    """Return the overdamped, linearly coupled coordinate that explains the table.

    Raises InputError if there is none.
    """
    usable = all(
        w.has_decayed and w.friction[0, 0] > 0 and not w.oscillates for w in dataset.estimates
    )
    if (
        len(dataset.controls) > 1
        or not dataset.relaxation_resolved
        or not usable
        or len(dataset.estimates) < _FEWEST_WINDOWS
    ):
        raise InputError(
            "cost: reconstructed needs one control and five windows whose relaxation is resolved"
        )
    chosen = np.unique(np.linspace(0, len(dataset.estimates) - 1, _MAX_WINDOWS).round().astype(int))
    windows = [dataset.estimates[index] for index in chosen]
    landscape = _Fit(windows, table, dataset.period).solve()
    misfit = _misfit(landscape, windows[::2])
    if misfit > MAX_MISFIT:
        raise InputError(
            f"cost: reconstructed misses the autocovariance by {misfit:.0%}, so this is not one "
            "overdamped coordinate with a linear coupling; use memory"
        )
    return landscape


def _misfit(landscape: Reconstruction, windows: list[Any]) -> float:
    """Return the most by which the landscape misses C beyond its noise, as a share of C(λ, 0)."""
    misfit = 0.0
    try:
        for window in windows:
            modes = eigenmodes(landscape, window.point, boltzmann(landscape, window.point))
            distance = (
                np.abs(modes.autocovariance(window.lags) - window.values)
                - _SIGNIFICANT * window.errors
            )
            misfit = max(misfit, float((distance / window.scale)[: window.trusted].max()))
    except InputError:  # the landscape has no equilibrium that can be solved
        return 1.0
    return misfit


class _Fit:
    """A least-squares fit of a landscape to the windows' mean forces, variances and frictions.

    The unknowns are the spline's coefficients, then a shift of λ, then the log of the diffusion.
    """

    def __init__(self, windows: list[Any], table: InterpolatedTable, period: float | None) -> None:
        controls = np.array([window.point[0] for window in windows])
        self.variance = np.array([window.variance[0, 0] for window in windows])
        self.friction = np.array([window.friction[0, 0] for window in windows])
        errors = np.array([[w.errors[0, 0, 0], w.friction_error[0]] for w in windows])
        self.errors = np.maximum(
            np.nan_to_num(errors / np.c_[self.variance, self.friction]), _LEAST_ERRORS
        )

        # d⟨y⟩/dλ is the variance, so the table's antiderivative gives ⟨y⟩.
        integral = table.variance_integrals[0]
        self.origin = float(controls.mean())
        self.controls = controls - self.origin
        self.means = integral(controls) - integral(self.origin)
        spread = np.sqrt(self.variance)
        low = (self.means - _GRID_REACH * spread).min()
        high = (self.means + _GRID_REACH * spread).max()
        self.y = np.linspace(
            low, high, min(_MAX_NODES, math.ceil(_NODES_PER_SPREAD * (high - low) / spread.min()))
        )
        self.periodic = period is not None
        # The spline spans y from `first` to `last`. The parabola gives the mean slope of λ by ⟨y⟩.
        if period:
            length = float(integral(period) - integral(0))
            self.first, self.last, self.curvature = 0.0, length, period / length
        else:
            self.first = (self.means - _SPLINE_REACH * spread).min()
            self.last = (self.means + _SPLINE_REACH * spread).max()
            self.curvature = float(np.ptp(controls) / np.ptp(self.means))
        wanted = math.ceil(_KNOTS_PER_SPREAD * (self.last - self.first) / spread.min())
        self.intervals = min(_MAX_KNOTS, max(_FEWEST_KNOTS, wanted))
        self.basis = self._basis(self.y)
        # The prior: U''' is a few kT per cubed thermal width, at most.
        width = (self.last - self.first) / self.intervals / spread.min()
        identity = np.eye(self.basis.shape[1])
        wrapped = np.vstack([identity, identity[:3]]) if self.periodic else identity
        self.prior = np.vstack(
            [
                np.diff(wrapped, 3, axis=0) / (_THIRD_DERIVATIVE * width**3),
                identity / _COEFFICIENT_SCALE,
            ]
        )

    def _basis(self, y: Floats) -> Floats:
        """Return each cubic B-spline at each y. Past the ends it wraps, or goes on straight."""
        knots = (
            self.first
            + (self.last - self.first) * np.arange(-3, self.intervals + 4) / self.intervals
        )
        splines = BSpline(knots, np.eye(self.intervals + 3), 3)
        if self.periodic:
            values = splines(y % self.last)
            values[:, :3] += values[:, -3:]
            return np.asarray(values[:, :-3])
        inside = np.clip(y, self.first, self.last)
        return np.asarray(splines(inside) + splines(inside, 1) * (y - inside)[:, None])

    def _averages(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean, variance and friction that the unknowns predict in each window."""
        tilt = np.outer(self.controls - unknowns[-2] * self.curvature * self.y.std(), self.y)
        probability = normalized_weights(
            self.curvature / 2 * self.y**2 + self.basis @ unknowns[:-2] - tilt
        )
        spacing = float(self.y[1] - self.y[0])
        variance, friction = variance_and_friction(
            probability, self.y, spacing, math.exp(unknowns[-1])
        )
        return probability @ self.y, variance + _LEAST_VARIANCE * spacing**2, friction + 1e-100

    def _residuals(self, unknowns: Floats) -> Floats:
        """Return the misfits in units of their errors, and then the terms of the priors."""
        means, variance, friction = self._averages(unknowns)
        return np.concatenate(
            [
                (means - self.means) / (_MEAN_ERROR * np.sqrt(self.variance)),
                np.log(variance / self.variance) / self.errors[:, 0],
                np.log(friction / self.friction) / self.errors[:, 1],
                self.prior @ unknowns[:-2],
                unknowns[-2:-1] * _SHIFT_WEIGHT,
            ]
        )

    def solve(self) -> Reconstruction:
        """Fit the unknowns, starting from a parabola, and return their landscape."""
        guess = np.zeros(self.basis.shape[1] + 2)
        # In a harmonic well, the diffusion constant is variance² / friction.
        guess[-1] = np.median(np.log(self.variance**2 / self.friction))
        with np.errstate(all="ignore"):
            best = least_squares(
                self._residuals, guess, max_nfev=_MOST_EVALUATIONS, ftol=_TOLERANCE
            ).x
        nodes = np.linspace(self.first, self.last, _NODES_PER_INTERVAL * self.intervals + 1)
        bumps = self._basis(nodes) @ best[:-2]
        if self.periodic:
            bumps[-1] = bumps[0]
        origin = self.origin + best[-2] * self.curvature * self.y.std()
        return Reconstruction(
            nodes,
            bumps,
            self.periodic,
            self.curvature,
            float(origin),
            math.exp(best[-1]),
        )
