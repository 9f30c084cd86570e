"""Put windows in order along the path they sample, and reduce a vector λ to one coordinate.

The path is the chain of straight segments through the windows' values of λ, and a corner is where
it changes direction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.measured.series import Series
from discrete_control.equilibrium.measured.window_sums import WindowSums
from discrete_control.errors import InputError

_CORNER = 1e-7  # how far the two sides of a corner lie from it, in segment lengths
_STRAIGHT = 0.01  # a direction whose components change by less than this makes no corner
_OPEN_GAP = 3  # a gap this many times wider than any other is the unsampled part of a ring

_Window = TypeVar("_Window", WindowSums, Series)


@dataclass(frozen=True)
class MeshPoint:
    """A place on the path: its windows, and the direction in which the path passes."""

    coordinate: float  # how far along the path it lies
    components: Floats  # the vector λ there
    direction: Floats
    runs: list[WindowSums]  # the windows that were sampled there


def mesh_points(windows: Sequence[WindowSums]) -> list[MeshPoint]:
    """Return the mesh points in ascending order. A corner has two, since the force jumps there.

    If several components of λ vary, the coordinate is the sum of their changes so far.
    """
    points, repeats, coordinates = in_path_order(windows)
    varying = np.ptp(points, axis=0) > 0
    if varying.sum() != 1:
        return _points_along_path(points, repeats)
    sampled = (np.array(list(each[0].facts.control.values())) for each in repeats)
    return [
        _mesh_point(coordinate, np.array(list(map(_rounded, point))), varying.astype(float), own)
        for coordinate, point, own in zip(coordinates, sampled, repeats, strict=True)
    ]


def in_path_order(windows: Sequence[_Window]) -> tuple[Floats, list[list[_Window]], Floats]:
    """Return each value of λ along the path, its windows, and its coordinate on that path.

    A periodic λ is unwrapped.
    """
    groups = _group_by_control(windows)
    points, repeats = np.array(list(groups)), list(groups.values())
    varying = np.ptp(points, axis=0) > 0
    if varying.sum() != 1:
        order = _path_order(points, repeats)
        lengths = np.abs(np.diff(points[order], axis=0)).sum(axis=1)
        return points[order], [repeats[n] for n in order], np.append(0, np.cumsum(lengths))
    coordinates = _unwrap(points[:, varying][:, 0], windows[0].facts.period)
    points[:, varying], order = coordinates[:, None], list(np.argsort(coordinates))
    return points[order], [repeats[n] for n in order], coordinates[order]


def _rounded(value: float) -> float:
    return float(f"{value:.12g}")


def _group_by_control(windows: Sequence[_Window]) -> dict[tuple[float, ...], list[_Window]]:
    """Return the windows at each value of λ. Raise InputError if they cannot make a mesh."""
    first = windows[0]
    groups: dict[tuple[float, ...], list[_Window]] = {}
    for window in windows:
        if list(window.facts.control) != list(first.facts.control):
            own, expected = ", ".join(window.facts.control), ", ".join(first.facts.control)
            raise InputError(
                f"{window.source}: its λ is ({own}), but ({expected}) in {first.source}"
            )
        point = tuple(map(_rounded, window.facts.control.values()))
        groups.setdefault(point, []).append(window)
    for repeats in groups.values():
        _require_one_state(repeats)
    if len(groups) < 2:
        raise InputError(f"{first.source}: every window has the same λ; give two or more values")
    return groups


def _points_along_path(points: Floats, repeats: list[list[WindowSums]]) -> list[MeshPoint]:
    """Return the mesh points of a path through `points`, with one on each side of a corner."""
    lengths = np.abs(np.diff(points, axis=0)).sum(axis=1)
    directions = np.diff(points, axis=0) / lengths[:, None]
    aside = _CORNER * lengths.min()
    found = []
    for index, coordinate in enumerate(np.append(0, np.cumsum(lengths))):
        before, after = directions[max(index - 1, 0)], directions[min(index, len(lengths) - 1)]
        if np.allclose(before, after, atol=_STRAIGHT):
            found.append(_mesh_point(coordinate, points[index], after, repeats[index]))
        else:
            found.append(_mesh_point(coordinate - aside, points[index], before, repeats[index]))
            found.append(_mesh_point(coordinate + aside, points[index], after, repeats[index]))
    return found


def _mesh_point(
    coordinate: float, components: Floats, direction: Floats, repeats: list[WindowSums]
) -> MeshPoint:
    """Return the mesh point that holds each window's sums for motion along `direction`."""
    windows = [window.along(direction) for window in repeats]
    return MeshPoint(float(coordinate), components, direction, windows)


def _require_one_state(repeats: list[_Window]) -> None:
    """Raise InputError if windows whose files print the same λ may be different states.

    An engine prints a rounded λ, and numbers its states. Two legs of a calculation may share a
    state under different numbers, but consecutive numbers suggest that rounding hid a difference.
    """
    printed = {window.facts.state: window for window in repeats if not window.facts.is_exact}
    states = sorted(state for state in printed if state is not None)
    if 1 in np.diff(states):
        raise InputError(
            f"{printed[states[-1]].source}: the states {', '.join(map(str, states))} all print the "
            "same λ, but may differ; give each file's λ in a sheet, or keep one of them"
        )


def _unwrap(values: Floats, period: float | None) -> Floats:
    """Return the values of a periodic coordinate as one unbroken stretch.

    If they straddle the place where it wraps around, those below the widest gap gain a period.
    """
    ordered = np.sort(values)
    gaps, seam = np.diff(ordered), (period or 0) - np.ptp(values)
    widest = np.argmax(gaps)
    if period and seam > 0 and gaps[widest] > _OPEN_GAP * np.delete(gaps, widest).max(initial=seam):
        return np.where(values <= ordered[widest], values + period, values)
    return values


def _path_order(points: Floats, repeats: list[list[_Window]]) -> list[int]:
    """Return the points' order: by GROMACS's state numbers, or so that no component turns back."""
    states = [group[0].facts.state for group in repeats]
    numbered = [state for state in states if state is not None]
    if len(set(numbered)) == len(repeats):
        return list(np.argsort(numbered))
    # Try each point as one end of the path, and order the others by their distance from it.
    for end in np.argsort(points.sum(axis=1), kind="stable"):
        order = np.argsort(np.abs(points - points[end]).sum(axis=1), kind="stable")
        steps = np.diff(points[order], axis=0)
        if ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).all():
            return list(order)
    raise InputError(f"{repeats[0][0].source}: the windows do not lie along one path in λ")
