"""A model as a study states it, and the parsing of those keys.

A study may state a path: straight lines through corners, which several controls follow together.
They are then replaced by a single control, the progress along the path from 0 to 1.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import PROGRESS, ControlPath
from discrete_control.errors import InputError, blame
from discrete_control.models.model import Coordinate, Inertia
from discrete_control.models.names import canonical_name, declare

# A control's name heads a column of the results, so it cannot be one of these.
_COLUMNS = "index dwell steps duration cost scheme lag warning sampled_time predicted ramp_time"
_NARROWEST_RANGE = 1e-9  # of a control's size; a narrower range counts as a single value


@dataclass(frozen=True)
class Control:
    """Where one control starts and ends, and the range in which it may move."""

    start: float
    end: float
    low: float
    high: float
    is_free: bool = False  # it has a range, and may step back and forth in it
    # If this is the progress along a path: the study's own controls, at each of its corners.
    path: dict[str, list[float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Goal:
    """A bound that the mean of the formula `mean` must meet after a protocol's last step."""

    mean: str
    at_least: float | None = None
    at_most: float | None = None

    def shortfall(self, reached: float) -> float:
        """Return by how much the mean `reached` misses the goal: zero or less if it meets it."""
        if self.at_least is None:
            return reached - (self.at_most or 0)
        return self.at_least - reached

    def __str__(self) -> str:
        bound = f"≤ {self.at_most:g}" if self.at_least is None else f"≥ {self.at_least:g}"
        return f"⟨{self.mean}⟩ {bound}"


@dataclass(frozen=True)
class Statement:
    """An energy formula with its parameters, controls and coordinates.

    `thermal_energy` is kT in the formula's unit. With a `period`, its statistics repeat in λ.
    """

    energy: str
    parameters: dict[str, float | str]  # text is a formula of the controls
    controls: dict[str, Control]
    thermal_energy: float = 1.0
    coordinates: tuple[Coordinate, ...] = (Coordinate(),)
    period: float | None = None


def parse_coordinates(keys: Mapping[str, Any], thermal_energy: float) -> tuple[Coordinate, ...]:
    """Return the study's coordinates. One that states no dynamics of its own takes the study's."""
    with blame("coordinates"):
        declared = declare(keys.get("coordinates", {"x": {}}), {"pi"})
    found, shared = [], _parse_dynamics(keys, keys, thermal_energy) or (1.0, None)
    for name, own in declared.items():
        with blame(f"coordinates.{name}"):
            low, high = map(_parse_wall, own.get("walls", [-math.inf, math.inf]))
            if "period" in own and "walls" in own:
                raise InputError("give a period or walls, not both")
            if not low < high:
                raise InputError("walls: they must run from low to high")
            walls = (low if low > -math.inf else None, high if high < math.inf else None)
            diffusion, inertia = _parse_dynamics(own, keys, thermal_energy) or shared
        found.append(Coordinate(name, diffusion, inertia, own.get("period"), walls))
    return tuple(found)


def _parse_wall(stated: float | str) -> float:
    """Return a wall's position, which is infinite for an open side."""
    if isinstance(stated, str) and stated.lower().lstrip("+-.") not in ("inf", "infinity"):
        raise InputError(f"walls: got {stated!r}; allowed: a number, or inf for an open side")
    return float(stated.replace(".", "") if isinstance(stated, str) else stated)


def _parse_dynamics(
    own: Mapping[str, Any], study: Mapping[str, Any], thermal_energy: float
) -> tuple[float | str, Inertia | None] | None:
    """Return the diffusion and the inertia that the keys `own` state, or None if they state none.

    `own` is a coordinate's keys, or the study itself. If it gives only some settings of inertia,
    the others come from the study's `underdamped`.
    """
    stated = dict(own.get("underdamped", {}))
    if own is not study:
        stated |= {key: own[key] for key in ("mass", "friction_rate", "time_step") if key in own}
    if not stated:
        return (own["diffusion"], None) if "diffusion" in own else None
    if "diffusion" in own:
        raise InputError(
            f"diffusion: give it or {'underdamped' if own is study else 'a mass'}, not both"
        )
    stated = study.get("underdamped", {}) | stated
    for key in ("mass", "friction_rate"):
        if key not in stated:
            raise InputError(f"{key}: missing; inertia needs a mass and a friction_rate")
    time_step = stated.get("time_step")
    inertia = Inertia(stated["mass"] / thermal_energy, stated["friction_rate"], time_step)
    return inertia.diffusion, inertia


def parse_goal(keys: Mapping[str, Any]) -> Goal | None:
    """Return the study's goal, or None if it states none."""
    if "goal" not in keys:
        return None
    goal = Goal(**keys["goal"])
    if (goal.at_least is None) == (goal.at_most is None):
        raise InputError("goal: give either at_least or at_most")
    return goal


def parse_controls(keys: Mapping[str, Any], taken: Iterable[str] = ()) -> dict[str, Control]:
    """Return the study's controls, or the progress along its path if it states one.

    No control may have a name that is in `taken`.
    """
    if "controls" not in keys:
        raise InputError("controls: missing; give each control's start and end")
    with blame("controls"):
        declared = declare(keys["controls"], {*taken, "pi", *_COLUMNS.split()})
    if "path" in keys:
        with blame("path"):
            return {PROGRESS: Control(0, 1, 0, 1, path=_parse_corners(keys["path"], declared))}
    with blame("controls"):
        if all(each["start"] == each["end"] and "range" not in each for each in declared.values()):
            raise InputError("start and end are equal; for a cycle, give a range to move in")
    return {name: _parse_control(name, values) for name, values in declared.items()}


def _parse_corners(
    stated: list[dict[str, float]], controls: Mapping[str, Any]
) -> dict[str, list[float]]:
    """Return each control's values along the path. The study may leave out its two ends."""
    if PROGRESS in controls:
        raise InputError(f"the name {PROGRESS!r} is that of the path's own control; choose another")
    points = [[each["start"] for each in controls.values()]]
    for number, written in enumerate(stated, 1):
        corner = {canonical_name(name): value for name, value in written.items()}
        if corner.keys() != controls.keys():
            raise InputError(f"corner {number} must give exactly {', '.join(controls)}")
        points.append([corner[name] for name in controls])
    points.append([each["end"] for each in controls.values()])
    points = [point for point, _ in itertools.groupby(points)]  # drop consecutive repeats
    corners = dict(zip(controls, np.transpose(points).tolist(), strict=True))
    for name, values in corners.items():
        low, high = controls[name].get("range", (-math.inf, math.inf))
        if min(values) == max(values):
            raise InputError(f"{name} does not move along it; make it a parameter")
        if min(values) < low or max(values) > high:
            raise InputError(f"it takes {name} out of its range, {low:g} to {high:g}")
    return corners


def stated_path(controls: Mapping[str, Control]) -> dict[str, list[float]]:
    """Return the study's controls at each corner of its path, or nothing if it states no path."""
    return next((each.path for each in controls.values()), {})


def path_formulas(controls: Mapping[str, Control]) -> dict[str, str]:
    """Return each of the study's controls as a formula of the progress, if it states a path."""
    if not (corners := stated_path(controls)):
        return {}
    progress, formulas = ControlPath.of(corners).progress, {}
    for name, values in corners.items():
        slopes = np.diff(values) / np.diff(progress)
        # At each corner, a term max(0, progress − corner) changes the slope.
        turns = zip(np.diff(slopes), progress[1:], strict=False)
        kinks = "".join(f"{by:+.17g}*max(0,{PROGRESS}-{at:.17g})" for by, at in turns if by)
        formulas[name] = f"{values[0]:.17g}{slopes[0]:+.17g}*{PROGRESS}{kinks}"
    return formulas


def covering(controls: Mapping[str, Control], points: Floats) -> dict[str, Control]:
    """Return the controls with their ranges widened to hold the points."""
    return {
        name: replace(c, low=float(min(c.low, *values)), high=float(max(c.high, *values)))
        for (name, c), values in zip(controls.items(), points.T, strict=True)
    }


def even_mesh(controls: Mapping[str, Control], count: int) -> Floats:
    """Return a mesh over the controls' ranges, with `count` points along each, ascending."""
    axes = [np.linspace(each.low, each.high, count) for each in controls.values()]
    return np.array(list(itertools.product(*axes)))


def _parse_control(name: str, values: Mapping[str, Any]) -> Control:
    """Return one control. Without a stated range, it stays between its start and its end."""
    start, end = values["start"], values["end"]
    low, high = values.get("range", sorted([start, end]))
    if not low <= min(start, end) <= max(start, end) <= high:
        raise InputError(
            f"controls.{name}.range: it must run from low to high and hold start and end"
        )
    if high - low <= _NARROWEST_RANGE * abs(high):
        raise InputError(
            f"controls.{name}: start and end are equal; give a range, or make it a parameter"
        )
    return Control(start, end, low, high, "range" in values)
