"""A protocol that a search found, and how the search got there.

The search minimizes an objective over generations of trial protocols. Each is a broken line through
a few *knots*, whose number grows in stages.
"""

from collections.abc import Sequence

import numpy as np

from discrete_control.designing.record import DesignRecord
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows
from discrete_control.plots.runs import with_doubt
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import naive_protocol, protocol_rows
from discrete_control.storage import group_rows


def search_figure(found: DesignRecord, names: Sequence[str]) -> style.Drawing:
    """Draw each control against time, and the objective in each generation."""
    summary, protocol, labels = found.summary, found.protocol, Labels(found.summary["units"])
    title = f"The objective is {summary['objective']:.5g} ± {summary['objective_error']:.2g} in "
    title += f"fresh runs, against {summary['naive_objective']:.5g} for naive"
    figure, (controls, (progress_panel,)) = panel_rows([len(names), 1], with_doubt(found, title))
    naive = naive_protocol(
        protocol.points[0], protocol.points[-1], summary["steps"], summary["duration"]
    )
    for index, (panel, name) in enumerate(zip(controls, names, strict=True)):
        draw_staircase(panel, naive.points[:, index], naive.dwells, style.NAIVE)
        draw_staircase(panel, protocol.points[:, index], protocol.dwells, style.DESIGNED)
        panel.set(xlabel=labels.axis("time"), ylabel=labels.axis(name))
    controls[0].legend()

    trace = [row for row in found.tables["search"] if row["objective"] is not None]
    for (knots,), rows in group_rows(trace, "knots").items():
        generations, values = ([row[key] for row in rows] for key in ("generation", "objective"))
        progress_panel.plot(generations, values, linewidth=0.8, label=f"{knots} knots")
    progress_panel.axhline(summary["naive_objective"], **style.NAIVE)
    # The first generations may be far worse than naive, and would flatten the rest.
    values = [summary["objective"], *(row["objective"] for row in trace)]
    low, high = min(values), min(np.quantile(values, 0.9), summary["naive_objective"])
    if high > low:
        progress_panel.set_ylim(low - 0.05 * (high - low), high + 0.3 * (high - low))
    progress_panel.set(xlabel="generation", ylabel="median objective")
    progress_panel.legend(ncols=6, loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)
    return style.Drawing(figure, protocol_rows(protocol, names))
