"""Tell the runs in one file apart: a restart, a clock that was reset, or repeats side by side."""

from itertools import pairwise

import numpy as np

from discrete_control.arrays import Flags, Floats, Integers

# The rows to keep, in order; a flag for each seam, where a kept row does not follow on from the
# one before; and a warning.
Runs = tuple[Integers, Flags, str]

# Something is frequent if it happens at least 5 times, and usually at most 50 rows apart.
_FEWEST_FREQUENT, _WIDEST_FREQUENT = 5, 50
_COMPARED_ROWS = 8  # so many rows must be equal for a run to be a copy of the first
_RUNS_LOOKED_BACK = 50  # the earlier runs whose rows a restart may replace
_CLEAR_DIFFERENCE = 0.1  # two correlations that differ by more than this clearly differ
_MOST_ROWS_A_TIME = 1000  # that are counted as sharing the first time after a restart
_NEAR_A_POWER = 0.01  # in decades: a step in time this near a power of ten is one
# The rows per time are regular if their number changes at most twice, plus once in 20 times.
_FREE_CHANGES, _TIMES_A_CHANGE = 2, 20


def separate_runs(times: Floats, values: Floats, lines: Integers) -> Runs | None:
    """Return how to take apart the runs in a file's rows, or None if they are a single run."""
    steps = np.diff(times)
    # A repeated time is a restart, unless times repeat all along.
    repeats = is_frequent(steps == 0)
    if len(restarts := np.flatnonzero(steps < 0 if repeats else steps <= 0) + 1):
        return _separate_consecutive(times, values, lines, restarts)
    return _separate_interleaved(times, values[:, 0]) if repeats else None


def is_frequent(irregular: Flags) -> bool:
    """Tell whether the flagged rows come all along, and not just here and there."""
    places = np.flatnonzero(irregular)
    return len(places) >= _FEWEST_FREQUENT and bool(np.median(np.diff(places)) <= _WIDEST_FREQUENT)


def _separate_consecutive(
    times: Floats, values: Floats, lines: Integers, restarts: Integers
) -> Runs:
    """Take apart runs that follow one another, each of which begins at a row in `restarts`.

    A run that goes back to a checkpoint replaces the rows that it writes again, and no others. One
    that goes back to the first time is a run of its own, unless it is the same to the digit.
    """
    # `origin` is the row at which the clock last started, and `resets` lists the later such rows.
    kept, origin, resets = np.ones(len(times), bool), 0, []
    spans = list(pairwise([0, *restarts, len(times)]))
    for index, (begin, end) in enumerate(spans[1:], 1):
        shared = min(end - begin, _COMPARED_ROWS)
        is_copy = np.array_equal(values[begin : begin + shared], values[origin : origin + shared])
        tick = times[min(begin + 1, end - 1)] - times[begin]
        if times[begin] <= times[origin] + tick and begin - origin > 2 and not is_copy:
            origin = begin
            resets.append(begin)
            continue
        # Where rounded times repeat, the later run shows how many of those rows it wrote again.
        repeats = max(
            1, int(np.count_nonzero(times[begin:end][:_MOST_ROWS_A_TIME] == times[begin]))
        )
        for first, last in spans[max(index - _RUNS_LOOKED_BACK, 0) : index]:
            if first < origin:
                continue
            left, right = (
                np.searchsorted(times[first:last], times[begin], s) for s in ("left", "right")
            )
            through = np.searchsorted(times[first:last], times[end - 1], "right")
            kept[first + max(left, right - repeats) : first + through] = False

    rows = np.flatnonzero(kept)
    run = np.searchsorted(restarts, rows, "right")
    # What an earlier run wrote past the end of the later one follows on from nothing.
    seams = np.isin(rows[1:], resets) | (np.diff(times[rows]) < 0)
    seams |= (np.diff(rows) > 1) & (np.diff(run) == 0)
    findings = []
    if len(replaced := np.flatnonzero(~kept)):
        findings.append(
            f"the time restarts after line {lines[replaced[-1]]}; the later run replaces "
            f"{len(replaced)} rows"
        )
    if resets:
        findings.append(
            f"the clock is reset at line {lines[resets[0]]}; {len(resets) + 1} runs are pooled"
        )
    return rows, seams, "; ".join(findings) or f"the time goes back at line {lines[restarts[0]]}"


def _separate_interleaved(times: Floats, values: Floats) -> Runs | None:
    """Take apart runs whose rows alternate, or return None if the times are only rounded.

    Times repeat in both cases. But with rounded times, each value follows on from the row before.
    """
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    counts = np.diff(starts, append=len(times))
    rows_per_time, tick = int(np.median(counts)), np.median(np.diff(times[starts]))
    rows_per_time = rows_per_time if rows_per_time > 1 else int(counts.max())
    deviations = values - values.mean()
    # The correlation with the row before, and with the same place at the time before.
    near, far = (
        deviations[lag:] @ deviations[:-lag] / max(deviations @ deviations, 1e-300)
        for lag in (1, rows_per_time)
    )
    # Rounded times advance by a power of ten.
    is_power_of_ten = abs(np.log10(tick) - round(np.log10(tick))) < _NEAR_A_POWER
    is_regular = np.count_nonzero(np.diff(counts)) <= _FREE_CHANGES + len(counts) // _TIMES_A_CHANGE
    # Rounding leaves the first time half as many rows as the others.
    is_surely_repeats = not is_power_of_ten or counts[0] == counts.max() > 2
    follows_previous_row = near - far > _CLEAR_DIFFERENCE
    may_be_one_run = far - near < _CLEAR_DIFFERENCE
    if not is_regular or (may_be_one_run and (follows_previous_row or not is_surely_repeats)):
        return None
    # Where the number of repeats changes, nothing tells which of them has ended.
    era = np.repeat(np.cumsum(np.diff(counts, prepend=counts[0]) != 0), counts)
    place = np.arange(len(times)) - np.repeat(starts, counts)
    rows = np.lexsort((place, era))
    seams = (np.diff(place[rows]) != 0) | (np.diff(era[rows]) != 0)
    return rows, seams, f"its rows interleave {counts.max()} runs, which are taken apart and pooled"
