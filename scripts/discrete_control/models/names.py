"""Names of controls and parameters."""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeVar

from discrete_control.errors import InputError

NAME = r"[^\W\d]\w*"  # letters, digits and underscores, with no digit first

_Value = TypeVar("_Value")


def canonical_name(name: str) -> str:
    """Return the one spelling of a name: λ becomes lambda, and π becomes pi."""
    name = unicodedata.normalize("NFC", name)
    return {"λ": "lambda", "π": "pi"}.get(name, name)


def declare(entries: Mapping[str, _Value], taken: set[str]) -> dict[str, _Value]:
    """Return the entries under their canonical names. Raise InputError for a bad or taken one."""
    declared: dict[str, _Value] = {}
    for written, value in entries.items():
        name = canonical_name(written)
        if not re.fullmatch(NAME, name):
            raise InputError(f"{written!r} is not a name: use letters, digits and underscores")
        if name in taken or name in declared:
            raise InputError(f"the name {written!r} is already in use; choose another")
        declared[name] = value
    return declared
