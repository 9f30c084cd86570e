"""How the mean force's shortfall decays in each dwell, and is handed from step to step.

Arrays go by track first.
"""

import typing
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtbtrs

from discrete_control.arrays import Floats
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.protocol import Protocol

NUDGE = 1e-8  # the step of a finite difference, as a share of the variable's range

_RIDGE = 1e-6  # the share by which variances are raised, so that their matrix has an inverse


class Relaxation(typing.Protocol):
    """How a protocol's dwells shrink the shortfall.

    `kept[track, dwell]` is the matrix by which a dwell multiplies a track's shortfall, and
    `shares[track]` is that track's share of the whole.
    """

    shares: Floats
    kept: Floats

    def pull_back(self, price: Floats, arriving: Floats) -> tuple[Floats, Floats]:
        """Return how the work changes through `kept`, with the inner points and with the dwells.

        That is the gradient of Σ share · price · kept · arriving, with only `kept` varying.
        `arriving` is the shortfall as each dwell starts. `price` is the later work for each unit
        of shortfall that the dwell leaves.
        """


# A rule that gives the relaxation for any protocol.
Decay = Callable[[Protocol], Relaxation]


class CompleteRelaxation:
    """Every dwell reaches equilibrium, which leaves each step's relative entropy as its work."""

    def __init__(self, protocol: Protocol) -> None:
        controls = protocol.points.shape[1]
        self.shares: Floats = np.ones(1)
        self.kept: Floats = np.zeros((1, len(protocol.dwells), controls, controls))

    def pull_back(self, price: Floats, arriving: Floats) -> tuple[Floats, Floats]:
        """Return zero gradients, since a dwell keeps nothing wherever and however long it is."""
        return 0 * price[0], 0 * price[0, :, 0]


class TableRelaxation:
    """A relaxation with one track, of which a dwell keeps C(t) C(0)⁻¹."""

    def __init__(
        self, table: InterpolatedTable, protocol: Protocol, substeps: int | None = None
    ) -> None:
        self.table, self.inner, self.dwells = table, protocol.points[1:-1], protocol.dwells
        self.substeps = substeps
        self.precision = invert_variances(table.variance(self.inner))
        self.shares: Floats = np.ones(1)
        remaining = table.autocovariance(self.inner, self.dwells, substeps)
        self.kept: Floats = (remaining @ self.precision)[None]

    def pull_back(self, price: Floats, arriving: Floats) -> tuple[Floats, Floats]:
        """Return the gradients by the inner points and the dwells, from the table's own slopes."""
        scaled = apply(self.precision, arriving[0])
        by_point_and_lag = self.table.slopes(self.inner, self.dwells, self.substeps)
        slopes = np.einsum("ij,lijk,ik->il", price[0], by_point_and_lag, scaled)
        kept_price = apply(self.kept.mT, price)[0]
        variance_slopes = np.einsum(
            "ij,lijk,ik->il", kept_price, self.table.variance_slopes(self.inner), scaled
        )
        # The last column of `slopes` is by the lag, and the others are by the controls.
        return slopes[:, :-1] - variance_slopes, slopes[:, -1]


class NudgedRelaxation:
    """A relaxation whose gradient comes from finite differences.

    `state_at(points)` gives whatever sets the decay at those points, such as relaxation times.
    `kept_after(state, dwells)` turns that into `kept`. Each dwell's matrix depends only on its own
    point and length, so all dwells can be nudged at once. `ranges` scales the points' nudges.
    """

    def __init__(
        self,
        shares: Floats,
        state_at: Callable[[Floats], Any],
        kept_after: Callable[[Any, Floats], Floats],
        points: Floats,
        dwells: Floats,
        ranges: Floats,
    ) -> None:
        self.shares, self._state_at, self._kept_after = shares, state_at, kept_after
        self._points, self._dwells, self._ranges = points, np.minimum(dwells, 1e100), ranges
        self._state = state_at(points)
        self.kept = kept_after(self._state, self._dwells)

    def pull_back(self, price: Floats, arriving: Floats) -> tuple[Floats, Floats]:
        """Return the gradients by the points and the dwells, from forward differences."""
        weights = (self.shares[:, None, None] * price)[..., None] * arriving[..., None, :]

        def change(state: Any, dwells: Floats) -> Floats:
            """Return each dwell's change in the work, if `kept` came from this state and dwells."""
            moved = self._kept_after(state, dwells) - self.kept
            return np.asarray(np.einsum("tijk,tijk->i", weights, moved))

        by_points = [
            change(self._state_at(self._points + nudge), self._dwells) / nudge.sum()
            for nudge in np.diag(NUDGE * self._ranges)
        ]
        delay = NUDGE * (self._dwells + self._dwells.mean() + 1e-30)
        return np.column_stack(by_points), change(self._state, self._dwells + delay) / delay


def invert_variances(variances: Floats) -> Floats:
    """Return the inverse of each covariance matrix, even if two forces are the same."""
    if variances.shape[-1] == 1:
        return np.asarray(1 / variances)
    # Controls may share one force, as a trap's center and an applied load do.
    return np.linalg.inv(variances * (1 + _RIDGE * np.eye(variances.shape[-1])))


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each vector by its matrix."""
    return np.asarray(np.einsum("...jk,...k->...j", matrices, vectors))


def carry(kept: Floats, sources: Floats, backward: bool = False) -> Floats:
    """Return y[track, step, :], the running sum of the steps' sources, shrunk by each dwell.

    With dwell i between steps i and i + 1, y_{i+1} = kept_i y_i + source_{i+1}. With `backward`,
    the sum runs from the last step: y_i = kept_iᵀ y_{i+1} + source_i.
    """
    tracks, dwells, size, _ = kept.shape
    # The recurrence is a banded triangular system, which LAPACK solves for all tracks at once.
    band = np.zeros((tracks, dwells + 1, size, 2 * size))
    for row in range(size):
        for column in range(size):
            band[:, :-1, column, size + row - column] = -kept[..., row, column]
    shape = tracks, dwells + 1, size
    solution, _ = dtbtrs(
        band.reshape(-1, 2 * size).T,
        np.broadcast_to(sources, shape).ravel(),
        uplo="L",
        trans="T" if backward else "N",
        diag="U",
    )
    return np.asarray(solution.reshape(shape))


def sum_over_tracks(relaxation: Relaxation, by_track: Floats) -> Floats:
    """Return the sum over the first axis, weighted by the tracks' shares."""
    return np.asarray(np.einsum("t,t...->...", relaxation.shares, by_track))
