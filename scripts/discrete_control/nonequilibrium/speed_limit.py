"""Keep a ramp within the speed that an instrument can follow."""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.protocol import Protocol


def distances(timing: Protocol, path: ControlPath) -> Floats:
    """Return how far the control moves in each step. Of several, the furthest counts."""
    return np.asarray(np.abs(np.diff(path.at(timing.points[:, 0]), axis=0)).max(axis=1))


def top_speed(ramp: Protocol, path: ControlPath) -> float:
    assert ramp.ramp_times is not None
    return float(np.max(distances(ramp, path) / np.diff(ramp.ramp_times)))


def within_speed(ramp: Protocol, path: ControlPath, speed: float | None) -> Protocol:
    """Return the ramp with its fastest parts slowed to that speed, and the rest hurried alike.

    That is the best such ramp if the old one dissipated evenly. It lasts longer only if it must.
    """
    if speed is None or ramp.ramp_times is None or top_speed(ramp, path) <= speed:
        return ramp
    spans, shortest = np.diff(ramp.ramp_times), distances(ramp, path) / speed
    # The duration is piecewise linear in the factor on the parts that are not at the limit.
    factors = np.sort(np.append(shortest / spans, 1))
    durations = [np.maximum(shortest, factor * spans).sum() for factor in factors]
    spans = np.maximum(shortest, np.interp(ramp.duration, durations, factors) * spans)
    return Protocol.ramp(ramp.points, np.append(0, np.cumsum(spans)))
