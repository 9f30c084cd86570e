"""A dataset, interpolated into each of the forms that the estimates of excess work use.

They are the table, as a spline over λ and the lag, the modes of each window, and the tracks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.interpolation.line import Line
from discrete_control.equilibrium.interpolation.modes import Modes
from discrete_control.equilibrium.interpolation.smoothing import first_decays, smoothed_modes
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.equilibrium.interpolation.tracks import Tracks, window_modes
from discrete_control.parallel import spread
from discrete_control.protocol import Protocol, naive_protocol

_FEWEST_KNOTS, _MOST_KNOTS = 28, 200  # a knot is a point that shapes a smooth schedule


@dataclass(frozen=True)
class Response:
    """A dataset's interpolated tables, modes and line, each built when it is first used."""

    dataset: Dataset
    # The response of other data at the same λ. Its fitted oscillators are reused for this data.
    like: "Response | None" = None

    @property
    def substeps(self) -> int | None:
        return (self.like or self).dataset.substeps

    @cached_property
    def table(self) -> InterpolatedTable:
        """Return the autocovariance as it was estimated, interpolated between the windows."""
        return self._table(self.dataset.estimates)

    @cached_property
    def first_decay_table(self) -> InterpolatedTable:
        """Return a smoothed table in which each oscillating curve is cut off at its first zero.

        The `finite_step` cost needs this, since it cannot follow an oscillation.
        """
        return self._table(first_decays(self.dataset.estimates))

    @cached_property
    def modes(self) -> list[list[Modes]]:
        """Return the modes as [window][direction], where a direction is an uncorrelated force."""
        earlier = {}
        if self.like:
            earlier = dict(zip(map(tuple, self.like.dataset.points), self.like.modes, strict=True))
        return spread(
            lambda w: window_modes(w, earlier.get(tuple(w.point), ())), self.dataset.estimates
        )

    @cached_property
    def smooth(self) -> tuple[InterpolatedTable, Tracks]:
        """Return the table and the tracks of the modes, without the noise between windows."""
        dataset = self.dataset
        curves, modes = smoothed_modes(dataset.estimates, self.modes)
        tracks = Tracks(dataset.points, modes, dataset.period, dataset.start + dataset.end)
        return self._table(curves), tracks

    @cached_property
    def line(self) -> Line:
        """Return the variance and the friction along the straight path from start to end."""
        return Line.between(
            self.first_decay_table, np.array(self.dataset.start), np.array(self.dataset.end)
        )

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """Return the low and the high corner of the box that a designed protocol stays in."""
        if len(self.dataset.controls) > 1:
            return self.table.low, self.table.high
        if stated := self.dataset.free_range:
            return np.array(stated[:1]), np.array(stated[1:])
        start, end = self.dataset.start, self.dataset.end
        return np.minimum(start, end), np.maximum(start, end)

    @property
    def is_free(self) -> bool:
        """Tell whether a protocol may go anywhere within its bounds, and not only ahead."""
        return len(self.dataset.controls) > 1 or self.dataset.free_range is not None

    @property
    def knots(self) -> int:
        """Return how many knots a smooth schedule needs to follow what the windows can show."""
        windows: float = len(np.unique(self.dataset.points[:, 0]))
        if self.dataset.period:
            windows *= abs(self.dataset.end[0] - self.dataset.start[0]) / self.dataset.period / 2
        return int(np.clip(windows, _FEWEST_KNOTS, _MOST_KNOTS))

    def naive(self, steps: int, duration: float) -> Protocol:
        """Return the protocol of equal steps and dwells, with a point on each corner of a path."""
        dataset = self.dataset
        return dataset.on_its_path(naive_protocol(dataset.start, dataset.end, steps, duration))

    def step_duration(self, protocol: Protocol) -> float:
        """Return τ̃, the mean dwell over the mean relaxation time."""
        return protocol.duration / max(len(protocol.dwells), 1) / self.line.mean_relaxation_time

    def _table(self, curves: Sequence[Autocovariance]) -> InterpolatedTable:
        """Return the table of these curves, repeated from start to end if λ has a period."""
        return InterpolatedTable(curves, self.dataset.period, self.dataset.start + self.dataset.end)
