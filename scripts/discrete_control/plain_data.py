"""Turn dataclasses into data for JSON, and back, so that jobs can pass them on."""

import pkgutil
from abc import ABC
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_origin

import msgspec
import numpy as np

from discrete_control.storage import read_json

_Value = TypeVar("_Value")


def to_plain(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=_encode)


def from_plain(stored: object, kind: type[_Value]) -> _Value:
    return msgspec.convert(stored, kind, dec_hook=_decode)


def pack(value: Any) -> dict[str, Any]:
    """Return a dataclass as plain data that names its class, and that of each abstract part."""
    parts = {field.name: getattr(value, field.name) for field in fields(value)}
    return {"kind": f"{type(value).__module__}:{type(value).__name__}"} | {
        name: pack(part) if isinstance(part, ABC) else to_plain(part)
        for name, part in parts.items()
    }


def unpack(packed: dict[str, Any] | str | Path) -> Any:
    """Make the dataclass again, from what `pack` gave or from a JSON file that holds it."""
    stored = packed if isinstance(packed, dict) else read_json(Path(packed))
    return from_plain(stored, pkgutil.resolve_name(stored["kind"]))


def _encode(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise NotImplementedError(f"a {type(value).__name__} is not plain data")


def _decode(kind: type, stored: Any) -> object:
    kind = get_origin(kind) or kind
    if kind is np.ndarray:
        return np.array(stored, float)
    return Path(stored) if kind is Path else unpack(stored)
