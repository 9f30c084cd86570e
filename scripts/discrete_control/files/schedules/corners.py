"""Approximate a ramp by one with as few corners, or changes of speed, as its shape needs.

A ramp here is the progress against time, and its points are GROMACS's states. The argument
`corners` is the progress at the path's ends and turns, which are always kept.
"""

from collections.abc import Iterator

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import bends
from discrete_control.protocol import Protocol

MOST_STATES = 41  # more states would cost more CPU time than they gain

_TOLERANCES = 0.5 ** np.arange(1, 17, 0.5)  # in progress, of ever closer approximations


def free_ramps(ramp: Protocol, corners: Floats, time_step: float | None) -> Iterator[Protocol]:
    """Yield ever closer approximations to a ramp, with corners at any whole time steps."""
    times, progress = _times_and_progress(ramp)
    at_corners = np.interp(corners[1:-1], progress, times)
    for tolerance in _TOLERANCES:
        kept = np.union1d(times[bends(times, progress[:, None], tolerance)], at_corners)
        points = np.interp(kept, times, progress)
        if time_step:
            ticks = np.round(kept / time_step)
            is_corner = np.isin(kept, [0, *at_corners, times[-1]])
            # Of the points that fall on one time step, a corner of the path stays.
            order = np.lexsort((~is_corner, ticks))
            chosen = order[np.unique(ticks[order], return_index=True)[1]]
            kept, points = ticks[chosen] * time_step, points[chosen]
        yield Protocol.ramp(points, kept)


def even_ramps(ramp: Protocol, corners: Floats) -> Iterator[Protocol]:
    """Yield approximations to a ramp with ever more states at even times, for GROMACS."""
    times, progress = _times_and_progress(ramp)
    at_corners = np.concatenate([[0], np.interp(corners[1:-1], progress, times), times[-1:]])
    legs = np.ones(len(corners) - 1, int)  # the intervals that each straight leg gets
    while True:
        sampled = np.interp(np.arange(legs.sum() + 1), np.append(0, legs.cumsum()), at_corners)
        points = np.interp(sampled, times, progress)
        points[np.append(0, legs.cumsum())] = corners
        yield Protocol.ramp(points, np.linspace(0, ramp.duration, len(points)))
        if len(points) >= MOST_STATES:
            return
        # The next interval goes to the leg whose intervals last the longest.
        legs[np.argmax(np.diff(at_corners) / (legs + 0.5))] += 1


def largest_gap(ramp: Protocol, other: Protocol) -> float:
    """Return how far apart two ramps of one duration ever are, as a share of the path."""
    times = np.union1d(_times_and_progress(ramp)[0], _times_and_progress(other)[0])
    ours, theirs = (np.interp(times, *_times_and_progress(each)) for each in (ramp, other))
    return float(np.abs(ours - theirs).max())


def with_steps(ramp: Protocol, steps: int) -> Protocol:
    """Return the same ramp with that many steps, or with its own if it has more corners."""
    times, progress = _times_and_progress(ramp)
    if steps < len(times):
        return ramp
    spans = np.diff(times)
    # Each straight stretch gets one step, and the others are shared out by duration.
    shared = np.round(np.append(0, spans.cumsum()) / times[-1] * (steps - len(spans)))
    finer = np.interp(np.arange(steps + 1), shared + np.arange(len(times)), times)
    return Protocol.ramp(np.interp(finer, times, progress), finer)


def _times_and_progress(ramp: Protocol) -> tuple[Floats, Floats]:
    assert ramp.ramp_times is not None
    return ramp.ramp_times, ramp.points[:, 0]
