"""Read a study from its YAML file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, blame
from discrete_control.files.text.decoding import read_text
from discrete_control.sources.schema import parse_yaml, validate_keys
from discrete_control.sources.source import Sampling
from discrete_control.sources.study import SCHEMA, Study, parse_study


def read_study(
    path: Path,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 1,
    sampling: Sampling | None = None,
) -> Study:
    """Read the study in the file, with `overrides` in place of its own keys."""
    settings = read_settings(path) | dict(overrides or {})
    return parse_study(settings, str(path), path.parent, seed, sampling)


def read_settings(path: Path) -> dict[str, Any]:
    """Return the keys of a study file, unchecked."""
    with blame(path):
        if not isinstance(settings := parse_yaml(read_text(path)), dict):
            raise InputError("it must hold keys and values, such as energy: or windows:")
    return settings


def read_configured_study(path: Path, seed: int, sampling: Mapping[str, str]) -> Study:
    """Read a study as the workflow does, with the config's seed and its sampling as text."""
    return read_study(path, None, seed, parse_sampling(sampling))


def parse_sampling(settings: Mapping[str, str]) -> Sampling:
    """Check and convert the config's sampling section, whose values are text."""
    return Sampling(**validate_keys({"sampling": settings}, SCHEMA)["sampling"])
