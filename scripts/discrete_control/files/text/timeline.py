"""Cut rows into evenly sampled segments, so that no gap, restart or repeat shifts a lag.

A lag is the time between two samples, which is counted in rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Flags, Floats, Integers
from discrete_control.errors import InputError
from discrete_control.files.text.restarts import is_frequent, separate_runs

_MAX_BROKEN_SHARE = 0.2  # at most this share of the rows may be broken, or of the steps be gaps
_SHORTEST_STEP, _LONGEST_STEP = 0.6, 1.4  # a step in time is even within these times the typical
_ROUNDING_SCATTER = 0.75  # how far rounded times may lie off a line, in their largest step
_JUMPS_AROUND = 8  # on either side, from which a gap in rounded times must stand out
_MEDIAN_STEPS, _FITTED_TIMES = 100_000, 200_000  # more are thinned, for a median and for a line
_INTERVAL_ROUNDING = 1e-9  # the share by which even exact times let the interval be rounded
_MOST_LISTED = 5  # lines, in a message


@dataclass(frozen=True)
class Timeline:
    """A file's rows as evenly sampled segments, with the time between two samples."""

    segments: list[Floats]
    interval: float | None
    warnings: list[str]
    replaced_interval: float | None = None  # the times' own, where another is stated


class BrokenRowsError(InputError):
    """Too many rows are not numbers."""

    line: int | None = None  # the first that is broken


def split_series(
    times: Floats | None, values: Floats, lines: Integers, interval: float | None = None
) -> Timeline:
    """Cut the rows of `values` into segments at each broken row, gap in time and restart.

    `lines` gives each row's line in the file. Without `times`, the rows are evenly spaced. A stated
    `interval` replaces the times' own, and the times are then ignored if they are of no use.
    """
    if interval and times is not None:
        is_complete = np.isfinite(times[np.isfinite(values).all(axis=1)]).all()
        try:
            found = split_series(times if is_complete else None, values, lines)
        except InputError:
            found = split_series(None, values, lines)
        return replace(found, interval=interval, replaced_interval=found.interval)
    if times is not None and (end := _rows_before_padding(times, values)) < len(times):
        found = split_series(times[:end], values[:end], lines[:end])
        note = f"the rows of zeros from line {lines[end]} on are padding, and are dropped"
        return replace(found, warnings=[*found.warnings, note])
    whole = np.asarray(np.isfinite(values).all(axis=1))
    if times is not None:
        whole &= (times > -1e100) & (times < 1e100) & ~_stray_times(times)
    warnings = _check_broken_rows(whole, lines)
    # For each whole row but the last, this says whether the series is cut after it.
    cuts = ~whole[1:][whole[:-1]][: whole.sum() - 1]
    if not whole.all():
        values, lines, times = values[whole], lines[whole], None if times is None else times[whole]
    if times is None:
        return Timeline(np.split(values, np.flatnonzero(cuts) + 1), interval, warnings)
    if np.ptp(times) == 0:
        raise InputError("its time does not advance; give interval")

    if runs := separate_runs(times, values, lines):
        # `rows` are those to keep, in order, and `seams` flags where two do not follow on.
        rows, seams, warning = runs
        marked = np.append(cuts, False)[rows[:-1]]
        times, values, lines, cuts = times[rows], values[rows], lines[rows], seams | marked
        warnings.append(warning)
    gaps = _find_gaps(times, cuts) & ~cuts
    if gaps.sum() > max(_MAX_BROKEN_SHARE * len(gaps), 1):
        raise InputError(
            f"its samples are not evenly spaced in time, from line {lines[1:][gaps][0]}"
        )
    if gaps.any():
        warnings.append(
            f"a gap in time before {_list_lines(list(lines[1:][gaps]))} splits the series"
        )
    cuts = cuts | gaps
    return Timeline(
        np.split(values, np.flatnonzero(cuts) + 1), _roundest_interval(times, cuts), warnings
    )


def _rows_before_padding(times: Floats, values: Floats) -> int:
    """Return the number of rows, without the zeros at the end of an instrument's buffer."""
    if not len(times) or times[-1] != 0 or not times.any():
        return len(times)
    return int(np.flatnonzero((times != 0) | values.any(axis=1))[-1]) + 1


def _check_broken_rows(whole: Flags, lines: Integers) -> list[str]:
    """Return a warning if some rows are not whole, and raise BrokenRowsError if too many."""
    lost = len(whole) - int(whole.sum())
    if lost > max(_MAX_BROKEN_SHARE * len(whole), 1) or whole.sum() < 2:
        line = None if whole.all() else int(lines[np.argmin(whole)])
        first = f"; line {line} is the first that is not" if line else ""
        error = BrokenRowsError(
            f"only {whole.sum()} of {len(whole)} rows are whole rows of numbers{first}"
        )
        error.line = line
        raise error
    if not lost:
        return []
    starts = list(lines[~whole & np.append(True, whole[:-1])])
    count = f", and {lost} rows are lost" if lost > len(starts) else ""
    return [f"a NaN or broken row at {_list_lines(starts)} splits the series{count}"]


def _list_lines(lines: list[int]) -> str:
    """Return words such as "lines 3, 8" for a message, with only the first few numbers."""
    noun = "lines" if len(lines) > 1 else "line"
    more = f" and {len(lines) - _MOST_LISTED} more" if len(lines) > _MOST_LISTED else ""
    return f"{noun} {', '.join(map(str, lines[:_MOST_LISTED]))}{more}"


def _stray_times(times: Floats) -> Flags:
    """Flag each time that is out of order while the series carries on: damage, not a restart."""
    stray = np.zeros(len(times), bool)
    with np.errstate(invalid="ignore", over="ignore"):
        for i in np.flatnonzero(times[2:-2] < times[1:-3]) + 2:
            step = times[i + 2] - times[i + 1]
            # Its two neighbors lie two steps apart, as if it were in its place.
            stray[i] = abs(times[i + 1] - times[i - 1] - 2 * step) < step / 2
    return stray


def _find_gaps(times: Floats, cuts: Flags) -> Flags:
    """Flag each step from one time to the next that breaks the even spacing."""
    steps = np.diff(times)
    typical = np.median(steps[:: len(steps) // _MEDIAN_STEPS + 1]) or steps[steps > 0].min()
    uneven = (steps < _SHORTEST_STEP * typical) | (steps > _LONGEST_STEP * typical)
    if not is_frequent(uneven):
        return np.asarray(uneven)
    # Rounded times: a gap stands out from the jumps around it, and the rest follows a line.
    advancing = steps[steps > 0]
    padded = np.pad(advancing, _JUMPS_AROUND)
    around = np.zeros(len(advancing))
    # The largest of the jumps on either side, without the jump itself.
    for shift in [*range(_JUMPS_AROUND), *range(_JUMPS_AROUND + 1, 2 * _JUMPS_AROUND + 1)]:
        np.maximum(around, padded[shift : shift + len(advancing)], out=around)
    gaps = np.zeros(len(steps), bool)
    gaps[steps > 0] = advancing > _LONGEST_STEP * around
    resolution = steps[~gaps].max()
    pieces = np.split(times, np.flatnonzero(gaps | cuts) + 1)
    if all(
        _fit_line(piece)[1] <= _ROUNDING_SCATTER * resolution for piece in pieces if len(piece) > 2
    ):
        return gaps
    return np.asarray(uneven)


def _fit_line(times: Floats) -> tuple[float, float]:
    """Return the slope of time against row, and the furthest that a time lies off that line."""
    rows, centered = np.arange(len(times)) - (len(times) - 1) / 2, times - times.mean()
    slope = float(rows @ centered / (rows @ rows))
    return slope, float(np.abs(centered - slope * rows).max())


def _roundest_interval(times: Floats, cuts: Flags) -> float:
    """Return the interval with the fewest digits that the printed times allow."""
    longest = max(np.split(times, np.flatnonzero(cuts) + 1), key=len)
    thinning = len(longest) // _FITTED_TIMES + 1
    slope, scatter = _fit_line(longest[::thinning]) if len(longest) > 1 else (0.0, 0.0)
    slope /= thinning
    if not slope > 0:
        raise InputError("its time does not advance")
    allowed = 2 * scatter / len(longest) + _INTERVAL_ROUNDING * slope
    rounded = (float(f"{slope:.{digits}e}") for digits in range(17))
    return next(value for value in rounded if abs(value - slope) <= allowed)
