"""The plane of two controls: the protocols' routes, over maps of the equilibrium."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from discrete_control.arrays import Floats
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.plots import style
from discrete_control.plots.axes import Labels
from discrete_control.protocol import Protocol

_FLAT = 1.02  # the ratio of the highest value to the lowest, under which a map is one color


def draw_plane(
    dataset: Dataset,
    route: Axes,
    maps: Sequence[Axes],
    protocols: tuple[Protocol, Protocol],
    labels: Labels,
) -> None:
    """Draw the naive and the designed route, and three maps that the designed one crosses."""
    names, windows = dataset.controls, dataset.estimates
    for shown, look in zip(protocols, (style.NAIVE, style.DESIGNED), strict=True):
        route.plot(*shown.points.T, **look, marker="o", markersize=2.5, linewidth=1)
    for text, row, rise in ("start", 0, -9), ("end", -1, 5):
        place = tuple(protocols[1].points[row])
        route.annotate(text, place, (0, rise), textcoords="offset points", ha="center", fontsize=7)
    route.margins(0.16)
    quantities = {
        f"variance of {style.control_label(name)}'s force": [w.variance[n, n] for w in windows]
        for n, name in enumerate(names)
    }
    quantities["slower relaxation time"] = [w.relaxation_time.max() for w in windows]
    for panel, (title, values) in zip(maps, quantities.items(), strict=True):
        _draw_map(panel, dataset.points, np.array(values), title)
        panel.plot(
            *protocols[1].points.T, color=style.BLUE, marker="o", markersize=1.8, linewidth=0.8
        )
    for panel in route, *maps:
        panel.set(xlabel=labels.axis(names[0]), ylabel=labels.axis(names[1]))


def _draw_map(panel: Axes, points: Floats, values: Floats, title: str) -> None:
    """Shade each window's cell by its value, whose range stands above the panel."""
    xs, ys = (np.unique(each) for each in points.T)
    grid = np.ma.masked_less_equal(np.nan_to_num(values).reshape(len(xs), len(ys)).T, 0)
    low, high = (float(grid.min()), float(grid.max())) if grid.count() else (1.0, 1.0)
    is_flat = high < _FLAT * low
    norm = LogNorm(low / _FLAT, 10 * low if is_flat else high * (high / low) ** 0.4)
    panel.pcolormesh(xs, ys, grid, cmap="Oranges", norm=norm, shading="nearest")
    span = f"{low:.3g} everywhere" if is_flat else f"{low:.2g} (light) to {high:.2g}"
    panel.set_title(f"{title}\n{span}", loc="right", fontsize=7, pad=2)
