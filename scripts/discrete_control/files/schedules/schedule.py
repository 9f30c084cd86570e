"""All that an engine must set along a protocol, and when.

A schedule holds each control's value at the points of a protocol, and their timing. It either jumps
from point to point, with a dwell at each inner one, or slides through them as a ramp.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.control_path import bends

Columns = dict[str, Floats]  # each with a value for every point of the protocol

_SMALLEST_BEND = 1e-6  # a ramp counts as straight to within this share of a column's range
_TIE = 1e-9  # in time steps: a jump this little before halfway between two goes to the later


@dataclass(frozen=True)
class Schedule:
    """A protocol's timing, with the value at each of its points of all that an engine sets."""

    dwells: Floats
    columns: Columns  # the controls, and what changes along with them
    time_step: float | None = None
    components: Columns = field(default_factory=dict)  # of an alchemical λ
    centers: Columns = field(default_factory=dict)  # by restrained coordinate
    stiffnesses: Columns = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # on the restraints' units
    ramp_times: Floats | None = None  # with these, the controls slide and do not jump
    has_dwells: bool = True  # if not, the dwells are only long enough to reach equilibrium
    replaces_a_ramp: bool = False  # the user has run a ramp, whose length of run can stay
    time_unit: str = ""
    instrument_unit: str = ""  # of an instrument's control: a trap's position, or a force
    stride: int = 1  # time steps between GROMACS's evaluations of dH/dλ
    sets_stride: bool = True  # whether the file sets `stride`, or leaves the user's own

    @property
    def duration(self) -> float:
        return float(self.dwells.sum() if self.ramp_times is None else self.ramp_times[-1])

    def map_columns(self, change: Callable[[Floats], Floats]) -> "Schedule":
        """Return the schedule with `change` applied to every column."""
        names = "columns", "components", "centers", "stiffnesses"
        parts: dict[str, Any] = {
            part: {name: change(values) for name, values in getattr(self, part).items()}
            for part in names
        }
        return replace(self, **parts)

    def reversed(self) -> "Schedule":
        """Return the same schedule run backward, from its end to its start."""
        times = None if self.ramp_times is None else self.duration - self.ramp_times[::-1]
        return replace(self.map_columns(np.flip), dwells=self.dwells[::-1], ramp_times=times)

    def bends(self) -> Integers:
        """Return the points of a ramp at which its speed or its direction changes."""
        assert self.ramp_times is not None
        values = np.column_stack(list(self.columns.values()))
        ranges = np.ptp(values, axis=0)
        return bends(self.ramp_times, values / np.where(ranges > 0, ranges, 1), _SMALLEST_BEND)

    def moves(self) -> tuple[Floats, Integers]:
        """Return the times at which the motion changes, and the index of the point at each.

        A jump is two points at one time.
        """
        if self.ramp_times is not None:
            return self.ramp_times[self.bends()], self.bends()
        clock = np.append(0, np.cumsum(self.dwells))
        return np.repeat(clock, 2), np.repeat(np.arange(len(clock) + 1), 2)[1:-1]

    def corners(self, time_step: float, every_point: bool = False) -> tuple[Floats, Integers]:
        """Return time steps, and the index of the point at each, to be joined by straight lines.

        A ramp ends on the last step of its duration, M. For jumps, step 0 has the start, steps 1
        to M are the dwells, and step M + 1 has the end. A dwell that rounds to no step is
        skipped, unless `every_point` gives it one.
        """
        if self.ramp_times is not None:
            times, points = self.moves()
            earliest = np.minimum(np.arange(len(times)), 1)  # only the start may be at step 0
            ticks = np.maximum(np.round(times / time_step), earliest)
            is_last = np.append(np.diff(ticks) > 0, True)
            return ticks[is_last], points[is_last]
        clock, index = np.append(0, np.cumsum(self.dwells)) / time_step, np.arange(len(self.dwells))
        ticks = np.floor(clock + 0.5 + _TIE)
        # `ticks` are the time steps of the jumps. `every_point` pushes them at least one apart.
        if every_point:
            ticks[1:] = np.maximum.accumulate(np.maximum(ticks[1:] - index, 1)) + index
        # Each dwell that lasts gets a corner on its first time step and one on its last.
        held = np.flatnonzero(np.diff(ticks))
        ends = np.column_stack([ticks[held] + 1, ticks[held + 1]]).ravel()
        steps, first = np.unique(ends, return_index=True)
        points = np.concatenate([[0], np.repeat(held + 1, 2)[first], [len(index) + 1]])
        return np.concatenate([[0], steps, [ticks[-1] + 1]]), points


def safe_names(names: Columns, pattern: str = r"[A-Za-z_][\w.-]*") -> list[str]:
    """Return the names, with cv, cv1 and so on in place of those that do not fit the pattern.

    A label from a user's header must not be able to add keywords or lines to an engine's input.
    """
    return [
        name if re.fullmatch(pattern, name, re.ASCII) else f"cv{number or ''}"
        for number, name in enumerate(names)
    ]
