"""The noise in an instrument's readings of its control, such as a trap's position."""

import math

import numpy as np

from discrete_control.arrays import Floats

_MEDIAN_BEND = 0.6745 * math.sqrt(6)  # the median second difference of white noise of unit size
BAND = 6.6  # the width of the readings at one place, in standard deviations
# A reading is averaged with those that lie within this much travel, in standard deviations. The
# noise that is then left adds less to the work than the force's own noise does.
_AVERAGED_TRAVEL = 4
_LONGEST_WINDOW = 0.1  # as a share of the rows


def jitter(readings: Floats) -> float:
    """Return the standard deviation of the readings' noise, taking the true motion as smooth."""
    if len(readings) < 3:
        return 0.0
    return float(np.median(np.abs(np.diff(readings, 2))) / _MEDIAN_BEND)


def true_span(readings: Floats) -> tuple[float, float]:
    """Return the lowest and the highest value of the control, without the noise.

    Where the control is held at an end, the extreme reading lies beyond anywhere that it went.
    """
    band = BAND * jitter(readings)
    low, high = readings <= readings.min() + band, readings >= readings.max() - band
    return float(np.median(readings[low])), float(np.median(readings[high]))


def without_jitter(readings: Floats) -> Floats:
    """Return the readings' running median, or the readings themselves if their noise is slight.

    In ∫ f dλ, the noise of λ multiplies that of f at every row, and can swamp the work's own
    spread. A median, unlike a mean, leaves corners and jumps as they are.
    """
    share = _AVERAGED_TRAVEL * jitter(readings) / (np.ptp(readings) or 1)
    if not (half := int(min(share, _LONGEST_WINDOW) * len(readings) / 2)):
        return readings
    from scipy.ndimage import median_filter  # slow to import

    smooth = np.asarray(median_filter(readings, 2 * half + 1, mode="nearest"))
    # The two extremes stay, so that the run still covers any stretch that its readings cover.
    extremes = [readings.argmin(), readings.argmax()]
    smooth[extremes] = readings[extremes]
    return smooth
