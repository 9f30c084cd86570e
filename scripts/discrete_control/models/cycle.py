"""A protocol that repeats for ever, as a study states it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from discrete_control.errors import InputError
from discrete_control.models.model import Coordinate
from discrete_control.models.names import canonical_name

STATES = "states"  # under `cycle`, the places by which a ring of states moves on


@dataclass(frozen=True)
class Cycle:
    """Each turn is to move every coordinate on by its shift."""

    shifts: tuple[float, ...]
    load: float = 0.0  # against a ring's shift, in kT per unit of its coordinate
    travel: float | None = None  # the least share of the shift that a design must make


def parse_cycle(
    keys: Mapping[str, Any], coordinates: Sequence[Coordinate], thermal_energy: float
) -> Cycle | None:
    """Return the study's cycle, if it has one. Discrete states have no `coordinates`."""
    stated = keys.get("coordinates", {}).values()
    loads = [own.get("load", 0.0) for own in stated] or [0.0]
    if "cycle" not in keys:
        if any(loads):
            raise InputError(
                "load: a ring under a load has no equilibrium to start in; give a cycle"
            )
        if "travel" in keys:
            raise InputError("travel: it needs a cycle")
        return None
    if "goal" in keys:
        raise InputError("goal: it does not go with a cycle, which has travel in its place")
    names = [each.name for each in coordinates] or [STATES]
    shifts = {canonical_name(name): shift for name, shift in keys["cycle"].items()}
    for name in shifts.keys() - {*names}:
        raise InputError(f"cycle.{name}: unknown; allowed: {', '.join(names)}")
    is_ring = not coordinates or bool(coordinates[0].period)
    if any(loads) and not (is_ring and len(coordinates) == 1):
        raise InputError("load: it needs one coordinate with a period; write others in the energy")
    if "travel" in keys and not is_ring:
        raise InputError("travel: off a ring it is always 1, since the system must keep up")
    found = tuple(float(shifts.get(name, 0)) for name in names)
    return Cycle(found, loads[0] / thermal_energy, keys.get("travel"))
