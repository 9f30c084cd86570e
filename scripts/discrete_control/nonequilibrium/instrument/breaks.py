"""Find the part of a recording in which its tether holds."""

import numpy as np

from discrete_control.arrays import Floats, block_means
from discrete_control.nonequilibrium.instrument.recording import Recording
from discrete_control.nonequilibrium.runs import FEWEST_RUNS, Findings

_BLOCK = 16  # rows that are averaged against the noise
_BINS = 50  # of the control
_TAUT = 0.5  # of the highest force, above which a tether surely pulls
_SLACK = 0.25  # of the force that a tether gives at that place, below which there is none
_AFTER_A_BREAK = 300  # rows, from which the force without a tether is read
_LARGEST_ZERO = 0.1  # in pN, beyond any drift. It moves ΔG by about its usual error
_LOW_END = 0.1  # of a pull's rows, in which its drift is seen
_NEW_TETHER = 0.02  # of the rows after a break, that must be taut for another tether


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


def note_the_tether(found: Recording, baseline: float, findings: Findings) -> None:
    """Say where the tether begins and breaks, and doubt a force that is then not zero."""
    name, usable, force = found.trace.name, found.usable, found.gradient * found.reading[1]
    if usable.start:
        findings.warnings.append(
            f"{name}: it shows no tether before {found.time_text(usable.start)}"
        )
    if usable.stop == found.trace.rows:
        return
    after, later = float(np.median(force[usable.stop :][:_AFTER_A_BREAK])), force[usable.stop :]
    warning = (
        f"{name}: its tether breaks at {found.time_text(usable.stop)}, and the rest is left out"
    )
    taut = np.flatnonzero(np.abs(later) > np.median(np.abs(force[usable])))
    if len(taut) > _NEW_TETHER * len(later):
        back = found.time_text(usable.stop + int(np.quantile(taut, _NEW_TETHER)))
        warning += f"; a new one holds from about {back} on, and needs a file of its own"
    findings.warnings.append(warning)
    if abs(after) > _drift_bound(found, force) + _LARGEST_ZERO:
        stated = baseline + after / found.reading[1] / found.trace.gradient_scale
        findings.doubts.append(
            f"{name}: without its tether the tension reads {after:.2f} pN, and not zero; give the "
            f"reading at the start, which is about --baseline {stated:.3g}"
        )


def _drift_bound(found: Recording, force: Floats) -> float:
    """Return how far the force has moved from the first pulls to the last, at their low end."""
    sound = [pull.rows for pull in found.pulls if not pull.fault]
    if not sound:
        return 0.0
    ends = np.array([np.quantile(found.control[rows], [0, _LOW_END]) for rows in sound])
    low, high = ends[:, 0].max(), ends[:, 0].max() + np.median(ends[:, 1] - ends[:, 0])
    levels = [
        force[rows][is_low].mean()
        for rows in sound
        if (is_low := (low <= found.control[rows]) & (found.control[rows] <= high)).any()
    ]
    return float(abs(np.median(levels[-FEWEST_RUNS:]) - np.median(levels[:FEWEST_RUNS])))
