"""Even out a protocol's rate of dissipation (de Koning, J. Chem. Phys. 122, 104106).

A step's *loss* is what it dissipates. Its hysteresis is a measure of that.
"""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.protocol import Protocol

_BINS = 400  # the most into which the steps are gathered for smoothing
_WIDTH = 0.025  # of the smoothing, as a share of the steps
_FLOOR = 0.05  # the least loss that a step is taken to have, as a share of the mean rate
_JUMP = 3  # a first or last step over this many times its neighbor's length is kept as it is
_FEWEST_OLD_STEPS = 8  # with fewer, no jump at an end is kept
_FEW_NEW_STEPS = 4  # nor is one kept in a new protocol of this many steps or fewer


def smooth(hysteresis: Floats) -> Floats:
    """Return a Gaussian running mean of what each step dissipates."""
    count = len(hysteresis)
    edges = np.linspace(0, count, min(count, _BINS) + 1).round().astype(int)
    sums, sizes = np.add.reduceat(hysteresis, edges[:-1]), np.diff(edges)
    centers = (edges[1:] + edges[:-1]) / 2
    weights = np.exp(-(((centers[:, None] - centers) / (_WIDTH * count)) ** 2) / 2)
    return np.asarray(
        np.interp(np.arange(count) + 0.5, centers, weights @ sums / (weights @ sizes))
    )


def retime(
    protocol: Protocol, losses: Floats, scheme: str = "full", is_noisy: bool = False
) -> Protocol:
    """Return a protocol of the same duration that spends more time and steps where losses are high.

    Each step gets time in proportion to √(its loss × its old time), and new steps in proportion to
    √(its loss). The scheme "time" moves only the dwells, "space" only the points, and "full" both.
    A ramp keeps its points. Noisy losses are smoothed first.
    """
    first, last = _kept_jumps(protocol)
    inner, times = slice(first, len(losses) - last), protocol.step_times
    losses = smooth(losses[inner]) if is_noisy else losses[inner]
    even_share = (
        times[inner] / times[inner].sum() if protocol.ramp_times is not None else 1 / len(losses)
    )
    weights = np.ones(len(times))
    weights[inner] = np.sqrt(
        np.maximum(losses, _FLOOR * np.abs(losses).sum() * even_share + 1e-300)
    )
    weights[inner] /= weights[inner].mean()
    pace = weights * np.sqrt(times + 1e-9 * times.mean())
    if protocol.ramp_times is not None:
        clock = np.append(0, np.cumsum(pace))
        return Protocol.ramp(protocol.points, clock * (protocol.duration / clock[-1]))
    return _redistribute(protocol, weights, pace, len(times), scheme)


def rescale(protocol: Protocol, steps: int, duration: float) -> Protocol:
    """Return the protocol's shape at another duration and, unless it is a ramp, number of steps."""
    factor = duration / protocol.duration
    if protocol.ramp_times is not None:
        return Protocol.ramp(protocol.points, protocol.ramp_times * factor)
    if steps != len(protocol.steps):
        even = np.ones(len(protocol.steps))
        protocol = _redistribute(protocol, even, protocol.step_times, steps, "full")
    return Protocol(protocol.points, protocol.dwells * factor)


def _redistribute(
    protocol: Protocol, weights: Floats, pace: Floats, steps: int, scheme: str
) -> Protocol:
    """Return a protocol of that many steps, along the same route and of the same duration.

    Each old step gets new steps in proportion to its `weights`, and time in proportion to its
    `pace`.
    """
    count, (first, last) = len(weights), _kept_jumps(protocol) if steps > _FEW_NEW_STEPS else (0, 0)
    # `places` says where the new points lie, as fractional indices of the old ones.
    places, index = np.arange(steps + 1.0), np.arange(count + 1)
    if scheme != "time":
        progress = np.append(0, np.cumsum(weights[first : count - last]))
        even = np.linspace(0, progress[-1], steps - first - last + 1)
        inner = np.interp(even, progress, index[first : count - last + 1])
        places = np.concatenate([[0] * first, inner, [count] * last])
    # A dwell lasts from the middle of one new step to the middle of the next.
    middles = np.clip((places[1:] + places[:-1]) / 2, first - 0.5, count - last + 0.5)
    dwells = np.diff(np.interp(middles, index, np.append(0, np.cumsum(pace))))
    if scheme == "space":
        dwells = protocol.dwells
    points = np.transpose([np.interp(places, index, values) for values in protocol.points.T])
    return Protocol(points, dwells * protocol.duration / dwells.sum())


def _kept_jumps(protocol: Protocol) -> tuple[int, int]:
    """Return how many steps, 0 or 1, stay as they are at the start and at the end.

    Hysteresis cannot tell that a jump at either end pays, and would smooth it away.
    """
    ranges = np.maximum(np.ptp(protocol.points, axis=0), 1e-300)
    lengths = np.abs(protocol.steps / ranges).sum(axis=1)
    if len(lengths) < _FEWEST_OLD_STEPS or protocol.ramp_times is not None:
        return 0, 0
    return int(lengths[0] > _JUMP * lengths[1]), int(lengths[-1] > _JUMP * lengths[-2])
