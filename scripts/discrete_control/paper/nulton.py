"""Nulton's closed form for the best dwells."""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.protocol import Protocol


def nulton_dwells(amplitudes: Floats, relaxation_times: Floats, duration: float) -> Floats:
    """Return the dwells, none negative, that minimize Σ amplitude · exp(−dwell / relaxation).

    They add up to `duration`. At the optimum, every term with a dwell falls at the same rate. A
    dwell that would be negative is fixed at zero, and the rest are solved again.
    """
    free = amplitudes > 0
    if not free.any():
        return np.full(len(amplitudes), duration / len(amplitudes))
    # The log of the rate at which each term falls at a dwell of zero. `level` is that of the
    # common rate, which is chosen so that the dwells fill the duration.
    urgency = np.log(np.where(free, amplitudes, 1) / relaxation_times)
    while True:
        level = (relaxation_times[free] @ urgency[free] - duration) / relaxation_times[free].sum()
        dwells = np.where(free, relaxation_times * (urgency - level), 0)
        if dwells.min() >= 0 or free.sum() == 1:
            return np.asarray(np.maximum(dwells, 0))
        free &= dwells > 0


def nulton_protocol(table: InterpolatedTable, points: Floats, duration: float) -> Protocol:
    """Give these points Nulton's dwells, as if each relaxed as a single exponential."""
    steps, inner = np.diff(points, axis=0), points[1:-1]
    # At each inner point: (step after) · tensor · (step before), for the variance and the friction.
    amplitudes, frictions = (
        np.einsum("ij,ijk,ik->i", steps[1:], tensor, steps[:-1])
        for tensor in (table.variance(inner), table.friction(inner))
    )
    usable = (amplitudes > 0) & (frictions > 0)
    times = np.divide(frictions, amplitudes, out=np.ones(len(inner)), where=usable)
    return Protocol(points, nulton_dwells(np.where(usable, amplitudes, 0), times, duration))
