"""What was understood of each file, without designing anything.

The files hold windows. A doubt would make a result from them unreliable, and a warning would not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.estimator import estimate
from discrete_control.equilibrium.measured.evidence import SampledEvidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.equilibrium.measured.window_sums import WindowSums
from discrete_control.errors import InputError, blame
from discrete_control.files.windows.catalog import read_windows
from discrete_control.files.windows.samples import WindowSamples
from discrete_control.plots.series import series_figure, thin_for_drawing
from discrete_control.plots.style import control_label, styled
from discrete_control.sources.study import Study
from discrete_control.storage import Row, filling

_HEADER = ("file", "λ", "column", "read as", "unit", "interval", "kept", "relaxation")
_HISTOGRAM_SAMPLES = 50_000  # the most that are kept of a window, for its histogram


@dataclass(frozen=True)
class _Window:
    """What is kept of a window, once its samples have been read."""

    run: WindowSums  # what its file says of it, and the sums that give its autocovariance
    rows: int  # the number of samples, before any are cut
    picture: tuple[float, Floats, Floats]  # its duration, thinned series, and histogram's values


@dataclass
class Inspection:
    """A row of text for each window, what was noticed, and the errors that stopped a reading."""

    rows: list[Row] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        """Return the lines to print: the table, then the doubts and the warnings."""
        if not self.rows:
            return []
        lines = list(_aligned([_HEADER, *(list(row.values()) for row in self.rows)]))
        lines += [f"doubt: {text}" for text in self.doubts]
        return lines + [f"warning: {text}" for text in self.warnings]


def inspect_study(study: Study, folder: Path | None) -> Inspection:
    """Read every window, and draw them if there is a folder. One bad file hides no other."""
    with blame(study.label):
        if not (files := study.source.data_files):
            raise InputError("it names no time series, and inspect reads only those")
    windows, found = [], Inspection()
    for file in files:
        try:
            windows += [_reduce_window(samples) for samples in read_windows(file)]
        except InputError as error:
            found.errors.append(str(error))
    windows.sort(key=lambda window: list(window.run.facts.control.values()))
    directions = _judge_together([window.run for window in windows], found)
    for window in windows:
        texts = _row(window.run, window.rows, directions.get(id(window.run.facts)))
        found.rows.append(dict(zip(_HEADER, texts, strict=True)))
    if folder and windows:
        _draw(windows, folder)
    return found


def _judge_together(runs: list[WindowSums], found: Inspection) -> dict[int, Floats]:
    """Check the windows as one data set, and put its doubts, warnings and errors in `found`.

    Return the direction in which λ's components move at each window, by the `id` of the window's
    facts. It is empty if the windows make no data set.
    """
    found.warnings = [f"{run.source}: {text}" for run in runs for text in run.warnings]
    found.doubts = [f"{run.source}: {text}" for run in runs for text in run.doubts]
    if len(runs) < 2:
        return {}
    try:
        evidence = SampledEvidence(runs)
    except InputError as error:
        found.errors.append(str(error))
        return {}
    found.warnings, found.doubts = list(evidence.dataset.warnings), list(evidence.dataset.doubts)
    return {id(run.facts): point.direction for point in evidence.mesh_points for run in point.runs}


def _draw(windows: list[_Window], folder: Path) -> None:
    """Draw each window's series and histogram into inspect.png."""
    facts, pictures = windows[0].run.facts, [window.picture for window in windows]
    time_label = f"time ({facts.time_unit or 'own unit'})"
    value_label = control_label(facts.coordinate or facts.quantity)
    with filling(folder) as draft, styled():
        series_figure(pictures, time_label, value_label).save(draft / "inspect", ["png"])


def _reduce_window(series: WindowSamples) -> _Window:
    """Reduce a window's samples to its sums, and to a picture of the column that varies most."""
    values = np.concatenate(series.segments)
    values = values[:, np.argmax(values.std(axis=0))]
    sample = values[:: len(values) // _HISTOGRAM_SAMPLES + 1].copy()
    picture = len(values) * (series.interval or 1), thin_for_drawing(values), sample
    return _Window(measure(series), len(values), picture)


def _row(run: WindowSums, rows: int, direction: Floats | None) -> tuple[str, ...]:
    """Return a window's texts, in the order of `_HEADER`.

    The force is taken along `direction`. Without one, every component of λ counts alike.
    """
    direction = np.ones(len(run.shift)) if direction is None else direction
    run = run.along(direction)
    facts, interval, sums = run.facts, run.lags[1], run.sums.along(direction)
    window = estimate(sums, np.zeros(1), run.lags, np.zeros(1), run.sampled_time)
    time = " ± ".join(
        f"{float(f'{x[0]:.3g}'):g}" for x in (window.relaxation_time, window.relaxation_time_error)
    )
    reading = {"gradient": "dE/dλ", "force": "force"}.get(facts.quantity)
    return (
        run.source,
        ", ".join(f"{value:.6g}" for value in facts.control.values()),
        facts.coordinate or "unnamed",
        reading or f"position, k = {facts.stiffness:g}",
        (facts.energy_unit or "kT") + (f" at {facts.temperature:g} K" if facts.temperature else ""),
        f"{interval:.6g} {facts.time_unit or ''}".strip(),
        f"{round(run.sampled_time / interval)} of {rows}",
        # `trusted` counts the lags at which the autocovariance stands out from its noise.
        "not resolved" if window.trusted < 2 else time if window.has_decayed else "not decayed",
    )


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
