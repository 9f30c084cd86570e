"""Figures 6 and 7: what the protocols really dissipate."""

import math

import numpy as np

from discrete_control.analysis.problem import Problem
from discrete_control.plots import style
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import protocol_from_rows
from discrete_control.storage import Row, grouped, rows_from_columns, select

_COSTS = ("linear_response", "finite_step", "exact")


def true_work_figure(work: list[Row]) -> style.Drawing:
    rows = _ratios(work)
    by_count = grouped(rows, "steps_per_period")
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
            if cost == "linear_response":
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
    style.legend_above(figure, axes[0])
    return style.Drawing(figure, rows)


def _ratios(work: list[Row]) -> list[Row]:
    rows = []
    for (count, duration), cell in sorted(
        grouped(work, "steps_per_period", "step_duration").items()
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
    problem: Problem, protocols: list[Row], work: list[Row], distributions: list[Row]
) -> style.Drawing:
    figure, (stairs, spread) = style.panels(1, 2, 3.0, width_ratios=[1.5, 1])
    period = problem.dataset.period or 1.0
    phases, variance = problem.line.points[::8, 0] / period, problem.line.variance[::8]
    profile = stairs.twinx()
    profile.fill_between(phases, variance / variance.max(), color="0.9", linewidth=0)
    profile.set(
        ylim=(0, 1.05), ylabel=r"shaded: $\langle\delta f^2\rangle_\lambda$ over its maximum"
    )
    profile.spines["right"].set_visible(True)
    stairs.set(zorder=profile.get_zorder() + 1, facecolor="none")
    rows = rows_from_columns(
        {"x": phases, "y": variance / variance.max()}, panel="a", curve="variance"
    )

    for name in ("naive", *_COSTS):
        wanted = (
            {"cost": _COSTS[0], "scheme": "naive"}
            if name == "naive"
            else {"cost": name, "scheme": "full"}
        )
        look = {key: style.COST_STYLES[name][key] for key in ("color", "label")}
        look |= {"linestyle": {"naive": ":", "finite_step": "--"}.get(name, "-"), "linewidth": 1.1}
        protocol = protocol_from_rows(select(protocols, **wanted))
        places, times = draw_staircase(
            stairs,
            protocol.points[:, 0] / period,
            protocol.dwells / protocol.duration,
            look,
            time_up=True,
        )
        rows += rows_from_columns({"x": places, "y": times}, panel="a", curve=name)
        histogram = select(distributions, **wanted)
        values, density = ([row[key] for row in histogram] for key in ("work", "density"))
        spread.plot(values, density, **look)
        mean = select(work, **wanted)[0]["exact"]
        spread.axvline(
            mean, ymax=0.12, color=look["color"], linestyle=look["linestyle"], linewidth=1.1
        )
        rows += rows_from_columns(
            {"x": [*values, mean], "y": [*density, math.nan]}, panel="b", curve=name
        )
    stairs.set(xlabel=style.PHASE, ylabel=r"time $t/\tau$", xlim=(0, np.max(phases)))
    spread.set(
        xlabel=r"excess work $\beta (W - \Delta F)$", ylabel="probability density", ylim=(0, None)
    )
    style.letter([stairs, spread])
    style.legend_above(figure, stairs)
    return style.Drawing(figure, rows)
