"""Find a start that is not yet in equilibrium, and how long a series remembers."""

from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats

_PILOT_SAMPLES = 2**16  # a longer series is cut, thinned or averaged down to this many samples
_SIGNIFICANT = 5  # standard errors by which a start must differ; a needless cut lowers the variance
_ABOVE_NOISE = 4  # standard errors from which a correlation counts as seen
_FAR_START = 3  # standard deviations from the later values' mean, beyond which a start is far
_DECAYS_PER_PILOT = 1000  # decay times that a thinned sample should span
_THINNING = 4  # the factor by which a sample is thinned further, until it does
_NOISE_DECAYS = 10  # decay times over which the correlation counts toward its own noise
_LEAST_QUIET_LAGS = 4  # beyond twice the lag, for which an ended correlation stays in the noise
_BEGINNING_PARTS = 10  # the first of this many parts of a start shows how far out it began
_BRIEF_PARTS = 10  # a start within the first of this many parts of a series is brief
_SHORTEST_HALF = 16  # samples in half a series, for an unusual start to be looked for
_FEWEST_FOR_WILD_START = 64  # samples in a series, for a wild start to be looked for
_WILD_PARTS = 16  # a series' later range leaves out the first of this many parts


@dataclass(frozen=True)
class Memory:
    """A first look at the autocorrelation, in samples."""

    correlation_time: float  # to fall below 1/e
    inefficiency: float  # samples per independent one
    horizon: int  # to sink into the noise
    oscillations: int  # changes of sign before that


def pilot_memory(values: Floats) -> Memory:
    """Return a rough measure of how long the series remembers.

    It uses the end of the series, thinned until the correlation fits well inside the sample.
    """
    thinning = 1
    while True:
        sample = values[-_PILOT_SAMPLES * thinning :: thinning]
        correlation = _autocorrelation(sample)
        decay = int(np.argmax(np.append(correlation, 0) < 1 / np.e))
        if decay < len(sample) / _DECAYS_PER_PILOT or _PILOT_SAMPLES * thinning >= len(values):
            break
        thinning *= _THINNING
    first_lobe = correlation[: np.argmax(np.append(correlation, -1) < 0)]
    # Bartlett's standard error of a correlation that has died out.
    noise = np.sqrt(2 * (correlation[: _NOISE_DECAYS * decay + 1] ** 2).sum() / len(sample))
    loud = np.flatnonzero(np.abs(correlation) > _ABOVE_NOISE * noise)
    # The correlation has ended once it stays in the noise up to about twice the lag.
    ends = np.flatnonzero(np.append(loud[1:], np.inf) > 2 * loud + _LEAST_QUIET_LAGS)
    loud = loud[: ends[0] + 1] if len(ends) else np.array([decay])
    flips = np.count_nonzero(np.diff(np.sign(correlation[np.minimum(loud, len(correlation) - 1)])))
    inefficiency = max(2 * first_lobe.sum() - 1, 1) * thinning
    return Memory(decay * thinning, float(inefficiency), int(loud[-1] + 1) * thinning, int(flips))


def is_transient(values: Floats, count: int) -> bool:
    """Tell whether the first `count` samples are relaxation: brief, or from far outside the rest.

    Otherwise it may be one of two equilibrium states, and cutting it would hide the other.
    """
    beginning, rest = values[: count // _BEGINNING_PARTS + 1], values[count:]
    return count <= len(values) / _BRIEF_PARTS or bool(
        abs(beginning.mean() - rest.mean()) > _FAR_START * rest.std()
    )


def unusual_start(values: Floats) -> int:
    """Count the leading samples that differ clearly from the rest, or return 0 if none do.

    The count is the cut that minimizes the variance of what is left over its length. This is the
    marginal standard error rule.
    """
    if wild := _wild_start(values):
        return wild + unusual_start(values[wild:])
    if (batch := len(values) // _PILOT_SAMPLES) > 1:
        means = values[: batch * _PILOT_SAMPLES].reshape(-1, batch).mean(axis=1)
        return batch * unusual_start(means)
    half = len(values) // 2
    later_half = values[half:]
    if half < _SHORTEST_HALF or not later_half.std():
        return 0
    deviations = (values - later_half.mean()) / later_half.std()
    remaining = len(values) - np.arange(half)
    sums = deviations.sum() - np.append(0, np.cumsum(deviations[: half - 1]))
    squares = deviations @ deviations - np.append(0, np.cumsum(deviations[: half - 1] ** 2))
    cut = int(np.argmin((squares - sums**2 / remaining) / remaining**2))
    if cut == 0:
        return 0
    # Equilibrium has excursions too, such as visits to a rare well. The start must outdo them all.
    rest = deviations[cut:]
    stretches = rest[: len(rest) // cut * cut].reshape(-1, cut).mean(axis=1)
    offset = abs(deviations[:cut].mean() - rest.mean())
    error = np.sqrt(min(1, pilot_memory(later_half).inefficiency * (1 / cut + 1 / len(rest))))
    unusual = offset > _SIGNIFICANT * error and offset > np.abs(stretches - rest.mean()).max()
    return cut if unusual else 0


def _wild_start(values: Floats) -> int:
    """Count the samples until a series that starts far beyond its later range first enters it.

    A simulation from an energy-minimized structure starts so. For other series the count is zero.
    """
    if len(values) < _FEWEST_FOR_WILD_START:
        return 0
    later = values[len(values) // _WILD_PARTS :]
    middle = (later.max() + later.min()) / 2
    reach = later.max() - middle
    if not 0 < 2 * reach < abs(values[0] - middle):
        return 0
    return int(np.argmax(np.abs(values - middle) <= reach))


def _autocorrelation(values: Floats) -> Floats:
    """Return the autocorrelation at every lag up to a quarter of the series."""
    size = 1 << (len(values) * 5 // 4).bit_length()
    power = np.abs(np.fft.rfft(values - values.mean(), size)) ** 2
    sums = np.fft.irfft(power, size)[: max(len(values) // 4, 1)]
    return np.asarray(sums / sums[0]) if sums[0] > 0 else np.ones(1)
