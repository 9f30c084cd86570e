"""Figure 2: the periodic system and its simulated autocovariance."""

import numpy as np
from matplotlib.axes import Axes

from discrete_control.paper.results import PaperResults
from discrete_control.plots import style
from discrete_control.storage import rows_from_columns


def system_figure(results: PaperResults) -> style.Drawing:
    """Draw Figure 2: a sketch of the system, and the force's autocovariance by λ and time lag."""
    figure, (sketch, heat_map) = style.panels(1, 2, 2.5, width_ratios=[1.15, 1])
    _draw_schematic(sketch)

    phases, times = np.meshgrid(np.linspace(0, 1, 65), np.linspace(0, 4, 65))
    lags = times.ravel() * results.plan.mean_relaxation_time
    values = results.response.table.autocovariance(
        phases.reshape(-1, 1) * results.period, lags
    ).reshape(phases.shape)
    values /= values[0].max()
    image = heat_map.imshow(
        values,
        origin="lower",
        extent=(-1 / 128, 1 + 1 / 128, -1 / 32, 4 + 1 / 32),  # half a pixel past each end
        aspect="auto",
        vmin=0,
        vmax=1,
        cmap="magma",
        interpolation="bilinear",
    )
    heat_map.set(
        xlabel=style.PHASE,
        ylabel=r"lag $\Delta t / \overline{\tau}_\mathrm{relax}$",
        xlim=(0, 1),
        ylim=(0, 4),
    )
    label = r"$\langle\delta f(0)\,\delta f(\Delta t)\rangle_\lambda \,/\, "
    label += r"\mathrm{max}_\lambda \langle\delta f^2\rangle_\lambda$"
    figure.colorbar(image, ax=heat_map, label=label)
    style.letter([sketch, heat_map])
    columns = {
        "lambda_over_period": phases,
        "lag_over_relaxation_time": times,
        "scaled_autocovariance": values,
    }
    return style.Drawing(
        figure, rows_from_columns({name: grid.ravel() for name, grid in columns.items()})
    )


def _draw_schematic(panel: Axes) -> None:
    """Sketch the trap over the potential. Lengths are in periods, and energies in barriers."""

    def draw_arrow(begin: tuple[float, float], end: tuple[float, float], color: str) -> None:
        arrow = {"arrowstyle": "<->", "color": color, "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
        panel.annotate("", begin, end, arrowprops=arrow)

    x, around = np.linspace(-0.6, 2.75, 400), np.linspace(-0.55, 0.55, 60)
    panel.plot(x, (1 - np.cos(2 * np.pi * x)) / 2, color=style.BLACK)
    traps = (0.1, -0.45, "--", r"$\lambda_i$"), (0.8, 1.35, "-", r"$\lambda_{i+1}$")
    for center, tip, dashes, name in traps:
        panel.plot(center + around, 1.45 + 3.5 * around**2, dashes, color=style.RED)
        panel.text(tip, 2.6, name, color=style.RED, ha="center")
    draw_arrow((0.1, 1.35), (0.8, 1.35), style.RED)
    panel.text(0.45, 1.28, r"$\Delta\lambda$", color=style.RED, ha="center", va="top")
    panel.plot(0.0, 0.15, "o", color=style.BLUE, markersize=9)
    draw_arrow((1, -0.15), (2, -0.15), style.GREEN)
    panel.text(1.5, -0.22, r"$\ell$", color=style.GREEN, ha="center", va="top")
    panel.hlines([0, 1], [2, 2.5], 2.95, color=style.GRAY, linewidth=0.6, linestyles=":")
    draw_arrow((2.9, 0), (2.9, 1), style.BLACK)
    panel.text(2.97, 0.5, r"$E^\ddag$", va="center")
    panel.set(
        xlabel="position $x$",
        ylabel="energy",
        xticks=[],
        yticks=[],
        xlim=(-0.7, 3.3),
        ylim=(-0.5, 2.9),
    )
