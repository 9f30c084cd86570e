"""Closed forms for a harmonic trap that moves in steps, in kT."""

import numpy as np

from discrete_control.protocol import Protocol


def infinite_time_work(protocol: Protocol, stiffness: float) -> float:
    """Return the excess work of moving the trap if every dwell reaches equilibrium."""
    return float(stiffness / 2 * (protocol.steps**2).sum())


def linear_response_work(protocol: Protocol, stiffness: float, diffusion: float = 1.0) -> float:
    """Return the excess work of moving the trap, if each step feels only the one before it.

    This is the linear-response estimate, the central result of the paper.
    """
    steps, decay = protocol.steps[:, 0], np.exp(-stiffness * diffusion * protocol.dwells)
    remembered = float(steps[1:] @ (steps[:-1] * decay))
    return infinite_time_work(protocol, stiffness) + stiffness * remembered


def moving_trap_work(protocol: Protocol, stiffness: float, diffusion: float = 1.0) -> float:
    """Return the exact excess work of a trap whose center is the control."""
    points = np.column_stack([protocol.points, np.full(len(protocol.points), stiffness)])
    return gaussian_work(Protocol(points, protocol.dwells), diffusion)


def gaussian_work(protocol: Protocol, diffusion: float = 1.0) -> float:
    """Return the exact excess work when the controls are the center and the stiffness."""
    centers, stiffnesses = protocol.points.T
    mean, variance, work = centers[0], 1 / stiffnesses[0], 0.0
    for index, dwell in enumerate([0.0, *protocol.dwells]):
        center, stiffness = centers[index], stiffnesses[index]
        decay = np.exp(-stiffness * diffusion * dwell)
        mean = center + (mean - center) * decay
        variance = 1 / stiffness + (variance - 1 / stiffness) * decay**2
        work += stiffnesses[index + 1] / 2 * (variance + (mean - centers[index + 1]) ** 2)
        work -= stiffness / 2 * (variance + (mean - center) ** 2)
    return float(work - np.log(stiffnesses[-1] / stiffnesses[0]) / 2)
