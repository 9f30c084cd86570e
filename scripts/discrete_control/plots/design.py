"""A user's design: the equilibrium it rests on, the protocol, and where its work goes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from discrete_control.arrays import Floats
from discrete_control.costs.catalog import FINITE_STEP, MEMORY, CostKind, cost_named
from discrete_control.designing.record import DesignRecord
from discrete_control.dynamics.exact.solver import Marginal
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.interpolation.modes import fit_modes
from discrete_control.equilibrium.interpolation.response import Response
from discrete_control.plots import style
from discrete_control.plots.axes import Labels, panel_rows, plain_decades, scale_to
from discrete_control.plots.occupation import MAX_SHOWN, draw_marginal
from discrete_control.plots.plane import draw_plane
from discrete_control.plots.runs import draw_distributions, headline
from discrete_control.plots.staircase import draw_staircase
from discrete_control.storage import Row, rows_from_columns

_POINTS: dict[str, Any] = {"fmt": "o", "color": style.BLACK, "markersize": 2.2, "elinewidth": 0.7}

_MOST_MARKERS = 40  # more steps are drawn as a plain line
_FAINTEST_SIGNAL = 0.003  # C(t) is drawn to twice the last lag at which its signal is above this


def design_figure(
    response: Response, design: DesignRecord, marginals: Sequence[Marginal] = ()
) -> style.Drawing:
    """Draw a row of panels for each control, and below them C(t) and each step's excess work.

    Any driven runs' works and any marginals get further panels.
    """
    protocol, summary, names = design.protocol, design.summary, response.dataset.controls
    labels, timed = Labels(summary.get("units", {})), bool(np.isfinite(protocol.duration))
    naive, marginals = response.naive(len(protocol.steps), protocol.duration), marginals[:MAX_SHOWN]
    other_panels = (3 if design.run_works else 2) + len(marginals)
    counts = [3] * len(names) + (
        [other_panels] if other_panels <= 3 else [other_panels // 2, (other_panels + 1) // 2]
    )
    subject = f"Designed by {summary.get('winner', summary['cost'])}"
    figure, rows = panel_rows(counts, headline(design, subject))

    stairs = [row[-1] for row in rows[: len(names)]]
    if len(names) == 2:  # both controls' windows share one plane
        (route, *stairs), maps = rows[:2]
        draw_plane(response.dataset, route, maps, (naive, protocol), labels)
    else:
        for index, (variance, relaxation, _) in enumerate(rows[: len(names)]):
            _draw_equilibrium(response, index, variance, relaxation, labels)
    for index, panel in enumerate(stairs):
        for shown, look in (naive, style.NAIVE), (protocol, style.DESIGNED):
            dwells = shown.dwells if timed else np.ones(len(shown.dwells))
            draw_staircase(panel, shown.points[:, index], dwells, look)
        panel.set_xlabel(labels.axis("time") if timed else "dwell number")
        panel.set_ylabel(labels.axis(names[index]))

    decay, step_work, *rest = (panel for row in rows[len(names) :] for panel in row)
    _draw_decay(decay, response, cost_named(summary["cost"]), float(protocol.dwells.mean()), labels)
    draw_step_works(step_work, design)
    numbers: list[Row] = []
    for shown, name in (naive, "naive"), (protocol, "designed"):
        works = [row[name] for row in design.step_works]
        columns = {
            "step": range(1, len(works) + 1),
            **dict(zip(names, shown.points[1:].T, strict=True)),
        }
        numbers += rows_from_columns(columns | {"step_work": works}, protocol=name)
    if design.run_works:
        draw_distributions(rest.pop(0), design)
    for panel, marginal in zip(rest, marginals, strict=True):
        draw_marginal(panel, marginal, protocol.duration, labels)
    return style.Drawing(figure, numbers)


def draw_step_works(panel: Axes, design: DesignRecord) -> None:
    for look in style.NAIVE, style.DESIGNED:
        works = [row[look["label"]] for row in design.step_works]
        steps, label = np.arange(1, len(works) + 1), f"{look['label']}: {sum(works):z.4g} kT"
        marker = "o" if len(works) <= _MOST_MARKERS else ""
        panel.plot(steps, works, **look, marker=marker)[0].set_label(label)
    low, high = min(panel.get_ylim()[0], 0), panel.get_ylim()[1]
    panel.set(xlabel="step", ylabel="excess work (kT)", ylim=(low, high + (high - low) / 2.5))
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    panel.legend(loc="upper left", handlelength=1.5, borderaxespad=0.1, labelspacing=0.2)


def _draw_equilibrium(
    response: Response, index: int, variance: Axes, relaxation: Axes, labels: Labels
) -> None:
    """Draw the variance and relaxation time against one control, with a point per window."""
    dataset, name = response.dataset, response.dataset.controls[index]
    windows, places = dataset.estimates, dataset.points[:, index]
    values, errors = np.array(
        [(w.variance[index, index], w.errors[0, index, index]) for w in windows]
    ).T
    variance.errorbar(places, values, errors if errors.any() else None, **_POINTS)
    if len(dataset.controls) == 1:
        between = np.linspace(places[0], places[-1], 400)
        curve = response.table.variance(between[:, None]).ravel()
        variance.plot(between, curve, color=style.GRAY, linewidth=0.8, zorder=0)
    variance.set(xlabel=labels.axis(name), ylabel=labels.variance(name))
    scale_to(variance, values)

    relaxation.set(xlabel=labels.axis(name), ylabel=labels.axis("time", "relaxation time"))
    # A relaxation time needs a C(t) that has decayed, with more than one lag above the noise.
    known = [w for w in windows if dataset.relaxation_resolved and w.has_decayed and w.trusted > 1]
    points = [
        (w.point[index], w.relaxation_time[index], w.relaxation_time_error[index]) for w in known
    ]
    places, times, errors = np.reshape(points, (-1, 3)).T
    if known:
        relaxation.errorbar(places, times, errors if errors.any() else None, **_POINTS)
        scale_to(relaxation, times)
    else:
        relaxation.set(xlim=variance.get_xlim(), yticks=[])
        where: dict[str, Any] = {"ha": "center", "va": "center", "transform": relaxation.transAxes}
        relaxation.text(0.5, 0.5, "not resolved by the\nsampling interval", **where)


def _draw_decay(
    panel: Axes, response: Response, kind: CostKind, dwell: float, labels: Labels
) -> None:
    """Draw C(t) of the quickest and the slowest window, with lines for what the cost assumes."""
    dataset = response.dataset
    windows = sorted(dataset.estimates, key=lambda window: window.relaxation_time[0])
    for window, color in (windows[-1], style.RED), (windows[0], style.GREEN):
        curve = window.along(np.eye(len(dataset.controls))[0])
        if len(curve.lags) < 2:
            continue
        signal = np.flatnonzero(curve.signal[: curve.trusted] > _FAINTEST_SIGNAL)
        last = max(signal[-1], 2 if len(curve.lags) > 2 else 1)
        shown = np.flatnonzero((curve.lags > 0) & (curve.lags <= 2 * curve.lags[last]))
        lags, values = curve.lags[shown], curve.values[shown, 0, 0] / curve.variance.item()
        place = ", ".join(f"{value:.3g}" for value in window.point)
        every = len(lags) // 60 + 1
        panel.plot(
            lags[::every], values[::every], "o", color=color, markersize=1.8, label=f"at {place}"
        )
        panel.plot(
            lags, _assumed_correlation(curve, kind, lags, values, dwell), color=color, linewidth=0.8
        )
    if np.isfinite(dwell):
        panel.axvline(
            dwell, color=style.GRAY, linewidth=0.7, linestyle=":", label="mean dwell", ymax=0.62
        )
    panel.set(xscale="log", xlabel=labels.axis("time", "lag"), ylabel="C(t) / C(0)")
    plain_decades(panel.xaxis)
    panel.set_title(f"lines: {kind.name}", loc="right")
    panel.set_ylim(top=1.55)
    panel.set_yticks([tick for tick in (-1, -0.5, 0, 0.5, 1) if tick >= panel.get_ylim()[0]])
    panel.legend(
        loc="upper right", handlelength=1, borderaxespad=0.1, labelspacing=0.15, fontsize=7
    )


def _assumed_correlation(
    curve: Autocovariance, kind: CostKind, lags: Floats, values: Floats, dwell: float
) -> Floats:
    """Return C(t) / C(0) at the lags, as that cost assumes it to be."""
    # A cost that ignores the dwells assumes that the system relaxes fully within each.
    if not kind.timed:
        return np.where(lags < dwell, np.nan, 0)
    if kind is MEMORY:
        return fit_modes(curve).correlation(lags)
    if kind is FINITE_STEP:  # it multiplies what each dwell keeps
        return np.asarray(max(np.interp(dwell, [0, *lags], [1, *values]), 1e-9) ** (lags / dwell))
    return values
