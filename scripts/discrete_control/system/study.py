"""What a study file says, checked and typed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, blame
from discrete_control.schema import validated
from discrete_control.storage import read_json
from discrete_control.system.model import Inertia
from discrete_control.system.names import declare
from discrete_control.units import canonical_unit, thermal_energy

MAX_MESH = 2048
SCHEMA = read_json(Path(__file__).with_name("study.schema.json"))

_SHARED_KEYS = {"steps", "duration", "energy_unit", "temperature", "seed", "controls"}
_SOURCE_KEYS = {
    "energy": {"parameters", "diffusion", "underdamped", "sampling"},
    "windows": {"period", "stiffness", "column", "interval", "start", "end"},
    "autocovariance": {"period", "column", "start", "end"},
}
# A control's name heads a column of the results, so it cannot be one of these.
_COLUMNS = {
    "index",
    "dwell",
    "steps",
    "duration",
    "cost",
    "scheme",
    "lag",
    "warning",
    "sampled_time",
    "predicted",
}


@dataclass(frozen=True)
class Sampling:
    """How hard to simulate. `mesh_points` counts along each control.

    These defaults keep a single design to seconds. The workflow takes its own from the config.
    """

    mesh_points: int = 32
    relative_error: float = 0.005
    max_steps: float = 5e8
    replicas: int = 1
    trajectories: int = 16384


@dataclass(frozen=True)
class Control:
    start: float
    end: float
    low: float
    high: float


@dataclass(frozen=True)
class ModelSource:
    """A formula to simulate. With a `period`, its statistics repeat in λ."""

    energy: str
    parameters: dict[str, float]
    controls: dict[str, Control]
    thermal_energy: float = 1.0
    diffusion: float = 1.0
    inertia: Inertia | None = None
    period: float | None = None

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "ModelSource":
        controls = {name: Control(**values) for name, values in stored["controls"].items()}
        inertia = Inertia(**stored["inertia"]) if stored["inertia"] else None
        return cls(**{**stored, "controls": controls, "inertia": inertia})


@dataclass(frozen=True)
class Reading:
    """What the user states about data files. None leaves it to the files."""

    temperature: float | None = None
    energy_unit: str | None = None
    period: float | None = None
    stiffness: float | None = None
    column: str | None = None
    interval: float | None = None


@dataclass(frozen=True)
class DataSource:
    """Files of time series, or of ready autocovariances, relative to `folder`."""

    patterns: tuple[str, ...]
    folder: Path
    is_table: bool
    reading: Reading
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True)
class Study:
    """One source and its grid. `label` names the study in messages."""

    label: str
    source: ModelSource | DataSource
    steps: tuple[int, ...] = ()
    durations: tuple[float, ...] = ()
    seed: int = 1
    sampling: Sampling = field(default_factory=Sampling)


def parse_study(
    settings: Any, label: str, folder: Path, seed: int = 1, sampling: Sampling | None = None
) -> Study:
    """The study for a study file's content. `seed` and `sampling` hold where it is silent."""
    with blame(label):
        if not settings:
            raise InputError("it is empty")
        keys = validated(settings, SCHEMA)
        sources = [name for name in _SOURCE_KEYS if name in keys]
        if len(sources) != 1:
            raise InputError(f"give exactly one of the keys {', '.join(_SOURCE_KEYS)}")
        for key in keys:
            if key not in {*sources, *_SHARED_KEYS, *_SOURCE_KEYS[sources[0]]}:
                raise InputError(f"{key}: this key does not go with {sources[0]}")
        source = _model_source(keys) if "energy" in keys else _data_source(keys, folder)
        sampling = _sampling(keys, sampling or Sampling())
    grid = tuple(keys.get("steps", ())), tuple(keys.get("duration", ()))
    return Study(label, source, *grid, keys.get("seed", seed), sampling)


def _model_source(keys: Mapping[str, Any]) -> ModelSource:
    if "controls" not in keys:
        raise InputError("controls: missing; give each control's start and end")
    if "diffusion" in keys and "underdamped" in keys:
        raise InputError("diffusion: give it or underdamped, not both")
    with blame("controls"):
        declared = declare(keys["controls"], {"x", "pi", *_COLUMNS})
        if all(values["start"] == values["end"] for values in declared.values()):
            raise InputError("start and end are equal, so there is nothing to design")
    controls = {name: _control(name, values) for name, values in declared.items()}
    with blame("parameters"):
        parameters = declare(keys.get("parameters", {}), {"x", *controls})
    kt = thermal_energy(keys.get("energy_unit", "kT"), keys.get("temperature"))
    inertia = None
    if "underdamped" in keys:
        inertia = Inertia(**keys["underdamped"] | {"mass": keys["underdamped"]["mass"] / kt})
    diffusion = inertia.diffusion if inertia else keys.get("diffusion", 1.0)
    return ModelSource(keys["energy"], parameters, controls, kt, diffusion, inertia)


def _control(name: str, values: Mapping[str, Any]) -> Control:
    start, end = values["start"], values["end"]
    low, high = values.get("range", sorted([start, end]))
    if not low <= min(start, end) <= max(start, end) <= high:
        raise InputError(
            f"controls.{name}.range: it must run from low to high and hold start and end"
        )
    if high - low <= 1e-9 * abs(high):
        raise InputError(
            f"controls.{name}: start and end are equal; give a range, or make it a parameter"
        )
    return Control(start, end, low, high)


def _data_source(keys: Mapping[str, Any], folder: Path) -> DataSource:
    reading = Reading(**{name: keys.get(name) for name in Reading.__dataclass_fields__})
    if reading.energy_unit is not None:
        reading = replace(reading, energy_unit=canonical_unit(reading.energy_unit))
    ends = [*keys.get("controls", {}).values()] or [keys]
    if len(ends) > 1 or "range" in ends[0]:
        raise InputError("controls: with data, give one control with a start and an end")
    patterns = tuple(keys.get("windows") or [keys["autocovariance"]])
    start, end = (keys.get(name, ends[0].get(name)) for name in ("start", "end"))
    return DataSource(patterns, folder, "autocovariance" in keys, reading, start, end)


def _sampling(keys: Mapping[str, Any], inherited: Sampling) -> Sampling:
    dimensions = len(keys.get("controls", "λ"))
    if dimensions > 1:
        # The mesh is a product over controls, so each axis gets fewer points (9 or 6 for 32)
        # and each point a looser error.
        total = inherited.mesh_points * 2.5 ** (dimensions - 1)
        per_axis = max(4, math.ceil(total ** (1 / dimensions)))
        inherited = replace(
            inherited, mesh_points=per_axis, relative_error=min(0.1, 2.5 * inherited.relative_error)
        )
    sampling = replace(inherited, **keys.get("sampling", {}))
    if sampling.mesh_points**dimensions > MAX_MESH:
        raise InputError(
            f"sampling.mesh_points: {sampling.mesh_points} along each of {dimensions} controls "
            f"is past the limit of {MAX_MESH} in all"
        )
    return sampling
