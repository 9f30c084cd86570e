"""Find a recording's pulls and holds, from its control alone."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.intake.cropping import PACE_TOLERANCE
from discrete_control.nonequilibrium.intake.jitter import BAND, jitter
from discrete_control.nonequilibrium.intake.turning import turning_points
from discrete_control.nonequilibrium.runs import FEWEST_RUNS

# Shares of a usual pull's range:
_SMALLEST_TURN = 0.25  # that the control must come back, for a turn
_NARROWEST_BAND, _WIDEST_BAND = 0.002, 0.05  # within which the control counts as still
_MARGIN = 0.1  # at each end, which a pull need not cover
_LARGEST_GAP = 0.05  # that may pass without a row

_HALVINGS = 7  # of the control's whole range, in the search for the size of the pulls
_SLOW_NOISE = 8  # rows, over which filtered readings still go together
_FEWEST_ROWS = 8  # of a pull. A faster passage is a jump
_LONG_TICK = 10  # times the usual time between rows, from which rows are missing
_HOLD_IN_PAUSES = 3  # a hold lasts at least this many usual pauses, and as long as a pull
_HOLD_SHARE = 0.005  # without pulls, a hold lasts at least this share of the recording
_EDGE_ROWS = 2  # at each end of a hold, in which the control may still move
_SMOOTHED_ROWS = 32  # over which the control is averaged, and the fewest that a hold has


@dataclass(frozen=True)
class Pull:
    rows: slice  # in which the control moves
    padded: slice  # those, with enough around them to reach both ends through the noise
    is_rising: bool
    fault: str = ""  # why it cannot be used


def find_pulls(times: Floats, control: Floats, travel: float | None) -> list[Pull]:
    """Return the control's passages, or none if too few are alike.

    `travel` is the end of the stretch less its start, if the user states those. Where the two
    directions differ in pace, only the one of that travel is sound, or else the slower.
    """
    noise = _noise_band(control)
    if not (span := abs(travel) if travel else _usual_span(control, noise)):
        return []
    turns = turning_points(control, max(_SMALLEST_TURN * span, noise))
    band = float(np.clip(noise, _NARROWEST_BAND * span, _WIDEST_BAND * span))
    passages = [_moving_rows(control, first, last, band) for first, last in pairwise(turns)]
    passages = [pair for pair in passages if pair[0].stop - pair[0].start >= _FEWEST_ROWS]
    if not passages:
        return []
    ends = np.array([control[[rows.start, rows.stop - 1]] for rows, _ in passages])
    low, high = np.median(np.sort(ends), axis=0)
    levels = low + _MARGIN * (high - low), high - _MARGIN * (high - low)
    tick = (times[-1] - times[0]) / len(times)
    paces, faults = zip(
        *(_pace(times[rows], control[rows], levels, tick) for rows, _ in passages), strict=True
    )
    is_rising = ends[:, 1] > ends[:, 0]
    usual = {way: _commonest(np.array(paces)[is_rising == way]) for way in (True, False)}
    is_lopsided = np.isfinite(sum(usual.values())) and not _is_alike(*usual.values())
    kept = travel > 0 if travel else usual[True] > usual[False]
    pulls = []
    for (rows, padded), rises, pace, fault in zip(passages, is_rising, paces, faults, strict=True):
        if not fault and not _is_alike(pace, usual[rises]):
            fault = f"it takes {pace / usual[rises]:.2g} times as long as most"
        if not fault and is_lopsided and rises != kept:
            fault = "it has another pace than the pulls the other way"
        pulls.append(Pull(rows, padded, bool(rises), fault))
    sound = [pull.is_rising for pull in pulls if not pull.fault]
    return pulls if max(sound.count(True), sound.count(False)) >= FEWEST_RUNS else []


def find_holds(times: Floats, control: Floats, pulls: list[Pull]) -> list[slice]:
    """Return the rows of each long stay of the control, outside the sound pulls."""
    from scipy import ndimage  # slow to import

    sound = [pull.rows for pull in pulls if not pull.fault]
    shortest, span = _HOLD_SHARE * len(times), np.ptp(control)
    if sound:
        # Every other pause is at the same end, and the longer kind counts.
        pauses = [after.start - before.stop for before, after in pairwise(sound)]
        pause = max(np.median(each) for each in (pauses[::2], pauses[1::2]))
        usual_rows = np.median([rows.stop - rows.start for rows in sound])
        shortest = max(_HOLD_IN_PAUSES * pause, usual_rows)
        span = np.median([np.ptp(control[rows]) for rows in sound])
    size = max(int(shortest), _SMOOTHED_ROWS)
    band = max(_noise_band(control), _NARROWEST_BAND * float(span))
    # A median leaves the jump to the next hold sharp.
    smooth = ndimage.median_filter(control, _SMOOTHED_ROWS + 1, mode="nearest")
    spread = ndimage.maximum_filter1d(smooth, size) - ndimage.minimum_filter1d(smooth, size)
    is_middle = spread <= band / 2  # of a still stretch of that size
    for rows in sound:
        is_middle[rows] = False
    holds = []
    for first, last in np.flatnonzero(np.diff(is_middle, prepend=0, append=0)).reshape(-1, 2):
        rows = slice(max(first - size // 2, 0), min(last + size // 2, len(times)))
        rows = slice(rows.start + _EDGE_ROWS, rows.stop - _EDGE_ROWS)
        is_long = rows.stop - rows.start >= size - 3 * _EDGE_ROWS  # unless the recording ends in it
        if is_long and np.ptp(smooth[rows]) <= 2 * band:  # and so no slow creep
            holds.append(rows)
    return holds


def _noise_band(control: Floats) -> float:
    """Return the width of the readings where the control stands still."""
    return BAND * max(jitter(control), jitter(control[::_SLOW_NOISE]))


def _usual_span(control: Floats, noise: float) -> float | None:
    """Return how far most pulls go. A few far excursions, as in finding a tether, do not count."""
    for threshold in np.ptp(control) / 2 ** np.arange(1, _HALVINGS + 1):
        if threshold <= noise:
            break
        if len(turns := turning_points(control, threshold)) > 2 * FEWEST_RUNS - 1:
            return float(np.median(np.abs(np.diff(control[turns]))))
    return None


def _moving_rows(control: Floats, first: int, last: int, band: float) -> tuple[slice, slice]:
    """Return the rows between two turns without the waits at both, and those rows padded."""
    travel = np.abs(control[first : last + 1] - control[first])
    arrival = int(np.argmax(travel >= travel[-1] - band))
    departure = int(np.flatnonzero(travel[: arrival + 1] <= band)[-1])
    # Three times the rows that the band takes at the mean speed, since the ends may be slower.
    padding = int(3 * (arrival - departure) * band / travel[-1]) + 2
    start, stop = first + departure, first + arrival + 1
    return slice(start, stop), slice(max(start - padding, first), min(stop + padding, last + 1))


def _pace(
    times: Floats, control: Floats, levels: tuple[float, float], tick: float
) -> tuple[float, str]:
    """Return the time that a passage takes between the two levels, or NaN and its fault."""
    if control.min() > levels[0] or control.max() < levels[1]:
        return np.nan, f"it covers only {control.min():.6g} to {control.max():.6g}"
    inside = np.flatnonzero((levels[0] <= control) & (control <= levels[1]))
    rows = slice(max(inside[0] - 1, 0), inside[-1] + 2) if len(inside) else slice(None)
    is_far = np.abs(np.diff(control[rows])) > _LARGEST_GAP * (levels[1] - levels[0])
    if (is_far & (np.diff(times[rows]) > _LONG_TICK * tick)).any():
        return np.nan, "rows are missing in it"
    return float(np.ptp(times[rows])), ""


def _is_alike(pace: Floats | float, other: Floats | float) -> Floats:
    return np.asarray(np.abs(np.log(pace / other)) < np.log(PACE_TOLERANCE))


def _commonest(paces: Floats) -> float:
    """Return the pace that most passages share."""
    if not len(paces := paces[np.isfinite(paces)]):
        return np.nan
    fellows = _is_alike(paces[:, None], paces)
    return float(np.median(paces[fellows[fellows.sum(axis=1).argmax()]]))
