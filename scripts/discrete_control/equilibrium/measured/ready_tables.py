"""Make a dataset from autocovariances that the user has already computed.

Each curve counts as one window.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from discrete_control.equilibrium.dataset import Dataset, Setup
from discrete_control.equilibrium.estimator import WindowEstimate, lag_ladder, pool
from discrete_control.equilibrium.measured.quality import checked_dataset
from discrete_control.errors import InputError
from discrete_control.files.windows.samples import Reading
from discrete_control.files.windows.sheets import WindowFile
from discrete_control.files.windows.tables import StatedAutocovariance, read_autocovariances
from discrete_control.units import thermal_energy

_MAX_NOISE = 0.03  # of C(0): a tail larger than this may be signal
_SIGNIFICANT = 3  # standard errors from which the sign of a value counts
_LAGS_PER_OCTAVE = 64
_OSCILLATING_LAGS_PER_OCTAVE = 256
_WIDEST_SEAM = 1.01  # the largest gap where a periodic mesh wraps around, over its widest other
_TOO_FEW_FOR_TREND = 8  # lags; a trend is only taken out of more
_TREND_DEGREE = 3  # of the polynomial that stands for that trend


def stated_dataset(
    files: Sequence[WindowFile], reading: Reading, start: float | None, end: float | None
) -> Dataset:
    """Return the dataset of the files' autocovariances. Curves at the same λ are pooled."""
    curves = [curve for file in files for curve in read_autocovariances(file, reading.column)]
    scale = thermal_energy(reading.energy_unit or "kT", reading.temperature) ** -2
    repeats = groupby(sorted(curves, key=lambda curve: curve.control), lambda curve: curve.control)
    estimates = [pool([_estimate(curve, scale) for curve in group]) for _, group in repeats]
    if len(estimates) < 2:
        raise InputError(
            f"{curves[0].source}: a single window is not enough; give two or more values of λ"
        )
    first, last = float(estimates[0].point[0]), float(estimates[-1].point[0])
    # The table repeats only if the mesh fills the period, with no wider gap where it wraps around.
    spacing = np.diff([window.point[0] for window in estimates]).max()
    period = None
    if reading.period and 0 < reading.period - (last - first) <= _WIDEST_SEAM * spacing:
        period = reading.period
    warnings = [(curve.source, warning) for curve in curves for warning in curve.warnings]
    return checked_dataset(
        estimates,
        first if start is None else start,
        last if end is None else end,
        list(dict.fromkeys(warnings)),
        Setup(),
        period,
    )


def _estimate(curve: StatedAutocovariance, scale: float) -> WindowEstimate:
    """Return the curve times `scale` as a window's estimate, with its lags thinned out.

    If the user gave no errors, they are guessed from the noise at late lags.
    """
    errors = curve.errors
    if errors is None:
        errors = np.full(len(curve.lags), min(_noise_level(curve), _MAX_NOISE * curve.values[0]))
    signs = np.sign(curve.values[np.abs(curve.values) > _SIGNIFICANT * errors])
    oscillates = np.count_nonzero(np.diff(signs)) > 1
    per_octave = _OSCILLATING_LAGS_PER_OCTAVE if oscillates else _LAGS_PER_OCTAVE
    kept = lag_ladder(len(curve.lags) - 1, per_octave)
    kept = kept[kept < len(curve.lags)]
    values, errors = (scale * column[kept, None, None] for column in (curve.values, errors))
    unknown = np.array([np.nan])
    window = WindowEstimate(
        np.array([curve.control]),
        curve.lags[kept],
        values,
        errors,
        mean_force=unknown,
        mean_force_error=unknown,
        friction_error=unknown,
        relaxation_time_error=unknown,
        sampled_time=1.0,
    )
    # The friction ∫ C dt gets a rough error: C's mean error times half the last lag above noise.
    spread = errors[: window.trusted, 0].mean(axis=0) * window.tail[0] / 2
    return replace(window, friction_error=spread, relaxation_time_error=spread / values[0, 0])


def _noise_level(curve: StatedAutocovariance) -> float:
    """Return the root mean square of the noise in the later half of the lags.

    If that half stays positive, its trend is a tail and no noise, and is taken out.
    """
    lags, values = (column[len(column) // 2 :] for column in (curve.lags, curve.values))
    if len(lags) > _TOO_FEW_FOR_TREND and values.min() > 0:
        values = values - np.polynomial.Polynomial.fit(lags, values, _TREND_DEGREE)(lags)
    return float(np.sqrt(np.mean(values**2)))
