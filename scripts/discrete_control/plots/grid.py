"""A study's work over its grid of steps and durations."""

from typing import Any

import numpy as np

from discrete_control.plots import style
from discrete_control.storage import Row, group_rows


def grid_figure(summaries: list[dict[str, Any]]) -> style.Drawing:
    """Draw the excess work of naive and designed protocols, against steps and against duration.

    There is a summary for each number of steps with each duration. Only what varies gets a panel.
    """
    rows: list[Row] = [
        {
            "steps": summary["steps"],
            "duration": summary["duration"] or np.inf,
            "naive": (naive := summary.get("verified_naive_work", summary["naive_work"])),
            "designed": summary.get("verified_work", naive * (1 - summary["saving"])),
            "designed_error": naive * summary["saving_error"],
        }
        for summary in summaries
    ]
    pairs = [
        pair
        for pair in (("steps", "duration"), ("duration", "steps"))
        if len(group_rows(rows, pair[0])) > 1
    ]
    figure, axes = style.panels(1, len(pairs), 3.0, sharey=True)
    colors = [style.BLUE, style.RED, style.GREEN, style.PURPLE, style.ORANGE, style.TURQUOISE]
    for panel, (varied, fixed) in zip(axes, pairs, strict=True):
        for number, ((value,), series) in enumerate(sorted(group_rows(rows, fixed).items())):
            series = sorted(series, key=lambda row: row[varied])
            x, naives, designs, errors = (
                [row[key] for row in series]
                for key in (varied, "naive", "designed", "designed_error")
            )
            look: dict[str, Any] = {"color": colors[number % 6], "marker": "osD^v<"[number % 6]}
            panel.plot(x, naives, **look, linestyle="--", markerfacecolor="white", linewidth=0.9)
            panel.errorbar(
                x, designs, errors, **look, label=f"{fixed} = {value:g}" if number < 12 else ""
            )
        style.doubling_axis(panel, x)
        panel.set_xlabel(varied)
        panel.legend()
    axes[0].set(ylabel="excess work (kT)", ylim=(0, None))
    figure.suptitle("Designed (solid) and naive (dashed)", fontsize=9)
    return style.Drawing(figure, rows)
