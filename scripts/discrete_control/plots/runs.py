"""Figures of driven runs: their works both ways, and the ΔF and next schedule that they give."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from discrete_control.designing.record import DesignRecord
from discrete_control.designing.summary_text import leading_doubts
from discrete_control.errors import printable
from discrete_control.nonequilibrium.runs import are_usual
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import Protocol
from discrete_control.storage import Row, group_rows


def draw_distributions(panel: Axes, design: DesignRecord) -> None:
    """Draw histograms of the forward and the negated reverse work, which cross at ΔF."""
    groups = {
        key: np.array([row["work"] for row in rows]) * (1 if key[1] == "forward" else -1)
        for key, rows in group_rows(design.run_works, "protocol", "direction").items()
    }
    # Leave out the works that are infinite, or far from all others.
    groups = {key: works[are_usual(works)] for key, works in groups.items()}
    fewest, everything = min(map(len, groups.values())), np.concatenate(list(groups.values()))
    low, high = np.quantile(everything, [0.002, 0.998])
    edges = np.linspace(low - 1e-6, high + 1e-6, int(min(50, 2 * fewest**0.5)) + 4)
    for (protocol, direction), works in groups.items():
        density = np.histogram(works, edges)[0] / len(works) / np.diff(edges)
        label = "forward" if direction == "forward" else "− reverse"
        if protocol == "naive":
            panel.stairs(density, edges, color=style.GRAY, linestyle="--", linewidth=0.9)
        else:
            color = style.BLUE if direction == "forward" else style.RED
            panel.stairs(density, edges, fill=True, color=color, alpha=0.45, label=label)
    summary = design.summary
    panel.axvline(summary["free_energy"], color=style.BLACK, linewidth=0.9, ymax=0.82)
    error = f" ± {summary['free_energy_error']:.2f}" if summary["free_energy_error"] else ""
    panel.set(xlabel="work (kT)", ylabel="probability density (1 / kT)")
    panel.set_ylim(0, 1.25 * panel.get_ylim()[1])
    panel.set_title(f"ΔF = {summary['free_energy']:z.2f}{error} kT", loc="right")
    panel.legend(
        ncols=2,
        borderaxespad=0.1,
        loc="upper center",
        columnspacing=0.8,
        handlelength=1,
        handletextpad=0.4,
    )


def headline(design: DesignRecord, subject: str) -> str:
    """Return a figure's title: what the subject saves, or what it reaches if the study has a goal.

    A goal is a bound on the mean of some quantity after the protocol's last step.
    """
    summary = design.summary
    error = f" ± {100 * design.saving_error:.1f}" if design.saving_error >= 5e-4 else ""
    verb = "saves" if "cost" in summary else "should save"
    title = f"{subject}: {verb} {100 * design.saving:z.1f}{error}%, from {summary['saving_basis']}"
    if "goal" in summary:
        reached = f"reaches {summary['goal_reached']:.4g} for {summary['verified_work']:.4g} kT"
        title = f"{subject}: {reached}, with the goal {printable(summary['goal'])}"
    return with_doubt(design, title)


def with_doubt(design: DesignRecord, title: str) -> str:
    """Return the title. If the design is unreliable, the first reason for that goes above it."""
    doubts = [textwrap.fill(f"Unreliable: {text}.", 110) for text in leading_doubts(design.summary)]
    return "\n".join([*doubts, title])


def refinement_figure(
    design: DesignRecord,
    driven: Protocol | None,
    first_row: Sequence[Callable[[Axes], None]] = (),
) -> style.Drawing:
    """Draw the works, and ΔF against the number of runs.

    If the runs hold their work along the way, a second row has the free energy and the dissipation
    against the control, and any next schedule beside the driven one. `first_row` draws more
    panels above those.
    """
    profile, has_next = design.tables.get("profile"), "steps" in design.summary
    title = headline(design, "The next schedule") if has_next else with_doubt(design, "The runs")
    counts = [len(first_row)] if first_row else []
    if design.run_works:
        counts += [2, 3 if has_next else 2] if profile else [2]
    figure, rows = panel_rows(counts, title)
    for panel, draw in zip(rows.pop(0) if first_row else [], first_row, strict=True):
        draw(panel)
    if not rows:
        return style.Drawing(figure, [])
    draw_distributions(rows[0][0], design)
    _draw_estimates(rows[0][1], design.tables["convergence"], "runs", "runs")
    if profile and driven:
        labels, name = Labels(design.summary["units"]), next(iter(profile[0]))
        _draw_estimates(rows[1][0], profile, name, labels.axis(name))
        rows[1][0].set_ylabel("free energy (kT)")
        rows[1][1].plot(
            *([row[key] for row in profile] for key in (name, "dissipation")), color=style.BLACK
        )
        rows[1][1].set(xlabel=labels.axis(name), ylabel="dissipation so far (kT)")
        if has_next:
            draw_protocol(rows[1][2], driven, style.NAIVE | {"label": "driven"})
            draw_protocol(rows[1][2], design.protocol, style.DESIGNED | {"label": "next"})
            rows[1][2].set(xlabel=labels.axis("time"), ylabel=labels.axis(name))
            rows[1][2].legend()
    return style.Drawing(figure, profile or [])


def _draw_estimates(panel: Axes, rows: list[Row], key: str, label: str) -> None:
    """Draw ΔF against the column `key`, in a band of one standard error on either side."""
    x, values, errors = (
        np.array([row[name] for row in rows]) for name in (key, "free_energy", "free_energy_error")
    )
    panel.fill_between(
        x, values - errors, values + errors, color=style.BLUE, alpha=0.25, linewidth=0
    )
    panel.plot(x, values, color=style.BLUE)
    panel.set(xlabel=label, ylabel="ΔF (kT)")


def draw_protocol(panel: Axes, protocol: Protocol, look: Mapping[str, Any]) -> None:
    """Draw the first control against time, as a staircase or as a ramp."""
    if protocol.ramp_times is None:
        draw_staircase(panel, protocol.points[:, 0], protocol.dwells, look)
    else:
        panel.plot(protocol.ramp_times, protocol.points[:, 0], **look)
