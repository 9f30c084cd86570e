"""The protocol that a course stands for, and each run's work at that protocol's points."""

from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath, bends
from discrete_control.errors import InputError
from discrete_control.nonequilibrium.intake.course import Course
from discrete_control.nonequilibrium.intake.run import Run
from discrete_control.parallel import in_threads
from discrete_control.protocol import MAX_STEPS, Protocol

_MOST_INTERVALS = 1000  # the most even intervals into which a ramp is cut
# Stepwise controls are held for at least this share of the time. It is just under a half, which is
# what jumps at every second row give.
_MOSTLY_HELD = 0.49
_LAST_DIGIT = 0.011  # of the range: a move that rounding can make is at most a hundredth
_SMALLEST_BEND = 2e-3  # of the path, that is kept as a corner of a ramp
_SAME_TIME = 0.01  # of the time between points, within which a corner takes a point's place
_MOSTLY_GROWING = 0.5  # the share of held rows with a change of work, from which they are a ramp
_SAME_MOVE = 1e-6  # the share by which a move may differ from one unit of the last digit


def path_of(course: Course) -> ControlPath:
    """Return the route of the course's controls, which gives the progress at each row."""
    return ControlPath(np.column_stack(list(course.controls.values())))


def without_waits(course: Course) -> Course:
    """Return the course without any wait before its controls leave or after they arrive."""
    moves = np.flatnonzero(np.diff(path_of(course).progress))
    rows = slice(moves[0], moves[-1] + 2)
    controls = {name: values[rows] for name, values in course.controls.items()}
    return replace(course, times=course.times[rows] - course.times[moves[0]], controls=controls)


def is_stepwise(course: Course, work: Floats | None) -> bool:
    """Tell whether the controls are mostly held, and jump in between.

    A slow ramp that is printed with few digits looks the same. It is told apart by its `work` so
    far, which grows while the controls seem held. Without a work, it is told by its moves, which
    are each one unit of the last digit.
    """
    path = path_of(course)
    moves = np.diff(path.progress) > 0
    first, last = np.flatnonzero(moves)[[0, -1]]
    held = np.flatnonzero(~moves[first:last]) + first
    spans = np.diff(course.times)
    if spans[held].sum() < _MOSTLY_HELD * spans[first : last + 1].sum():
        return False
    if work is not None:
        return bool(np.mean(np.diff(work)[held] != 0) < _MOSTLY_GROWING)
    sizes = np.abs(np.diff(path.points, axis=0)).max(axis=1)[moves]
    is_one_digit = np.allclose(sizes, 10 ** np.round(np.log10(sizes[0])), rtol=_SAME_MOVE)
    return not (is_one_digit and sizes[0] < _LAST_DIGIT * np.ptp(path.points, axis=0).max())


def jumps_along(course: Course, every_move: bool) -> Protocol:
    """Return a course's jumps, as a protocol of the progress along its path.

    Moves that follow each other at once are one jump, unless `every_move` is set.
    """
    progress = path_of(course).progress
    moves = np.flatnonzero(np.diff(progress))
    ends = moves if every_move else moves[np.diff(moves, append=np.inf) > 1]
    if not 2 <= len(ends) <= MAX_STEPS:
        raise InputError(
            f"the controls jump {len(ends)} times between the rows; allowed: 2 to {MAX_STEPS}. If "
            "they slid, print more often"
        )
    return Protocol(np.append(0, progress[ends + 1]), np.diff(course.times[ends + 1]))


def ramp_along(course: Course, rows: int) -> Protocol:
    """Return a course as a ramp of the progress, with about a point for each row."""
    moving = without_waits(course)
    path, duration = path_of(moving), moving.times[-1]
    count = np.clip(round((rows - 1) * duration / course.times[-1]), 2, _MOST_INTERVALS)
    times = np.linspace(0, duration, count + 1)
    if len(moving.times) == len(times):
        times = moving.times
    # Add the times at which the speed changes or the path turns, in place of any point too near.
    bent = bends(moving.times, path.progress[:, None], _SMALLEST_BEND)
    corners = moving.times[bent[:_MOST_INTERVALS]]
    corners = np.union1d(corners, np.interp(path.turns, path.progress, moving.times))
    is_apart = np.abs(times[:, None] - corners).min(axis=1) > _SAME_TIME * duration / count
    times = np.union1d(times[is_apart], corners)
    return Protocol.ramp(np.interp(times, moving.times, path.progress), times)


def work_at(runs: list[Run], progress: Floats) -> Floats:
    """Return each run's work so far, as [run, point], where it reaches each progress."""
    courses = {id(run.course): run.course for run in runs}
    reached = {key: path_of(course).progress for key, course in courses.items()}

    def at_points(run: Run) -> Floats:
        own, work = reached[id(run.course)], run.work
        # A rounded control may seem held while its work grows, so both ends are set exactly.
        found = np.interp(progress, own, work)
        found[0], found[-1] = 0, work[-1]
        return np.asarray(np.where(np.isnan(found), work[-1], found))

    return np.array(in_threads(at_points, runs))
