"""Find the part of a recording in which its tether holds."""

import numpy as np

from discrete_control.arrays import Floats, block_means

_BLOCK = 16  # rows that are averaged against the noise
_BINS = 50  # of the control
_TAUT = 0.5  # of the highest force, above which a tether surely pulls
_SLACK = 0.25  # of the force that a tether gives at that place, below which there is none


def tethered_rows(control: Floats, force: Floats) -> slice:
    """Return the rows from where a tether first pulls to where it breaks.

    Without a tether, the force stays low at places of the control where it is otherwise high.
    """
    places, forces = block_means(control, _BLOCK), np.abs(block_means(force, _BLOCK))
    low, high = np.quantile(places, [0.01, 0.99])
    bins = np.digitize(places, np.linspace(low, high, _BINS))
    # A force counts only if it lasts for two blocks, and a spike does not.
    highest = np.zeros(_BINS + 1)
    np.maximum.at(highest, bins[1:], np.minimum(forces[1:], forces[:-1]))
    expected = highest[bins]
    is_telling, is_low = expected > _TAUT * highest.max(), forces < _SLACK * expected
    is_slack, is_taut = is_telling & is_low, is_telling & ~is_low
    if not is_slack.any() or not is_taut.any():
        return slice(0, len(control))
    first = int(np.argmax(is_taut)) if np.argmax(is_slack) < np.argmax(is_taut) else 0
    if not is_slack[first:].any():
        return slice(first * _BLOCK, len(control))
    seen = first + int(np.argmax(is_slack[first:]))
    # It may have broken at a low force, before that showed.
    last = np.flatnonzero(~is_low[:seen] & (expected[:seen] > _SLACK * highest.max()))[-1]
    return slice(first * _BLOCK, int(last) * _BLOCK)
