"""The course of a run whose file does not hold its controls."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.gromacs import PRINTED, PULL, SLOW_GROWTH
from discrete_control.files.runs.restraints import CENTER
from discrete_control.files.runs.trace import Named, Settings, Stated, Trace, Way
from discrete_control.files.schedules.gromacs import (
    MOST_JUMPS,
    STATES_FOR_JUMPS,
    component,
    staircase_states,
)
from discrete_control.nonequilibrium.intake.screening import Traces
from discrete_control.nonequilibrium.runs import Findings
from discrete_control.protocol import Protocol

SWAPPED = "the directions are swapped; swap the two lists, or move it to the other"

_NEARLY_EVEN = 0.02  # in λ, by which a protocol may stray from an even ramp
_SAME_DURATION = 0.01  # the share by which the runs' duration may differ from the protocol's
_HAIR = 1e-13  # of the duration: the time between the two points of a jump
_EARLY = 1e-8  # the share of its time by which a jump is made early


@dataclass(frozen=True)
class Course:
    """The controls at a list of times, between which they change linearly."""

    times: Floats
    controls: Named
    jumps: Protocol | None = None  # the stepwise protocol that it stands for, if one is stated
    labels: Named = field(default_factory=dict)  # the stated protocol's columns, at its own points
    is_known: bool = True  # or else the path of several controls is only assumed

    def at(self, times: Floats) -> Named:
        """Return each control's values at those times."""
        return {name: np.interp(times, self.times, own) for name, own in self.controls.items()}

    def reversed(self) -> "Course":
        """Return the mirror image, which runs from the end to the start."""
        controls = {name: own[::-1] for name, own in self.controls.items()}
        return replace(self, times=self.times[-1] - self.times[::-1], controls=controls)


def stated_courses(
    traces: Traces, duration: float, stated: Stated, findings: Findings
) -> dict[Way, Course]:
    """Return each direction's course from the settings or the protocol, or as an even ramp."""
    first = traces["forward"][0]
    if stated.settings:
        courses = {way: _from_settings(first, each) for way, each in stated.settings.items()}
    elif stated.protocol:
        courses = {"forward": _from_protocol(traces, duration, stated, findings)}
    else:
        courses = {"forward": _even_ramp(traces, duration, stated, findings)}
    if "reverse" in traces and "reverse" not in courses:
        courses["reverse"] = courses["forward"].reversed()
        if stated.settings:
            findings.assume("the reverse runs mirror the forward settings (--settings)")
    for way, found in traces.items():
        for trace in found:
            _require_start(trace, courses[way], way)
    return courses


def _from_settings(first: Trace, settings: Settings) -> Course:
    """Return the course that an .mdp file sets for the controls whose gradients the run holds."""
    names = {name: name.removesuffix(CENTER) for name in first.gradients}
    if first.kind not in (SLOW_GROWTH, PULL) or not settings.controls.keys() >= {*names.values()}:
        raise InputError(
            f"{settings.path}: it does not set what {first.name} holds; --settings is for "
            "GROMACS's dhdl.xvg and pullf.xvg"
        )
    controls = {name: settings.controls[own] for name, own in names.items()}
    return Course(settings.times, controls)


def _from_protocol(traces: Traces, duration: float, stated: Stated, findings: Findings) -> Course:
    """Return the course of the stated protocol, as the engine will have followed it.

    That is a ramp, a staircase made of GROMACS's lambda states, or true jumps.
    """
    first, protocol = traces["forward"][0], stated.protocol
    assert protocol is not None
    if not math.isclose(protocol.duration, duration, rel_tol=_SAME_DURATION):
        raise InputError(
            f"{first.name}: it lasts {duration:g}, but the protocol {protocol.duration:g}"
        )
    columns = dict(zip(stated.protocol_names, protocol.points.T, strict=True))
    if first.kind == SLOW_GROWTH and min(len(columns), len(first.gradients)) > 1:
        # A study calls a component "vdw", and GROMACS's files call it "vdw-lambda".
        spelled = {component(name): name for name in first.gradients}
        columns = {spelled.get(component(name), name): x for name, x in columns.items()}
    points = _protocol_controls(traces, columns)
    slides = protocol.ramp_times is not None or stated.motion == "slides"
    if first.kind == SLOW_GROWTH and not (stated.is_our_protocol or stated.motion or slides):
        findings.assume(
            "the protocol's rows are lambda states, through which GROMACS slid (--motion, or "
            "--settings with the runs' .mdp file)"
        )
        slides = True
    jumps = None if slides else protocol
    if slides:
        ramp = protocol.as_ramp() if protocol.ramp_times is None else protocol
        assert ramp.ramp_times is not None
        times, controls = ramp.ramp_times, points
    elif first.kind == SLOW_GROWTH:
        times = np.linspace(0, protocol.duration, STATES_FOR_JUMPS)
        controls = {name: staircase_states(own, protocol.dwells) for name, own in points.items()}
        if len(protocol.steps) > MOST_JUMPS and stated.motion is None:
            jumps = None  # so many jumps are written as states that slide
    else:
        # A jump is two points a hair apart in time. Each is made just before its time, so that a
        # row at that time shows the new value. Only the first is made just after.
        clock = np.append(0, np.cumsum(protocol.dwells))
        times = (np.repeat(clock, 2) + np.arange(2 * len(clock)) * _HAIR * duration) * (1 - _EARLY)
        controls = {name: np.repeat(own, 2)[1:-1] for name, own in points.items()}
    is_even = all(
        np.allclose(x, np.linspace(x[0], x[-1], len(x)), 0, _NEARLY_EVEN) for x in controls.values()
    )
    if first.kind == SLOW_GROWTH and not first.has_vectors and not is_even:
        findings.warnings.append(
            "the files name no lambda vectors, but the runs are taken to follow the protocol; if "
            "they were even ramps, leave out --protocol"
        )
    return Course(times * (duration / protocol.duration), controls, jumps, columns | points)


def _protocol_controls(traces: Traces, columns: Named) -> Named:
    """Return the protocol's values for each control whose gradient the runs hold.

    Each takes the column of its name. If there is only one column, all that move follow it.
    """
    names = list(traces["forward"][0].gradients)
    if not names or all(name in columns for name in names):
        return {name: columns[name] for name in names or columns}
    if len(columns) > 1:
        raise InputError(
            f"the protocol needs a column for each of {', '.join(names)}; it has "
            f"{', '.join(columns)}"
        )
    (only,) = columns.values()
    held = _held_components(traces)
    return {name: np.full(len(only), held[name]) if name in held else only for name in names}


def _held_components(traces: Traces) -> dict[str, float]:
    """Return the components that start at the same value both ways, and so do not move."""
    there, back = (traces[way][0].starts if way in traces else {} for way in ("forward", "reverse"))
    held = {name: at for name, at in there.items() if abs(at - back.get(name, math.inf)) < PRINTED}
    return held if len(held) < len(there) else {}


def _even_ramp(traces: Traces, duration: float, stated: Stated, findings: Findings) -> Course:
    """Return a course at constant speed, and note what was assumed.

    Its ends come from the user, or else from where the two directions start, or else are 0 and 1.
    """
    first = traces["forward"][0]
    if first.kind == PULL and None in (stated.start, stated.end):
        raise InputError(
            f"{first.name}: it does not say where the reference moved; give the .mdp file with "
            "--settings, or --start and --end, or keep its pullx.xvg with the reference beside it"
        )
    held, back = (
        _held_components(traces),
        traces["reverse"][0].starts if "reverse" in traces else {},
    )
    moving = [name for name in first.gradients or ["lambda"] if name not in held]
    ends = {name: np.full(2, value) for name, value in held.items()}
    for name in moving:
        start, end = first.starts.get(name), back.get(name)
        start, end = (
            own if given is None else given
            for own, given in ((start, stated.start), (end, stated.end))
        )
        is_stated = start is not None and end is not None
        if start is None:
            start = 1.0 if end == 0 else 0.0
        if end is None:
            end = 0.0 if start == 1 else 1.0
        if start == end:
            raise InputError(
                f"{first.name}: both directions start at {name} = {start:g}, so the lists hold one "
                "direction, or λ did not move; if the reverse runs have states A and B exchanged, "
                "give --flip-reverse"
            )
        ends[name], shown = np.array([start, end]), name if len(first.gradients) > 1 else "λ"
        if is_stated:
            findings.assume(f"{shown} moved at an even pace (--settings or --protocol)")
        else:
            findings.assume(
                f"{shown} moved evenly from {start:g} to {end:g} (--settings, --start and --end, "
                "or --protocol)"
            )
    is_falling = all(ends[name][0] > ends[name][1] for name in moving)
    if is_falling and "reverse" in traces and stated.start is None and stated.end is None:
        trace, name = first if first.starts else traces["reverse"][0], moving[0]
        raise InputError(
            f"{trace.name}: it starts at {name} = {trace.starts[name]:g}, so {SWAPPED}; if forward "
            f"is meant to fall, give --start {ends[name][0]:g} --end {ends[name][1]:g}"
        )
    if first.kind == SLOW_GROWTH and first.first_time:
        findings.assume(
            f"λ sets out at the first row, at {first.first_time:g} ps, and no init-step has moved "
            "it on (--settings)"
        )
    if first.has_vectors:
        findings.doubts.append(
            "the runs followed lambda vectors, which their files do not record, and are taken as "
            "even ramps; give their .mdp file with --settings, or their protocol with --protocol"
        )
    controls = {name: ends[name] for name in first.gradients or ends}
    return Course(np.array([0, duration]), controls, is_known=len(moving) == 1)


def _require_start(trace: Trace, course: Course, way: Way) -> None:
    """Raise InputError unless the run starts where its course does, and moves."""
    for name, start in trace.starts.items():
        first, last = course.controls[name][[0, -1]]
        if abs(start - first) > PRINTED:
            is_swapped = abs(start - last) < PRINTED
            advice = SWAPPED if is_swapped else "give its --settings or its --protocol"
            raise InputError(
                f"{trace.name}: it starts at {name} = {start:g}, but a {way} run starts at "
                f"{first:g}: {advice}"
            )
    # `cannot_rise` means that the file states a fixed λ. Old versions of GROMACS do so for a
    # falling λ too, but none does for a rising one.
    if trace.cannot_rise and not trace.has_vectors:
        is_rising = all(own[-1] > own[0] for own in course.controls.values())
    else:
        is_rising = trace.cannot_rise and not any(trace.starts.values())
    if trace.cannot_rise and is_rising:
        raise InputError(
            f"{trace.name}: λ did not move in this run, since its subtitle states a fixed λ; set "
            "delta-lambda, or give equilibrium windows to design"
        )
