"""Protocols as a few numbers each, for a search that knows nothing of the system.

The naive protocol is the vector of zeros.
"""

from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.protocol import Protocol

MOST_KNOTS = 17  # for a protocol of many dwells
_FEW_DWELLS = 32  # up to this many dwells, the finest space has a knot for each
_MOST_OFFSET, _MOST_LOG_SPACING = 50, 12  # limits that keep sinh and exp of a vector in bounds
_NEARLY_ZERO = 1e-4  # of a quarter of its range: a control's smaller ends do not cap its unit


@dataclass(frozen=True)
class KnotSpace:
    """Each control is a broken line through its knots, with a jump at either end.

    A vector holds every control's offset from naive at each knot, and then the knots' spacing in
    time. Offsets are stretched by sinh, so they are fine near naive and still reach far.
    """

    naive: Protocol
    low: Floats  # each control's lowest value
    high: Floats
    knots: int
    frees_time: bool = True  # whether a vector sets the timing too

    @property
    def size(self) -> int:
        """The length of a vector."""
        return self.knots * len(self.low) + self._time_variables

    @property
    def is_finest(self) -> bool:
        """Whether the space has as many knots as it will ever get."""
        return self.knots >= (len(self.naive.dwells) if self._has_few_dwells else MOST_KNOTS)

    def protocol(self, vector: Floats) -> Protocol:
        """Return the protocol that a vector stands for."""
        values, spacing = self._values(vector).clip(self.low, self.high), self._log_spacing(vector)
        count, places = len(self.naive.dwells), np.linspace(0, 1, self.knots)
        at, dwells = np.linspace(0, 1, count), self.naive.dwells
        if self._has_few_dwells and self.frees_time:
            weights = np.exp(np.interp(at, places, spacing))
            dwells = self.naive.duration * weights / weights.sum()
        elif self.frees_time:  # many dwells stay equal, and the knots move among them
            places = np.append(0, np.cumsum(np.exp(spacing))) / np.exp(spacing).sum()
        inner = np.transpose([np.interp(at, places, own) for own in values.T])
        return Protocol(np.vstack([self.naive.points[0], inner, self.naive.points[-1]]), dwells)

    def excess(self, vector: Floats) -> float:
        """Return how far the vector goes past the controls' ranges, where it changes nothing."""
        inside = self._offsets(self._values(vector).clip(self.low, self.high))
        return float(np.sum((inside.ravel() - vector[: inside.size]) ** 2))

    def finer(self, vector: Floats) -> tuple["KnotSpace", Floats]:
        """Return the space with a knot between each two, and the same protocol in it."""
        knots = min(2 * self.knots - 1, len(self.naive.dwells))
        space = KnotSpace(self.naive, self.low, self.high, knots, self.frees_time)
        places, old = np.linspace(0, 1, knots), np.linspace(0, 1, self.knots)
        columns = self._values(vector).clip(self.low, self.high).T
        offsets = space._offsets(np.transpose([np.interp(places, old, own) for own in columns]))
        spacing = self._log_spacing(vector)
        if self._has_few_dwells and self.frees_time:
            return space, np.append(offsets, np.interp(places, old, spacing))
        # Each interval between knots is halved, and both halves keep its weight.
        return space, np.append(offsets, np.repeat(spacing, 2))

    @property
    def _has_few_dwells(self) -> bool:
        return len(self.naive.dwells) <= _FEW_DWELLS

    @property
    def _time_variables(self) -> int:
        """How many numbers set the timing: one per knot, or with many dwells one per interval."""
        if not self.frees_time:
            return 0
        return self.knots if self._has_few_dwells else self.knots - 1

    @property
    def _scale(self) -> Floats:
        """Each control's unit of offset: a quarter of its range, or less if its ends are small.

        A range may be far too wide, so the larger size of the start and the end caps the unit,
        unless both are nearly zero.
        """
        ends, quarter = np.abs(self.naive.points[[0, -1]]).max(axis=0), (self.high - self.low) / 4
        return np.asarray(
            np.where(ends > _NEARLY_ZERO * quarter, np.minimum(ends, quarter), quarter)
        )

    @property
    def _naive_values(self) -> Floats:
        """The naive protocol's controls at each knot."""
        return np.asarray(np.linspace(self.naive.points[1], self.naive.points[-2], self.knots))

    def _values(self, vector: Floats) -> Floats:
        """Return the controls[knot, control] of a vector, which may lie outside their ranges."""
        offsets = vector[: self.knots * len(self.low)].reshape(self.knots, -1)
        return np.asarray(
            self._naive_values + self._scale * np.sinh(offsets.clip(-_MOST_OFFSET, _MOST_OFFSET))
        )

    def _offsets(self, values: Floats) -> Floats:
        """Return the offsets that give these controls at the knots: the inverse of `_values`."""
        return np.asarray(np.arcsinh((values - self._naive_values) / self._scale))

    def _log_spacing(self, vector: Floats) -> Floats:
        """Return the vector's part for time: logarithms of the weights that share the duration."""
        return vector[self.knots * len(self.low) :].clip(-_MOST_LOG_SPACING, _MOST_LOG_SPACING)
