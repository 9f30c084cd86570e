"""Put windows in their order, and give each sample's energy at the other states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats, Integers, shortest_way
from discrete_control.equilibrium.measured.path import in_path_order
from discrete_control.equilibrium.measured.series import Series
from discrete_control.errors import InputError

SAME_STATE = 1e-4  # engines print λ to four decimals
_GAP_PARTS = 3  # a state is matched to within one of this many parts of the smallest gap


@dataclass(frozen=True)
class Chain:
    """`points[state, component]` and the series of each state. An end may have none."""

    names: tuple[str, ...]  # of the components of λ
    points: Floats
    windows: list[list[Series]]

    @classmethod
    def of(
        cls, series: Sequence[Series], start: float | None = None, end: float | None = None
    ) -> "Chain":
        """Order the series. `start` and `end` choose a stretch, by its place along the path."""
        points, windows, places = in_path_order(series)
        states = [window[0].facts.state for window in (windows[0], windows[-1])]
        order = list(range(len(points)))
        if states[0] is not None and states[1] is not None and states[0] > states[1]:
            order.reverse()  # an engine's states run from the lower number
        first = order[0] if start is None else _state_at(places, start, "start")
        last = order[-1] if end is None else _state_at(places, end, "end")
        if first == last:
            raise InputError("start and end are the same window, so ΔF is zero")
        order = list(range(first, last + 1) if first < last else range(first, last - 1, -1))
        for window in windows:
            _require_one_calculation(window)
        chain = cls(tuple(series[0].facts.control), points[order], [windows[n] for n in order])
        return chain._with_unsampled_ends(start is None, end is None)

    def _with_unsampled_ends(self, at_start: bool, at_end: bool) -> "Chain":
        """Add the state beyond an end to which that window gives its only energy difference."""
        points, windows = self.points, self.windows
        low, high = points.min(), points.max()
        for each in windows[0] if at_start else ():
            if (to := each.facts.next_control) is not None and to < low == points[0, 0]:
                points, windows, low = np.vstack([[to], points]), [[], *windows], to
        for each in windows[-1] if at_end else ():
            if (to := each.facts.next_control) is not None and to > high == points[-1, 0]:
                points, windows, high = np.vstack([points, [to]]), [*windows, []], to
        return replace(self, points=points, windows=windows)

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def series(self) -> list[tuple[int, Series]]:
        """Every series, with the index of its state."""
        return [(state, each) for state, window in enumerate(self.windows) for each in window]

    @cached_property
    def places(self) -> Floats:
        """How far along the path each state lies: the sum of the changes of λ before it."""
        return np.append(0, np.cumsum(np.abs(np.diff(self.points, axis=0)).sum(axis=1)))

    @property
    def times(self) -> Floats:
        return np.array([sum(each.time for each in window) for window in self.windows], float)

    @property
    def is_restrained(self) -> bool:
        return all(each.stiffness for _, each in self.series)

    @property
    def has_gradients(self) -> bool:
        return all(self.windows) and all(each.gradients is not None for _, each in self.series)

    @cached_property
    def has_every_energy(self) -> bool:
        """Whether every sample has its energy at every state."""
        return all(self.windows) and (
            self.is_restrained
            or all(
                each.differences is not None
                and (np.delete(self.columns(each), state) >= 0).all()
                and not np.isnan(each.differences).any()
                for state, each in self.series
            )
        )

    def columns(self, series: Series) -> Integers:
        """Return for each state the column of the series' differences, or −1 if it has none."""
        if not (targets := series.facts.targets):
            return np.full(len(self), -1)
        if targets not in self._columns_by_targets:
            apart = np.abs(self.points[:, None] - np.array(targets)).max(axis=2)
            tolerance = min(SAME_STATE, np.diff(self.places).min() / _GAP_PARTS / len(self.names))
            found = np.where(apart.min(axis=1) <= tolerance, apart.argmin(axis=1), -1)
            self._columns_by_targets[targets] = found
        return self._columns_by_targets[targets]

    @cached_property
    def _columns_by_targets(self) -> dict[object, Integers]:
        return {}

    def energies(self, state: int, series: Series, others: Sequence[int] | None = None) -> Floats:
        """Return E[sample, other state] less that at the series' own. It is NaN where unknown."""
        chosen = np.arange(len(self)) if others is None else np.array(others)
        if self.is_restrained:
            biases = self.biases(series.positions, [*chosen, state])
            return np.asarray(biases[:, :-1] - biases[:, -1:])
        columns, found = self.columns(series)[chosen], np.full((len(series), len(chosen)), np.nan)
        if series.differences is not None:
            found[:, columns >= 0] = series.differences[:, columns[columns >= 0]]
        found[:, chosen == state] = 0
        return found

    def biases(self, positions: Floats, states: Sequence[int]) -> Floats:
        """Return the restraint's energy as [position, state]."""
        period = self.series[0][1].facts.period
        offsets = shortest_way(positions[:, None] - self.points[states, 0], period)
        stiffnesses = np.array([self.windows[state][0].stiffness for state in states], float)
        return np.asarray(stiffnesses / 2 * offsets**2)

    def part(self, first: float, last: float) -> "Chain":
        """Return the chain with only the samples between two shares of each series' time."""
        return replace(self, windows=[[s.part(first, last) for s in each] for each in self.windows])

    def from_origins(self, origins: Sequence[int]) -> "Chain":
        return replace(
            self, windows=[[s for s in each if s.origin in origins] for each in self.windows]
        )

    def state_text(self, state: int) -> str:
        """Name a state by those components that change along the chain."""
        return ", ".join(f"{name} = {value:zg}" for name, value in self.controls_at(state).items())

    def controls_at(self, state: int) -> dict[str, float]:
        moves = np.ptp(self.points, axis=0) > 0
        named = zip(self.names, self.points[state].tolist(), moves, strict=True)
        return {name: value for name, value, is_moving in named if is_moving}


def _state_at(places: Floats, place: float, key: str) -> int:
    nearest = int(np.abs(places - place).argmin())
    if abs(places[nearest] - place) > SAME_STATE * max(1.0, float(np.ptp(places))):
        raise InputError(f"{key}: no window is at {place:g}; the nearest is at {places[nearest]:g}")
    return nearest


def _require_one_calculation(window: list[Series]) -> None:
    """Raise InputError if an engine's files share a λ, but come from different lists of states."""
    first = window[0]
    for other in window[1:]:
        lists = first.facts.targets, other.facts.targets
        if (
            None not in (first.facts.state, other.facts.state)
            and all(lists)
            and lists[0] != lists[1]
        ):
            raise InputError(
                f"{other.source}: it has the λ of {first.source}, but another list of states; give "
                "the windows of one leg at a time"
            )
