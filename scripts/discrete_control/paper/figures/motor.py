"""Figure 8: the paper's system as a motor."""

from typing import Any

from discrete_control.plots import style
from discrete_control.plots.axes import plain_decades
from discrete_control.storage import Row

_LOOKS: list[dict[str, Any]] = [
    {"color": style.BLACK, "marker": "o"},
    {"color": style.BLUE, "marker": "s"},
    {"color": style.RED, "marker": "^"},
]


def motor_figure(rows: list[Row]) -> style.Drawing:
    """`rows` has those of each τ̃ together, with the clock's first."""
    figure, (work, saving, loss) = style.panels(1, 3, 2.7)
    timings = [rows[n :: len(_LOOKS)] for n in range(len(_LOOKS))]
    for own, look in zip(timings, _LOOKS, strict=True):
        durations, naive, best, for_a_clock = (
            [row[key] for row in own]
            for key in ("step_duration", "naive", "optimal", "designed_for_a_clock")
        )
        count = own[0]["substeps"]
        label = (
            "a clock"
            if own is timings[0]
            else f"{count:g} reaction{'s' if count > 1 else ''} a step"
        )
        work.plot(durations, naive, "--", color=look["color"], linewidth=0.9)
        work.plot(durations, best, **look, label=label)
        saving.plot(
            durations, [100 * (1 - a / b) for a, b in zip(best, naive, strict=True)], **look
        )
        if own is not timings[0]:
            excess = [100 * (a / b - 1) for a, b in zip(for_a_clock, best, strict=True)]
            loss.plot(durations, excess, **look)
    work.set(yscale="log", ylabel="work a cycle (kT)")
    plain_decades(work.yaxis)
    low, high = work.get_ylim()
    ticks = [tick for tick in (0.2, 0.5, 1, 2, 5, 10, 20, 50, 100) if low <= tick <= high]
    if len(ticks) > 1:
        work.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    lines = [work.plot([], [], dashes, color=style.GRAY)[0] for dashes in ("--", "-")]
    work.legend(lines, ["naive", "optimal"], loc="upper right", handlelength=1.6)
    saving.set(ylabel="saving of the optimum (%)", ylim=(0, None))
    loss.set(ylabel="loss by a clock's design (%)", ylim=(0, None))
    for panel in work, saving, loss:
        style.doubling_axis(panel, durations)
        panel.set_xlabel(style.STEP_DURATION)
    style.letter([work, saving, loss])
    style.legend_above(figure, work)
    return style.Drawing(figure, rows)
