"""Protocols as the vectors that optimizers move."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Gradient
from discrete_control.protocol import Protocol
from discrete_control.storage import Row, rows_from_columns

_MOST_UNITS = 24  # a control's reach is divided into a unit for each step, but at most this many
_CONVERGENCE_ROWS = 20  # the most evaluations that are reported for one search
_REACH_PER_SPAN = 4  # a control's reach, over its way from start to end
_MOST_REACHES_PER_RANGE = 100  # its range, over its reach


@dataclass(frozen=True)
class Optimum:
    """The result of a search. `history` is the cost at each evaluation on the way down."""

    protocol: Protocol
    work: float
    converged: bool = True
    history: tuple[float, ...] = ()
    # If a goal bounds some final mean, this is the work that it takes to tighten that by one unit.
    price: float = 0.0

    def convergence_rows(self, **labels: object) -> list[Row]:
        """Return rows of the lowest cost so far, at about twenty evaluations along the way."""
        lowest = np.minimum.accumulate(self.history or [self.work])
        kept = np.unique(np.geomspace(1, len(lowest), _CONVERGENCE_ROWS).round().astype(int))
        columns = {"evaluation": kept, "lowest_work": lowest[kept - 1]}
        return rows_from_columns(columns, **labels, converged=int(self.converged))


@dataclass(frozen=True)
class Variables:
    """The free parts of a protocol under a scheme, each of order one: space first, then time.

    Dwells are weights that share out the duration. So are the steps of a single control, which
    keeps them from going backwards. Free controls move their inner points in their ranges.
    """

    naive: Protocol
    scheme: str
    low: Floats
    high: Floats
    is_free: bool = False  # whether the controls may go anywhere in their ranges, not only ahead

    @property
    def steps_are_weights(self) -> bool:
        """Whether there is one control that only goes forward, so that steps share out its way."""
        return len(self.low) == 1 and not self.is_free

    @property
    def in_space(self) -> int:
        """The number of variables that place the points."""
        if self.scheme not in ("space", "full"):
            return 0
        return len(self.naive.steps) if self.steps_are_weights else self.naive.points[1:-1].size

    @property
    def in_time(self) -> int:
        """The number of variables that set the dwells."""
        return len(self.naive.dwells) if self.scheme in ("time", "full") else 0

    @property
    def weight_groups(self) -> list[slice]:
        """The groups of variables that are weights, whose common scale does not matter."""
        groups = []
        if self.in_space and self.steps_are_weights:
            groups.append(slice(0, self.in_space))
        if self.in_time:
            groups.append(slice(self.in_space, self.in_space + self.in_time))
        return groups

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest value of each variable."""
        upper = np.full(self.in_space + self.in_time, np.inf)
        if not self.steps_are_weights:
            upper[: self.in_space] = np.resize((self.high - self.low) / self._unit, self.in_space)
        return np.zeros(len(upper)), upper

    @cached_property
    def _unit(self) -> Floats:
        """Each control's unit: about a step's length, however wide the range is."""
        span, ranges = np.abs(self.naive.points[-1] - self.naive.points[0]), self.high - self.low
        # A control's reach is four times its way from start to end, but 1% to 100% of its range.
        reach = np.where(
            span > 0,
            np.clip(_REACH_PER_SPAN * span, ranges / _MOST_REACHES_PER_RANGE, ranges),
            ranges,
        )
        return np.asarray(reach / min(len(self.naive.steps), _MOST_UNITS))

    def encode(self, protocol: Protocol) -> Floats:
        """Return a protocol's vector, within the bounds."""
        parts = []
        if self.in_space and self.steps_are_weights:
            parts.append(protocol.steps[:, 0] / self.naive.steps[0, 0])
        elif self.in_space:
            parts.append(((protocol.points[1:-1] - self.low) / self._unit).ravel())
        if self.in_time:
            parts.append(protocol.dwells / self.naive.dwells[0])
        return np.asarray(np.clip(np.concatenate(parts), *self.bounds))

    def decode(self, vector: Floats) -> Protocol:
        """Return the protocol that a vector stands for. What is not free stays as in naive."""
        points, dwells = self.naive.points.copy(), self.naive.dwells
        space, time = vector[: self.in_space], vector[self.in_space :]
        if self.in_space and self.steps_are_weights:
            progress = np.minimum(np.cumsum(_shares(space))[:-1, None], 1)
            points[1:-1] = np.where(
                progress < 1, points[0] + progress * (points[-1] - points[0]), points[-1]
            )
        elif self.in_space:
            inner = self.low + space.reshape(-1, len(self.low)) * self._unit
            points[1:-1] = np.clip(inner, self.low, self.high)
        if self.in_time:
            dwells = _shares(time) * self.naive.duration
        return Protocol.unchecked(points, dwells)

    def pull_back(self, vector: Floats, gradient: Gradient) -> Floats:
        """Turn a gradient by the inner points and the dwells into one by the variables.

        This is the chain rule through `decode`.
        """
        space, time, parts = vector[: self.in_space], vector[self.in_space :], []
        if self.in_space and self.steps_are_weights:
            # A longer step moves all the inner points after it, and the last step has none.
            by_steps = np.append(np.cumsum(gradient.by_points[::-1, 0])[::-1], 0)
            parts.append(
                _by_weights(space, by_steps * (self.naive.points[-1] - self.naive.points[0]))
            )
        elif self.in_space:
            parts.append((gradient.by_points * self._unit).ravel())
        if self.in_time:
            parts.append(_by_weights(time, gradient.by_dwells * self.naive.duration))
        return np.concatenate(parts)


def _shares(weights: Floats) -> Floats:
    """Scale the weights to sum to one. If all are zero, the shares are equal."""
    weights = np.maximum(weights, 0)
    return np.asarray(weights / weights.sum() if weights.any() else weights + 1 / len(weights))


def _by_weights(weights: Floats, by_shares: Floats) -> Floats:
    """Turn a gradient by the shares into one by the weights."""
    return np.asarray((by_shares - by_shares @ _shares(weights)) / max(weights.sum(), 1e-9))
