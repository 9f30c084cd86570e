"""Work out the protocol that the runs followed, from their controls at each row."""

from dataclasses import dataclass, field, replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.errors import InputError, blame
from discrete_control.files.runs.gromacs import SLOW_GROWTH
from discrete_control.files.runs.restraints import CENTER, STIFFNESS
from discrete_control.files.runs.trace import Named, Stated, Trace, Way
from discrete_control.files.schedules.gromacs import (
    STATES_FOR_JUMPS,
    StateCost,
    states_carrying,
    states_needed,
)
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium.intake import grid, mirroring
from discrete_control.nonequilibrium.intake.clock import Clock
from discrete_control.nonequilibrium.intake.course import SWAPPED, Course, stated_courses
from discrete_control.nonequilibrium.intake.cropping import Ways, crop_runs, is_measured
from discrete_control.nonequilibrium.intake.row_spacing import check_row_spacing, spare_rows
from discrete_control.nonequilibrium.intake.run import Run, extend_to_ends
from discrete_control.nonequilibrium.intake.screening import Screen, Traces, require_own_direction
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.protocol import Protocol, naive_protocol

_LONG_TIME_STEP = 0.004  # in ps: the longest that is usual for a model with every atom
_SAME_END = 1e-4  # of the control's range, within which a run's end is one of the protocol's
_SHORT_OF_AN_END = 1e-5  # of a control's range: rows that miss an end by more are carried on to it


@dataclass(frozen=True)
class Driven:
    """The protocol that the runs followed, both as a timing and as an engine's schedule."""

    timing: Protocol  # its one control is the progress along the path, from 0 to 1
    schedule: Schedule  # with every column at the timing's points
    path: ControlPath
    units: dict[str, str] = field(default_factory=dict)
    is_path_known: bool = True  # or else the route of several controls is only assumed
    is_resolved: bool = True  # the files' rows are close enough to give the work of the jumps
    state_cost: StateCost | None = None  # for GROMACS, where lambda states cost CPU time


def driven_by_step(first: Trace, clock: Clock, stated: Stated, findings: Findings) -> Driven:
    """Return what was driven, for a table that gives the work of each step."""
    steps, protocol, names = first.rows - 1, stated.protocol, stated.protocol_names
    if steps < 2:
        raise InputError(f"{first.name}: it has one step; for totals, give --layout totals")
    if protocol is None:
        start, end = (
            0 if stated.start is None else stated.start,
            1 if stated.end is None else stated.end,
        )
        if start == end:
            raise InputError(f"start and end are both {start:g}, so the control does not move")
        protocol, names = naive_protocol(start, end, steps, clock.duration), ("lambda",)
        findings.assume(f"λ went from {start:g} to {end:g} in equal steps and dwells (--protocol)")
    if len(protocol.steps) != steps:
        raise InputError(
            f"{first.name}: it has {steps} steps, but the protocol has {len(protocol.steps)}"
        )
    if stated.motion == "slides" and protocol.ramp_times is None:
        protocol = protocol.as_ramp()
    path, columns = ControlPath(protocol.points), dict(zip(names, protocol.points.T, strict=True))
    schedule = Schedule(protocol.dwells, columns, clock.time_step, ramp_times=protocol.ramp_times)
    return Driven(protocol.with_points(path.progress), schedule, path)


def driven_by_rows(
    traces: Traces, clock: Clock, stated: Stated, screen: Screen
) -> tuple[Driven, Traces, dict[Way, Floats]]:
    """Return what was driven, the runs that are kept, and their work so far at its points."""
    findings, first = screen.findings, traces["forward"][0]
    has_controls = any(np.ptp(values) for values in first.controls.values())
    if not has_controls and first.gradients.keys() <= first.controls.keys() and first.controls:
        raise InputError(f"{first.name}: its control does not move; give driven runs")
    if has_controls:
        ways = _with_own_controls(traces, clock, stated, screen)
        courses = {way: runs[0].course for way, runs in ways.items()}
    else:
        traces = screen.keep_whole(traces, stated)
        duration = clock.times(traces["forward"][0])[-1]
        courses = stated_courses(traces, duration, stated, findings)
        require_own_direction(traces)
        ways = {way: _runs_along(found, courses[way], clock) for way, found in traces.items()}
    ways, course = _align_directions(ways, courses, stated, findings)

    example = ways["forward"][0]
    with blame(example.trace.name):
        timing = _timing(example, course, stated, has_controls)
    is_resolved = check_row_spacing(
        ways["forward"], course, timing.ramp_times is not None, findings
    )
    progress = timing.points[:, 0]
    works = {
        way: grid.work_at(runs, progress if way == "forward" else 1 - progress[::-1])
        for way, runs in ways.items()
    }
    driven = _describe_driven(example.trace, course, timing, clock, stated, findings)
    driven = replace(driven, is_resolved=is_resolved)
    if first.kind == SLOW_GROWTH:
        cost = _state_cost(ways["forward"], driven, clock, stated, findings)
        driven = replace(driven, state_cost=cost)
    return driven, {way: [run.trace for run in runs] for way, runs in ways.items()}, works


def _with_own_controls(traces: Traces, clock: Clock, stated: Stated, screen: Screen) -> Ways:
    """Return the runs of files that record their controls, checked to follow one protocol.

    They are cut to a common range of the control if it was measured, or if the user states an end.
    """
    measured = is_measured(traces["forward"])
    is_cut = measured or stated.start is not None or stated.end is not None
    ways = {
        way: [Run(trace, Course(clock.times(trace), trace.controls), trace.work) for trace in found]
        for way, found in (traces if is_cut else screen.keep_whole(traces, stated)).items()
    }
    first = ways["forward"][0]
    if missing := [
        name
        for name in first.moving
        if first.stated_work is None and name not in first.trace.gradients
    ]:
        raise InputError(f"{first.trace.name}: {missing[0]} changes, but its work is not recorded")
    if "reverse" in ways and (
        first.trace.is_relative or any(r[0].trace.period for r in ways.values())
    ):
        ways["reverse"] = [_shift_to_meet(run, first, screen.findings) for run in ways["reverse"]]
    if is_cut:
        ways = crop_runs(ways, stated, screen, measured)
    for one, *others in ways.values():
        for run in others:
            mirroring.require_alike(run.trace.name, run.course, one.trace.name, one.course)
    # Refuse forward runs whose two ends are the stated protocol's, but swapped.
    ends = first.course.controls[first.moving[0]][[0, -1]]
    planned = stated.protocol.points[[0, -1], 0] if stated.protocol else ends
    if ends[0] != ends[1] and np.allclose(
        ends[::-1], planned, 0, _SAME_END * abs(ends[1] - ends[0])
    ):
        raise InputError(f"{first.trace.name}: it runs against the protocol: {SWAPPED}")
    return ways


def _shift_to_meet(run: Run, forward: Run, findings: Findings) -> Run:
    """Shift a reverse run's restraint centers so that it starts where the forward run ends.

    A periodic center is shifted only by whole periods.
    """
    controls, period = dict(run.course.controls), run.trace.period or forward.trace.period
    for name in (name for name in controls if name.endswith(CENTER)):
        gap = forward.course.controls[name][-1] - controls[name][0]
        controls[name] = controls[name] + (period * round(gap / period) if period else gap)
    if not period:
        findings.assume("the reverse runs start where the forward ones end")
    return replace(run, course=replace(run.course, controls=controls))


def _runs_along(traces: list[Trace], course: Course, clock: Clock) -> list[Run]:
    """Return a run for each trace, with the course's controls at the times of its rows."""
    at_rows: dict[int, Course] = {}
    for trace in traces:
        if trace.rows not in at_rows:
            times = clock.times(trace)
            at_rows[trace.rows] = replace(course, times=times, controls=course.at(times))
    return [Run(trace, at_rows[trace.rows], trace.work) for trace in traces]


def _align_directions(
    ways: Ways, courses: dict[Way, Course], stated: Stated, findings: Findings
) -> tuple[Ways, Course]:
    """Check that the directions retrace each other, and carry every run to the same ends.

    Return the runs, and the forward course.
    """
    forward, names = courses["forward"], [runs[0].trace.name for runs in ways.values()]
    ends = {name: values[[0, -1]] for name, values in forward.controls.items()}
    # The check needs a reverse course that is known by itself: from its settings, or from files
    # that record their controls. In that last case the course is the first run's own.
    if "reverse" in ways and ("reverse" in stated.settings or forward is ways["forward"][0].course):
        reverse = courses["reverse"]
        if "reverse" in stated.settings and stated.settings["reverse"].is_relative:
            shifted = {n: x - x[0] + forward.controls[n][-1] for n, x in reverse.controls.items()}
            reverse = replace(reverse, controls=shifted)
            ways["reverse"] = [
                replace(r, course=replace(r.course, controls=reverse.at(r.course.times)))
                for r in ways["reverse"]
            ]
            findings.assume("the reverse runs start where the forward ones end")
        ends = mirroring.common_ends(forward, reverse, names)
        mirroring.require_same_pace(grid.without_waits(forward), grid.without_waits(reverse), names)
    is_own = forward is ways["forward"][0].course
    for way, runs in ways.items():
        own = {name: pair if way == "forward" else pair[::-1] for name, pair in ends.items()}
        controls = runs[0].course.controls
        misses = [
            np.abs(controls[n][[0, -1]] - own[n]).max() / np.ptp(controls[n])
            for n in runs[0].moving
        ]
        if max(misses) > _SHORT_OF_AN_END:
            findings.assume(
                "the rows stop just short of an end, and the work is carried on to it at its last "
                "slope"
            )
            ways[way] = [extend_to_ends(run, own) for run in runs]
    return ways, ways["forward"][0].course if is_own else forward


def _timing(example: Run, course: Course, stated: Stated, has_controls: bool) -> Protocol:
    """Return the course as a protocol of the progress, which either jumps or slides."""
    if course.jumps is not None:
        points = np.column_stack([course.labels[name] for name in course.controls])
        return course.jumps.with_points(ControlPath(points).progress)
    if stated.motion == "jumps":
        rows = course if len(course.times) > 2 else example.course
        return grid.jumps_along(rows, every_move=not grid.is_stepwise(rows, None))
    work = example.trace.work if has_controls and example.trace.rows == len(course.times) else None
    is_stated_ramp = stated.motion == "slides" or (stated.protocol and not has_controls)
    if not is_stated_ramp and grid.is_stepwise(course, work):
        return grid.jumps_along(course, every_move=False)
    return grid.ramp_along(course, len(example.course.times))


def _describe_driven(
    trace: Trace, course: Course, timing: Protocol, clock: Clock, stated: Stated, findings: Findings
) -> Driven:
    """Build the result from the timing, with the columns and units that schedules need."""
    # A course has `labels` if the user stated a protocol. They are that protocol's columns.
    path = grid.path_of(course)
    if course.labels:  # the protocol's own points hold its corners exactly
        path = ControlPath(np.column_stack([course.labels[name] for name in course.controls]))
    controls = dict(zip(course.controls, path.at(timing.points[:, 0]).T, strict=True))
    moving = {name: values for name, values in controls.items() if np.ptp(values)}
    columns: Named
    if course.labels:
        columns = {
            n: np.interp(timing.points[:, 0], path.progress, x) for n, x in course.labels.items()
        }
        columns = columns if len(controls) > 1 else {n: columns[n] for n in stated.protocol_names}
    elif len(moving) == 1:
        columns = {"lambda": next(iter(moving.values()))}
    else:
        columns = moving
    if trace.kind == SLOW_GROWTH and not course.labels and len(controls) > 1:
        # Where several of GROMACS's components move, "lambda" is the distance that they cover.
        covered = np.abs(np.diff(list(moving.values()))).sum(axis=0).cumsum()
        columns = {"lambda": columns.get("lambda", np.append(0, covered))} | controls

    units = {"time": clock.unit, "lambda": trace.control_unit}
    if (trace.energy_unit or stated.energy_unit) == "pN·nm":
        for key, usual in ("lambda", "nm"), ("time", "s" if trace.times is not None else ""):
            if usual and not units[key]:
                units[key] = usual
                findings.assume(f"the {'control' if key == 'lambda' else key} is in {usual}")
    settings = {
        name: np.full(len(timing.points), x[0]) for name, x in trace.controls.items()
    } | controls
    centers, stiffnesses = (_ending_with(ending, settings) for ending in (CENTER, STIFFNESS))
    schedule = Schedule(
        timing.dwells,
        columns,
        clock.time_step,
        components=controls if trace.kind == SLOW_GROWTH else {},
        centers=centers,
        stiffnesses=stiffnesses if stiffnesses.keys() == centers.keys() else {},
        notes=("AT and KAPPA are in the units of the runs that were read.",),
        ramp_times=timing.ramp_times,
        replaces_a_ramp=True,
        time_unit=units["time"],
        instrument_unit=units["lambda"] if trace.kind == "columns" else "",
    )
    shown = {key: unit for key, unit in units.items() if unit or schedule.components}
    return Driven(timing, schedule, path, shown, course.is_known)


def _ending_with(ending: str, controls: Named) -> Named:
    """Return the controls whose names have that ending, under their names without it."""
    return {name.removesuffix(ending): x for name, x in controls.items() if name.endswith(ending)}


def _state_cost(
    runs: list[Run], driven: Driven, clock: Clock, stated: Stated, findings: Findings
) -> StateCost:
    """Return the lambda states and the output of the runs, which set GROMACS's CPU time."""
    settings, first = stated.settings.get("forward"), runs[0]
    if settings:
        states = settings.states
    elif stated.protocol and stated.protocol.ramp_times is None and stated.is_our_protocol:
        states = STATES_FOR_JUMPS
    elif not first.trace.has_vectors:
        states = 0
    elif stated.protocol:
        states = states_carrying(stated.protocol)
    else:
        states = states_needed(driven.schedule)
    # The stride is the time steps between rows, and `spare` is how many times wider it could be.
    stride = max(1, round(first.course.times[1] / (clock.time_step or _LONG_TIME_STEP)))
    if stride > 1 and not clock.time_step:
        findings.assume(
            f"nstdhdl is {stride} or more, as the rows suggest; it sets what a schedule costs in "
            "CPU time (--time-step)"
        )
    spare = spare_rows(runs) if first.stated_work is None else 1
    return StateCost(states, stride, stride * spare, settings.output_steps if settings else None)
