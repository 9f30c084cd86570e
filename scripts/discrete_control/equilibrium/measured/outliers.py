"""Find the samples that an instrument, and not the system, put into a series.

Distances are measured from the median, in robust standard deviations, which come from the 5% and
95% quantiles.
"""

import numpy as np

from discrete_control.arrays import Floats, Integers

_FEWEST_SAMPLES = 100  # in a shorter series, chance alone can look like a spike
_FAR = 6.0  # robust standard deviations that a spike must reach
_LONGEST_BURST = 3  # samples; a longer excursion may be a visit to another state
_QUANTILE_SAMPLES = 20_000  # a longer series is thinned to this many for its quantiles
_CENTRAL_WIDTH = 3.29  # standard deviations between a Gaussian's 5% and 95% quantiles
_LISTED_SPIKES = 4  # a warning names this many samples
_CLOSELY_SAMPLED = 0.5  # the correlation of neighboring samples above which spikes are mended
_SUSPECT_SHARE = 0.2  # of the variance: spikes that are kept must make more to raise a doubt
_STRETCHES = 20  # equal parts of a series, each of which is checked for a frozen value
_TAIL, _BULK_EDGE = 1.5, 5.5  # robust standard deviations: where the bulk's end is looked for
_CLEAR_GAP, _VAST_GAP = 1.6, 10  # the ratio of one sample's distance to the one before
_VERY_FAR = 50  # robust standard deviations, which a sample past a vast gap must reach
_SAMPLES_PER_SPIKE = 25  # at most one sample in this many may be a spike
_FEWEST_FOR_FROZEN = 5 * _FEWEST_SAMPLES  # samples, for a frozen value to be looked for


def find_spikes(values: Floats) -> Integers:
    """Return the indices of brief samples that lie far outside the bulk of the values.

    The bulk must end well before them, which a heavy tail does not.
    """
    none = np.empty(0, int)
    if len(values) < _FEWEST_SAMPLES:
        return none
    low, middle, high = np.quantile(
        values[:: len(values) // _QUANTILE_SAMPLES + 1], [0.05, 0.5, 0.95]
    )
    spread = (high - low) / _CENTRAL_WIDTH
    if not spread or max(values.max() - middle, middle - values.min()) < _FAR * spread:
        return none
    distances = np.abs(values - middle)
    # The largest distances, of at most 4% of the samples, in ascending order.
    outer = (
        np.sort(distances[distances > _TAIL * spread])[-len(values) // _SAMPLES_PER_SPIKE :]
        / spread
    )
    # The bulk ends at a gap in the sorted distances: a clear one near it, or else a vast one.
    is_clear = outer[1:] > np.maximum(_FAR, _CLEAR_GAP * outer[:-1])
    gaps = np.flatnonzero(is_clear & (outer[:-1] < _BULK_EDGE))
    if not len(gaps):
        gaps = np.flatnonzero(outer[1:] > np.maximum(_VERY_FAR, _VAST_GAP * outer[:-1]))
    if not len(gaps):
        return none
    found = np.flatnonzero(distances > spread * (outer[gaps[0]] + outer[gaps[0] + 1]) / 2)
    bursts = np.split(found, np.flatnonzero(np.diff(found) > 1) + 1)
    return found if max(map(len, bursts)) <= _LONGEST_BURST else none


def without_spikes(values: Floats, first: int) -> tuple[Floats, list[str], list[str]]:
    """Return the series with its spikes mended where that is safe, its warnings and its doubts.

    Mending is safe if neighboring samples are well correlated, since the system then cannot have
    leapt away and back. `first` is the number of samples that came before `values`, so that
    messages can number the samples as in the whole series.
    """
    if not len(found := find_spikes(values)):
        return values, [], []
    others = np.delete(np.arange(len(values)), found)
    mended = values.copy()
    mended[found] = np.interp(found, others, values[others])
    share = 1 - mended.var() / values.var()
    finding = f"{_describe_spikes(first + found + 1)} made {share:.0%} of the variance"
    if np.corrcoef(mended[1:], mended[:-1])[0, 1] > _CLOSELY_SAMPLED:
        return mended, [f"{finding}; the neighbors' values stand in"], []
    # Rare close encounters give real dH/dλ such samples too, up to some ten deviations out.
    if share > _SUSPECT_SHARE and np.abs(values - mended).max() > 2 * _FAR * mended.std():
        return values, [], [f"{finding}; if it is a glitch, replace it with NaN"]
    return values, [], []


def _describe_spikes(numbers: Integers) -> str:
    """Return a text such as "2 spikes (samples 7, 40)"."""
    listed = ", ".join(map(str, numbers[:_LISTED_SPIKES]))
    if len(numbers) > _LISTED_SPIKES:
        listed += ", …"
    if len(numbers) == 1:
        return f"1 spike (sample {listed})"
    return f"{len(numbers)} spikes (samples {listed})"


def frozen_warnings(values: Floats) -> list[str]:
    """Return a warning if the value stands still for a whole stretch of the series."""
    stretches = values[: len(values) // _STRETCHES * _STRETCHES].reshape(_STRETCHES, -1)
    if len(values) < _FEWEST_FOR_FROZEN or not values.var():
        return []
    count = np.count_nonzero(np.ptp(stretches, axis=1) == 0)
    if count == 0:
        return []
    return [f"its value is frozen for {count / _STRETCHES:.0%} of the time or more"]
