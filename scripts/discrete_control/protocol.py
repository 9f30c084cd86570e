"""A stepwise protocol."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.storage import Row, rows_from_columns

MAX_STEPS = 10_000
RAMP_TIME = "ramp_time"  # the column that marks a protocol file as a ramp


@dataclass(frozen=True, init=False, eq=False)
class Protocol:
    """N steps through the points λ_0 … λ_N, with a wait at each of the N − 1 inner points.

    Parameters
    ----------
    points : array
        The N + 1 values of the control, with a column for each control if there are several.
    dwells : array
        The N − 1 waits, in the study's unit of time. An infinite one lasts until equilibrium. A
        cycle has N, since it also waits at its last point.
    ramp_times : array, optional
        With these, the controls slide and pass each point at its time. The dwells then describe
        the staircase that is nearest to that ramp.

    Attributes
    ----------
    steps : array
        The N changes of the controls.
    duration : float
        The sum of the dwells.

    Examples
    --------
    >>> protocol = Protocol([0, 0.25, 0.5, 1], [1, 2])
    >>> protocol.steps.ravel().tolist(), protocol.duration
    ([0.25, 0.25, 0.5], 3.0)
    """

    points: Floats
    dwells: Floats
    ramp_times: Floats | None = None

    def __init__(
        self, points: ArrayLike, dwells: ArrayLike, *, ramp_times: ArrayLike | None = None
    ) -> None:
        values, waits = np.array(points, dtype=float), np.array(dwells, dtype=float)
        if values.ndim not in (1, 2) or not 2 <= len(values) <= MAX_STEPS + 1:
            raise InputError(f"a protocol needs 2 to {MAX_STEPS + 1} control values")
        if waits.shape not in [(len(values) - 2,), (len(values) - 1,)]:
            raise InputError(f"{len(values)} control values need {len(values) - 2} dwells")
        if not np.isfinite(values).all():
            raise InputError("control values must be finite numbers")
        if not (waits >= 0).all():
            raise InputError("dwells must be numbers, zero or more")
        object.__setattr__(self, "points", values.reshape(len(values), -1))
        object.__setattr__(self, "dwells", waits)
        if ramp_times is not None:
            times = np.array(ramp_times, dtype=float)
            is_rising = times.shape == (len(values),) and (np.diff(times) > 0).all()
            if not is_rising or times[0] != 0 or not np.isfinite(times[-1]):
                raise InputError("a ramp needs a time for each point, rising from zero")
            object.__setattr__(self, "ramp_times", times)

    @classmethod
    def ramp(cls, points: ArrayLike, times: Floats) -> "Protocol":
        """Make the protocol that slides through the points at these times."""
        # The nearest staircase dwells at each inner point in proportion to the time between its two
        # neighbors.
        around = times[2:] - times[:-2]
        return cls(points, around * (times[-1] / (around.sum() or 1)), ramp_times=times)

    @classmethod
    def unchecked(cls, points: Floats, dwells: Floats) -> "Protocol":
        """Make a protocol without any check, where it may be past MAX_STEPS or speed matters."""
        protocol = object.__new__(cls)
        vars(protocol).update(points=points, dwells=dwells)
        return protocol

    @property
    def steps(self) -> Floats:
        """Δ_i = λ_{i+1} − λ_i."""
        return self.points[1:] - self.points[:-1]

    @property
    def duration(self) -> float:
        return float(self.dwells.sum() if self.ramp_times is None else self.ramp_times[-1])

    @property
    def step_times(self) -> Floats:
        """The time that each step owns: its own in a ramp, or else the mean of its dwells."""
        if self.ramp_times is not None:
            return np.diff(self.ramp_times)
        return np.asarray(np.convolve(np.pad(self.dwells, 1, "edge"), [0.5, 0.5], "valid"))

    @property
    def is_cycle(self) -> bool:
        return len(self.dwells) == len(self.steps)

    def with_empty_step(self) -> "Protocol":
        """Return a cycle as an ordinary protocol, by a last step of no size."""
        return Protocol.unchecked(np.vstack([self.points, self.points[-1]]), self.dwells)

    def as_ramp(self) -> "Protocol":
        """Slide through the same points, in the same time."""
        # The tiny extra time keeps the clock rising where dwells are zero.
        clock = np.append(0, np.cumsum(self.step_times + 1e-9 * self.duration))
        return Protocol.ramp(self.points, clock * (self.duration / clock[-1]))

    def with_points(self, points: ArrayLike) -> "Protocol":
        """Keep the timing, for other values of the controls."""
        return Protocol(points, self.dwells, ramp_times=self.ramp_times)

    def matches(self, other: "Protocol") -> bool:
        """Tell whether the other has exactly the same points and dwells."""
        return np.array_equal(self.points, other.points) and np.array_equal(
            self.dwells, other.dwells
        )

    def relaxed(self) -> "Protocol":
        """Return the same steps, with every dwell long enough to reach equilibrium."""
        return Protocol(self.points, self.dwells + np.inf)

    def reversed(self) -> "Protocol":
        """Return the mirror image, which runs from the end to the start."""
        times = None if self.ramp_times is None else self.duration - self.ramp_times[::-1]
        return Protocol(self.points[::-1], self.dwells[::-1], ramp_times=times)

    def in_whole_steps(self, time_step: float | None) -> "Protocol":
        """Make the dwells whole time steps. The clock is rounded, so that no error adds up."""
        if not time_step or not np.isfinite(self.duration):
            return self
        if self.duration < time_step / 2 and len(self.dwells):
            raise InputError(f"duration: {self.duration:g} is under the time step, {time_step:g}")
        # Round to the nearest time step. The 1e-9 sends a half upward despite rounding errors.
        ticks = np.floor(np.cumsum(self.dwells) / time_step + 0.5 + 1e-9)
        return Protocol(self.points, np.diff(ticks, prepend=0) * time_step)


def naive_protocol(start: ArrayLike, end: ArrayLike, steps: int, duration: float) -> Protocol:
    """Make the protocol of equal steps and equal dwells.

    Parameters
    ----------
    start, end : float or array
        The first and last value of the control, or of each control.
    steps : int
        The number of steps.
    duration : float
        The sum of the dwells, in the study's unit of time.

    Returns
    -------
    Protocol
        The naive protocol.

    Examples
    --------
    >>> naive_protocol(0, 3, steps=3, duration=10).dwells.tolist()
    [5.0, 5.0]
    """
    points = np.linspace(np.asarray(start, float), np.asarray(end, float), steps + 1)
    return Protocol(points, np.full(steps - 1, duration / max(steps - 1, 1)))


def protocol_rows(protocol: Protocol, names: Sequence[str], **labels: object) -> list[Row]:
    """Return a row for each point, with the labels, its controls and its dwell."""
    columns = dict(zip(names, protocol.points.T, strict=True))
    index = range(len(protocol.points))
    return rows_from_columns(
        {"index": index, **columns, "dwell": np.pad(protocol.dwells, 1)}, **labels
    )


def protocol_from_rows(rows: Sequence[Row], names: Sequence[str] = ("lambda",)) -> Protocol:
    """Make a protocol from rows with a dwell and the controls of those names."""
    points = [[row[name] for name in names] for row in rows]
    times = [row[RAMP_TIME] for row in rows] if RAMP_TIME in rows[0] else None
    return Protocol(points, [row["dwell"] for row in rows[1:-1]], ramp_times=times)


def point_text(point: Iterable[float]) -> str:
    """Return the controls' values as text, such as "1/0.5"."""
    return "/".join(f"{value:.6g}" for value in point)
