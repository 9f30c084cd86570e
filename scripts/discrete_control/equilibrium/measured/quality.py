"""Warn where measured windows are too short, too coarsely sampled or too far apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from discrete_control.equilibrium.dataset import Dataset, Setup, window_warnings
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.errors import InputError

RESOLVED_CORRELATION = 0.3  # consecutive samples must correlate more to show the relaxation
LARGEST_VARIANCE_RATIO = 3.0  # between neighboring windows; with more, the mesh is too coarse

_FEWEST_WINDOWS = 4  # fewer cannot show how the variance changes along λ
_LISTED_FILES = 3  # a warning names this many files, and counts the rest
_CORNER_GAP = 1e-5  # of the range of λ: two closer points are the sides of a corner


def checked_dataset(
    estimates: Sequence[WindowEstimate],
    start: float,
    end: float,
    file_warnings: Sequence[tuple[str, str]],
    setup: Setup,
    period: float | None = None,
) -> Dataset:
    """Return the dataset of windows along one λ, with warnings on them and on their mesh.

    `file_warnings` are pairs of a file and a warning. Raise InputError if `start` and `end` are
    equal, or lie outside the sampled range.
    """
    low, high = estimates[0].point[0], estimates[-1].point[0]
    for name, value in ("start", start), ("end", end):
        if not period and not low <= value <= high:
            raise InputError(f"{name}: {value:g} is outside the sampled range, {low:g} to {high:g}")
    if start == end:
        raise InputError("start and end are equal, so there is nothing to design")
    dataset = with_window_doubts(
        Dataset(("lambda",), tuple(estimates), (start,), (end,)), file_warnings
    )
    warnings = [*dataset.warnings, *_coarse_mesh_warnings(estimates)]
    if len(set(setup.stiffnesses)) > 1:
        warnings.append(
            "the stiffness differs between windows: the schedule follows it, but the work of "
            "changing it is not counted"
        )
    return replace(dataset, period=period, warnings=tuple(warnings), setup=setup)


def with_window_doubts(dataset: Dataset, file_warnings: Sequence[tuple[str, str]]) -> Dataset:
    """Return the dataset with the files' warnings, and those about how each window was sampled.

    Its `relaxation_resolved` is set if at least half the windows are sampled often enough.
    """
    most_are_resolved = 2 * sum(map(_is_resolved, dataset.estimates)) >= len(dataset.estimates)
    estimates = tuple(
        replace(w, warning=_window_warning(w, most_are_resolved)) for w in dataset.estimates
    )
    warnings = (*group_by_warning(file_warnings), *window_warnings(estimates, dataset.controls))
    return replace(
        dataset, estimates=estimates, relaxation_resolved=most_are_resolved, warnings=warnings
    )


def _is_resolved(window: WindowEstimate) -> bool:
    """Tell whether the force is still well correlated after one sampling interval."""
    return window.trusted > 1 and bool(
        window.values[1, 0, 0] > RESOLVED_CORRELATION * window.variance[0, 0]
    )


def _window_warning(window: WindowEstimate, most_are_resolved: bool) -> str:
    """Return what is wrong with how long or how often the window was sampled, or ""."""
    if window.is_short:
        return (
            "the window is short against its slowest motion, so its variance and friction may be "
            "too low"
        )
    if not most_are_resolved:
        return ""
    if not window.has_decayed:
        return (
            "the autocovariance has not decayed by its last lag, and is continued as an exponential"
        )
    if not _is_resolved(window):
        return "the sampling interval does not resolve the relaxation here"
    return ""


def _coarse_mesh_warnings(estimates: Sequence[WindowEstimate]) -> list[str]:
    """Return a warning if the windows are too few, or too far apart, to follow the variance."""
    points = np.array([window.point[0] for window in estimates])
    change = np.abs(np.diff(np.log([window.variance[0, 0] for window in estimates])))
    # Two points that almost coincide mark a corner of the path, where the variance may jump.
    change[np.diff(points) < _CORNER_GAP * np.ptp(points)] = 0
    worst = int(np.argmax(change))
    if change[worst] > np.log(LARGEST_VARIANCE_RATIO):
        return [
            f"the mesh is too coarse: the variance changes {np.exp(change[worst]):.1f}-fold "
            f"between λ = {points[worst]:.4g} and {points[worst + 1]:.4g}; add windows there"
        ]
    if len(points) < _FEWEST_WINDOWS:
        return ["the mesh is too coarse: under four windows cannot show the variance's profile"]
    return []


def group_by_warning(file_warnings: Sequence[tuple[str, str]]) -> list[str]:
    """Return each distinct warning once, led by the files that it concerns."""
    sources: dict[str, list[str]] = {}
    for source, warning in dict.fromkeys(file_warnings):
        sources.setdefault(warning, []).append(source)
    grouped = []
    for warning, files in sources.items():
        listed = ", ".join(files[:_LISTED_FILES])
        if len(files) > _LISTED_FILES:
            listed += f" and {len(files) - _LISTED_FILES} more"
        grouped.append(f"{listed}: {warning}")
    return grouped
