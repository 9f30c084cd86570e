"""A figure of how far a study can be trusted: its table's errors, and its optimizers' progress."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from discrete_control.equilibrium.dataset import Dataset, column
from discrete_control.plots import style
from discrete_control.storage import Row, group_rows, rows_from_columns


def diagnostics_figure(dataset: Dataset, check: list[Row], convergence: list[Row]) -> style.Drawing:
    """Draw the table's curves, deviations and errors, and the optimizers' convergence.

    It shows the first control's force. `check` compares the table with the exact one at each window
    and lag, and is empty where there is no exact table. `convergence` has each optimizer's lowest
    work so far.
    """
    figure, (curves, deviations, errors, optimizers) = style.panels(2, 2, 4.8)
    rows = _draw_curves(curves, dataset, check) + _draw_deviations(deviations, dataset, check)

    numbers = np.arange(len(dataset.estimates))
    sizes = [100 * window.relative_error for window in dataset.estimates]
    errors.plot(numbers, sizes, "o", color=style.BLACK, label="largest standard error")
    rows += rows_from_columns({"x": numbers, "y": sizes}, panel="c", curve="standard error")
    if check:
        key = column("deviation", dataset.controls, 0)
        worst = [
            100 * max(abs(row[key]) for row in window)
            for window in group_rows(check, *dataset.controls).values()
        ]
        errors.plot(numbers, worst, "x", color=style.RED, label="largest deviation")
        rows += rows_from_columns({"x": numbers, "y": worst}, panel="c", curve="deviation")
    errors.set(xlabel="window", ylabel="% of C(λ, 0)", ylim=(0, 1.4 * errors.get_ylim()[1]))
    errors.legend(loc="upper left")

    rows += _draw_convergence(optimizers, convergence)
    style.letter(figure.axes)
    return style.Drawing(figure, rows)


def _draw_curves(panel: Axes, dataset: Dataset, check: list[Row]) -> list[Row]:
    """Draw C of four windows, from the least variance to the most, and return the numbers."""
    exact = list(group_rows(check, *dataset.controls).values())
    by_variance = np.argsort([window.variance[0, 0] for window in dataset.estimates], kind="stable")
    chosen = by_variance[np.unique(np.linspace(0, len(by_variance) - 1, 4).round().astype(int))]
    rows = []
    for shade, index in zip(np.linspace(0, 0.85, len(chosen)), chosen, strict=True):
        window, color = dataset.estimates[index], colormaps["viridis"](shade)
        label = ", ".join(f"{value:.3g}" for value in window.point)
        # Show the lags that rise above the noise, which end at `tail[0]`, and at least five.
        shown = window.lags <= max(window.tail[0], window.lags[:5][-1])
        panel.plot(
            window.lags[shown],
            window.values[shown, 0, 0],
            "o",
            color=color,
            markersize=2,
            label=f"λ = {label}",
        )
        rows += rows_from_columns(
            {"x": window.lags, "y": window.values[:, 0, 0]}, panel="a", curve=label
        )
        if exact:
            panel.plot(
                window.lags,
                [row[column("exact", dataset.controls, 0)] for row in exact[index]],
                color=color,
                linewidth=0.7,
            )
    panel.set(xlabel="lag", ylabel="C(λ, lag); lines are exact" if exact else "C(λ, lag)")
    panel.legend()
    return rows


def _draw_deviations(panel: Axes, dataset: Dataset, check: list[Row]) -> list[Row]:
    """Draw how far the table lies from the exact one, in standard errors."""
    panel.set(xlabel="(simulated − exact) / standard error", ylabel="probability density")
    if not check:
        panel.text(
            0.5,
            0.5,
            "no exact table\nfor this study",
            ha="center",
            va="center",
            transform=panel.transAxes,
        )
        panel.set(xticks=[], yticks=[])
        return []
    key = column("deviation", dataset.controls, 0)
    scores = np.array([row[key] / max(row[key + "_error"], 1e-12) for row in check])
    density, edges = np.histogram(np.clip(scores, -5, 5), np.linspace(-5, 5, 41), density=True)
    panel.stairs(density, edges, fill=True, color=style.TURQUOISE)
    panel.plot(
        edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), color=style.BLACK, linewidth=0.9
    )
    panel.text(
        0.02,
        0.97,
        f"{(np.abs(scores) < 2).mean():.1%}\nwithin 2",
        va="top",
        transform=panel.transAxes,
    )
    return rows_from_columns(
        {"x": (edges[1:] + edges[:-1]) / 2, "y": density}, panel="b", curve="deviations"
    )


def _draw_convergence(panel: Axes, convergence: list[Row]) -> list[Row]:
    """Draw how each optimizer's lowest work fell, and return the numbers."""
    # The first four columns tell one optimization from another.
    runs = group_rows(convergence, *list(convergence[0])[:4])
    rows, labeled = [], set()
    for key, run in runs.items():
        cost, evaluations = run[0]["cost"], [row["evaluation"] for row in run]
        works = np.array([row["lowest_work"] for row in run])
        above = np.maximum((works - works[-1]) / abs(works[0]), 1e-10)
        color = style.COST_STYLES.get(cost, {}).get("color", style.BLACK)
        panel.loglog(
            evaluations,
            above,
            color=color,
            linewidth=0.5,
            alpha=0.6,
            label="" if cost in labeled else cost,
        )
        labeled.add(cost)
        rows += rows_from_columns(
            {"x": evaluations, "y": above}, panel="d", curve=" ".join(map(str, key))
        )
    converged = sum(run[0]["converged"] for run in runs.values())
    panel.set(
        xlabel=f"evaluation ({converged:g} of {len(runs)} runs converged)",
        ylabel="work above its last value",
        ylim=(1e-10, 1e4),
    )
    for line in panel.legend(
        ncols=2, loc="upper center", columnspacing=0.8, handlelength=1
    ).get_lines():
        line.set(linewidth=1.5, alpha=1)
    return rows
