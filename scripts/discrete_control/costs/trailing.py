"""How the force relaxes when the system trails behind the control λ.

Past a barrier, equilibrium is quick again, but a system that was left behind still has to cross. So
a track's relaxation time is the mean of its times at λ and halfway back to where the system stands.
If all tracks share one time, the system has no other way to relax. It then keeps its time at λ,
which is exact for it.
"""

from functools import partial

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.relaxation import NudgedRelaxation, carry
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.equilibrium.interpolation.tracks import Tracks, variance_root
from discrete_control.protocol import Protocol
from discrete_control.random_dwells import kept_share

# The distance to λ decays in this many of the tracks' slow relaxation times. The value was chosen
# on the paper's system and the bead.
_CATCHING_UP = 2.0
_ONE_MODE = 0.03  # a spread of the tracks' times below which they count as one


class Trail:
    """How far the system trails behind λ along a protocol.

    `halfway` lies between each inner point and the system's mean place during that dwell.
    """

    def __init__(
        self,
        table: InterpolatedTable,
        tracks: Tracks,
        protocol: Protocol,
        substeps: int | None = None,
    ) -> None:
        inner, ranges = protocol.points[1:-1], table.high - table.low
        # `kept[0]` is the share of the distance left at a dwell's end, and `kept[1]` its mean.
        self._pace = NudgedRelaxation(
            np.ones(2),
            tracks.slow_time,
            partial(_distance_kept, substeps),
            inner,
            protocol.dwells,
            ranges,
        )
        self._behind = self._carry(protocol.steps)[:-1]  # the distance as each dwell starts
        self.halfway = inner - self._pace.kept[1, :, 0] * self._behind / 2

    def pull_back(self, by_halfway: Floats) -> tuple[Floats, Floats]:
        """Turn a gradient by `halfway` into gradients by the inner points and the dwells."""
        by_behind = np.vstack([-by_halfway / 2 * self._pace.kept[1, :, 0], 0 * by_halfway[:1]])
        by_steps = self._carry(by_behind, backward=True)
        by_kept = (np.array([by_steps[1:], -by_halfway / 2]) * self._behind).sum(axis=2)[..., None]
        by_points, by_dwells = self._pace.pull_back(by_kept, np.ones(1))
        return by_halfway + by_points + by_steps[:-1] - by_steps[1:], by_dwells

    def _carry(self, sources: Floats, backward: bool = False) -> Floats:
        """Add up `sources[step, control]`, with each dwell shrinking the sum so far."""
        kept = self._pace.kept[:1].repeat(sources.shape[1], axis=0)
        return carry(kept, sources.T[..., None], backward)[..., 0].T


class TrailingRelaxation:
    """How much of each track's shortfall each dwell keeps, as `kept[track, dwell]`.

    The relaxation times blend those at λ with those halfway back to the system. Without
    `trailing`, they are the times at λ alone.
    """

    def __init__(
        self,
        table: InterpolatedTable,
        tracks: Tracks,
        protocol: Protocol,
        trailing: bool,
        substeps: int | None = None,
    ) -> None:
        self._table, self._tracks, self._substeps = table, tracks, substeps
        self._trail = Trail(table, tracks, protocol, substeps)
        self._blend = 0.0  # the weight of the times at the halfway points
        if trailing:
            self._blend = tracks.spread**2 / (tracks.spread**2 + _ONE_MODE**2) / 2
        self._both = NudgedRelaxation(
            tracks.shares,
            self._rates,
            self._kept,
            np.hstack([protocol.points[1:-1], self._trail.halfway]),
            protocol.dwells,
            np.tile(table.high - table.low, 2),
        )
        self.shares, self.kept = tracks.shares, self._both.kept

    def pull_back(self, price: Floats, arriving: Floats) -> tuple[Floats, Floats]:
        """Return how the work changes through `kept`, with the inner points and with the dwells.

        This includes their effect on the halfway points. `arriving` is the shortfall as each dwell
        starts, and `price` is the later work for each unit of shortfall that the dwell leaves.
        """
        by_both, by_dwells = self._both.pull_back(price, arriving)
        controls = self._table.dimensions
        by_points, more = self._trail.pull_back(by_both[:, controls:])
        return by_both[:, :controls] + by_points, by_dwells + more

    def _rates(self, both: Floats) -> tuple[Floats, Floats]:
        """Return the tracks' rates and the points, from rows of a point and its halfway point."""
        points, halfway = both[:, : self._table.dimensions], both[:, self._table.dimensions :]
        here, there = map(self._tracks.relaxation_times, (points, halfway))
        return 1 / (here + self._blend * (there - here)), points

    def _kept(self, rates_and_points: tuple[Floats, Floats], dwells: Floats) -> Floats:
        """Return the matrix by which each dwell multiplies each track's shortfall."""
        rates, points = rates_and_points
        decays = kept_share(rates * dwells[:, None], self._substeps)[..., None, :]
        if self._table.dimensions == 1:
            return np.asarray(decays)
        directions = variance_root(self._table.variance(points))
        return np.asarray(directions * decays @ np.linalg.inv(directions))


def _distance_kept(substeps: int | None, times: Floats, dwells: Floats) -> Floats:
    """Return the share that a dwell keeps of the distance to λ: at its end, and on average."""
    elapsed = dwells / (_CATCHING_UP * times) + 1e-100
    decay = substeps * np.log1p(elapsed / substeps) if substeps else elapsed
    return np.array([np.exp(-decay), -np.expm1(-decay) / elapsed])[..., None, None]
