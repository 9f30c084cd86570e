"""The route that the controls take, apart from its timing.

A path is a broken line through the space of the controls. The progress says how far along it a
point lies, from 0 at its start to 1 at its end.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol

PROGRESS = "progress"  # the one control of a study that states a path

_ROUNDING = 1e-4  # of a control's range: a printed value may lie this far off a straight line


@dataclass(frozen=True)
class ControlPath:
    """Straight lines through `points[point, control]`. Progress along them runs from 0 to 1."""

    points: Floats

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[float]]) -> "ControlPath":
        """Make the path from each control's values at its points."""
        return cls(np.array(list(columns.values()), float).T)

    @cached_property
    def progress(self) -> Floats:
        """The progress at each point. Every control counts in units of its own range."""
        covered = np.append(0, np.cumsum(np.abs(np.diff(self._scaled, axis=0)).sum(axis=1)))
        return np.asarray(covered / (covered[-1] or 1))

    @cached_property
    def corners(self) -> Floats:
        """The progress at both ends, and wherever the path turns."""
        moving = np.append(True, np.diff(self.progress) > 0)
        progress = self.progress[moving]
        return np.asarray(progress[bends(progress, self._scaled[moving], _ROUNDING)])

    @property
    def turns(self) -> Floats:
        """The progress wherever the path turns: its corners without its ends."""
        return self.corners[1:-1]

    def follow(self, timing: Protocol) -> Protocol:
        """Turn a protocol whose one control is the progress into a protocol of the controls."""
        return timing.with_points(self.at(timing.points[:, 0]))

    def at(self, progress: Floats) -> Floats:
        """Return the controls, as [point, control], at each value of the progress."""
        return np.column_stack([np.interp(progress, self.progress, x) for x in self.points.T])

    def direction(self, progress: float) -> Floats:
        """Return how fast each control changes with the progress there."""
        leg = min(int(np.searchsorted(self.progress, progress, "right")), len(self.points) - 1) - 1
        return np.asarray(np.diff(self.points, axis=0)[leg] / np.diff(self.progress)[leg])

    def nearest(self, point: Floats, earliest: float = 0.0) -> tuple[float, float]:
        """Return the progress at the path's nearest place to a point, and the distance to it.

        The distance is the largest of any control, as a share of its range. Where the path passes
        twice, the first time from the progress `earliest` on is chosen.
        """
        scaled, legs = point / self._ranges, np.diff(self._scaled, axis=0)
        # Project the point onto each leg, which is a straight piece of the path.
        along = ((scaled - self._scaled[:-1]) * legs).sum(axis=1) / (legs**2).sum(axis=1)
        progress = self.progress[:-1] + along.clip(0, 1) * np.diff(self.progress)
        distances = np.abs(self.at(progress) / self._ranges - scaled).max(axis=1)
        is_nearest = distances <= distances.min() + _ROUNDING
        # The last key counts most: a nearest leg, then one from `earliest` on, then the distance.
        leg = np.lexsort((distances.round(9), progress < earliest - _ROUNDING, ~is_nearest))[0]
        return float(progress[leg]), float(distances[leg])

    def locate(self, points: Floats) -> Floats:
        """Return the progress at each of the points, which must lie on the path."""
        found = [0.0]
        for number, point in enumerate(points):
            progress, distance = self.nearest(point, found[-1])
            if distance > _ROUNDING:
                raise InputError(f"path: point {number} of the protocol does not lie on it")
            found.append(progress)
        return np.array(found[1:])

    def through_corners(self, progress: Floats) -> Floats:
        """Return the progress of points, moved so that no step between them cuts a corner."""
        return snap_to(progress, self.turns)

    @property
    def _scaled(self) -> Floats:
        """The points, with each control in units of its range."""
        return self.points / self._ranges

    @property
    def _ranges(self) -> Floats:
        """Each control's range along the path, or 1 for a control that stays put."""
        ranges = np.ptp(self.points, axis=0)
        return np.asarray(np.where(ranges > 0, ranges, 1))


def as_driven(
    protocol: Protocol, turns: Sequence[float] | Floats, time_step: float | None = None
) -> Protocol:
    """Return the protocol with a point on each turn of a path, and dwells of whole time steps."""
    if len(turns):
        protocol = protocol.with_points(snap_to(protocol.points[:, 0], np.asarray(turns)))
    return protocol.in_whole_steps(time_step)


def snap_to(values: Floats, targets: Floats) -> Floats:
    """Move the nearest of the inner values onto each target. If they are too few, none moves."""
    moved, earliest = values.copy(), 1
    if len(targets) > len(values) - 2:
        return values
    for number, target in enumerate(targets):
        # Leave an inner value for each of the targets still to come.
        latest = len(values) - 1 - (len(targets) - number)
        nearest = int(np.clip(np.abs(values - target).argmin(), earliest, latest))
        moved[nearest], earliest = target, nearest + 1
    return np.sort(moved)


def bends(x: Floats, values: Floats, tolerance: float) -> Integers:
    """Return the rows to join by straight lines, to keep `values[row, column]` within tolerance.

    This is the method of Douglas and Peucker. `x` must rise.
    """
    kept, stretches = {0, len(x) - 1}, [(0, len(x) - 1)]
    while stretches:
        first, last = stretches.pop()
        if last - first < 2:
            continue
        share = (x[first:last] - x[first]) / (x[last] - x[first])
        line = values[first] + share[:, None] * (values[last] - values[first])
        misses = np.abs(values[first:last] - line).max(axis=1)
        if misses.max() > tolerance:
            worst = first + int(misses.argmax())
            kept.add(worst)
            stretches += [(first, worst), (worst, last)]
    return np.array(sorted(kept))
