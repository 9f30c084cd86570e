"""The user's own .mdp file with a schedule in it, so that grompp takes it as it is."""

from discrete_control.files.runs import mdp
from discrete_control.files.schedules import gromacs
from discrete_control.files.schedules.schedule import Schedule

WHOLE_NAMES = "schedule.whole.mdp", "schedule.reverse.whole.mdp"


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
    """Return the user's text, with the lines that the schedule replaces turned into comments."""
    options = mdp.parse_options(own)
    lines = [line for line in gromacs.gromacs_lines(schedule).splitlines() if line[0] != ";"]
    if mdp.number(options, "init-step", 0):  # λ counts from step 0
        lines.append("init-step = 0")
    is_soft = mdp.number(options, "sc-alpha", 0) > 0
    if is_soft and not mdp.lambda_vectors(options) and gromacs.states_needed(schedule):
        lines.append("sc-coul = yes ; as GROMACS has it by itself while there are no vectors")
    replaced = {*mdp.parse_options("\n".join(lines)), *map(mdp.option_key, mdp.LAMBDA_OPTIONS)}
    kept = [
        f"; {line}" if mdp.option_key(line.partition("=")[0]) in replaced else line
        for line in own.splitlines()
    ]
    heading = f"; The schedule. {gromacs.start_note(schedule)}"
    return "\n".join([*kept, "", heading, *lines, ""])
