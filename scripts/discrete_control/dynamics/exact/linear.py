"""The exact solver for a linear system, in any number of coordinates and with any inertia.

Its state z holds the positions, the velocities and a constant 1. The energy is a quadratic form
in z, so the work needs only the moments ⟨z zᵀ⟩, and a dwell maps those linearly. That holds
even where the energy does not confine the system, so a protocol may pass a negative stiffness.

With `sliding`, dwells last exponentially distributed times, which stands for a ramp.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Flags, Floats
from discrete_control.dynamics.exact.gaussian_mean import gaussian_mean
from discrete_control.dynamics.exact.solver import (
    Differentiator,
    ExactWork,
    Marginal,
    Price,
    Slopes,
    Solver,
    exact_window,
    in_frames,
)
from discrete_control.equilibrium.estimator import WindowEstimate, lag_ladder
from discrete_control.errors import InputError
from discrete_control.models.boltzmann import no_equilibrium_error
from discrete_control.models.model import Model, Observable
from discrete_control.protocol import Protocol

MAX_SIZE = 10_000_000  # steps × the square of the number of moments

_NUDGE = 1e-5  # the relative step of a finite difference
_SHORTEST_LAG = 0.1  # of the fastest mode's time
_LONGEST_LAG = 14  # of the slowest mode's decay times
_MOST_PER_OCTAVE = 1024  # lags, however long the system rings
_SOFTEST = 1e-7  # a singular stiffness gets this share of the first point's, to have a center
_NEAR_DIVERGENCE = 0.9
_MOST_GROWTH = 60  # e-folds of the unstable directions over a protocol, which floats still hold
_ROUNDING = 1e-12  # the relative error of the work
# The lowest eigenvalue of a stiffness that confines, once its diagonal is 1.
_LEAST_CONFINING = 1e-12
_FEWEST_PER_OCTAVE = 8  # lags, where nothing rings
_LAGS_PER_QUALITY = 32  # more in each octave, times a mode's frequency over its decay rate
_PICTURE_REACH = 4  # standard deviations that a marginal covers on either side
_PICTURE_PLACES = 300  # at which a marginal is given
_LEAST_CONTROL_SIZE = 1e-3  # of its range: added to a control's size, to scale its nudge
_LEAST_DWELL_SIZE = 0.01  # of the mean dwell: the same for a dwell
_LONGEST_DWELL = 1e15  # the cap on a dwell times the first point's total rate of relaxation
_SINGULAR = 1e-30  # of the first point's determinant: a stiffness with less is singular
_TAYLOR_SHRINKING = 8  # a matrix is halved until its norm is at most one over this
_TAYLOR_ORDER = 9  # of the series for its exponential


class _Wells(NamedTuple):
    """The dynamics and the equilibrium at each point.

    The dynamics is dz/dt = drift z + noise. The equilibrium π has the `moments` ⟨z zᵀ⟩, and −ln π
    is zᵀ surprisal z plus a constant. That is E − F, so its change in a step is the excess work.
    Where the energy does not confine the system, π has a negative variance.
    """

    drift: Floats
    moments: Floats
    surprisal: Floats


class _Evolution(NamedTuple):
    """A system followed through a protocol."""

    wells: _Wells
    growth: float  # the e-folds by which its unstable directions grow
    dwells: Floats  # the protocol's, capped so that the numbers stay finite
    maps: Floats  # of each dwell, which act on the flattened moments
    moments: Floats  # before each step


@dataclass(frozen=True)
class LinearSolver(Solver):
    """Solves a model whose energy is quadratic, by following the moments of its state."""

    model: Model
    observable: Observable | None = None
    waits: int | None = None  # in each dwell, if those are random

    def work(self, protocol: Protocol, sliding: bool = False) -> ExactWork:
        """Return each step's excess work. Raises InputError if the system escapes."""
        self.require_confined(protocol.points[[0, -1]])
        wells, growth, _, _, moments = self._evolve(protocol, sliding)
        if growth > _MOST_GROWTH:
            raise InputError(
                "the protocol leaves the system unconfined for so long that it escapes"
            )
        works = (np.diff(wells.surprisal, axis=0) * moments).sum(axis=(1, 2))
        # The only error is that of rounding.
        return ExactWork(
            works, _ROUNDING * float(np.abs(works).sum()), self._goal(protocol, moments)[0]
        )

    def is_confined(self, points: Floats) -> Flags:
        """Tell, for each point, whether the energy rises in every direction."""
        stiffness = self._slopes(points)[1]
        stiffness[~np.isfinite(stiffness)] = 0
        scales = np.sqrt(np.abs(stiffness.diagonal(axis1=1, axis2=2))) + 1e-100
        # With a diagonal of size 1, the test does not depend on the coordinates' units.
        balanced = stiffness / scales[:, None] / scales[:, :, None]
        return np.asarray(np.linalg.eigvalsh(balanced)[:, 0] > _LEAST_CONFINING)

    def require_confined(self, points: Floats) -> None:
        """Raise InputError at the first point that does not confine the system."""
        unconfined = points[~self.is_confined(points)]
        if len(unconfined):
            raise no_equilibrium_error(unconfined[0], "it does not confine every coordinate")

    def differentiator(
        self, low: Floats, high: Floats, sharp: bool, sliding: bool
    ) -> Differentiator:
        """Return a function for the work and its gradient. It is exact, whatever `sharp` says."""
        return lambda protocol, price: self._gradient(protocol, price, high - low, sliding)

    def work_variance(self, protocol: Protocol) -> float | None:
        """Return the work's variance. Each dwell's noise adds a share, through the later work."""
        if self.waits:  # the state is then no Gaussian
            return None
        wells, _, dwells, maps, moments = self._evolve(protocol, False)
        futures = future_work(np.diff(wells.surprisal, axis=0), maps)
        inner = wells.moments[1:-1]
        kept = _exponential(wells.drift[1:-1] * dwells[:, None, None])
        # The covariance of the start, and then that which each dwell adds.
        noise = np.concatenate([[_covariance(moments[0])], inner - kept @ inner @ kept.mT])
        gain = futures @ noise
        return float(np.einsum("pij,pji->", gain, 2 * gain + 4 * futures @ (moments - noise)))

    def free_energies(self, points: Floats) -> Floats:
        """Return each point's free energy: its lowest energy plus ½ ln det of its stiffness."""
        centers, stiffness = self._springs(points)
        lowest = [
            self.model.energy(x[:, None], at[None]) for x, at in zip(centers, points, strict=True)
        ]
        return np.asarray(np.ravel(lowest) + np.linalg.slogdet(stiffness)[1] / 2)

    def window(self, point: Floats) -> WindowEstimate:
        """Return the forces' means, autocovariance and friction, in closed form."""
        wells, count = self._wells(point[None], point), len(self.model.coordinates)
        drift, covariance = wells.drift[0, :-1, :-1], wells.moments[0, :-1, :-1]
        means, linear, curved = self._forces(point, covariance[:count, :count])
        linear, curved = _pad(linear, len(drift), 1), _pad(curved, len(drift), 2)

        rates = np.linalg.eigvals(drift)
        interval = 2 ** math.floor(math.log2(_SHORTEST_LAG / np.abs(rates).max()))
        # The longer a mode rings, the more lags it takes to follow it.
        quality = np.abs(rates.imag / rates.real).max()
        per_octave = 2 ** math.ceil(
            math.log2(min(_FEWEST_PER_OCTAVE + _LAGS_PER_QUALITY * quality, _MOST_PER_OCTAVE))
        )
        last_lag = math.ceil(_LONGEST_LAG / -rates.real.max() / interval)
        lags = interval * lag_ladder(last_lag, per_octave)
        # `later` is ⟨z(t) z(0)ᵀ⟩. The forces' quadratic parts add `squares`, by Wick's theorem.
        later = _exponential(drift * lags[:, None, None]) @ covariance
        squares = np.einsum("jab,tbc,kcd,tad->tjk", curved, later, curved, later, optimize=True)

        # The friction is the integral of C over t. `both` is the drift of products of two z.
        both = np.kron(drift, np.eye(len(drift))) + np.kron(np.eye(len(drift)), drift)
        sources = (covariance @ curved @ covariance).reshape(len(point), -1)
        friction = -linear @ np.linalg.solve(drift, covariance @ linear.T)
        friction -= 2 * curved.reshape(len(point), -1) @ np.linalg.solve(both, sources.T)
        return exact_window(point, lags, linear @ later @ linear.T + 2 * squares, means, friction)

    def marginals(self, protocol: Protocol) -> list[Marginal]:
        """Return each coordinate's Gaussian density at even times along the protocol."""
        framed, frames = in_frames(protocol)
        moments, found = self._evolve(framed, False).moments[frames], []
        origin = self._springs(protocol.points[:1])[0][0]
        for axis, coordinate in enumerate(self.model.coordinates):
            means = moments[:, axis, -1:] + origin[axis]
            spreads = np.sqrt(_covariance(moments)[:, axis, axis : axis + 1])
            x = np.linspace(
                (means - _PICTURE_REACH * spreads).min(),
                (means + _PICTURE_REACH * spreads).max(),
                _PICTURE_PLACES,
            )
            density = np.exp(-(((x - means) / spreads) ** 2) / 2) / spreads / math.sqrt(2 * math.pi)
            found.append(Marginal(coordinate.name, x, density))
        return found

    def _gradient(
        self, protocol: Protocol, price: Price | None, ranges: Floats, sliding: bool
    ) -> Slopes:
        """Return the work with any penalty, and its derivatives by central differences.

        Once the later work is known as a form in the moments, a point enters only its own dwell. So
        all points and dwells can be nudged at once.
        """
        wells, _, dwells, maps, moments = self._evolve(protocol, sliding)
        jumps, inner = np.diff(wells.surprisal, axis=0), protocol.points[1:-1]
        work, reached = float(np.vdot(jumps, moments)), 0.0
        if price:
            reached, by_moments = self._goal(protocol, moments)
            penalty, slope = price(reached)
            work, jumps[-1] = work + penalty, jumps[-1] + slope * by_moments
        futures = self._future_work(jumps, maps)[1:].reshape(len(inner), 1, -1)

        # Each control, and then the dwell, is nudged up and then down.
        sizes = np.minimum(ranges, np.abs(inner) + _LEAST_CONTROL_SIZE * ranges)
        nudges = _NUDGE * np.c_[sizes, dwells + _LEAST_DWELL_SIZE * dwells.mean() + 1e-30]
        directions = np.concatenate([np.eye(nudges.shape[1]), -np.eye(nudges.shape[1])])
        moved = np.c_[inner, dwells] + directions[:, None] * nudges
        nudged_wells = self._wells(moved[..., :-1].reshape(-1, len(ranges)), protocol.points[0])
        maps = _dwell_maps(
            nudged_wells, moved[..., -1].ravel(), 1 if sliding else self.waits
        ).reshape(len(directions), *maps.shape)
        nudged_work = (futures @ maps @ moments[:-1].reshape(len(inner), -1, 1))[..., 0, 0]
        forms = nudged_wells.surprisal.reshape(len(directions), *moments[1:].shape)
        nudged_work -= (forms * np.diff(moments, axis=0)).sum(axis=(2, 3))
        slopes = np.subtract(*np.split(nudged_work, 2)).T / (2 * nudges)
        return Slopes(work, slopes[:, :-1], slopes[:, -1], reached)

    def _evolve(self, protocol: Protocol, sliding: bool) -> _Evolution:
        """Follow the moments from the first point's equilibrium through every dwell."""
        size = (len(self._mobility) + 1) ** 4
        if size * len(protocol.steps) > MAX_SIZE:
            raise InputError(
                f"steps: {len(protocol.steps)} is past the exact solver's limit of "
                f"{MAX_SIZE // size} for a linear system of this size"
            )
        wells = self._wells(protocol.points, protocol.points[0])
        growth, waits = self._growth(protocol, wells), 1 if sliding else self.waits
        # A search may try any dwells, however long.
        dwells = np.minimum(protocol.dwells, _LONGEST_DWELL / abs(float(np.trace(wells.drift[0]))))
        dwells /= max(1, growth / _MOST_GROWTH)
        maps = _dwell_maps(_Wells._make(part[1:-1] for part in wells), dwells, waits)
        moments = [self._first_moments(wells.moments[0].ravel(), maps)]
        for each in maps:
            moments.append(each @ moments[-1])
        return _Evolution(wells, growth, dwells, maps, np.reshape(moments, wells.moments[1:].shape))

    def _first_moments(self, equilibrium: Floats, maps: Floats) -> Floats:
        """Return the flattened moments before the first step."""
        return equilibrium

    def _future_work(self, jumps: Floats, maps: Floats) -> Floats:
        return future_work(jumps, maps)

    def _growth(self, protocol: Protocol, wells: _Wells) -> float:
        """Return the e-folds by which the unstable directions grow over the protocol."""
        unstable = ~self.is_confined(protocol.points)[1:-1]
        if not unstable.any():
            return 0.0
        rates = np.linalg.eigvals(wells.drift[1:-1][unstable]).real.max(axis=1)
        growths = rates * np.minimum(protocol.dwells[unstable], 1e100)
        # The mean over a random dwell diverges if the system grows as fast as a wait ends.
        divergence = 2 * growths.max() / self.waits if self.waits else 0
        return float(max(growths.sum(), _MOST_GROWTH * divergence / _NEAR_DIVERGENCE))

    def _goal(self, protocol: Protocol, moments: Floats) -> tuple[float, Floats]:
        """Return the goal's mean at the end, and its gradient by the last moments."""
        last, slopes = moments[-1], np.zeros_like(moments[-1])
        if self.observable is None:
            return 0.0, slopes
        uses, origin = list(self.observable.uses), self._springs(protocol.points[:1])[0][0]
        block, mean = np.ix_(uses, uses), last[uses, -1]
        value, by_mean, slopes[block] = gaussian_mean(
            self.observable,
            protocol.points[-1],
            len(origin),
            mean + origin[uses],
            _covariance(last)[block],
        )
        slopes[uses, -1] = by_mean - 2 * slopes[block] @ mean
        return value, slopes

    @cached_property
    def _masses(self) -> Floats:
        return np.array([each.inertia.mass for each in self.model.coordinates if each.inertia])

    @cached_property
    def _mass_matrix(self) -> Floats:
        """The kinetic energy's second derivatives, by the positions and then the velocities."""
        return np.diag(np.pad(self._masses, (len(self.model.coordinates), 0)))

    @cached_property
    def _mobility(self) -> Floats:
        """The matrix that turns the slopes of the whole energy, kinetic included, into drift."""
        count = len(self.model.coordinates)
        mobility, velocity = np.zeros([count + len(self._masses)] * 2), count
        diffusions = self.model.diffusions(np.zeros((count, 1)))[:, 0]
        for axis, coordinate in enumerate(self.model.coordinates):
            if inertia := coordinate.inertia:
                mobility[axis, velocity] = -1 / inertia.mass
                mobility[velocity, axis] = 1 / inertia.mass
                mobility[velocity, velocity] = inertia.friction_rate / inertia.mass
                velocity += 1
            else:
                mobility[axis, axis] = diffusions[axis]
        return mobility

    def _slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the energy's slope at the origin, and its matrix of second derivatives."""
        count = len(self.model.coordinates)
        # The slope is linear, so its values at the unit vectors and at the origin fix it.
        slopes = self.model.slopes(np.eye(count, count + 1), points).swapaxes(0, 1)
        return slopes[..., -1:], slopes[..., :-1] - slopes[..., -1:]

    def _springs(self, points: Floats) -> tuple[Floats, Floats]:
        """Return where the slope vanishes, as [point, coordinate], and the second derivatives."""
        slope, stiffness = self._slopes(points)
        log_determinants = np.linalg.slogdet(stiffness)[1]
        is_flat = ~(log_determinants > log_determinants[0] + math.log(_SINGULAR))
        stiffness[is_flat] += _SOFTEST * stiffness[0]
        return -np.linalg.solve(stiffness, slope)[..., 0], stiffness

    def _wells(self, points: Floats, first: Floats) -> _Wells:
        """Return the drift and the equilibrium at each point.

        Positions count from the minimum at `first`, which keeps their squares small.
        """
        centers, springs = self._springs(np.vstack([first, points]))
        count, size = centers.shape[1], len(self._mobility)
        stiffness = _pad(springs[1:], size, 2) + self._mass_matrix
        # From z to its distance from the minimum, and back.
        inward, outward = (np.tile(np.eye(size + 1), (len(points), 1, 1)) for _ in range(2))
        outward[:, :count, -1] = centers[1:] - centers[0]
        inward[:, :count, -1] = -outward[:, :count, -1]
        pull = stiffness @ inward[:, :-1]
        surprisal = inward[:, :-1].mT @ pull / 2
        surprisal[:, -1, -1] -= np.linalg.slogdet(stiffness)[1] / 2
        # The equilibrium's moments about its own minimum.
        central = _pad(np.linalg.inv(stiffness), size + 1, 2)
        central[:, -1, -1] = 1
        drift = _pad(-self._mobility @ pull, size + 1, 2)
        return _Wells(drift, outward @ central @ outward.mT, surprisal)

    def _forces(self, point: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the forces' means, and their linear and quadratic forms about the minimum."""
        center, spreads = self._springs(point[None])[0][0], np.sqrt(np.diag(covariance))
        moves = np.diag(spreads)

        def at(offsets: Floats) -> Floats:
            """Return the forces at these offsets from the minimum."""
            flat = (center + offsets).reshape(-1, len(center)).T
            return self.model.forces(flat, point[None]).reshape(-1, *offsets.shape[:-1])

        # Central differences are exact, since the forces are at most quadratic.
        linear = (at(moves) - at(-moves)) / (2 * spreads)
        alike, unlike = moves[:, None] + moves, moves[:, None] - moves
        curved = (at(alike) + at(-alike) - at(unlike) - at(-unlike)) / (
            8 * np.outer(spreads, spreads)
        )
        return at(0 * moves)[:, 0] + (curved * covariance).sum(axis=(1, 2)), linear, curved


def _dwell_maps(wells: _Wells, dwells: Floats, waits: int | None) -> Floats:
    """Return, for each dwell, the matrix that acts on the flattened moments."""
    step, size = wells.drift * dwells[:, None, None], wells.drift.shape[-1]
    if waits:
        same, step = np.broadcast_to(np.eye(size), step.shape), step / waits
        one_wait = np.linalg.inv(np.eye(size**2) - _kronecker(step, same) - _kronecker(same, step))
        kept = np.linalg.matrix_power(one_wait, waits)
    else:
        exponential = _exponential(step)
        kept = _kronecker(exponential, exponential)
    # The noise is whatever keeps the equilibrium as it is. The last moment is the constant 1.
    stationary = wells.moments.reshape(len(step), size**2, 1)
    kept[..., -1:] += stationary - kept @ stationary
    return np.asarray(kept)


def future_work(jumps: Floats, maps: Floats) -> Floats:
    """Return, for each step, the matrix that turns the moments into the mean work from there on.

    `jumps` are those matrices for each step's own work.
    """
    futures = jumps.reshape(len(jumps), -1).copy()
    for index in reversed(range(len(maps))):
        futures[index] += futures[index + 1] @ maps[index]
    return futures.reshape(jumps.shape)


def _exponential(matrices: Floats) -> Floats:
    """Return the exponentials of all the matrices at once, by scaling and squaring.

    scipy's would take one at a time. Working with exp − 1 lets small matrices keep their digits.
    """
    halvings = max(
        0, math.ceil(math.log2(_TAYLOR_SHRINKING * np.abs(matrices).sum(axis=-1).max(initial=1e-9)))
    )
    excess = small = matrices / 2.0**halvings
    for order in range(_TAYLOR_ORDER, 1, -1):
        excess = small + small @ excess / order
    for _ in range(halvings):
        excess = 2 * excess + excess @ excess
    return np.asarray(excess + np.eye(matrices.shape[-1]))


def _kronecker(left: Floats, right: Floats) -> Floats:
    """Return the Kronecker product of each pair of matrices."""
    size = left.shape[-1] ** 2
    return (left[:, :, None, :, None] * right[:, None, :, None, :]).reshape(len(left), size, size)


def _covariance(moments: Floats) -> Floats:
    """Return ⟨z zᵀ⟩ − ⟨z⟩⟨z⟩ᵀ. The means are the last column, since z ends in a constant 1."""
    return moments - moments[..., -1:] * moments[..., -1:, :]


def _pad(values: Floats, size: int, axes: int) -> Floats:
    """Pad the last `axes` axes with zeros, each to `size`."""
    padded = np.zeros(values.shape[:-axes] + (size,) * axes)
    padded[tuple(map(slice, values.shape))] = values
    return padded
