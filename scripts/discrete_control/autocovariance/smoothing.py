"""Share strength between neighboring windows, so that a design does not chase one window's luck."""

from collections.abc import Sequence

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.autocovariance.curve import Curve
from discrete_control.autocovariance.estimator import Estimate
from discrete_control.autocovariance.table import mesh_pieces

_NOISY = 0.005  # relative error from which smoothing gains more than it blurs
_ORDER = 3


def smoothed(windows: Sequence[Estimate]) -> list[Curve]:
    """The curves without oscillation, each rescaled in height and time to a smooth profile in λ."""
    curves = [window.first_decay() for window in windows]
    if len(windows[0].point) > 1 or max(window.relative_error for window in windows) < _NOISY:
        return curves
    for piece in mesh_pieces(np.array([window.point[0] for window in windows])):
        run, mesh = windows[piece], np.array([window.point[0] for window in windows[piece]])
        variances, variance_errors = np.array(
            [(w.variance[0, 0], w.errors[0, 0, 0]) for w in run]
        ).T
        times = np.array([curve.relaxation_time[0] for curve in curves[piece]])
        time_errors = np.array([window.relaxation_time_error[0] for window in run])
        heights, paces = (
            _factors(mesh, variances, variance_errors),
            _factors(mesh, times, time_errors),
        )
        curves[piece] = [
            Curve(curve.point, curve.lags * pace, curve.values * height, curve.errors * height)
            for curve, height, pace in zip(curves[piece], heights, paces, strict=True)
        ]
    return curves


def _factors(mesh: Floats, values: Floats, errors: Floats) -> Floats:
    """Smooth over measured, under the likeliest roughness penalty on the logarithm."""
    if len(mesh) <= 2 * _ORDER or not ((values > 0) & (errors > 0)).all():
        return np.ones(len(mesh))
    spreads = errors / values
    roughness = np.diag(spreads)
    for order in range(1, _ORDER + 1):
        roughness = np.diff(roughness, axis=0) / (mesh[order:] - mesh[:-order])[:, None]
    roughness *= ((mesh[_ORDER:] - mesh[:-_ORDER]) ** (_ORDER - 0.5))[:, None]
    _, stiffness, modes = np.linalg.svd(roughness, full_matrices=False)
    amplitudes = modes @ (np.log(values) / spreads)
    penalties = np.geomspace(1e-3, 1e9, 49)[:, None] * (stiffness / stiffness[0]) ** 2
    removed = penalties / (1 + penalties)
    surprise = (removed * amplitudes**2 - np.log(removed + 1e-300)).sum(axis=1)
    return np.asarray(np.exp(-spreads * ((removed[np.argmin(surprise)] * amplitudes) @ modes)))
