"""The rows of one run, in order and without what a restart wrote twice."""

import functools

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.trace import DamagedRunError
from discrete_control.files.text.columns import Columns
from discrete_control.files.text.timeline import split_series
from discrete_control.files.windows.catalog import whole_rows

_EVEN_RATIO = 1.2  # rows are even if their longest step in time is under this times the shortest


class ExplodedRunError(DamagedRunError):
    """The run holds values that are not finite."""


def finite_rows(columns: Columns, wanted: list[int]) -> Floats:
    """Return the wanted columns as [column, row], and refuse a broken or too short run."""
    rows = whole_rows(columns, wanted)[0]
    if not np.isfinite(rows.values).all():
        line = rows.lines[np.argmin(np.isfinite(rows.values).all(axis=1))]
        columns.require_plain_numbers(int(line))
        raise ExplodedRunError(f"line {line} holds a NaN, an infinite value or no whole row")
    if len(rows.lines) < 2:
        raise DamagedRunError("it is cut short, with fewer than two rows")
    return rows.values.T


def first_time(columns: Columns) -> float:
    """Return the time of the first row. Every engine writes that in its first column."""
    return float(columns.read([0], first_rows=True).values[0, 0])


def timed_rows(columns: Columns, time: int, wanted: list[int]) -> tuple[Floats, Floats]:
    """Return the times since the first row, and the wanted columns as [column, row].

    An engine writes rows at even times, so a gap raises DamagedRunError. Rows that a restart wrote
    again are kept once.
    """
    table = finite_rows(columns, [time, *wanted])
    steps = np.diff(table[0])
    if 0 < steps.max() < _EVEN_RATIO * steps.min():
        return _even_times(table[0, -1] - table[0, 0], table.shape[1]), table[1:].copy()
    # The last row of a run may come early, where its length is no multiple of the stride.
    if len(steps) > 2 and 0 < steps[-1] < steps.max() < _EVEN_RATIO * steps[:-1].min():
        return table[0] - table[0, 0], table[1:]
    try:
        timeline = split_series(table[0], table.T, columns.read([time]).lines[: table.shape[1]])
    except InputError as error:
        raise DamagedRunError(str(error)) from None
    if len(timeline.segments) > 1 or timeline.segments[0][0, 0] != table[0, 0]:
        raise DamagedRunError(timeline.warnings[-1].removesuffix(" splits the series"))
    kept = timeline.segments[0].T
    return _even_times(kept[0, -1] - kept[0, 0], kept.shape[1]), kept[1:]


@functools.lru_cache(maxsize=4)
def _even_times(duration: float, rows: int) -> Floats:
    """Return evenly spaced times. Runs of one length share the array, to halve their memory."""
    return np.linspace(0, duration, rows)
