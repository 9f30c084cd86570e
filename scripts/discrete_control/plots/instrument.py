"""Panels of an instrument's runs: the recording with its cuts, the branches, and the drift."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from discrete_control.arrays import Floats, block_means
from discrete_control.files.windows.conversions import is_force
from discrete_control.nonequilibrium.instrument.branches import forward_works
from discrete_control.nonequilibrium.instrument.coexistence import Scales
from discrete_control.nonequilibrium.instrument.recording import Recording
from discrete_control.nonequilibrium.instrument.tethers import Tether
from discrete_control.nonequilibrium.runs import Runs
from discrete_control.nonequilibrium.turn import Turn
from discrete_control.plots import style
from discrete_control.plots.axes import Labels

_POINTS = 150  # to which a pull or a hold is averaged
_WHOLE_POINTS = 20_000  # and to which a whole recording is
_MOST_PULLS = 40  # that are drawn against the control
_FAINT: dict[str, Any] = {"linewidth": 0.4, "alpha": 0.35}
_COLORS = {True: style.BLUE, False: style.RED}  # by whether a run goes forward


def instrument_panels(turn: Turn) -> list[Callable[[Axes], None]]:
    """Return a function to draw each panel that suits the turn."""
    panels: list[Callable[[Axes], None]] = []
    if turn.recordings:
        panels.append(partial(_draw_cuts, turn))
    if turn.recordings or turn.scales:
        panels.append(partial(_draw_pulls, turn))
    if turn.scales and any(each.raw_offsets is not None for each in turn.tethers):
        panels.append(partial(_draw_offsets, turn.tethers, turn.scales))
    return panels


def _thinned(values: Floats, points: int = _POINTS) -> Floats:
    return block_means(values, max(len(values) // points, 1))


def _pieces(turn: Turn, recording: Recording) -> list[tuple[slice, str]]:
    """Return the rows and the color of each pull and hold that is used."""
    rises = turn.driven is None or bool(turn.driven.points[-1, 0] > turn.driven.points[0, 0])
    pulls = [(p.rows, _COLORS[p.is_rising == rises]) for p in recording.pulls if not p.fault]
    return pulls + [(rows, style.GREEN) for rows in recording.holds]


def _control_label(turn: Turn) -> str:
    units = turn.summary["units"]
    return Labels(units).axis(
        "lambda", "force" if is_force(units.get("lambda", "")) else "position"
    )


def _draw_cuts(turn: Turn, panel: Axes) -> None:
    """Draw the control against time, with the recordings in a row. What is not used is gray."""
    start = 0.0
    for each in turn.recordings:
        times = start + each.times
        whole = _thinned(times, _WHOLE_POINTS), _thinned(each.control, _WHOLE_POINTS)
        panel.plot(*whole, color=style.GRAY, linewidth=0.5)
        for rows, color in _pieces(turn, each):
            line = _thinned(times[rows]), _thinned(each.control[rows])
            panel.plot(*line, color=color, linewidth=1.5 if color == style.GREEN else 0.5)
        if each.usable.stop < len(times):
            panel.axvspan(times[each.usable.stop], times[-1], color=style.GRAY, alpha=0.25, lw=0)
            panel.set_title("shaded: no tether", loc="right")
        start = times[-1]
    panel.set(xlabel=Labels(turn.summary["units"]).axis("time"), ylabel=_control_label(turn))


def _draw_pulls(turn: Turn, panel: Axes) -> None:
    """Draw the reading against the control, with the stretch, the branches and coexistence."""
    for recording in turn.recordings:
        _draw_recorded(_pieces(turn, recording), recording, panel)
    if turn.scales:
        for tether in [] if turn.recordings else turn.tethers:
            _draw_runs(tether.runs, turn.scales, panel)
        _draw_branches(turn, turn.scales, panel)
    panel.set_xlabel(_control_label(turn))
    panel.locator_params(axis="x", nbins=4)  # labels in µm are wide


def _draw_recorded(pieces: list[tuple[slice, str]], recording: Recording, panel: Axes) -> None:
    label, factor = recording.reading
    # An odd stride takes both directions in turn.
    for rows, color in pieces[:: len(pieces) // _MOST_PULLS | 1]:
        line = _thinned(recording.control[rows]), factor * _thinned(recording.gradient[rows])
        panel.plot(*line, color=color, **({} if color == style.GREEN else _FAINT))
    panel.set_ylabel(label)


def _draw_runs(runs: Runs, scales: Scales, panel: Axes) -> None:
    points = np.unique(np.linspace(0, len(scales.controls) - 1, _POINTS).astype(int))
    distances = scales.distances[points]
    readings = scales.reading_scale * np.diff(forward_works(runs)[:, points]) / np.diff(distances)
    middles = scales.control_at((distances[1:] + distances[:-1]) / 2)
    by_way = np.split(readings, [len(runs.forward.work)])
    for own, color in zip(by_way, _COLORS.values(), strict=True):
        panel.plot(middles, own[: _MOST_PULLS // 2].T, color=color, **_FAINT)
    panel.set_ylabel("extension (nm)" if is_force(scales.unit) else "force (pN)")


def _draw_branches(turn: Turn, scales: Scales, panel: Axes) -> None:
    for end in scales.controls[[0, -1]]:
        panel.axvline(end, color=style.GRAY, linewidth=0.6, linestyle=":")
    for branches in (each.branches for each in turn.tethers if each.branches):
        for curve in branches.first, branches.first - branches.gap:
            line = scales.control_at(branches.edges), scales.reading_scale * curve(branches.edges)
            panel.plot(*line, color=style.BLACK, linewidth=0.7)
    summary = turn.summary
    if "coexistence_control" in summary:
        panel.axvline(summary["coexistence_control"], color=style.BLACK, linewidth=0.7, ls="--")
    if "unfolding_free_energy" in summary:
        value, error = summary["unfolding_free_energy"], summary["unfolding_free_energy_error"]
        mark = "" if summary["unfolding_free_energy_reliable"] else "in doubt:\n"
        panel.set_title(f"{mark}ΔG = {value:.1f} ± {error:.1f} kT", loc="right")


def _draw_offsets(tethers: list[Tether], scales: Scales, panel: Axes) -> None:
    """Draw how far each run lay from its tether's branches, before any drift was removed."""
    first = 1
    for tether in (each for each in tethers if each.raw_offsets is not None):
        assert tether.raw_offsets is not None
        by_way = np.split(
            scales.reading_scale * tether.raw_offsets, [len(tether.runs.forward.work)]
        )
        for offsets, color in zip(by_way, _COLORS.values(), strict=True):
            panel.plot(first + np.arange(len(offsets)), offsets, ".", color=color, markersize=2)
        first += max(map(len, by_way))
    panel.set(xlabel="run", ylabel=f"offset ({'nm' if is_force(scales.unit) else 'pN'})")
    panel.ticklabel_format(axis="y", style="plain")
    if any(each.drift for each in tethers):
        panel.set_title("drift, removed", loc="right")
