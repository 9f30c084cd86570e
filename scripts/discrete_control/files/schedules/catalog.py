"""Which schedule files a protocol gets, and what to know about them."""

from collections.abc import Callable
from pathlib import Path

from discrete_control.files.schedules import colvars, formulas, gromacs
from discrete_control.files.schedules.plumed import plumed_block
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.files.schedules.table import step_table
from discrete_control.files.schedules.tweezers import instrument_moves
from discrete_control.storage import write_text

_LONGEST_STEP = 0.1  # the longest plausible time step in ps; coarse-grained models take 0.04
_NOTABLE_COST = 1.2  # a schedule gets a warning above this many times a plain ramp's CPU time


def _suits_colvars(schedule: Schedule) -> bool:
    """Tell whether Colvars can follow a schedule: it moves centers, but no stiffness."""
    is_held = all(len(set(values.round(9))) == 1 for values in schedule.stiffnesses.values())
    return bool(schedule.centers and schedule.time_step and is_held)


def _suits_functions(schedule: Schedule) -> bool:
    """Tell whether a schedule has the timing that functions of `lambda` need."""
    return schedule.has_dwells and bool(schedule.time_step or schedule.ramp_times is not None)


# By suffix: whether it suits a schedule, and how it is written.
_ENGINES: dict[str, tuple[Callable[[Schedule], object], Callable[[Schedule], str]]] = {
    "mdp": (gromacs.options, gromacs.gromacs_lines),
    "plumed.dat": (lambda schedule: schedule.stiffnesses, plumed_block),
    "colvars.tcl": (_suits_colvars, colvars.namd_commands),
    "colvars.lmp": (_suits_colvars, colvars.lammps_commands),
    "lmp": (lambda schedule: schedule.time_step, formulas.lammps_variables),
    "json": (_suits_functions, formulas.lambda_functions),
    "moves.tsv": (lambda schedule: schedule.instrument_unit, instrument_moves),
    "tsv": (lambda schedule: schedule.time_step, step_table),
}
ALL_NAMES = [f"schedule.{way}{suffix}" for suffix in _ENGINES for way in ("", "reverse.")]


def schedule_names(schedule: Schedule) -> list[str]:
    """Return the names of the files that suit a schedule, forward and in reverse."""
    has_reverse = schedule.time_step or schedule.replaces_a_ramp or schedule.instrument_unit
    ways = ["", "reverse."] if has_reverse else [""]
    suffixes = [suffix for suffix, (suits, _) in _ENGINES.items() if suits(schedule)]
    return [f"schedule.{way}{suffix}" for suffix in suffixes for way in ways]


def write_schedule(path: Path, schedule: Schedule) -> None:
    """Write the file for the engine and direction in its name, one of the `schedule_names`."""
    suffix = path.name.removeprefix("schedule.")
    _, as_text = _ENGINES[suffix.removeprefix("reverse.")]
    if suffix.startswith("reverse."):
        schedule = schedule.reversed()
    write_text(path, as_text(schedule))


def schedule_warnings(schedule: Schedule) -> list[str]:
    """Return what the user should know before running the schedule's files."""
    if schedule.components and not gromacs.options(schedule):
        names = ", ".join(schedule.components)
        return [f"GROMACS has no name of its own for each of {names}, so see protocol.tsv for them"]
    warnings = []
    if schedule.components and gromacs.is_timed(schedule):
        cost = gromacs.cpu_cost(gromacs.states_needed(schedule), schedule.stride)
        if cost > _NOTABLE_COST:
            warnings.append(f"schedule.mdp: {gromacs.cost_note(schedule)}")
    return warnings + _time_step_warnings(schedule)


def _time_step_warnings(schedule: Schedule) -> list[str]:
    """Return a warning if the time step is missing where needed, or is too long."""
    if schedule.time_step:
        if schedule.components and (step := gromacs.picoseconds(schedule)) > _LONGEST_STEP:
            return [
                f"schedule.mdp has dt = {step:g} ps, which no molecule survives; give the time "
                "step in the data's own unit"
            ]
        if schedule.ramp_times is None and schedule.dwells.mean() < 2 * schedule.time_step:
            return ["the mean dwell is under two time steps, so the schedules merge some steps"]
        return []
    if schedule.stiffnesses:
        lack = "the step counts in schedule.plumed.dat are not to be used as they stand"
    elif schedule.centers:
        lack = "no schedule for Colvars is written"
    elif schedule.components and gromacs.is_timed(schedule):
        lack = "schedule.mdp leaves nsteps and delta-lambda to you"
    elif schedule.components and schedule.has_dwells:
        lack = "schedule.mdp has no dwells or step counts, and is not to be used as it stands"
    else:
        return []
    return [f"no time step is given, so {lack}; give time_step or --time-step"]
