"""A free energy from windows: overlap, dE/dλ, shares of the variance, and convergence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from discrete_control.chains.estimates import Estimates
from discrete_control.chains.integration import mean_gradients, straight_stretches
from discrete_control.designing.record import DesignRecord
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows
from discrete_control.plots.runs import with_doubt
from discrete_control.storage import Row

_COLORS = style.BLUE, style.RED, style.GREEN, style.PURPLE, style.ORANGE, style.TURQUOISE


def chain_figure(estimates: Estimates, found: DesignRecord) -> style.Drawing:
    summary, states = found.summary, found.tables["states"]
    title = (
        f"ΔF = {summary['free_energy']:z.2f} ± {summary['free_energy_error']:.2f} kT, by "
        f"{summary['estimator'].upper()} on {len(states)} states"
    )
    counts = [2, 2, 1] if "pmf" in found.tables else [2, 2]
    figure, (top, bottom, *last) = panel_rows(counts, with_doubt(found, title))
    labels = Labels(summary["units"])
    _draw_overlap(top[0], estimates)
    if estimates.integral:
        _draw_gradients(top[1], estimates, labels)
    else:
        _draw_band(top[1], np.arange(len(states)), states, "free_energy", style.BLUE)
        top[1].set(xlabel="state", ylabel="free energy (kT)")
    _draw_shares(bottom[0], states)
    rows = found.tables["convergence"]
    for name, color in ("from_start", style.BLUE), ("from_end", style.RED):
        _draw_band(bottom[1], [row["share"] for row in rows], rows, name, color)
    bottom[1].set(xlabel="share of every window's time", ylabel="ΔF (kT)")
    bottom[1].legend()
    for (panel,) in last:
        rows = found.tables["pmf"]
        _draw_band(panel, [row["position"] for row in rows], rows, "free_energy", style.BLUE)
        control = next(iter(summary["start"]))
        panel.set(xlabel=labels.axis(control, "position"), ylabel="potential of mean force (kT)")
    return style.Drawing(figure, states)


def _draw_overlap(panel: Axes, estimates: Estimates) -> None:
    if estimates.multistate:
        matrix = estimates.multistate.overlap_matrix
        picture = panel.imshow(matrix, cmap="Blues", vmin=0, origin="lower", aspect="auto")
        bar = panel.inset_axes((0.62, 0.16, 0.33, 0.04))
        panel.figure.colorbar(picture, bar, orientation="horizontal").ax.tick_params(labelsize=6)
        bar.set_title("overlap", fontsize=7, pad=2)
        panel.set(xlabel="state", ylabel="samples of state")
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        panel.bar(np.arange(len(estimates.overlaps)) + 0.5, estimates.overlaps, color=style.BLUE)
        panel.set(xlabel="state", ylabel="overlap of neighbors", ylim=(0, 1))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_gradients(panel: Axes, estimates: Estimates, labels: Labels) -> None:
    """Draw the mean dE/dλ of each component along the stretches where it moves."""
    chain, means = estimates.chain, mean_gradients(estimates.chain)
    moving = list(chain.controls_at(0))
    is_one = len(moving) == 1
    for name, color in zip(moving, _COLORS * len(moving), strict=False):
        column, label = chain.names.index(name), name
        places = chain.points[:, column] if is_one else chain.places
        for stretch in straight_stretches(chain):
            if np.ptp(chain.points[stretch, column]):
                panel.plot(
                    places[stretch],
                    means[stretch, column],
                    "o-",
                    color=color,
                    markersize=3,
                    label=label,
                )
                label = "_"  # which leaves it out of the legend
    xlabel = labels.axis(moving[0]) if is_one else "sum of the changes of λ"
    panel.set(xlabel=xlabel, ylabel="mean dH/dλ (kT)")
    if not is_one:
        panel.legend()


def _draw_shares(panel: Axes, states: list[Row]) -> None:
    numbers, times = np.arange(len(states)), np.array([row["time"] for row in states])
    panel.bar(numbers, [row["share"] for row in states], color=style.BLUE, label="of the variance")
    panel.plot(
        numbers, times / times.sum(), "o", color=style.RED, markersize=3, label="of the time"
    )
    panel.set(xlabel="state", ylabel="share", ylim=(0, 1.35 * panel.get_ylim()[1]))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.legend(ncols=2, loc="upper center", columnspacing=0.8, handlelength=1, borderaxespad=0.1)


def _draw_band(panel: Axes, places: object, rows: list[Row], name: str, color: str) -> None:
    """Draw a column of the rows, with a band of one standard error."""
    x = np.array(places, float)
    values, errors = (np.array([row[key] for row in rows]) for key in (name, f"{name}_error"))
    panel.plot(x, values, color=color, label=name.replace("_", " the "))
    panel.fill_between(x, values - errors, values + errors, color=color, alpha=0.2, linewidth=0)
