"""The rounds of `free-energy`: how ΔF converged, and what each round drove."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from discrete_control.designing.record import DesignRecord
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows
from discrete_control.plots.runs import draw_distributions, with_doubt
from discrete_control.protocol import Protocol
from discrete_control.storage import select


def rounds_figure(found: DesignRecord, timings: Sequence[Protocol]) -> style.Drawing:
    """Draw ΔF so far, the largest round's works, and each round's timing and duration."""
    summary, rows = found.summary, found.tables["rounds"]
    figure, (top, bottom) = panel_rows([2, 2], _title(found))
    labels, columns = Labels(summary["units"]), {key: [row[key] for row in rows] for key in rows[0]}
    colors = colormaps["viridis"](np.linspace(0.85, 0, len(rows)))

    _draw_convergence(top[0], found)

    # The largest round is the one with the most runs in the overlap of the two directions' works.
    largest = f"round {1 + np.nanargmax(np.multiply(columns['runs'], columns['overlap']))}"
    draw_distributions(top[1], replace(found, run_works=select(found.run_works, protocol=largest)))
    top[1].set_title(f"the works of {largest}", loc="right")

    for timing, color in zip(timings, colors, strict=True):
        _draw_shape(bottom[0], timing, color)
    bottom[0].set(xlabel="share of the duration", ylabel="progress along the path")

    bars = bottom[1].bar(columns["round"], columns["duration"], color=colors)
    bottom[1].bar_label(bars, [f"{runs:.0f}" for runs in columns["runs"]], fontsize=7)
    bottom[1].set(xlabel="round, with its runs each way", ylabel=labels.axis("time", "duration"))
    bottom[1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.Drawing(figure, rows)


def convergence_figure(found: DesignRecord) -> style.Drawing:
    """Draw ΔF so far, for a method that has no figure of its own."""
    figure, (panels,) = panel_rows([1], _title(found))
    _draw_convergence(panels[0], found)
    return style.Drawing(figure, found.tables["rounds"])


def _title(found: DesignRecord) -> str:
    value = f"ΔF = {found.free_energy:z.2f} ± {found.free_energy_error:.2f} kT"
    return with_doubt(found, f"{value}, from {len(found.tables['rounds'])} rounds")


def _draw_convergence(panel: Axes, found: DesignRecord) -> None:
    times, values, errors = (
        [row[key] for row in found.tables["rounds"]]
        for key in ("simulated_time", "free_energy", "free_energy_error")
    )
    panel.axhline(found.free_energy, color=style.GRAY, linewidth=0.7)
    panel.errorbar(times, values, errors, color=style.BLUE, marker="o")
    time_label = Labels(found.summary["units"]).axis("time", "simulated time")
    panel.set(xlabel=time_label, ylabel="ΔF (kT)", xlim=(0, None))


def _draw_shape(panel: Axes, timing: Protocol, color: Sequence[float]) -> None:
    """Draw the timing as a ramp, against the share of its duration."""
    ramp = timing.as_ramp() if timing.ramp_times is None else timing
    assert ramp.ramp_times is not None
    panel.plot(ramp.ramp_times / ramp.duration, ramp.points[:, 0], color=color)
