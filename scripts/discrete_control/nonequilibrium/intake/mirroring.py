"""Check that the reverse runs retrace the forward ones, as every estimator of ΔF needs.

Each course here has an entry for each row of a run's file.
"""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.restraints import CENTER, STIFFNESS
from discrete_control.nonequilibrium.intake.course import SWAPPED, Course

TOLERANCE = 1e-3  # of a control's range, for rounding in the files

_LARGEST_GAP = 0.02  # of a control's range, by which one direction may trail the other's image
# An end may be off by this many rows' moves, but by no more than this share of the range.
_ROWS_MISSED, _MOST_MISSED = 1.5, 0.05
_FEW_ROWS = 9  # a course with no more than this is not allowed to be a row late


def _label(name: str) -> str:
    """Return a control's name as a message shows it."""
    if name.endswith(STIFFNESS):
        return f"the stiffness of {name.removesuffix(STIFFNESS)}"
    return f"the center of {name.removesuffix(CENTER)}" if name.endswith(CENTER) else name


def _motion(values: Floats) -> str:
    """Return the words for what a control does, such as "moves from 0 to 1"."""
    if not np.ptp(values):
        return f"is {values[0]:.4g}"
    return f"moves from {values[0]:g} to {values[-1]:g}"


def require_alike(name: str, course: Course, first_name: str, first: Course) -> None:
    """Refuse a run whose controls differ from those of the first in its direction."""
    for control, theirs in first.at(course.times).items():
        ours = course.controls[control]
        slack = TOLERANCE * (np.ptp(theirs) or abs(theirs[0]))
        if len(course.times) != len(first.times):
            slack += np.abs(np.diff(ours)).max()
        if np.abs(ours - theirs).max() <= slack:
            continue
        is_swapped = np.ptp(ours) and np.abs(ours[[-1, 0]] - theirs[[0, -1]]).max() <= slack
        advice = SWAPPED if is_swapped else "give only the runs of one protocol"
        difference = _motion(theirs) if _motion(theirs) != _motion(ours) else "has another pace"
        raise InputError(
            f"{name}: {_label(control)} {_motion(ours)}, but {difference} in {first_name}: {advice}"
        )


def common_ends(forward: Course, reverse: Course, names: list[str]) -> dict[str, Floats]:
    """Return each control's start and end: the outermost that either direction reaches.

    One direction may miss an end by about a row, and a larger miss raises InputError. `names` are
    those of a run of each direction.
    """
    ends = {}
    for control in sorted(forward.controls, key=lambda name: not name.endswith(STIFFNESS)):
        there, back = forward.controls[control], reverse.controls[control][::-1]
        span, misses = np.ptp(there), np.abs(there[[0, -1]] - back[[0, -1]])
        last_moves = np.maximum(*(np.abs(np.diff(each))[[0, -1]] for each in (there, back)))
        missed = np.minimum(_ROWS_MISSED * last_moves, _MOST_MISSED * span)
        slack = TOLERANCE * (span or abs(there[0])) + missed
        if (misses > slack).any():
            if control.endswith(STIFFNESS):
                advice = "the reverse runs must be the mirror image of the forward ones"
            elif np.abs(there[[0, -1]] - back[[-1, 0]]).max() <= slack.max():
                advice = "the two lists hold the same direction, or a file is swapped"
            else:
                advice = "print through the last step, or choose a stretch with --start and --end"
            if np.ptp(there) and _motion(there) == _motion(back[::-1]):
                raise InputError(
                    f"{_label(control)} {_motion(there)} in both {' and '.join(names)}: {advice}"
                )
            raise InputError(
                f"{_label(control)} {_motion(there)} in {names[0]}, but "
                f"{_motion(back[::-1])} in {names[1]}: {advice}"
            )
        candidates, middle = np.array([there[[0, -1]], back[[0, -1]]]), there[[0, -1]].mean()
        ends[control] = candidates[np.abs(candidates - middle).argmax(axis=0), [0, 1]]
    return ends


def require_same_pace(forward: Course, reverse: Course, names: list[str]) -> None:
    """Raise InputError unless the reverse course, mirrored, keeps time with the forward one.

    Any wait before the controls leave or after they arrive must already be cut from both.
    """
    image, duration = reverse.reversed(), forward.times[-1]
    # A file shows a move only at the next row, so each direction may be late by one.
    late = sum(
        np.diff(course.times).min()
        for course in (forward, reverse)
        if len(course.times) > _FEW_ROWS
    )
    times = np.union1d(forward.times, image.times)
    early, later, here = image.at(times - late), image.at(times + late), forward.at(times)
    for control, values in here.items():
        bounds = np.array([early[control], later[control]])
        gap = np.maximum(values - bounds.max(axis=0), bounds.min(axis=0) - values)
        is_as_long = abs(image.times[-1] - duration) <= late + _LARGEST_GAP * duration
        if np.ptp(values) and (gap.max() > _LARGEST_GAP * np.ptp(values) or not is_as_long):
            raise InputError(
                f"{_label(control)} has another pace in {names[1]} than in {names[0]}, so the "
                "reverse runs are no mirror image; drive both ways alike, or give each direction "
                "by itself"
            )
