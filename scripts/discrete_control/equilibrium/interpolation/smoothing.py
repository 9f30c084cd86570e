"""Smooth the windows' estimates along λ, so that a design does not chase one window's noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.equilibrium.interpolation.mesh import mesh_pieces
from discrete_control.equilibrium.interpolation.modes import Modes

_NOISY = 0.005  # the relative error from which smoothing gains more than it blurs
_ORDER = 3  # of the derivative that measures roughness
_FURTHEST = 1.5  # standard errors that smoothing may move a value
_LARGEST_SPREAD = 0.5  # the cap on the relative error that sets how far a value may move
_STRENGTHS = np.geomspace(1e-3, 1e9, 49)  # of the penalty on roughness, which are all tried


def smoothed_modes(
    windows: Sequence[WindowEstimate], modes: Sequence[Sequence[Modes]]
) -> tuple[list[Autocovariance], Sequence[Sequence[Modes]]]:
    """Return the curves and modes, rescaled so that variance, friction and frequency are smooth.

    `modes[window]` has an entry for each control. With several controls, nothing is smoothed.
    """
    if len(windows[0].point) > 1:
        return list(windows), modes
    # Each window's mean over its modes: τ is a relaxation time, and θ an inverse frequency.
    tau, theta, _ = np.array([each.shares @ each.times for (each,) in modes]).T
    height_factors, time_factors = _height_and_time_factors(windows, tau)
    period_factors = _factors_along_mesh(
        windows, theta, theta * [window.relative_error for window in windows]
    )
    curves = [
        _rescale(window, factor, time_factor=1)
        for window, factor in zip(windows, height_factors, strict=True)
    ]
    factors = np.c_[time_factors, period_factors, np.ones(len(windows))]
    return curves, [
        [replace(each, times=each.times * factor)]
        for (each,), factor in zip(modes, factors, strict=True)
    ]


def first_decays(windows: Sequence[WindowEstimate]) -> list[Autocovariance]:
    """Return the curves, each cut off at its first zero if it oscillates.

    Noisy curves of a single control are also rescaled, so that variance and friction are smooth.
    """
    curves = [window.first_decay() for window in windows]
    if len(windows[0].point) > 1 or max(window.relative_error for window in windows) < _NOISY:
        return curves
    factors = _height_and_time_factors(
        windows, np.array([curve.relaxation_time[0] for curve in curves])
    )
    return list(map(_rescale, curves, *factors))


def _rescale(curve: Autocovariance, height_factor: float, time_factor: float) -> Autocovariance:
    """Return the curve with its values and its lags multiplied by the two factors."""
    return Autocovariance(
        curve.point,
        curve.lags * time_factor,
        curve.values * height_factor,
        curve.errors * height_factor,
    )


def _height_and_time_factors(windows: Sequence[WindowEstimate], times: Floats) -> Floats:
    """Return two rows of factors, which smooth the windows' variances and their `times`.

    A window that was too short for its slow motion is never lowered toward its neighbors.
    """
    variances, variance_errors, time_errors = np.array(
        [(w.variance.item(), w.errors[0].item(), w.relaxation_time_error[0]) for w in windows]
    ).T
    factors = np.array(
        [
            _factors_along_mesh(windows, variances, variance_errors),
            _factors_along_mesh(windows, times, time_errors),
        ]
    )
    slow = [window.is_short or not window.has_decayed for window in windows]
    return np.where(slow, np.maximum(factors, 1), factors)


def _factors_along_mesh(
    windows: Sequence[WindowEstimate], values: Floats, errors: Floats
) -> Floats:
    """Return the factors that smooth the values along λ, without smoothing across a jump."""
    mesh, factors = np.array([window.point[0] for window in windows]), np.ones(len(windows))
    for piece in mesh_pieces(mesh):
        factors[piece] = _smoothing_factors(mesh[piece], values[piece], errors[piece])
    return factors


def _smoothing_factors(mesh: Floats, values: Floats, errors: Floats) -> Floats:
    """Return, for each value, the factor that turns it into its smoothed value.

    The logarithms are smoothed under a penalty on their third derivative. The penalty's strength
    is the one that makes the data likeliest.
    """
    if len(mesh) <= 2 * _ORDER or not ((values > 0) & (errors > 0)).all():
        return np.ones(len(mesh))
    spreads = errors / values
    # This matrix takes the logarithms, in units of their errors, to their third differences.
    roughness = np.diag(spreads)
    for order in range(1, _ORDER + 1):
        roughness = np.diff(roughness, axis=0) / (mesh[order:] - mesh[:-order])[:, None]
    roughness *= ((mesh[_ORDER:] - mesh[:-_ORDER]) ** (_ORDER - 0.5))[:, None]
    # The penalty shrinks each singular vector, or pattern, by itself: the rougher, the more.
    _, singular, patterns = np.linalg.svd(roughness, full_matrices=False)
    amplitudes = patterns @ (np.log(values) / spreads)
    # Each row tries one strength. Its surprise is −2 ln(likelihood), up to a constant.
    penalties = _STRENGTHS[:, None] * (singular / singular[0]) ** 2
    removed = penalties / (1 + penalties)
    surprise = (removed * amplitudes**2 - np.log(removed + 1e-300)).sum(axis=1)
    moves = -(removed[np.argmin(surprise)] * amplitudes) @ patterns
    # A spread as large as the value itself says little about how far its logarithm may go.
    return np.asarray(
        np.exp(np.minimum(spreads, _LARGEST_SPREAD) * np.clip(moves, -_FURTHEST, _FURTHEST))
    )
