"""The user's own .mdp file with a schedule or a state in it, so that grompp takes it as it is."""

import math

from discrete_control.arrays import Floats
from discrete_control.files.runs import mdp
from discrete_control.files.schedules import gromacs
from discrete_control.files.schedules.schedule import Schedule

WHOLE_NAMES = "schedule.whole.mdp", "schedule.reverse.whole.mdp"

_USUAL_STRIDE = 100  # time steps between samples, where the user's file has none


def whole_files(schedule: Schedule, own_texts: list[str]) -> dict[str, str]:
    """Return the text of each direction's file by its name, or nothing if GROMACS cannot run it.

    `own_texts` has the user's file for the forward runs, and any for the reverse runs.
    """
    if not (own_texts and gromacs.options(schedule) and schedule.time_step):
        return {}
    texts = (
        _with_schedule(own_texts[0], schedule),
        _with_schedule(own_texts[-1], schedule.reversed()),
    )
    return dict(zip(WHOLE_NAMES, texts, strict=True))


def _with_schedule(own: str, schedule: Schedule) -> str:
    options = mdp.parse_options(own)
    lines = [line for line in gromacs.gromacs_lines(schedule).splitlines() if line[0] != ";"]
    if mdp.number(options, "init-step", 0):  # λ counts from step 0
        lines.append("init-step = 0")
    if gromacs.states_needed(schedule):
        lines += _soft_charges(options)
    return _with_lines(own, f"; The schedule. {gromacs.start_note(schedule)}", lines)


def state_files(own: str | None, components: dict[str, Floats], times: Floats) -> dict[str, str]:
    """Return the file for each state by its name, to be run for that many ps.

    `own` is the user's file. Without it, they hold only the lines that would replace the user's.
    """
    schedule = Schedule(times[1:-1], components, components=components)
    if not gromacs.options(schedule):
        return {}
    options, files = mdp.parse_options(own or ""), {}
    for state, time in enumerate(times):
        lines = [f"init-lambda-state = {state}", "calc-lambda-neighbors = -1"]
        lines += gromacs.vector_lines(schedule, list(components.values()))
        heading = (
            f"; State {state} of {len(times)}. Settle it first, and then sample {time:.4g} ps."
        )
        if own:
            stride = int(mdp.number(options, "nstdhdl", 0)) or _USUAL_STRIDE
            rows = math.ceil(time / mdp.number(options, "dt", 0.001) / stride)
            lines += ["free-energy = yes", f"nstdhdl = {stride}", f"nsteps = {rows * stride}"]
            lines += _soft_charges(options)
        files[f"state_{state:02}.mdp"] = _with_lines(own or "", heading, lines).lstrip()
    return files


def _soft_charges(options: mdp.Options) -> list[str]:
    """Return the line that keeps the user's soft core as it is, once there are vectors."""
    if mdp.number(options, "sc-alpha", 0) > 0 and not mdp.lambda_vectors(options):
        return ["sc-coul = yes ; as GROMACS has it by itself while there are no vectors"]
    return []


def _with_lines(own: str, heading: str, lines: list[str]) -> str:
    """Return the user's text and then the lines. Those that they replace become comments."""
    replaced = {*mdp.parse_options("\n".join(lines)), *map(mdp.option_key, mdp.LAMBDA_OPTIONS)}
    kept = [
        f"; {line}" if mdp.option_key(line.partition("=")[0]) in replaced else line
        for line in own.splitlines()
    ]
    return "\n".join([*kept, "", heading, *lines, ""])
