"""The force's autocorrelation at one λ as a sum of damped modes, none of which can give out work.

A mode has three times (τ, θ, η), and the Laplace transform (θ² s + τ) / (θ² s² + (τ + η) s + 1).
Its integral is τ. With θ = η = 0 it is exp(−t / τ). With η = 0 it is the position of a damped
oscillator of natural frequency 1 / θ, and with τ = 0 it is that oscillator's velocity.
τ + η is the mode's damping time. As long as τ η ≤ θ², the mode never gives out net work.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from discrete_control.arrays import Floats
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.random_dwells import kept_share

_RATIO = 1.15  # between the candidate exponentials' times
_DAMPING_RATIOS = (0.02, 0.06, 0.15, 0.35, 0.7, 1.5)  # of the candidate oscillators; 1 is critical
_MAX_OSCILLATORS = 8
_SIGNIFICANT_GAIN = 14.0  # how much χ² must fall to justify one more oscillator
_PRECISION = 1e-3  # added to the correlation's errors, since no fit needs to come closer
_SMALLEST_GAIN_SHARE = 0.1  # of the χ² that is left, which one more oscillator must also remove
_OSCILLATOR_RATIO = 1.12  # between the candidate oscillators' periods
_UNDECAYED_REACH = 10  # a curve that has not decayed may hold times this far past its last lag
_LAG_ZERO_WEIGHT = 1e3  # lag zero outweighs all others by this, so the shares sum to one
# C / C(0) has about (1 − correlation²) of C's error. A little over 1 keeps that above zero.
_WHOLE_ERROR = 1.05
_LEAST_THETA = 1e-6  # of a mode's damping time
_FITTED_REACH = 3  # the lags are fitted up to this many times the longest decay time
_FEWEST_LAGS = 3  # that are fitted
_LATE_WEIGHT = 4  # how fast a lag's weight grows with it, per relaxation time
_BELOW_FIRST_LAG = 8  # the factor by which the shortest decay time lies below the first lag
_RATIO_SLACK = 1.01  # on _RATIO, within which two exponentials are neighbors
_LONGEST_CANDIDATE = 4  # the longest decay time of a candidate, over the slowest exponential's
_ITERATIONS_PER_SHARE = 50  # the most that the fit of the shares may take
_NUDGE = 1e-5  # the step of a finite difference, in the logarithm of a time
_LEAST_DAMPING = 1e-4  # the bound on a refined damping time, over the shortest decay time
_LONGEST_REFINED = 4.1  # the bound on an oscillator's refined times, just past _LONGEST_CANDIDATE
_REFINING_TOLERANCE = 1e-3  # the relative fall in χ² at which refining oscillators stops
_MOST_EVALUATIONS = 25  # in refining them


@dataclass(frozen=True)
class Modes:
    """The modes of one autocorrelation, the fastest first.

    `times[mode]` is (τ, θ, η), and the modes' shares of the variance sum to one.
    """

    shares: Floats
    times: Floats
    reach: float = math.inf  # the longest time that the data could show

    def correlation(self, lags: Floats) -> Floats:
        """Return the autocorrelation at each lag."""
        return np.asarray(propagators(self.times, lags[:, None])[..., 0, 0] @ self.shares)


def propagators(times: Floats, durations: Floats, substeps: int | None = None) -> Floats:
    """Return the 2 × 2 matrices that advance each mode through the durations.

    They act on the mode's shortfall (how far its mean force is behind equilibrium) and its scaled
    velocity, and never lengthen that vector. Each is a matrix exponential, in closed form, or
    with `substeps` its mean over a random dwell.
    """
    tau, theta, eta = np.moveaxis(times, -1, 0)
    # θ², kept above zero so that a plain exponential needs no case of its own.
    squared = theta**2 + (_LEAST_THETA * (tau + eta)) ** 2
    # Times that were interpolated between two values of λ may break τ η ≤ θ², so restore it.
    eta = np.minimum(eta, squared / (tau + 1e-9 * theta))
    damping = tau + eta
    discriminant = damping**2 - 4 * squared
    root = np.sqrt(np.abs(discriminant)) + 1e-9 * damping
    # A mode rings if it is underdamped. The cap keeps an infinite duration from giving NaN.
    rings, durations = discriminant < 0, np.minimum(durations, 1e100)
    decay = np.exp(-durations * np.where(rings, damping / (2 * squared), 2 / (damping + root)))
    phase = root * durations / (2 * squared)
    # These are sinh and cosh of the phase, over its exponential, which `decay` holds.
    odd = -np.expm1(-2 * phase) / 2
    even = 1 - odd
    if (rings := np.broadcast_to(rings, phase.shape)).any():
        even[rings], odd[rings] = np.cos(phase[rings]), np.sin(phase[rings])
    even, odd = even * decay, odd * decay / root
    if substeps:
        signed = np.where(rings, 1j * root, root)
        rates = 2 / (damping + signed), (damping + signed) / (2 * squared)
        slow, fast = (kept_share(rate * durations, substeps) for rate in rates)
        even, odd = (slow + fast).real / 2, ((slow - fast) / signed).real / 2
    skew, coupling = odd * (tau - eta), 2 * odd * np.sqrt(np.maximum(squared - tau * eta, 0))
    return np.stack([even + skew, -coupling, coupling, even - skew], -1).reshape(*odd.shape, 2, 2)


def fit_modes(curve: Autocovariance, like: Modes | None = None) -> Modes:
    """Return the modes that fit the autocovariance of a single force.

    `like` is an earlier fit. Its oscillators and its longest allowed time are then reused.
    """
    if len(curve.lags) < 2:
        return Modes(np.ones(1), np.array([[curve.tail_time, 0, 0]]))
    if like is None:
        last_trusted_lag, _ = curve.tail
        reach = max(last_trusted_lag, curve.lags[1])
        if not curve.has_decayed:
            reach = reach * _UNDECAYED_REACH
        fit = _Fit(curve, reach)
        return fit.modes(fit.oscillators())
    fit = _Fit(curve, like.reach)
    tau, theta, eta = like.times[like.times[:, 1] > 0].T
    # An oscillator's position and velocity are two modes with the same θ and the same damping.
    return fit.modes(np.unique(np.log(np.c_[theta, tau + eta]), axis=0))


class _Solution(NamedTuple):
    """The best shares for a fixed set of modes."""

    shares: Floats
    residual: Floats
    used_columns: Floats  # the weighted curves of the modes whose share is not zero


class _Fit:
    """A least-squares fit of exponentials and oscillators to a curve, with no negative share.

    An oscillator is a row of ln θ and ln (τ + η).
    """

    def __init__(self, curve: Autocovariance, reach: float) -> None:
        """Weigh each lag by its error, and lay out a grid of decay times up to `reach`."""
        # Keep some lags that are lost in the noise, since they show that the curve is small there.
        kept = slice(
            max(int(np.searchsorted(curve.lags, _FITTED_REACH * reach, "right")), _FEWEST_LAGS)
        )
        self.lags, variance = curve.lags[kept], curve.variance.item()
        correlation = curve.values[kept, 0, 0] / variance
        envelope = np.minimum(np.maximum.accumulate(np.abs(correlation[::-1]))[::-1], 1)
        # At short lags most of the error is that of the variance, which dividing by it has removed.
        errors = curve.errors[kept, 0, 0] / variance * (_WHOLE_ERROR - envelope**2)
        # Late lags weigh more, since an error there lasts longer and so holds more friction.
        errors += _PRECISION / (
            1 + _LATE_WEIGHT * self.lags / np.trapezoid(np.abs(correlation), self.lags)
        )
        # Lags that lie within `noise_time` of each other share their errors, and count as one.
        self.weights = 1 / (errors * np.sqrt(1 + curve.noise_time / np.gradient(self.lags)))
        self.weights[0] = _LAG_ZERO_WEIGHT * self.weights.max()
        self.target = correlation * self.weights

        self.shortest, self.longest = curve.lags[1] / _BELOW_FIRST_LAG, reach
        count = math.ceil(math.log(self.longest / self.shortest, _RATIO)) + 1
        self._set_exponentials(np.geomspace(self.shortest, self.longest, count))
        # Add a first fit's times to the grid. Otherwise a false oscillator might fill its gaps.
        self._set_exponentials(
            np.union1d(self.exponentials, self.modes(np.empty((0, 2))).times[:, 0])
        )

    def _set_exponentials(self, exponentials: Floats) -> None:
        """Make these the decay times that the fit chooses from."""
        self.exponentials = exponentials
        self.decays = np.exp(-self.lags[:, None] / exponentials) * self.weights[:, None]

    def oscillators(self) -> Floats:
        """Return oscillators, added one at a time while each explains more than noise would."""
        found: Floats = np.empty((0, 2))
        candidates = None
        while len(found) < _MAX_OSCILLATORS:
            _, residual, active = self._solve(found)
            if (misfit := residual @ residual) < _SIGNIFICANT_GAIN:
                break
            if candidates is None:
                candidates = self._candidates()
                columns = self._columns(candidates)
            # Score each candidate by the part of its curve that the modes in use cannot mimic.
            basis = np.linalg.qr(active)[0]
            unexplained = columns - basis @ (basis.T @ columns)
            gains = -(residual @ unexplained) / (
                np.linalg.norm(unexplained, axis=0) + 1e-9 * self.weights.min()
            )
            # Each candidate has two columns, its position and its velocity.
            trial = self._refine(np.vstack([found, candidates[np.argmax(gains) // 2]]))
            residual = self._solve(trial).residual
            if misfit - residual @ residual < max(
                _SIGNIFICANT_GAIN, float(_SMALLEST_GAIN_SHARE * misfit)
            ):
                break
            found = trial
        return found

    def modes(self, oscillators: Floats) -> Modes:
        """Return the modes of the best fit with these oscillators."""
        shares, count = self._solve(oscillators).shares, len(self.exponentials)
        times = np.vstack(
            [np.outer(self.exponentials, [1, 0, 0]), _position_and_velocity_times(oscillators)]
        )
        # Merge pairs that stand for one mode: two exponentials that are neighbors on the grid, or
        # the position and the velocity of one oscillator.
        for first, second in pairwise(np.flatnonzero(shares)):
            pair = [first, second]
            blend = shares[pair] @ times[pair] / shares[pair].sum()
            if second < count:  # both are exponentials
                can_merge = times[second, 0] < _RATIO_SLACK * _RATIO * times[first, 0]
            else:
                tau, theta, eta = blend
                can_merge = times[first, 1] == times[second, 1] and tau * eta <= theta**2
            if can_merge and shares[first]:
                times[first], shares[pair] = blend, (shares[pair].sum(), 0)
        order = np.argsort(times[:, :2].max(axis=1), kind="stable")
        order = order[shares[order] > 0]
        return Modes(shares[order] / shares.sum(), times[order], self.longest)

    def _candidates(self) -> Floats:
        """Return a grid of oscillators to try, without those that outlast the data."""
        shortest = self.lags[1] / 2
        count = math.ceil(math.log(2 * self.longest / shortest, _OSCILLATOR_RATIO))
        natural = np.geomspace(shortest, 2 * self.longest, count)
        theta, ratio = (axis.ravel() for axis in np.meshgrid(natural, _DAMPING_RATIOS))
        # The decay time is θ / ratio if underdamped, and about 2 θ × ratio if overdamped.
        lasting = theta * np.maximum(1 / ratio, 2 * ratio) > _LONGEST_CANDIDATE * self.longest
        return np.asarray(np.log(np.c_[theta, 2 * ratio * theta][~lasting]))

    def _columns(self, oscillators: Floats) -> Floats:
        """Return the weighted curves of each oscillator's position and velocity, as columns."""
        shapes = propagators(_position_and_velocity_times(oscillators), self.lags[:, None])[
            ..., 0, 0
        ]
        return np.asarray(shapes * self.weights[:, None])

    def _solve(self, oscillators: Floats) -> _Solution:
        """Fit the shares of the exponentials and of these oscillators."""
        matrix = np.hstack([self.decays, self._columns(oscillators)])
        shares = nnls(matrix, self.target, maxiter=_ITERATIONS_PER_SHARE * matrix.shape[1])[0]
        return _Solution(shares, matrix @ shares - self.target, matrix[:, shares > 0])

    def _refine(self, oscillators: Floats) -> Floats:
        """Return the oscillators with their times optimized; the shares follow each move."""
        solutions: list[_Solution] = []

        def residual(vector: Floats) -> Floats:
            """Return the weighted misfit at each lag, and keep the solution for `jacobian`."""
            solutions.append(self._solve(vector.reshape(-1, 2)))
            return solutions[-1].residual

        def jacobian(vector: Floats) -> Floats:
            """Return the residual's slopes by the times, from finite differences."""
            latest = solutions[-1]  # least_squares has just asked for the residual here
            here, shares = vector.reshape(-1, 2), latest.shares[len(self.exponentials) :]
            slopes = [
                (
                    (self._columns(here + nudge) - self._columns(here - nudge))
                    * shares
                    / (2 * _NUDGE)
                )
                .reshape(len(self.lags), -1, 2)
                .sum(axis=2)
                for nudge in _NUDGE * np.eye(2)
            ]
            matrix = np.stack(slopes, -1).reshape(len(self.lags), -1)
            # New shares would absorb the part that the used columns span, so take that out.
            basis = np.linalg.qr(latest.used_columns)[0]
            return np.asarray(matrix - basis @ (basis.T @ matrix))

        low = np.tile(np.log([self.shortest, _LEAST_DAMPING * self.shortest]), len(oscillators))
        bounds = low, math.log(_LONGEST_REFINED * self.longest)
        best = least_squares(
            residual,
            oscillators.ravel(),
            jacobian,
            bounds,
            ftol=_REFINING_TOLERANCE,
            max_nfev=_MOST_EVALUATIONS,
        )
        return np.asarray(best.x.reshape(-1, 2))


def _position_and_velocity_times(oscillators: Floats) -> Floats:
    """Return (τ, θ, η) for each oscillator: a row for its position, and one for its velocity."""
    theta, damping = np.exp(oscillators).T
    return np.column_stack([damping, theta, 0 * theta, 0 * theta, theta, damping]).reshape(-1, 3)
