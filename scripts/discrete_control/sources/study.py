"""What a study file says, checked and typed."""

import math
import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from discrete_control.control_path import PROGRESS
from discrete_control.errors import InputError, blame
from discrete_control.sources.catalog import METHODS, SOURCES
from discrete_control.sources.schema import validate_keys
from discrete_control.sources.source import Sampling, Source, method_of
from discrete_control.storage import read_json

MAX_MESH = 2048  # the most windows, which are the values of the controls that are sampled
# Each further control multiplies the number of windows by this. With several controls, the error
# allowed in each window grows by this factor too.
_PER_CONTROL = 2.5
_FEWEST_PER_AXIS = 4  # mesh points along each of several controls
_LOOSEST_ERROR = 0.1  # the most to which that raises the relative error of a window
SCHEMA = read_json(Path(__file__).with_name("study.schema.json"))
# A coordinate may state its inertia in the same words as the study.
_COORDINATE_KEYS = SCHEMA["properties"]["coordinates"]["additionalProperties"]["properties"]
_COORDINATE_KEYS["underdamped"] = SCHEMA["properties"]["underdamped"]

# The keys that go with every kind of source.
SHARED_KEYS = {
    "steps",
    "duration",
    "energy_unit",
    "temperature",
    "seed",
    "controls",
    "time_step",
    "time_unit",
}
# The keys of a series itself. Its others are for its legs, and are checked with each.
SERIES_KEYS = {"legs", "error", "budget", "seed", "energy_unit", "temperature"}


@dataclass(frozen=True)
class Study:
    """A system (the source), with a grid of the steps and durations to design for.

    `label` names the study in messages.
    """

    label: str
    source: Source
    steps: tuple[int, ...] = ()
    durations: tuple[float, ...] = ()
    seed: int = 1
    sampling: Sampling = field(default_factory=Sampling)
    time_step: float | None = None  # of the engine that will run the schedules
    units: dict[str, str] = field(default_factory=dict)  # of the time and the controls, for labels
    error: float | None = None  # the error wanted in ΔF, in kT
    budget: float | None = None  # the most simulated time, or the most runs for a search
    overhead: float | None = None  # the time that a run costs beside its duration
    repeats: int = 1  # independent equilibrations, for a free energy
    temperature: float | None = None  # in kelvin, if the study states it
    method: str = "switches"  # of a free energy; "series" if it has legs


def parse_study(
    settings: Any, label: str, folder: Path, seed: int = 1, sampling: Sampling | None = None
) -> Study:
    """Check a study file's content, and return the study. `seed` and `sampling` are defaults."""
    with blame(label):
        if not settings:
            raise InputError("it is empty")
        if isinstance(settings, Mapping) and "legs" in settings:
            return _parse_series(settings, label, folder, seed, sampling or Sampling())
        keys = validate_keys(settings, _schema_for(settings))
        named = [name for name in SOURCES if name in keys]
        if len(named) != 1:
            raise InputError(f"give exactly one of the keys {', '.join(SOURCES)}")
        kind: type[Source] = pkgutil.resolve_name(SOURCES[named[0]])
        for key in keys:
            if key not in {*named, *SHARED_KEYS, *kind.KEYS}:
                is_of_a_control = key in ("start", "end") and "controls" in keys
                hint = "; state it for each control, under controls" if is_of_a_control else ""
                raise InputError(f"{key}: this key does not go with {named[0]}{hint}")
        if unfit := list(keys.get("sampling", {}).keys() - kind.SAMPLING_KEYS):
            raise InputError(f"sampling.{unfit[0]}: this key does not go with {named[0]}")
        sampling = _sampling(keys, kind.default_sampling(sampling or Sampling()))
        source = kind.parse(keys, folder, sampling)
        if 1 in keys.get("steps", ()) and not source.cycle:
            raise InputError("steps: got 1; allowed: a whole number from 2, or in a cycle from 1")
        if min(keys.get("steps", [math.inf])) < (legs := len(source.turns) + 1):
            raise InputError(f"steps: the path has {legs} legs, and each needs a step")
    grid = tuple(keys.get("steps", ())), tuple(keys.get("duration", ()))
    units = _units(keys, source)
    optional: dict[str, Any] = {
        key: keys.get(key) for key in ("time_step", "error", "budget", "overhead", "temperature")
    }
    optional["method"] = method_of(keys)
    optional["repeats"] = keys.get("repeats", 1)
    return Study(label, source, *grid, keys.get("seed", seed), sampling, units=units, **optional)


def _schema_for(settings: Any) -> dict[str, Any]:
    """Return the schema, with the methods and with the key of any source that it lacks."""
    known = SCHEMA["properties"] | {"method": {"type": "string", "enum": list(METHODS)}}
    others = {name: {"type": "string"} for name in SOURCES}
    for name in others.keys() - known.keys():
        if isinstance(settings, Mapping) and name in settings:
            others[name] = pkgutil.resolve_name(SOURCES[name]).SCHEMA
    return dict(SCHEMA, properties=others | known)


def _parse_series(
    settings: Mapping[str, Any], label: str, folder: Path, seed: int, sampling: Sampling
) -> Study:
    own = {key: value for key, value in settings.items() if key in SERIES_KEYS}
    keys = {"seed": seed, **settings, **validate_keys(own, SCHEMA)}
    source = pkgutil.resolve_name(SOURCES["legs"]).parse(keys, folder, sampling)
    return Study(label, source, error=keys["error"], budget=keys.get("budget"), method="series")


def _units(keys: Mapping[str, Any], source: Source) -> dict[str, str]:
    """Return the units that the study states for its controls and its time."""
    names = source.path or source.control_names
    stated = zip(names, keys.get("controls", {}).values(), strict=False)
    units = {name: control["unit"] for name, control in stated if "unit" in control}
    if time_unit := keys.get("time_unit", source.TIME_UNIT):
        units["time"] = time_unit
    if source.path:
        units[PROGRESS] = ""
    return units


def _sampling(keys: Mapping[str, Any], inherited: Sampling) -> Sampling:
    """Return the inherited sampling, scaled to the number of controls.

    Whatever the study states under `sampling:` overrides it.
    """
    # A path has one control, its progress. So has a study that names none: λ.
    dimensions = 1 if "path" in keys else len(keys.get("controls", "λ"))
    if dimensions > 1:
        # The mesh is a product over controls, so each axis gets fewer points (9 or 6 for 32)
        # and each point a looser error.
        total = inherited.mesh_points * _PER_CONTROL ** (dimensions - 1)
        per_axis = max(_FEWEST_PER_AXIS, math.ceil(total ** (1 / dimensions)))
        error = min(_LOOSEST_ERROR, _PER_CONTROL * inherited.relative_error)
        inherited = replace(inherited, mesh_points=per_axis, relative_error=error)
    sampling = replace(inherited, **keys.get("sampling", {}))
    if sampling.mesh_points**dimensions > MAX_MESH:
        raise InputError(
            f"sampling.mesh_points: {sampling.mesh_points} along each of {dimensions} controls "
            f"is past the limit of {MAX_MESH} in all"
        )
    return sampling
