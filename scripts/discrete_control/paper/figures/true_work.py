"""Figures 6 and 7: what the protocols really dissipate.

Each cost has its own optimum.
"""

import math
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from discrete_control.arrays import Floats
from discrete_control.costs.catalog import EXACT, FINITE_STEP, LINEAR_RESPONSE, MEMORY
from discrete_control.equilibrium.interpolation.response import Response
from discrete_control.plots import style
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import protocol_from_rows
from discrete_control.storage import Row, group_rows, rows_from_columns, select

_COSTS = (LINEAR_RESPONSE.name, FINITE_STEP.name, EXACT.name)  # of Figure 7
_OURS = {kind.name: style.COST_STYLES[kind.name] for kind in (FINITE_STEP, MEMORY, EXACT)}
_OURS[MEMORY.name] = _OURS[MEMORY.name] | {"color": style.GREEN}  # orange is a scheme's here
_PREDICTED: dict[str, Any] = {"color": style.PURPLE, "linestyle": "--", "linewidth": 1}
_PREDICTED["label"] = "fully optimized, as predicted"
_BAND: dict[str, Any] = {"color": style.PURPLE, "alpha": 0.25, "linewidth": 0}
_BAND["label"] = "its shift on a table without noise"
_TINY = 0.02  # of the mean dwell or step
_FAINTEST = 0.01  # of the highest density, to which the axis of work reaches


def true_work_figure(work: list[Row], noiseless: list[Row]) -> style.Drawing:
    """Draw Figure 6: the paper's optima and ours against naive, as solved and as simulated.

    `noiseless` has the true work of the paper's full optimum on the exact table.
    """
    rows = _ratios(work, noiseless)
    by_count = group_rows(rows, "steps_per_period")
    figure, axes = style.panels(
        2, len(by_count), 5.0, sharex=True, sharey="row", height_ratios=[1.6, 1]
    )
    above, below = axes[: len(by_count)], axes[len(by_count) :]
    for ((count,), shown), theirs, ours in zip(by_count.items(), above, below, strict=True):
        full = select(shown, cost=LINEAR_RESPONSE.name, scheme="full")
        durations, predicted, exact, other = _columns(
            full, "step_duration", "predicted", "exact", "exact_without_noise"
        )
        theirs.fill_between(durations, exact, other, **_BAND)
        for scheme, look in style.SCHEME_STYLES.items():
            _draw_true_work(theirs, select(shown, cost=LINEAR_RESPONSE.name, scheme=scheme), look)
        theirs.plot(durations, predicted, **_PREDICTED)
        for cost in _OURS:
            _draw_true_work(ours, select(shown, cost=cost), _OURS[cost])
        for panel in theirs, ours:
            panel.axhline(1, color=style.BLACK, linewidth=0.7)
        theirs.set_title(rf"$N_\mathrm{{p}} = {count:g}$")
        ours.set_xlabel(style.STEP_DURATION)
        style.doubling_axis(ours, durations)
    above[0].set_ylabel(f"the paper's optima\n{style.WORK_RATIO}")
    below[0].set_ylabel(f"our optima\n{style.WORK_RATIO}")
    kinds = [
        Line2D([], [], color=style.GRAY, label="solved"),
        Line2D([], [], color=style.GRAY, marker="o", linestyle="", label="simulated"),
    ]
    schemes = [Line2D([], [], **look) for look in style.SCHEME_STYLES.values()]
    of_the_full = [Line2D([], [], **_PREDICTED), Patch(**_BAND)]
    figure.legend(handles=[*schemes, *of_the_full], loc="outside upper center", ncols=3)
    costs = [Line2D([], [], **look) for look in _OURS.values()]
    figure.legend(
        handles=[*costs, *kinds],
        loc="outside lower center",
        ncols=5,
        columnspacing=1.1,
        handlelength=1.6,
    )
    return style.Drawing(figure, rows)


def _columns(rows: list[Row], *names: str) -> list[list[float]]:
    return [[row[name] for row in rows] for name in names]


def _draw_true_work(panel: Axes, rows: list[Row], look: dict[str, Any]) -> None:
    durations, exact, simulated, errors = _columns(
        rows, "step_duration", "exact", "simulated", "simulated_error"
    )
    panel.plot(durations, exact, color=look["color"], linewidth=1)
    panel.errorbar(
        durations, simulated, errors, **look, linestyle="", markersize=2.6, elinewidth=0.7
    )


def _ratios(work: list[Row], noiseless: list[Row]) -> list[Row]:
    """Return the work of each optimum over that of naive, in every cell."""
    rows, names = [], ("steps_per_period", "step_duration")
    optima = [(LINEAR_RESPONSE.name, scheme) for scheme in style.SCHEME_STYLES]
    optima += [(cost, "full") for cost in _OURS]
    for (key, cell), (cost, scheme) in product(sorted(group_rows(work, *names).items()), optima):
        naive, best = (select(cell, cost=cost, scheme=each)[0] for each in ("naive", scheme))
        labels = dict(zip(names, key, strict=True))
        row = labels | {
            "cost": cost,
            "scheme": scheme,
            "predicted": best["predicted"] / naive["predicted"],
        }
        row |= {
            name: best[name] / naive["exact"] for name in ("exact", "simulated", "simulated_error")
        }
        if (cost, scheme) == (LINEAR_RESPONSE.name, "full"):
            row["exact_without_noise"] = select(noiseless, **labels)[0]["ratio"]
        rows.append(row)
    return rows


def example_figure(
    response: Response, protocols: list[Row], work: list[Row], distributions: list[Row]
) -> style.Drawing:
    """Draw Figure 7: one cell's protocols, and the distributions of their work."""
    figure = Figure((style.WIDTH, 4.0), layout="constrained")
    names, parts = ["naive", *_COSTS], figure.add_gridspec(2, height_ratios=[1.15, 1])
    above, below = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    axes = dict(zip(names, above.subplots(1, len(names)), strict=True))
    axes["spread"] = below.subplots()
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
        _mark_steps(stairs, protocol.points[:, 0] / period, shares, color)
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
    highest = max(row["density"] for row in distributions)
    seen = [row["x"] for row in rows if row["panel"] == "b" and row["y"] > _FAINTEST * highest]
    axes["spread"].set_xlim(min(seen), max(seen))
    cell = rf"$N_\mathrm{{p}} = {work[0]['steps_per_period']:g}$, "
    cell += rf"$\tilde{{\tau}} = {work[0]['step_duration']:g}$"
    axes["spread"].legend(title=f"mean at {cell}", loc="upper left", bbox_to_anchor=(1, 1))
    style.letter([axes["naive"], axes["spread"]])
    return style.Drawing(figure, rows)


def _mark_steps(panel: Axes, phases: Floats, shares: Floats, color: str) -> None:
    """Put a dot where each step starts, or a cross where a staircase would hide it."""
    times = np.cumsum(shares)
    is_hidden = (shares < _TINY * shares.mean()) | (
        np.diff(phases)[1:] < _TINY * np.diff(phases).mean()
    )
    panel.plot(phases[1:-1][~is_hidden], times[~is_hidden], "o", color=color, markersize=2.4)
    hidden = np.column_stack([phases[1:-1], times])[is_hidden]
    panel.plot(*hidden.T, "x", color=style.BLACK, markersize=4)
    _, firsts, counts = np.unique(hidden.round(1), axis=0, return_index=True, return_counts=True)
    for place, count in zip(hidden[firsts], counts, strict=True):
        if count > 1:
            panel.annotate(
                str(count), tuple(place), (-2, 4), textcoords="offset points", fontsize=7
            )
