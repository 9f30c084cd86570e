"""Cut runs to one stretch of their control. An instrument's runs all have different ends.

A control is *measured* if the files hold an instrument's readings of it, and not what was set.
"""

from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.errors import InputError
from discrete_control.files.runs.trace import Stated, Trace, Way
from discrete_control.nonequilibrium.intake.course import SWAPPED
from discrete_control.nonequilibrium.intake.jitter import true_span, without_jitter
from discrete_control.nonequilibrium.intake.run import Run
from discrete_control.nonequilibrium.intake.screening import Screen
from discrete_control.nonequilibrium.intake.turning import require_one_passage

Ways = dict[Way, list[Run]]

_INTERVALS = 200  # the even intervals on which the runs of a measured control are put
PACE_TOLERANCE = 1.25  # the factor by which a measured run may be faster or slower than usual
_AT_THE_START = 0.01  # of the stretch, within which a run begins where the stretch does
_FAR_SHORTER = 0.8  # a run under this share of the median range has no say in the stretch


def is_measured(traces: list[Trace]) -> bool:
    """Tell whether the control differs from run to run, as no commanded one does."""
    if not traces[0].may_differ or not traces[0].controls:
        return False
    if traces[0].table:  # cut from a recording, each at rows of its own
        return True
    longest = max(traces, key=lambda trace: trace.rows)
    name = max(longest.controls, key=lambda name: np.ptp(longest.controls[name]))
    theirs = longest.controls[name]
    # A run that was cut short still counts as alike. The control is measured if at most half are.
    alike = sum(
        np.allclose(own := trace.controls[name], theirs[: len(own)], 0, 1e-6 * np.ptp(theirs))
        for trace in traces
    )
    return bool(2 * alike <= len(traces))


def crop_runs(ways: Ways, stated: Stated, screen: Screen, measured: bool) -> Ways:
    """Return the runs that cover the stretch, cut to it. Measured ones all get their mean pace."""
    first, findings = ways["forward"][0], screen.findings
    if len(first.moving) != 1:
        raise InputError(
            f"{first.trace.name}: a stretch can be chosen only where one control moves"
        )
    (name,) = first.moving
    for run in (run for runs in ways.values() for run in runs):
        require_one_passage(run.trace)
    start, end = _stretch(ways, name, stated, measured)
    if stated.start is None or stated.end is None:
        findings.assume(
            f"the stretch is from {start:.6g} to {end:.6g}, which the runs share (--start, --end)"
        )
    kept: Ways = {}
    for way, runs in ways.items():
        ends, kept[way] = (start, end) if way == "forward" else (end, start), []
        steady = [_with_steady_control(run, name, screen) for run in runs] if measured else runs
        for run in _in_order_driven(steady, name, way, ends, screen):
            values = run.course.controls[name]
            slack = 1e-6 * abs(end - start)
            if values.min() > min(ends) + slack or values.max() < max(ends) - slack:
                reach = f"it covers only {values.min():.6g} to {values.max():.6g}"
                screen.leave_out(way, run.trace.name, f"{reach}, not {start:g} to {end:g}")
                continue
            if abs(values[0] - ends[0]) > _AT_THE_START * abs(end - start):
                findings.assume("each run is still in equilibrium where it enters the stretch")
            kept[way].append(_cut(run, name, ends, measured))
        screen.require_enough(way, len(kept[way]))
    return _at_mean_pace(kept, name, screen) if measured else kept


def _stretch(ways: Ways, name: str, stated: Stated, measured: bool) -> tuple[float, float]:
    """Return the ends that the runs share, unless stated. A far shorter run does not count."""
    controls = [run.course.controls[name] for runs in ways.values() for run in runs]
    spans = np.array([true_span(x) if measured else (x.min(), x.max()) for x in controls])
    spans = spans[np.diff(spans)[:, 0] > _FAR_SHORTER * np.median(np.diff(spans))]
    low, high = spans[:, 0].max(), spans[:, 1].min()
    start, end = (low, high) if controls[0][-1] > controls[0][0] else (high, low)
    start, end = (
        start if stated.start is None else stated.start,
        end if stated.end is None else stated.end,
    )
    if start == end or low >= high:
        raise InputError("the runs share no stretch of their control; check --start and --end")
    return float(start), float(end)


def _with_steady_control(run: Run, name: str, screen: Screen) -> Run:
    """Return the run with the noise averaged out of its control, and note that it was."""
    readings = run.course.controls[name]
    if (steady := without_jitter(readings)) is readings:
        return run
    screen.findings.assume("the jitter in the control's readings is noise, and is averaged out")
    return replace(run, course=replace(run.course, controls=run.course.controls | {name: steady}))


def _in_order_driven(
    runs: list[Run], name: str, way: Way, ends: tuple[float, float], screen: Screen
) -> list[Run]:
    """Return the runs, with their rows turned around if they are stored backward.

    Some instruments sort their rows by position. Any other backward run raises InputError.
    """
    controls = [run.course.controls[name] for run in runs]
    is_backward = [(values[-1] - values[0]) * (ends[1] - ends[0]) < 0 for values in controls]
    if not any(is_backward):
        return runs
    if not all(is_backward) or runs[0].trace.kind != "columns":
        raise InputError(
            f"{runs[is_backward.index(True)].trace.name}: it does not run from {ends[0]:g} to "
            f"{ends[1]:g}, as a {way} run must: {SWAPPED}"
        )
    screen.findings.assume(
        f"the {way} runs went from {ends[0]:g} to {ends[1]:g}, and their rows are stored backward"
    )
    turned = []
    for run in runs:
        course, work = run.course.reversed(), run.work
        turned.append(run.with_rows(course.times, course.controls, work[::-1] - work[-1]))
    return turned


def _cut(run: Run, name: str, ends: tuple[float, float], measured: bool) -> Run:
    """Return the part of the run between the two ends, with its time and work from zero."""
    progress = (run.course.controls[name] - ends[0]) / (ends[1] - ends[0])
    rows: Integers = np.arange(len(progress))
    if measured:
        rows = _advancing_rows(progress)
    elif (np.diff(progress) < 0).any():
        raise InputError(f"{run.trace.name}: its control turns back, so no stretch can be chosen")
    progress = progress[rows]
    points = np.concatenate([[0], progress[(progress > 0) & (progress < 1)], [1]])

    def at_points(values: Floats) -> Floats:
        """Return the values at the rows inside the stretch, with interpolated ones at its ends."""
        own = values[rows]
        # Where the control is held at an end, these take its departure and its first arrival.
        first, last = np.interp(0, progress, own), np.interp(-1, -progress[::-1], own[::-1])
        return np.concatenate([[first], own[(progress > 0) & (progress < 1)], [last]])

    controls = {key: at_points(values) for key, values in run.course.controls.items()}
    controls[name] = ends[0] + points * (ends[1] - ends[0])
    times, work = at_points(run.course.times), at_points(run.work)
    return run.with_rows(times - times[0], controls, work - work[0])


def _advancing_rows(progress: Floats) -> Integers:
    """Return the last row at or before the start, and each later row that gets further.

    A reading jitters, so it may cross the start many times before the run leaves it.
    """
    # Rounding may keep a run a hair inside the stretch, so its own extremes stand in for 0 and 1.
    arrival = np.argmax(progress >= min(progress.max(), 1))
    outward = progress[: arrival + 1]
    first = np.flatnonzero(outward <= max(outward.min(), 0))[-1]
    is_further = progress[first + 1 :] > np.maximum.accumulate(progress[first:])[:-1]
    return np.asarray(first + np.flatnonzero(np.append(True, is_further)))


def _at_mean_pace(ways: Ways, name: str, screen: Screen) -> Ways:
    """Put every run on the same even points of the control, at the mean time of all."""
    even, clocks, works = np.linspace(0, 1, _INTERVALS + 1), [], {}
    for way, runs in ways.items():
        for run in runs:
            values = run.course.controls[name]
            progress = (values - values[0]) / (values[-1] - values[0])
            times = np.interp(even, progress, run.course.times)
            clocks.append(times if way == "forward" else times[-1] - times[::-1])
            works[id(run)] = np.interp(even, progress, run.work)
    names = [run.trace.name for runs in ways.values() for run in runs]
    durations = np.array(clocks)[:, -1]
    if durations.max() > PACE_TOLERANCE**2 * durations.min():
        screen.findings.doubts.append(
            f"the runs differ in pace: the stretch takes {durations.min():.3g} in "
            f"{names[durations.argmin()]} and {durations.max():.3g} in "
            f"{names[durations.argmax()]}; give only the runs of one speed, and check that the "
            "control is what you set, and not the extension"
        )
    # The slight tilt keeps any two times from being equal.
    clock = np.mean(clocks, axis=0) + even * 1e-9 * durations.mean()
    paced: Ways = {}
    for way, runs in ways.items():
        times = clock if way == "forward" else clock[-1] - clock[::-1]
        own = runs[0].course.controls
        controls = {
            key: np.linspace(values[0], values[-1], len(even)) for key, values in own.items()
        }
        course = replace(runs[0].course, times=times, controls=controls)
        paced[way] = [Run(run.trace, course, works[id(run)]) for run in runs]
    return paced
