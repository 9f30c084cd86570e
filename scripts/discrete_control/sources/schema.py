"""Check settings against a JSON schema, and say in one line what is wrong and what is allowed."""

import difflib
import math
import os
import reprlib
from collections.abc import Mapping
from itertools import islice
from typing import Any

import jsonschema
import yaml

from discrete_control.errors import USE_AN_OBJECTIVE, InputError
from discrete_control.models.names import canonical_name
from discrete_control.units import kelvin

MAX_YAML_LENGTH = 200_000

_MOST_PARAMETERS = 200  # the schema's limit on the number of parameters
_FORMULA = ["number", "string"]  # the schema's type for a number or a formula
_NOUNS = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
}
# Keys that a user may try, for problems that a formula cannot state.
_BEYOND_FORMULAS = {
    **dict.fromkeys(["force", "forces", "drift"], "Every force here comes from the energy"),
    **dict.fromkeys(["active", "activity"], "The only noise here is that of a thermal bath"),
    **dict.fromkeys(
        ["objective", "minimize", "variance"], "A formula's design has the least mean work"
    ),
}

Schema = Mapping[str, Any]


class _TextLoader(yaml.BaseLoader):
    """A loader that leaves every scalar as text, so that a name like `N` or `on` is no boolean."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Build a mapping. Refuse a key that is given twice, and apply YAML's merge key `<<`."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise InputError(f"{key.value}: given twice (line {key.start_mark.line + 1})")
            seen.add(key.value if isinstance(key.value, str) else None)
        mapping = super().construct_mapping(node, deep)
        if "<<" not in mapping:
            return mapping
        # The mapping's own keys win over merged ones, and an earlier merge wins over a later.
        merged = mapping.pop("<<")
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise InputError(f"line {node.start_mark.line + 1}: << must name a mapping")
            mapping = other | mapping
        return mapping


def parse_yaml(text: str) -> Any:
    """Parse YAML with every scalar left as text, or raise InputError."""
    if len(text) > MAX_YAML_LENGTH:
        raise InputError(f"its length is past the limit of {MAX_YAML_LENGTH} characters")
    try:
        return yaml.load(text, _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("not valid YAML") from None


def validate_keys(settings: Any, schema: Schema) -> dict[str, Any]:
    """Return the checked settings, with numbers read from text and lists where lists belong.

    A number may be a constant expression, which may use the `parameters` among the settings.
    """
    names: dict[str, float] = {}
    stated = settings.get("parameters") if isinstance(settings, Mapping) else None
    if isinstance(stated, Mapping):
        for name, text in islice(stated.items(), _MOST_PARAMETERS):
            if isinstance(value := _convert(text, {"type": "number"}, names), float):
                names[canonical_name(str(name))] = value
    converted = _convert(settings, schema, names)
    errors = jsonschema.Draft202012Validator(schema).iter_errors(converted)
    # These errors are reported first, since they cause others: a misspelled key also shows as a
    # missing one, and too many values as faulty ones.
    causes = "additionalProperties", "maxItems", "maxProperties"
    error = min(errors, key=lambda e: e.validator not in causes, default=None)
    if error is not None:
        raise InputError(_explain(error))
    return dict(converted)


def _convert(value: Any, schema: Any, names: Mapping[str, float]) -> Any:
    """Convert a value to the schema's type. What does not fit is left for the validator.

    `names` has the parameters that a constant expression may use.
    """
    kind = schema.get("type") if isinstance(schema, Mapping) else None
    if kind == "object" and value in (None, "") and not schema.get("required"):
        return {}
    if kind == "object" and isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        if len(value) > schema.get("maxProperties", math.inf):
            return dict.fromkeys(map(str, value))
        return {
            str(key): _convert(item, known.get(key, other), names) for key, item in value.items()
        }
    if kind == "array":
        if value is None or value == "":
            return []
        items = value if isinstance(value, list | tuple) else [value]
        if len(items) > schema.get("maxItems", math.inf):  # so none of them is worked out
            return [None] * len(items)
        return [_convert(item, schema["items"], names) for item in items]
    if isinstance(value, Mapping | list | tuple):
        # Never valid here. Flattened, because YAML aliases can nest without bound.
        return ["..."] if isinstance(value, list | tuple) else {"...": "..."}
    if kind == "string" and isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)  # as a study file would give it
    if kind == "string" and isinstance(value, os.PathLike):
        return os.fspath(value)
    if kind == "boolean" and isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), value)
    if kind == "number" and schema.get("unit") == "K" and isinstance(value, str):
        value = kelvin(value) or value
    if kind in ("number", "integer", _FORMULA) and not isinstance(value, bool):
        return _number(value, kind == "integer", names)
    return value


def _number(value: Any, whole: bool, names: Mapping[str, float]) -> Any:
    """Read a number or a constant expression. Anything else comes back for the validator."""
    text = str(value).replace("−", "-")
    try:
        number = float(text)
    except ValueError:
        from discrete_control.models.parser import parse_constant  # imports sympy

        try:
            number = parse_constant(text, names)
        except InputError:
            return value
    if not math.isfinite(number):
        return text
    if whole and number.is_integer():
        return int(text) if text.isdecimal() else int(number)
    return number


def _explain(error: Any) -> str:
    """Say in one line where the validator's error lies, and what is allowed there."""
    path = [key for key in error.absolute_path if isinstance(key, str)]
    known = error.schema.get("properties", {})
    if error.validator == "additionalProperties":
        key = next(key for key in error.instance if key not in known)
        near = difflib.get_close_matches(key, known, 1)
        hint = f" (did you mean {near[0]}?)" if near else ""
        place = ".".join([*path, key])
        if key in _BEYOND_FORMULAS:
            return f"{place}: unknown key. {_BEYOND_FORMULAS[key]}; {USE_AN_OBJECTIVE}"
        return f"{place}: unknown key{hint}; allowed: {', '.join(known)}"
    if error.validator == "required":
        key = next(key for key in error.validator_value if key not in error.instance)
        return f"{'.'.join([*path, key])}: missing; allowed: {_describe(known[key])}"
    place = f"{'.'.join(path)}: " if path else ""
    value = error.instance
    if error.validator in ("maxProperties", "minProperties"):
        return f"{place}got {len(value)} names; allowed: {_describe(error.schema)}"
    if error.validator == "maxItems":
        return f"{place}the list is too long, with {len(value)}; allowed: {_describe(error.schema)}"
    shown = f"{value:g}" if isinstance(value, float) else reprlib.repr(value)
    return f"{place}got {shown}; allowed: {_describe(error.schema)}"


def _describe(schema: Schema) -> str:
    """Say in words which values the schema allows."""
    if "enum" in schema:
        return ", ".join(schema["enum"])
    if schema["type"] == "string" and "title" in schema:
        return str(schema["title"])
    if (kind := schema["type"]) == _FORMULA:
        return f"{_describe(dict(schema) | {'type': 'number'})}, or a formula"
    if kind == "array":
        least, most = schema.get("minItems", 0), schema.get("maxItems", "any number of")
        count = str(most) if least == most else f"{least} to {most}"
        different = " different" if schema.get("uniqueItems") else ""
        return f"a list of {count}{different} values, each {_describe(schema['items'])}"
    if kind == "object":
        if "properties" in schema:
            return f"a mapping with the keys {', '.join(schema['properties'])}"
        if "maxProperties" not in schema:
            return "a mapping"
        each = _describe(schema["additionalProperties"])
        return (
            f"{schema.get('minProperties', 0)} to {schema['maxProperties']} names, each with {each}"
        )
    words = {"exclusiveMinimum": "above", "minimum": "from", "maximum": "up to"}
    limits = [f"{word} {schema[key]:g}" for key, word in words.items() if key in schema]
    return " ".join([_NOUNS[kind], *limits])
