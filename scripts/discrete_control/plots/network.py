"""A series: its network of edges, and its values against experiment."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from discrete_control.arrays import Floats
from discrete_control.plots import style
from discrete_control.storage import Row

_MOST_LABELED = 40  # edges; beyond that, their values would hide each other
_MOST_NAMED_POINTS = 15
_LONGEST_NAME = 18
_TITLE_WIDTH = 80  # characters
_CLEAR = 0.22  # of an edge's usual length
_NEGLIGIBLE_ERROR = 1e-6  # a smaller error does not set how many digits are shown
_MOST_LAYOUTS = 12  # random starts, of which the one with the least stress is drawn
_NODES_IN_ALL_LAYOUTS = 300  # a large network gets fewer starts
_LAYOUT_ITERATIONS = 150  # from each start


def network_figure(summary: Mapping[str, Any], tables: Mapping[str, list[Row]]) -> style.Drawing:
    edges, (unit, kt) = tables["edges"], (summary["energy_unit"], summary["thermal_energy"])
    pairs = [(row["from"], row["to"]) for row in edges]
    places = _places(pairs)
    is_small = len(edges) <= _MOST_LABELED
    figure, (panel,) = style.panels(1, 1, 3.4 if len(edges) < 8 else 5.8)
    size = 8.0 if len(edges) < 12 else 6.5 if is_small else 4.5
    boxes = {
        name: panel.text(
            place[0],
            place[1],
            style.control_label(_shortened(name)) if name else "reference",
            ha="center",
            va="center",
            fontsize=size,
            style="normal" if name else "italic",
            bbox={"boxstyle": "round,pad=0.3", "facecolor": "#E6F1F8", "linewidth": 0.5},
        ).get_bbox_patch()
        for name, place in places.items()
    }
    for row, (start, end) in zip(edges, pairs, strict=True):
        is_known = math.isfinite(row["own_free_energy"])
        color = style.RED if row.get("suspect") else style.BLUE if is_known else style.GRAY
        bend = 0.2 if (end, start) in pairs else 0.0
        arrow = FancyArrowPatch(
            tuple(places[start]),
            tuple(places[end]),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=size + 1,
            patchA=boxes[start],
            patchB=boxes[end],
            color=color,
            linestyle="-" if is_known and not row.get("suspect") else "--",
            linewidth=0.9 if is_small else 0.5,
            zorder=4 if not is_small else 3.1,
        )
        panel.add_patch(arrow)
        if is_small and math.isfinite(row["free_energy"]):
            x, y = places[end] - places[start]
            middle = _clear_spot(places, (start, end), pairs) + bend / 2 * np.array([y, -x])
            text = _with_error(kt * row["free_energy"], kt * row["free_energy_error"])
            backing = {"facecolor": "white", "linewidth": 0, "pad": 0.8}
            panel.text(
                middle[0],
                middle[1],
                text,
                ha="center",
                va="center",
                fontsize=size - 0.5,
                color=color,
                bbox=backing,
                zorder=5,
            )
    panel.update_datalim(list(places.values()))
    panel.margins(0.1)
    panel.autoscale_view()
    panel.set_axis_off()
    figure.suptitle(
        _title(summary, f"The free energy along each arrow, in {unit}"),
        fontsize=9,
        parse_math=False,
    )
    return style.Drawing(figure, edges)


def experiment_figure(summary: Mapping[str, Any], tables: Mapping[str, list[Row]]) -> style.Drawing:
    """Draw the edges against experiment, and beside them the nodes if those are not the same."""
    edges, nodes = (
        [
            row
            for row in tables[name]
            if math.isfinite(row["free_energy"] - row.get("experiment", math.nan))
        ]
        for name in ("edges", "nodes")
    )
    is_absolute = any(not row["from"] for row in tables["edges"])
    has_nodes = len(nodes) > 1 and any(row["from"] for row in edges) and "part" not in nodes[0]
    figure, axes = style.panels(1, 2 if has_nodes else 1, 3.4)
    names = [
        " → ".join(_shortened(row[end]) for end in ("from", "to") if row[end]) for row in edges
    ]
    _scatter(axes[0], edges, names, summary, 0.0, "edges")
    if has_nodes:
        shift = (
            0.0
            if is_absolute
            else np.mean([row["experiment"] - row["free_energy"] for row in nodes])
        )
        title = "nodes" if is_absolute else "nodes, shifted"
        _scatter(
            axes[1], nodes, [_shortened(row["node"]) for row in nodes], summary, float(shift), title
        )
    figure.set_layout_engine("compressed")  # the usual layout clips the labels of square panels
    if not summary["reliable"]:
        figure.suptitle(_title(summary, "").strip(), fontsize=9, parse_math=False)
    return style.Drawing(figure, edges)


def _scatter(
    panel: Axes,
    rows: list[Row],
    names: list[str],
    summary: Mapping[str, Any],
    shift: float,
    title: str,
) -> None:
    unit, kt = summary["energy_unit"], summary["thermal_energy"]
    keys = "experiment", "free_energy", "experiment_error", "free_energy_error"
    x, y, x_errors, y_errors = (kt * np.array([row[key] for row in rows]) for key in keys)
    y += kt * shift
    low, high = min(x.min(), y.min()) - 1.5 * kt, max(x.max(), y.max()) + 1.5 * kt
    ends = np.array([low, high])
    panel.fill_between(ends, ends - kt, ends + kt, color="#EEEEEE", label="within 1 kT")
    panel.plot(ends, ends, color=style.GRAY, linewidth=0.7)
    panel.errorbar(x, y, y_errors, x_errors, "o", color=style.BLUE, elinewidth=0.8)
    for name, *place in zip(names, x, y, strict=True) if len(rows) <= _MOST_NAMED_POINTS else ():
        is_left = place[0] < (low + high) / 2
        offset, side = ((5, -7), "left") if is_left else ((-5, 4), "right")
        panel.annotate(
            style.control_label(name),
            tuple(place),
            offset,
            textcoords="offset points",
            ha=side,
            fontsize=6.5,
        )
    rmse = math.sqrt(np.mean((x - y) ** 2))
    panel.set(xlim=ends, ylim=ends, aspect="equal", title=f"{title}: RMSE {rmse:.2g} {unit}")
    panel.set(xlabel=f"experiment ({unit})", ylabel=f"calculated ({unit})")
    panel.legend(loc="upper left")


def _title(summary: Mapping[str, Any], title: str) -> str:
    if summary["reliable"]:
        return title
    doubt = textwrap.fill(f"Unreliable: {summary['doubts'][0]}.", _TITLE_WIDTH, max_lines=3)
    return f"{doubt}\n{title}"


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def _with_error(value: float, error: float) -> str:
    digits = max(2, -math.floor(math.log10(error))) if error > _NEGLIGIBLE_ERROR else 2
    return f"{value:z.{digits}f} ± {error:.{digits}f}".replace("-", "−")


def _clear_spot(
    places: dict[str, Floats], edge: tuple[str, str], edges: list[tuple[str, str]]
) -> Floats:
    """Return the point near an edge's middle that other edges keep clear of best."""

    def along(pair: tuple[str, str], shares: Floats) -> Floats:
        return np.asarray(places[pair[0]] + np.outer(shares, places[pair[1]] - places[pair[0]]))

    spots = along(edge, np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.27, 0.73]))
    others = [along(each, np.linspace(0, 1, 30)) for each in edges if set(each) != set(edge)]
    if not others:
        return np.asarray(spots[0])
    clearances = np.linalg.norm(spots[:, None] - np.vstack(others), axis=2).min(axis=1)
    return np.asarray(spots[clearances.clip(max=_CLEAR).argmax()])


def _places(edges: list[tuple[str, str]]) -> dict[str, Floats]:
    """Place the nodes as far apart as the edges between them count, by stress majorization."""
    from scipy.sparse.csgraph import shortest_path

    names = list(dict.fromkeys(name for edge in edges for name in edge))
    index, links = {name: n for n, name in enumerate(names)}, np.zeros((len(names), len(names)))
    for start, end in edges:
        links[index[start], index[end]] = 1
    apart = shortest_path(links, directed=False)
    apart[np.isinf(apart)] = apart[np.isfinite(apart)].max() + 0.5
    weights = np.where(apart > 0, apart.clip(1) ** -2, 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    generator, tried = np.random.default_rng(0), []
    for _ in range(max(1, min(_MOST_LAYOUTS, _NODES_IN_ALL_LAYOUTS // len(names)))):
        places = generator.normal(size=(len(names), 2))
        for _ in range(_LAYOUT_ITERATIONS):
            distances = np.linalg.norm(places[:, None] - places, axis=2).clip(1e-9)
            pulls = weights * apart / distances
            places = inverse @ (np.diag(pulls.sum(axis=1)) - pulls) @ places
        tried.append(((weights * (distances - apart) ** 2).sum(), places))
    best = min(tried, key=lambda each: each[0])[1]
    turned = best @ np.linalg.svd(best, full_matrices=False)[2].T  # so that it lies flat
    return dict(zip(names, turned.round(6), strict=True))
