"""Where the system is in the course of a protocol: p(x, t).

A marginal holds one coordinate's name, its places, and its density as [time, place]. For discrete
states, the places are a tuple of their names.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from discrete_control.dynamics.exact.solver import Marginal
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows
from discrete_control.plots.staircase import draw_staircase
from discrete_control.protocol import Protocol
from discrete_control.storage import rows_from_columns

MAX_SHOWN = 3  # the most coordinates that get a panel
_MOST_STATES = 8  # that get a line
_VISITED = 1e-3  # of the highest density at one time: a place with more is shown


def draw_marginal(panel: Axes, marginal: Marginal, duration: float, labels: Labels) -> None:
    """Draw p(x, t) as an image, or a line for each of the likeliest discrete states."""
    name, places, density = marginal
    if isinstance(places, tuple):
        for index in np.sort(np.argsort(-density.max(axis=0))[:_MOST_STATES]):
            times = np.linspace(0, duration, len(density))
            panel.plot(times, density[:, index], label=style.control_label(places[index]))
        panel.set(ylabel="probability", ylim=(0, 1))
        panel.legend(handlelength=1)
    else:
        visited = np.flatnonzero(
            (density > _VISITED * density.max(axis=1, keepdims=True)).any(axis=0)
        )
        shown, half = slice(visited[0], visited[-1] + 1), (places[1] - places[0]) / 2
        extent = 0, duration, places[shown][0] - half, places[shown][-1] + half
        look: dict[str, Any] = {
            "cmap": "Blues",
            "norm": PowerNorm(0.6, 0),
            "origin": "lower",
            "aspect": "auto",
        }
        panel.imshow(density[:, shown].T.clip(0), extent=extent, interpolation="bilinear", **look)
        panel.set_ylabel(labels.axis(name))
        panel.set_title(f"p({style.control_label(name)}, t)", loc="right")
    panel.set_xlabel(labels.axis("time"))


def distribution_figure(
    marginals: Sequence[Marginal],
    protocol: Protocol,
    names: Sequence[str],
    units: Mapping[str, str],
) -> style.Drawing:
    """Draw the controls against time, and below them where the system is."""
    shown, labels = marginals[:MAX_SHOWN], Labels(units)
    figure, (above, below) = panel_rows([len(names), len(shown)], "The system under the protocol")
    for panel, name, values in zip(above, names, protocol.points.T, strict=True):
        draw_staircase(panel, values, protocol.dwells, style.DESIGNED)
        panel.set(xlabel=labels.axis("time"), ylabel=labels.axis(name))
    for panel, marginal in zip(below, shown, strict=True):
        draw_marginal(panel, marginal, protocol.duration, labels)
    rows = [
        row
        for name, places, density in marginals
        for time, values in zip(
            np.linspace(0, protocol.duration, len(density)), density, strict=True
        )
        for row in rows_from_columns(
            {"place": places, "density": values}, coordinate=name, time=time
        )
    ]
    return style.Drawing(figure, rows)
