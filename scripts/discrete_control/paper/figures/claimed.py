"""Figures 9 and 10: what the claims rest on, where the paper's own figures do not show it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from discrete_control.costs.expansions import ExpandedCost, step_works
from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.paper.results import PaperResults
from discrete_control.paper.system import CONTINUUM_STEP_DURATION, EXAMPLE_CELL
from discrete_control.plots import style
from discrete_control.plots.axes import plain_decades
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import MAX_STEPS, naive_protocol
from discrete_control.storage import Row, rows_from_columns

_SLOW = 64  # the relaxation times that one period takes, on the way to the limit of friction
_COUNTS = [2**power for power in range(2, 10)]  # the steps in that period


def equilibrium_figure(results: PaperResults) -> style.Drawing:
    """Draw Figure 9: the variance and the relaxation time against λ, and the limit of friction."""
    figure, (variance, relaxation, limit) = style.panels(1, 3, 2.5, width_ratios=[1, 1, 1.45])
    windows, table, period = (
        results.response.dataset.estimates,
        results.response.table,
        results.period,
    )
    phases, unit = np.linspace(0, 1, 129), results.plan.mean_relaxation_time
    places = period * phases[:, None]
    spread, friction = table.variance(places).ravel(), table.friction(places).ravel()
    sampled = np.array([window.point[0] for window in windows]) / period
    rows: list[Row] = []
    for panel, curve, points, name in [
        (variance, period**2 * spread, [period**2 * w.variance.item() for w in windows], "a"),
        (relaxation, friction / spread / unit, [w.relaxation_time[0] / unit for w in windows], "b"),
    ]:
        style.mark_barrier(panel)
        panel.plot(phases, curve, color=style.GRAY, linewidth=0.8)
        panel.plot(sampled, points, "o", color=style.BLACK, markersize=2.2)
        panel.set(xlabel=style.PHASE, xticks=[0, 0.5, 1], ylim=(0, 1.18 * curve.max()))
        rows += rows_from_columns({"x": sampled, "y": points}, panel=name, curve="simulated")
    variance.set_ylabel(r"force variance $\beta^2 \ell^2 \langle\delta f^2\rangle_\lambda$")
    relaxation.set_ylabel(r"relaxation time $\tau_\mathrm{relax} / \overline{\tau}_\mathrm{relax}$")
    rows += _draw_limit(limit, results, float(friction[:-1].mean()))
    style.letter([variance, relaxation, limit])
    return style.Drawing(figure, rows)


def _draw_limit(panel: Axes, results: PaperResults, mean_friction: float) -> list[Row]:
    """Draw the work of ever more steps in the same time, over what the friction alone gives."""
    table, duration = results.response.table, _SLOW * results.plan.mean_relaxation_time
    protocols = [naive_protocol(0, results.period, count, duration) for count in _COUNTS]
    by_friction = mean_friction * results.period**2 / duration
    solver, rows = GridSolver(results.plan.model, tolerance=1e-3), []
    curves: list[tuple[str, Any, str, str]] = [
        ("exact", lambda protocol: solver.work(protocol).value, style.BLUE, "D-"),
        ("all earlier steps", ExpandedCost(table, MAX_STEPS).work, style.GREEN, "^--"),
        ("the last step only", ExpandedCost(table, 1).work, style.PURPLE, "o--"),
    ]
    panel.axhline(1, color=style.BLACK, linewidth=0.7)
    for label, work, color, marks in curves:
        ratios = [work(protocol) / by_friction for protocol in protocols]
        panel.plot(_COUNTS, ratios, marks, color=color, label=label, markersize=3, linewidth=1)
        rows += rows_from_columns({"x": _COUNTS, "y": ratios}, panel="c", curve=label)
    panel.set(yscale="log", xlabel="steps in the same time", ylabel="work over the friction limit")
    plain_decades(panel.yaxis)
    panel.set_yticks([0.2, 0.5, 1, 2, 5], ["0.2", "0.5", "1", "2", "5"])
    style.doubling_axis(panel, _COUNTS)
    panel.legend(loc="upper right", borderaxespad=0.1, handlelength=1.8, labelspacing=0.2)
    return rows


def steps_figure(results: PaperResults) -> style.Drawing:
    """Draw Figure 10: the forward against the reverse optimum, and the work of each step."""
    figure, (*ways, works) = style.panels(1, 3, 2.6, width_ratios=[1, 1, 1.6])
    series = [cell for cell in results.cells if cell[1] == CONTINUUM_STEP_DURATION]
    rows: list[Row] = []
    for panel, cell in zip(ways, (series[0], series[-1]), strict=True):
        forward = results.protocol(cell, "full")
        phases, shares = forward.points[:, 0] / results.period, forward.dwells / forward.duration
        # The landscape is even, so the reverse optimum is the forward one in a mirror.
        for label, values, dwells, look in [
            ("forward", phases, shares, {"color": style.PURPLE}),
            (
                "reverse, played back",
                phases[-1] - phases[::-1],
                shares[::-1],
                {"color": style.GREEN, "linestyle": "--"},
            ),
        ]:
            corners = draw_staircase(
                panel, values, dwells, look | {"label": label, "linewidth": 1}, time_up=True
            )
            columns = dict(zip("xy", corners, strict=True))
            rows += rows_from_columns(columns, panel=f"N_p = {cell[0]:g}", curve=label)
        panel.set(xlabel=style.PHASE, title=rf"$N_\mathrm{{p}} = {cell[0]:g}$")
    ways[0].set_ylabel(r"time $t/\tau$")
    ways[1].tick_params(labelleft=False)
    for scheme in "space", "full":
        each = step_works(results.response.table, results.protocol(EXAMPLE_CELL, scheme))
        steps = np.arange(1, len(each) + 1)
        works.plot(steps, each / each.mean(), **style.SCHEME_STYLES[scheme], linewidth=0.9)
        rows += rows_from_columns({"x": steps, "y": each / each.mean()}, panel="c", curve=scheme)
    works.axhspan(0.9, 1.1, color="0.9", label="equal, to 10%")
    works.set(xlabel="step", ylabel="work over its mean", ylim=(0, None))
    works.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.letter([*ways, works])
    style.legend_above(figure, ways[0], works, columns=3)
    return style.Drawing(figure, rows)
