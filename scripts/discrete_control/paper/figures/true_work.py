"""Figures 6 and 7: what the protocols really dissipate.

A cost is a way to estimate a protocol's excess work, and each cost has its own optimum. A cell is
one number of steps per period, N_p, with one step duration, τ̃.
"""

import math
from typing import Any

from matplotlib.figure import Figure

from discrete_control.costs.catalog import EXACT, FINITE_STEP, LINEAR_RESPONSE, cost_named
from discrete_control.equilibrium.interpolation.response import Response
from discrete_control.plots import style
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import protocol_from_rows
from discrete_control.storage import Row, group_rows, rows_from_columns, select

_COSTS = (LINEAR_RESPONSE.name, FINITE_STEP.name, EXACT.name)


def true_work_figure(work: list[Row]) -> style.Drawing:
    """Draw Figure 6: each cost's optimum against naive, as solved and as simulated."""
    rows = _ratios(work)
    by_count = group_rows(rows, "steps_per_period")
    titles = [rf"$N_\mathrm{{p}} = {count:g}$" for (count,) in by_count]
    figure, axes = style.panel_per(titles, style.STEP_DURATION, style.WORK_RATIO, height=3.2)
    for panel, shown in zip(axes, by_count.values(), strict=True):
        panel.axhline(1, color=style.BLACK, linewidth=0.7)
        for cost in _COSTS:
            look, series = style.COST_STYLES[cost], select(shown, cost=cost)
            durations, predicted, exact, simulated, errors = (
                [row[name] for row in series]
                for name in ("step_duration", "predicted", "exact", "simulated", "simulated_error")
            )
            if cost_named(cost).exploitable:  # its optimum leaves the range in which it holds
                panel.plot(
                    durations,
                    predicted,
                    "--.",
                    color=look["color"],
                    label="paper's optimum, as predicted",
                )
            panel.plot(durations, exact, color=look["color"])
            panel.errorbar(
                durations, simulated, errors, **look, linestyle="", markersize=2.8, elinewidth=0.8
            )
        style.doubling_axis(panel, durations)
    style.legend_above(figure, axes[0], columns=2)
    return style.Drawing(figure, rows)


def _ratios(work: list[Row]) -> list[Row]:
    """Return the work of each cost's optimum over that of naive, in every cell."""
    rows = []
    for (count, duration), cell in sorted(
        group_rows(work, "steps_per_period", "step_duration").items()
    ):
        for cost in _COSTS:
            naive, full = (
                select(cell, cost=cost, scheme=scheme)[0] for scheme in ("naive", "full")
            )
            ratios = {
                name: full[name] / naive["exact"]
                for name in ("exact", "simulated", "simulated_error")
            }
            labels = {"steps_per_period": count, "step_duration": duration, "cost": cost}
            rows.append(labels | {"predicted": full["predicted"] / naive["predicted"]} | ratios)
    return rows


def example_figure(
    response: Response, protocols: list[Row], work: list[Row], distributions: list[Row]
) -> style.Drawing:
    """Draw Figure 7: one cell's protocols, and the distributions of their work."""
    figure = Figure((style.WIDTH, 4.0), layout="constrained")
    names = ["naive", *_COSTS]
    mosaic: Any = [names, ["spread"] * len(names)]
    axes = figure.subplot_mosaic(mosaic, height_ratios=[1.15, 1])
    period = response.dataset.period or 1.0
    phases = response.line.points[::8, 0] / period
    variance = response.line.variance[::8] / response.line.variance.max()
    rows = rows_from_columns({"x": phases, "y": variance}, panel="a", curve="variance")

    for name, dashes in zip(names, [":", "-.", "--", "-"], strict=True):
        wanted = {"cost": name, "scheme": "full"}
        if name == "naive":
            wanted = {"cost": _COSTS[0], "scheme": "naive"}
        color, label = (style.COST_STYLES[name][key] for key in ("color", "label"))
        protocol, stairs = protocol_from_rows(select(protocols, **wanted)), axes[name]
        stairs.fill_between(phases, variance, color="0.9", linewidth=0)
        shares = protocol.dwells / protocol.duration
        corners = draw_staircase(
            stairs, protocol.points[:, 0] / period, shares, {"color": color}, time_up=True
        )
        stairs.set(xlabel=style.PHASE, xlim=(0, phases[-1]), ylim=(-0.02, 1.02), title=label)
        stairs.tick_params(labelleft=name == "naive")
        rows += rows_from_columns(dict(zip("xy", corners, strict=True)), panel="a", curve=name)

        histogram, mean = select(distributions, **wanted), select(work, **wanted)[0]["exact"]
        values, density = ([row[key] for row in histogram] for key in ("work", "density"))
        axes["spread"].plot(values, density, dashes, color=color, label=f"{label}: {mean:.2f}")
        axes["spread"].axvline(mean, ymax=0.15, color=color)
        rows += rows_from_columns(
            {"x": [*values, mean], "y": [*density, math.nan]}, panel="b", curve=name
        )

    axes["naive"].set_ylabel(
        r"time $t/\tau$" + "\nshaded: " + r"scaled $\langle\delta f^2\rangle_\lambda$"
    )
    axes["spread"].set(
        xlabel=r"excess work $\beta (W - \Delta F)$", ylabel="probability density", ylim=(0, None)
    )
    low, high = axes["spread"].get_xlim()
    axes["spread"].set_xlim(low, high + (high - low) / 5)
    cell = rf"$N_\mathrm{{p}} = {work[0]['steps_per_period']:g}$, "
    cell += rf"$\tilde{{\tau}} = {work[0]['step_duration']:g}$"
    axes["spread"].legend(title=f"mean at {cell}", loc="upper right")
    style.letter([axes["naive"], axes["spread"]])
    return style.Drawing(figure, rows)
