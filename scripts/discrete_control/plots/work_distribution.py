"""The distribution of a protocol's work, over its driven runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from discrete_control.plots import style
from discrete_control.storage import rows_from_columns

_TAIL = 1e-4  # the share of the runs that is left off each side


def work_figure(found: Mapping[str, Any]) -> style.Drawing:
    """`found` is what `evaluate` gives, with the `works`."""
    works, (figure, (panel,)) = found["works"], style.panels(1, 1, 2.8)
    bins = int(np.clip(2 * len(works) ** (1 / 3), 8, 80))
    density, edges = np.histogram(
        works, bins, tuple(np.quantile(works, [_TAIL, 1 - _TAIL])), density=True
    )
    panel.stairs(
        density, edges, fill=True, color=style.BLUE, alpha=0.5, label=f"{len(works):,} runs"
    )
    for key, name, dashes in ("free_energy", "ΔF", "--"), ("total_work", "mean", "-"):
        label = f"{name}: {round(found[key], 9):z.4g} kT"
        panel.axvline(found[key], color=style.BLACK, linestyle=dashes, linewidth=0.9, label=label)
    panel.set(xlabel="total work (kT)", ylabel="probability density")
    style.legend_above(figure, panel)
    columns = {"work": (edges[1:] + edges[:-1]) / 2, "density": density}
    return style.Drawing(figure, rows_from_columns(columns))
