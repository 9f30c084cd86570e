"""The one style of every figure, and how figures are saved."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from discrete_control.errors import printable
from discrete_control.storage import Row, replacing, write_rows

WIDTH = 6.3  # inches: a journal's text width

# After Okabe and Ito. Marker and dash also differ, so that no figure needs color to be read.
BLACK, GRAY, BLUE, RED, GREEN = "#000000", "#8C8C8C", "#0072B2", "#D55E00", "#009E73"
PURPLE, TURQUOISE, ORANGE = "#6A2C91", "#2BBCC0", "#E69F00"

NAIVE: dict[str, Any] = {"color": GRAY, "linestyle": "--", "label": "naive"}
DESIGNED: dict[str, Any] = {"color": BLUE, "label": "designed"}
# A scheme says what is optimized: the dwells ("time"), the points ("space"), or both ("full").
SCHEME_STYLES: dict[str, dict[str, Any]] = {
    "time": {"color": TURQUOISE, "marker": "^", "label": "time-optimized"},
    "space": {"color": ORANGE, "marker": "s", "label": "space-optimized"},
    "full": {"color": PURPLE, "marker": "o", "label": "fully optimized"},
}
# A cost is a way to estimate a protocol's excess work. These mark each cost's optimum.
COST_STYLES: dict[str, dict[str, Any]] = {
    "naive": {"color": GRAY, "marker": "x", "label": "naive"},
    "linear_response": {"color": PURPLE, "marker": "o", "label": "paper's optimum"},
    "infinite_time": {"color": PURPLE, "marker": "o", "label": "paper's optimum"},
    "relative_entropy": {"color": RED, "marker": "s", "label": "relative-entropy optimum"},
    "finite_step": {"color": RED, "marker": "s", "label": "finite-step optimum"},
    "memory": {"color": ORANGE, "marker": "^", "label": "memory optimum"},
    "reconstructed": {"color": GREEN, "marker": "v", "label": "reconstructed optimum"},
    "exact": {"color": BLUE, "marker": "D", "label": "exact optimum"},
}

# Axis labels. τ̃ is the mean dwell in relaxation times, and ℓ is the potential's period.
STEP_DURATION = r"step duration $\tilde{\tau}$"
PHASE = r"$\lambda/\ell$"
WORK_RATIO = r"$\langle W_\mathrm{ex}\rangle \,/\, \langle W_\mathrm{ex}^\mathrm{naive}\rangle$"
EXCESS_WORK = r"$\langle \beta W_\mathrm{ex}\rangle$"

_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,
    "savefig.dpi": 220,
}


@dataclass(frozen=True)
class Drawing:
    """A figure and the numbers it shows."""

    figure: Figure
    rows: list[Row]

    def save(self, stem: Path, formats: Sequence[str] = ("pdf", "png", "tsv")) -> None:
        """Write a file of each format: the figure as an image, and its numbers as "tsv"."""
        for suffix in formats:
            path = stem.with_name(f"{stem.name}.{suffix}")
            if suffix == "tsv":
                write_rows(path, self.rows)
                continue
            undated = {"CreationDate": None} if suffix == "pdf" else {}
            with styled(), replacing(path) as draft, warnings.catch_warnings():
                # A name in a script that the font lacks shows as boxes, which says as much.
                warnings.filterwarnings("ignore", "Glyph .* missing")
                self.figure.savefig(draft, format=suffix, metadata=undated)


def styled() -> Any:
    """Return a context or decorator that applies the style, and none of the user's own."""
    defaults: Any = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    return mpl.rc_context(defaults | _STYLE)


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Make a figure of the text's width, and return it with its panels row by row."""
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def panel_per(
    titles: Sequence[str], xlabel: str, ylabel: str, across: int = 4, height: float = 2.3
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a panel for each title. They share their axes, and wrap into rows."""
    columns = min(across, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure, axes = panels(rows, columns, 0.5 + (height - 0.5) * rows, sharex=True, sharey=True)
    for index, panel in enumerate(axes):
        if index >= len(titles):
            panel.remove()
            continue
        panel.set(title=titles[index], ylabel=ylabel if index % columns == 0 else "")
        if index + columns >= len(titles):
            panel.set_xlabel(xlabel)
            panel.tick_params(labelbottom=True)
    return figure, axes[: len(titles)]


def letter(axes: Iterable[Axes]) -> None:
    """Label the panels (a), (b) and so on."""
    for panel, name in zip(axes, "abcdefghijklmnop", strict=False):
        panel.set_title(f"({name})", loc="left", fontweight="bold")


def legend_above(figure: Figure, *panels: Axes, columns: int = 4) -> None:
    """Put those panels' legend above the whole figure."""
    handles = [each for panel in panels for each in panel.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=columns)


def mark_barrier(panel: Axes, is_named: bool = True) -> None:
    """Shade the middle of the paper's period, where the trap sits on a barrier."""
    panel.axvspan(0.4, 0.6, color="0.92", linewidth=0, zorder=0)
    if is_named:
        where = panel.get_xaxis_transform()
        panel.text(
            0.5, 0.99, "barrier", transform=where, ha="center", va="top", fontsize=7, color="0.35"
        )


def doubling_axis(panel: Axes, values: Sequence[float]) -> None:
    """Make the x axis logarithmic, with plain numbers at a few of the values."""
    ticks = np.unique(values)
    panel.set_xscale("log")
    ticks = ticks[::-1][:: math.ceil(len(ticks) / 4)]
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.set_xticks([], minor=True)


def control_label(name: str) -> str:
    """Return a user's name as plain text, which matplotlib will not read as math."""
    return "λ" if name == "lambda" else printable(name).replace("$", r"\$")
