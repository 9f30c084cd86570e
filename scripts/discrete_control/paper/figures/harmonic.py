"""Figure 1: the harmonic trap under three levels of theory."""

from typing import Any

import numpy as np

from discrete_control.paper.harmonic_limits import against_step_duration, against_steps
from discrete_control.plots import style
from discrete_control.storage import rows_from_columns

_LINES: dict[str, dict[str, Any]] = {
    "exact": {"color": style.BLACK, "label": "exact"},
    "linear_response": {"color": style.BLUE, "linestyle": "--", "label": "linear response"},
    "infinite_time": {"color": style.RED, "linestyle": ":", "label": "infinite time"},
}


def harmonic_figure() -> style.Drawing:
    """Draw Figure 1, and return it with the numbers that it shows.

    Panel (a) has the work over its infinite-time limit against the step duration, (b) has that
    ratio less 1, and (c) has the work against the number of steps.
    """
    durations = np.linspace(0, 6, 121)
    counts = np.unique(np.geomspace(1, 1000, 40).round().astype(int))
    relative, absolute = against_step_duration(durations), against_steps(counts)

    figure, (ratio, excess, scaling) = style.panels(1, 3, 2.3)
    for name, line in _LINES.items():
        ratio.plot(durations, relative[name], **line)
        scaling.loglog(counts, absolute[name], **line)
        if name != "infinite_time":
            excess.semilogy(durations, relative[name] - 1, **line)
    over_limit = r"$\langle W_\mathrm{ex}\rangle \,/\, \langle W_\mathrm{ex}^\infty\rangle"
    duration = r"step duration $\beta D k_\mathrm{t} \Delta t$"
    ratio.set(xlabel=duration, ylabel=over_limit + "$", ylim=(0, None))
    excess.set(xlabel=duration, ylabel=over_limit + " - 1$")
    scaling.set(xlabel="steps $N$", ylabel=style.EXCESS_WORK)
    style.letter(figure.axes)
    style.legend_above(figure, ratio)

    rows = rows_from_columns({"step_duration": durations} | relative, panel="a", steps=10)
    rows += rows_from_columns(
        {"step_duration": durations} | {k: v - 1 for k, v in relative.items()}, panel="b", steps=10
    )
    rows += rows_from_columns({"steps": counts} | absolute, panel="c", step_duration=1)
    return style.Drawing(figure, rows)
