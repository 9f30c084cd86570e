"""Windows as they were read: each series in time, and how their values overlap."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps

from discrete_control.arrays import Floats
from discrete_control.plots import style
from discrete_control.plots.axes import panel_rows

SHOWN = 1000  # the pieces into which a series is cut, each drawn from its lowest to its highest


def thin_for_drawing(values: Floats) -> Floats:
    """Return few enough of the values to draw, with every spike still there."""
    edges = np.unique(np.arange(SHOWN) * len(values) // SHOWN)
    return np.ravel([np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)], "F")


def series_figure(
    windows: Sequence[tuple[float, Floats, Floats]], time_label: str, value_label: str
) -> style.Drawing:
    """Draw every window against time, and the histograms of their values.

    Each window is its duration, its thinned series, and a sample of its values.
    """
    figure, ((in_time,), (overlap,)) = panel_rows([1, 1], "The windows as read, from dark to light")
    for shade, (duration, trace, sample) in zip(
        np.linspace(0, 0.9, len(windows)), windows, strict=True
    ):
        color = colormaps["viridis"](shade)
        in_time.plot(
            np.linspace(0, duration, len(trace)), trace, color=color, linewidth=0.4, alpha=0.7
        )
        density, edges = np.histogram(sample, 40, density=True)
        overlap.stairs(density, edges, color=color, linewidth=0.9)
    in_time.set(xlabel=time_label, ylabel=value_label)
    overlap.set(xlabel=value_label, ylabel="probability density")
    return style.Drawing(figure, [])
