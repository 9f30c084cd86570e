"""Costs in which each step counts by its thermodynamic length.

A step Δ has the length g = √C(λ, 0) Δ, where C(λ, 0) is the force's variance. With several
controls, the force is split into uncorrelated directions as well as into tracks.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.relaxation import NUDGE, NudgedRelaxation, carry
from discrete_control.equilibrium.interpolation.modes import propagators
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.equilibrium.interpolation.tracks import Tracks, variance_root
from discrete_control.protocol import Protocol
from discrete_control.random_dwells import kept_share

# The lengths g[step, direction], and their pullback: the function that turns a gradient by the
# lengths into a gradient by the protocol's inner points.
_Lengths = tuple[Floats, Callable[[Floats], Floats]]
_ROUNDING = 0.01  # the most length that rounding the corner of |g| adds to a whole path


@dataclass(frozen=True)
class LengthCost(Cost):
    """The work ½ Σ_ij g_i g_j ρ_ij, for steps of length g whose correlation is ρ.

    It is a sum of squares, and so never negative.

    With several controls, a path's signed length depends on its route, so a quick detour could
    cancel it and arrive for free. So |g| is used there, unless the variance is the same everywhere.
    """

    table: InterpolatedTable
    tracks: Tracks
    inertia: bool
    substeps: int | None = None

    def step_works(self, protocol: Protocol) -> Floats:
        """Return each step's excess work: ½ g², plus g times the shortfall that it meets."""
        lengths = self._lengths(protocol)[0]
        displaced = carry(self._relaxation(protocol).kept, self._kicks(lengths))
        return np.asarray((lengths * (self._shortfall(displaced) - lengths / 2)).sum(axis=1))

    def gradient(self, protocol: Protocol) -> Gradient:
        lengths, pullback = self._lengths(protocol)
        relaxation, kicks = self._relaxation(protocol), self._kicks(lengths)
        # `displaced` sums the decayed kicks up to each step, and `price` those from it onward.
        displaced = carry(relaxation.kept, kicks)
        price = carry(relaxation.kept, kicks, backward=True)
        by_lengths = self._shortfall(displaced + price) - lengths
        by_points, by_dwells = relaxation.pull_back(price[:, 1:], displaced[:, :-1])
        work = float(np.vdot(lengths, by_lengths) / 2)
        return Gradient(work, by_points + pullback(by_lengths), by_dwells)

    def _lengths(self, protocol: Protocol) -> _Lengths:
        """Return the steps' lengths and their pullback, unsigned where no step may undo another."""
        lengths, pullback = _signed_lengths(self.table, protocol)
        if self.table.dimensions == 1 or self.table.has_one_variance:
            return lengths, pullback
        unsigned = np.hypot(lengths, _ROUNDING / len(lengths))
        return unsigned, lambda by: pullback(by * lengths / unsigned)

    def _relaxation(self, protocol: Protocol) -> NudgedRelaxation:
        """Return the relaxation, in which each direction of each track decays on its own."""

        def kept(times: Floats, dwells: Floats) -> Floats:
            """Return the matrix by which each dwell multiplies a track's shortfall and velocity.

            Without inertia there is no velocity, and the matrix is 1 × 1.
            """
            times = times.swapaxes(1, 2).reshape(-1, len(dwells), *times.shape[3:])
            if self.inertia:
                return propagators(times, dwells, self.substeps)
            return np.asarray(kept_share(dwells / times, self.substeps)[..., None, None])

        return NudgedRelaxation(
            np.repeat(self.tracks.shares, self.table.dimensions),
            self.tracks.times if self.inertia else self.tracks.relaxation_times,
            kept,
            protocol.points[1:-1],
            protocol.dwells,
            self.table.high - self.table.low,
        )

    def _kicks(self, lengths: Floats) -> Floats:
        """Return what each step adds to each track: its length as shortfall, and no velocity."""
        along = np.tile(lengths.T, (len(self.tracks.shares), 1))
        kick = np.array([1.0, 0.0] if self.inertia else [1.0])
        return np.asarray(along[..., None] * kick)

    def _shortfall(self, states: Floats) -> Floats:
        """Return the shortfall[step, direction], summed over the tracks by their shares."""
        shortfalls = states[..., 0].reshape(len(self.tracks.shares), self.table.dimensions, -1)
        return np.asarray(np.einsum("t,tds->sd", self.tracks.shares, shortfalls))


@dataclass(frozen=True)
class StaticLengths(Cost):
    """The work ½ Σ g_i² for steps of length g, when every dwell reaches equilibrium."""

    table: InterpolatedTable

    def step_works(self, protocol: Protocol) -> Floats:
        """Return ½ g² for each step."""
        return np.asarray((_signed_lengths(self.table, protocol)[0] ** 2).sum(axis=1) / 2)

    def gradient(self, protocol: Protocol) -> Gradient:
        """Return the excess work and its derivatives. Those by the dwells are zero."""
        lengths, pullback = _signed_lengths(self.table, protocol)
        work = float(np.vdot(lengths, lengths) / 2)
        return Gradient(work, pullback(lengths), np.zeros(len(protocol.dwells)))


def _signed_lengths(table: InterpolatedTable, protocol: Protocol) -> _Lengths:
    """Return each step's thermodynamic length g = √C(λ, 0) Δ, and the pullback of a gradient."""
    points, steps = protocol.points, protocol.steps
    if table.dimensions == 1:
        length = table.length_integral
        lengths = np.diff(length(points), axis=0)
        return lengths, lambda by: length(points[1:-1], 1) * (by[:-1] - by[1:])
    roots = variance_root(table.variance(points))
    means = (roots[1:] + roots[:-1]) / 2

    def pullback(by_lengths: Floats) -> Floats:
        """Turn a gradient by the lengths into one by the inner points."""
        by_steps = np.einsum("ijk,ik->ij", means, by_lengths)
        by_means = steps[..., None] * by_lengths[:, None]
        slopes = [
            (variance_root(table.variance(points[1:-1] + nudge)) - roots[1:-1]) / nudge.sum()
            for nudge in np.diag(NUDGE * (table.high - table.low))
        ]
        through_roots = np.einsum("lijk,ijk->il", slopes, (by_means[1:] + by_means[:-1]) / 2)
        return np.asarray(by_steps[:-1] - by_steps[1:] + through_roots)

    return np.einsum("ijk,ij->ik", means, steps), pullback
