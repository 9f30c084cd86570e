"""A protocol that repeats: two of its turns, and where the work of one goes."""

from collections.abc import Sequence

import numpy as np

from discrete_control.designing.record import DesignRecord
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows
from discrete_control.plots.design import draw_step_works
from discrete_control.plots.runs import with_doubt
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import Protocol


def cycle_figure(design: DesignRecord, naive: Protocol, names: Sequence[str]) -> style.Drawing:
    summary, labels = design.summary, Labels(design.summary["units"])
    title = (
        f"A cycle takes {summary['total_work']:z.4g} kT with a travel of {summary['travel']:z.3f}; "
        f"naive takes {summary['naive_total_work']:z.4g} kT with {summary['naive_travel']:z.3f}"
    )
    counts = [2] if len(names) == 1 else [len(names), 1]
    figure, rows = panel_rows(counts, with_doubt(design, title))
    *stairs, step_work = (panel for row in rows for panel in row)
    for index, (panel, name) in enumerate(zip(stairs, names, strict=True)):
        for shown, look in (naive, style.NAIVE), (design.protocol, style.DESIGNED):
            values = shown.points[:, index]
            twice = np.concatenate([values, values[1:] + values[-1] - values[0]])
            draw_staircase(panel, np.append(twice, twice[-1]), np.tile(shown.dwells, 2), look)
        panel.axvline(naive.duration, color=style.GRAY, linewidth=0.6, linestyle=":")
        clock = "mean time" if "substeps" in summary else "time"
        panel.set(xlabel=labels.axis("time", f"{clock}, over two cycles"), ylabel=labels.axis(name))
    draw_step_works(step_work, design)
    step_work.set_ylabel("work less the step's ΔF (kT)")
    return style.Drawing(figure, design.step_works)
