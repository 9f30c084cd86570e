"""Figures 3 to 5: the paper's optimal protocols, with the work that its own theory predicts."""

import numpy as np

from discrete_control.paper.results import PaperResults
from discrete_control.paper.system import EXAMPLE_CELL
from discrete_control.plots import style
from discrete_control.storage import Row, rows_from_columns


def protocols_figure(results: PaperResults) -> style.Drawing:
    """Draw Figure 3: how each scheme changes the dwells and steps within one period."""
    figure, axes = style.panels(2, 3, 3.5, sharex=True, sharey="row")
    naive = results.protocol(EXAMPLE_CELL, "naive")
    count = len(naive.steps)
    # The period that is shown lies midway, far from both ends of the protocol.
    middle = round(naive.points[-1, 0] / results.period) // 2
    rows = []
    for (scheme, look), top, bottom in zip(
        style.SCHEME_STYLES.items(), axes[:3], axes[3:], strict=True
    ):
        protocol = results.protocol(EXAMPLE_CELL, scheme)
        phases = protocol.points[1:-1, 0] / results.period - middle
        shown = (phases > -1e-6) & (phases < 1 + 1e-6)
        dwells = (protocol.dwells - naive.dwells) / (count * results.plan.mean_relaxation_time)
        steps = (protocol.steps - naive.steps)[1:, 0] / (EXAMPLE_CELL[0] * results.period)
        for panel, values in (top, dwells), (bottom, steps):
            style.mark_barrier(panel, is_named=panel is top)
            panel.axhline(0, color=style.GRAY, linewidth=0.7)
            panel.margins(y=0.14)
            panel.vlines(phases[shown], 0, values[shown], color=look["color"])
            panel.plot(phases[shown], values[shown], **look, linestyle="", markersize=5)
        top.set_title(look["label"])
        bottom.set(xlabel=style.PHASE, xlim=(-0.06, 1.06), xticks=[0, 0.5, 1])
        columns = {"lambda_over_period": phases, "dwell_change": dwells, "step_change": steps}
        rows += rows_from_columns(
            {name: values[shown] for name, values in columns.items()}, scheme=scheme
        )
    axes[0].set_ylabel(
        r"$(\Delta t^* - \Delta t_\mathrm{naive}) \,/\, N \overline{\tau}_\mathrm{relax}$"
    )
    axes[3].set_ylabel(
        r"$(\Delta\lambda^* - \Delta\lambda_\mathrm{naive}) \,/\, N_\mathrm{p} \ell$"
    )
    return style.Drawing(figure, rows)


def predicted_work_figure(results: PaperResults) -> style.Drawing:
    """Draw Figure 4: each scheme's predicted work over naive's, against step duration."""
    counts = sorted({cell[0] for cell in results.cells})
    titles = [rf"$N_\mathrm{{p}} = {count:g}$" for count in counts]
    figure, axes = style.panel_per(titles, style.STEP_DURATION, "predicted " + style.WORK_RATIO)
    rows: list[Row] = []
    for count, panel in zip(counts, axes, strict=True):
        cells = [cell for cell in results.cells if cell[0] == count]
        durations = [cell[1] for cell in cells]
        ratios = {
            scheme: [results.ratio(cell, scheme) for cell in cells]
            for scheme in style.SCHEME_STYLES
        }
        if EXAMPLE_CELL in cells:
            panel.axvspan(EXAMPLE_CELL[1] / 1.2, EXAMPLE_CELL[1] * 1.2, color="0.87", linewidth=0)
        panel.axhline(1, color=style.GRAY, linewidth=0.7)
        for scheme, look in style.SCHEME_STYLES.items():
            panel.plot(durations, ratios[scheme], **look)
        style.doubling_axis(panel, durations)
        rows += rows_from_columns({"step_duration": durations} | ratios, steps_per_period=count)
    style.legend_above(figure, axes[0])
    return style.Drawing(figure, rows)


def continuum_figure(results: PaperResults) -> style.Drawing:
    """Draw Figure 5: where the optimum spends its time, beside the continuous optimum."""
    edges = np.linspace(0, 1, 11)
    centers, continuous = (edges[1:] + edges[:-1]) / 2, results.continuous_time_shares(edges)
    titles = [rf"$N_\mathrm{{p}} = {cell[0]:g}$" for cell in results.cells]
    figure, axes = style.panel_per(
        titles, style.PHASE, "share of the duration", across=5, height=2.1
    )
    rows = []
    for cell, panel in zip(results.cells, axes, strict=True):
        shares = results.time_shares(cell, edges)
        panel.bar(centers, shares, 0.09, color=style.GREEN, label="fully optimized, discrete")
        panel.stairs(
            continuous, edges, color=style.BLACK, linewidth=1.1, label="continuous optimum"
        )
        panel.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        columns = {"lambda_over_period": centers, "discrete": shares, "continuous": continuous}
        rows += rows_from_columns(columns, steps_per_period=cell[0])
    style.legend_above(figure, axes[0])
    return style.Drawing(figure, rows)
