"""The lambda lines of a GROMACS .mdp file.

With `delta-lambda`, GROMACS slides along its lambda vectors at an even pace. So a vector that
holds λ at even times carries a whole schedule. A cost here is CPU time, and each state adds to it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.files.runs.mdp import COMPONENTS
from discrete_control.files.schedules.corners import even_ramps
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.protocol import Protocol

STATES_FOR_JUMPS = 401  # grompp reads at most 4,095 characters a line
MOST_JUMPS = 50  # more would have too few states each

_SYNONYMS = {"coulomb": "coul", "elec": "coul", "lj": "vdw", "bond": "bonded"}
_PICOSECONDS = {"": 1, "fs": 1e-3, "ps": 1, "ns": 1e3, "us": 1e6}
# What one evaluation of dH/dλ costs with soft core, in plain time steps. They were fitted on
# ethanol in 213 waters; a larger box for the same solute pays less.
_COST_OF_VECTORS, _COST_OF_A_STATE = 0.1, 0.09
_STATES_LOSS = 1.04  # the most that fewer states may add to the dissipation
_PROGRESS_TOLERANCE = 1e-5  # how far the states may miss a ramp's corner, as a share of the path
_HAIR = 1e-10  # the share of its change by which a ramp stops short


def cpu_cost(states: int, stride: int) -> float:
    """Return the CPU time of a run over that of a plain ramp, at nstdhdl = stride."""
    return 1 + (_COST_OF_VECTORS + _COST_OF_A_STATE * states) / stride if states else 1.0


def cheapest_ramp(
    ideal: Protocol, corners: Floats, work: Callable[[Protocol], float], stride: int
) -> Protocol:
    """Return the ramp through evenly timed states that has the least work × CPU time.

    Only ramps that dissipate nearly as little as the `ideal` one compete, or else the best one. A
    ramp's control is the progress along the path, from 0 to 1, and `corners` is the progress at the
    path's ends and turns.
    """
    ramps = list(even_ramps(ideal, corners))
    works = np.array([work(ramp) for ramp in ramps])
    prices = works * [cpu_cost(len(ramp.points), stride) for ramp in ramps]
    is_near = works <= max(_STATES_LOSS * work(ideal), works.min())
    return ramps[int(np.where(is_near, prices, np.inf).argmin())]


@dataclass(frozen=True)
class StateCost:
    """The states and the stride of the user's runs, against which a new schedule is costed."""

    states: int
    stride: int  # their nstdhdl
    widest_stride: int  # the widest that would add no noise to their work
    output_steps: int | None = None  # their nstenergy, if their .mdp file is known

    def stride_for(self, steps: int) -> int:
        """Return the widest stride that divides both nstenergy and that many time steps.

        Without their .mdp file the stride stays, since a line of ours might clash with that file.
        """
        if self.output_steps is None:
            return self.stride
        strides = range(self.widest_stride, self.stride, -self.stride)
        return next(
            (n for n in strides if not steps % n and not self.output_steps % n), self.stride
        )


def staircase_states(values: Floats, dwells: Floats) -> Floats:
    """Return the states that stand for a stepwise protocol: its values at even times.

    Stored protocols are read back through this, so it must never change.
    """
    clock = np.append(0, np.cumsum(dwells)) / (dwells.sum() or 1)
    times = np.linspace(0, 1, STATES_FOR_JUMPS)[1:-1]
    # Too many jumps to resolve become a ramp through the middle of each dwell.
    if len(values) - 1 > MOST_JUMPS:
        inner = np.interp(times, (clock[1:] + clock[:-1]) / 2, values[1:-1])
    else:
        # The mean over each state's own stretch of time, so that every dwell keeps its length.
        area, half = np.append(0, np.cumsum(values[1:-1] * dwells)), 0.5 / (STATES_FOR_JUMPS - 1)
        after, before = (np.interp(times + side, clock, area) for side in (half, -half))
        inner = (after - before) / (2 * half * dwells.sum())
    # Adding 0.0 turns −0.0 into 0.0.
    return np.concatenate([values[:1], inner, values[-1:]]).round(9) + 0.0


def timed_states(schedule: Schedule) -> Floats:
    """Return the fewest states, as [state, component], that carry the schedule."""
    path = ControlPath(np.column_stack(list(schedule.components.values())))
    if schedule.ramp_times is None:
        return path.at(path.through_corners(staircase_states(path.progress, schedule.dwells)))
    corners = schedule.bends()
    shares, progress = schedule.ramp_times[corners] / schedule.duration, path.progress[corners]
    for count in range(len(path.corners), STATES_FOR_JUMPS + 1):
        even = np.linspace(0, 1, count)
        states = path.through_corners(np.interp(even, shares, progress))
        if np.abs(np.interp(shares, even, states) - progress).max() < _PROGRESS_TOLERANCE:
            break
    return path.at(states)


def states_needed(schedule: Schedule) -> int:
    """Return the number of states in the lambda vectors, or zero if no vectors are needed.

    An even ramp of fep-lambda, which all components follow, needs none.
    """
    count = len(timed_states(schedule))
    return 0 if count == 2 and list(options(schedule).values()) == ["fep-lambdas"] else count


def states_carrying(protocol: Protocol) -> int:
    """Return the number of states in the vectors along which runs slid, if they followed it."""
    ramp = protocol.as_ramp() if protocol.ramp_times is None else protocol
    columns = {f"lambda{index}": values for index, values in enumerate(ramp.points.T)}
    schedule = Schedule(ramp.dwells, columns, components=columns, ramp_times=ramp.ramp_times)
    return min(len(timed_states(schedule)), len(ramp.points))


def gromacs_lines(schedule: Schedule) -> str:
    """Return the .mdp lines of one run that follows the schedule.

    If its times cannot be given in ps, the lines only list its points as states.
    """
    if not is_timed(schedule):
        count = len(schedule.dwells) + 1
        lines = [
            f"; {count + 1} states: set init-lambda-state from 0 to {count}",
            "; These replace init-lambda. For windows, plan.tsv has the time in each state.",
        ]
        return "\n".join([*lines, *vector_lines(schedule, list(schedule.components.values())), ""])
    states, duration = timed_states(schedule), schedule.duration * _PICOSECONDS[schedule.time_unit]
    lines = [f"; One run of {duration:.10g} ps. These lines replace your own of the same name."]
    lines += [f"; {start_note(schedule)}"]
    if not states_needed(schedule):
        start, end = states[:, 0]
        lines += ["; It is an even ramp, so remove any lambda vectors and init-lambda-state."]
        lines += [*_clock_lines(schedule, end - start), f"init-lambda = {start:.6f}"]
        return "\n".join([*lines, ""])
    lines += ["; Remove init-lambda, and any other lambda vectors.", f"; {cost_note(schedule)}."]
    if list(options(schedule).values()) == ["fep-lambdas"]:
        lines += ["; If your runs had soft core and no vectors, add sc-coul = yes, as GROMACS did."]
    lines += _clock_lines(schedule, 1)
    if schedule.sets_stride:
        lines += [f"nstdhdl = {schedule.stride}", f"nstcalcenergy = {schedule.stride}"]
    lines += ["init-lambda-state = 0", "calc-lambda-neighbors = 0"]
    return "\n".join([*lines, *vector_lines(schedule, list(states.T)), ""])


def start_note(schedule: Schedule) -> str:
    """Return a sentence on the equilibrium that a run of the schedule must start from."""
    first = zip(options(schedule).values(), timed_states(schedule)[0], strict=True)
    at = ", ".join(f"{option.removesuffix('-lambdas')} = {value:zg}" for option, value in first)
    return f"Start it from equilibrium at {at}."


def cost_note(schedule: Schedule) -> str:
    """Return a sentence on the CPU time that the schedule's states cost."""
    states = states_needed(schedule)
    note = (
        f"With soft core, {states} states take up to {cpu_cost(states, schedule.stride):.3g} times "
        f"the CPU time of a plain ramp at nstdhdl = {schedule.stride}"
    )
    if schedule.ramp_times is None:
        return f"{note}, which jumps need; a ramp of over {MOST_JUMPS} steps costs far less"
    return note if schedule.stride == 1 else f"{note}, and {cpu_cost(states, 1):.3g} times at 1"


def is_timed(schedule: Schedule) -> bool:
    """Tell whether the schedule has times that can be given to GROMACS in ps."""
    has_clock = bool(schedule.time_step) or schedule.replaces_a_ramp
    return schedule.has_dwells and has_clock and schedule.time_unit in _PICOSECONDS


def picoseconds(schedule: Schedule) -> float:
    """Return the time step in ps, or zero if it is not known."""
    return (schedule.time_step or 0) * _PICOSECONDS.get(schedule.time_unit, 0)


def component(name: str) -> str:
    """Return the component of λ that a name stands for, as "coul" for "coul-lambda" or "elec"."""
    short = name.lower().removesuffix("-lambdas").removesuffix("-lambda")
    return _SYNONYMS.get(short, short)


def options(schedule: Schedule) -> dict[str, str]:
    """Return the .mdp option for each component of λ, such as "coul-lambdas".

    The result is empty unless each component has an option to itself.
    """
    known = {name: component(name) for name in schedule.components}
    if len(known) == 1 and not {*known.values()} <= {*COMPONENTS}:
        known = dict.fromkeys(known, "fep")  # which all of GROMACS's components follow
    is_clear = len({*known.values()} & {*COMPONENTS}) == len(known)
    return {name: f"{short}-lambdas" for name, short in known.items() if is_clear}


def vector_lines(schedule: Schedule, vectors: list[Floats]) -> list[str]:
    """Return a line such as "coul-lambdas = 0 0.5 1" for each component."""
    return [
        f"{option} = {' '.join(f'{value:z.6f}' for value in values)}"
        for option, values in zip(options(schedule).values(), vectors, strict=True)
    ]


def _clock_lines(schedule: Schedule, change: float) -> list[str]:
    """Return the lines that move λ by `change` in the schedule's duration."""
    if not schedule.time_step:
        return [f"; Set nsteps for that time, and delta-lambda = {change:g} / nsteps."]
    steps = max(1, round(schedule.duration / schedule.time_step))
    # A hair short, since GROMACS 2022 refuses a ramp that rounding carries past 1.
    pace = change * (1 - _HAIR) / steps
    return [
        f"dt = {picoseconds(schedule):.10g}",
        f"nsteps = {steps}",
        f"delta-lambda = {pace:.12e}",
    ]
