"""Settle what a file, a sheet and the study state about a window. They may not contradict."""

import math
import re
from dataclasses import replace
from typing import Any

from discrete_control.errors import InputError
from discrete_control.files.windows.conversions import (
    convert_to_lambdas_unit,
    stiffness_energy_unit,
)
from discrete_control.files.windows.headers import header
from discrete_control.files.windows.samples import STEPS, Facts, Reading, WindowSamples
from discrete_control.files.windows.sheets import WindowFile

# A λ in a file's path, as in lambda_0.25.
_NAMED_LAMBDA = re.compile(r"(?:lambda|λ)[_=]?([+-]?[0-9]+(?:\.[0-9]+)?)", re.I)
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-3, 1e-4  # two statements may differ by this much


def complete_facts(samples: WindowSamples, entry: WindowFile) -> WindowSamples:
    """Return the samples with what the sheet and the study state, and in the unit of their λ."""
    facts, reading, warnings = samples.facts, entry.reading, list(samples.warnings)
    facts = replace(facts, temperature=facts.temperature or None)  # zero without a thermostat
    for name in "temperature", "stiffness":
        facts = with_fact(facts, name, getattr(entry, name), "the sheet")
    for name, heading in entry.headings:
        facts = with_unit(facts, name, heading, "the sheet")
        if name == "t" and not entry.temperature:
            warnings.append(f"the sheet's column {heading} is not read; for kelvin, name it T (K)")
    facts, scale = convert_to_lambdas_unit(facts, reading)
    facts = with_fact(with_reading(facts, reading), "lambda", entry.control, "the sheet")
    if not facts.control:
        named = _NAMED_LAMBDA.findall(entry.path)
        if not named:
            raise InputError(
                "it does not state its λ; list the files in a sheet (file, lambda, stiffness)"
            )
        facts = with_fact(facts, "lambda", float(named[-1]), "its name")
        warnings.append("its λ is taken from its name")

    interval = reading.interval or samples.interval
    # A stated interval or time step replaces the file's own unit of time.
    if reading.interval or (facts.time_unit == STEPS and reading.time_step not in (None, 1)):
        interval = reading.interval or (interval or 1) * (reading.time_step or 1)
        facts = replace(facts, time_unit=None)
    elif facts.time_unit in (STEPS, "rows"):
        warnings.append(f"it has no time column, so dwells count {facts.time_unit}")
    facts = with_fact(facts, "time_unit", reading.time_unit, "the study")
    segments = [each * scale for each in samples.segments] if scale != 1 else samples.segments
    return replace(samples, segments=segments, facts=facts, interval=interval, warnings=warnings)


def with_unit(facts: Facts, name: str, heading: str, origin: str) -> Facts:
    """Return the facts with the unit of λ or the stiffness, from the heading of its column."""
    if name not in ("lambda", "stiffness") or not (unit := header(heading).unit):
        return facts
    if name == "stiffness":
        facts = with_fact(facts, "energy_unit", stiffness_energy_unit(unit), origin)
    _require_same(f"the unit of {name}", facts.stated_units.get(name, unit), unit, origin)
    return replace(facts, stated_units=facts.stated_units | {name: unit})


def with_reading(facts: Facts, reading: Reading) -> Facts:
    """Return the facts with what the study states. A window's own stiffness comes first."""
    for name in ("temperature", "energy_unit", "period"):
        facts = with_fact(facts, name, getattr(reading, name), "the study")
    facts = replace(facts, stiffness=facts.stiffness or reading.stiffness)
    facts = replace(facts, energy_unit=facts.energy_unit or reading.fallback_unit)
    if reading.quantity:
        # An unrestrained gradient is that of an alchemical λ, unless it is in a unit of force.
        is_alchemical = reading.quantity == "gradient" and not facts.stiffness
        is_alchemical &= facts.energy_unit != "pN·nm" and not facts.length_unit
        facts = replace(
            facts,
            quantity=reading.quantity,
            is_quantity_stated=True,
            alchemical=facts.alchemical or is_alchemical,
        )
    for name in ("temperature", "stiffness", "period"):
        if (value := getattr(facts, name)) is not None and not 0 < value < 1e100:
            raise InputError(f"{name}: got {value:g}; allowed: a number above 0")
    if not all(abs(value) < 1e100 for value in facts.control.values()):
        raise InputError("lambda: it must be a finite number")
    return facts


def with_fact(facts: Facts, name: str, value: Any, origin: str) -> Facts:
    """Return the facts with one more, which must not contradict what is already known.

    `origin` says where the value is stated, for the message. A value of None changes nothing.
    """
    if value is None:
        return facts
    if name == "lambda":
        return _with_control(facts, value, origin)
    if (known := getattr(facts, name)) is None:
        return replace(facts, **{name: value})
    _require_same(name, known, value, origin)
    return facts


def _with_control(facts: Facts, value: float, origin: str) -> Facts:
    """Return the facts with this λ, which must agree with any that the file states."""
    if not abs(value) < 1e100:
        raise InputError("lambda: it must be a finite number")
    if not facts.control:
        return replace(facts, control={"lambda": value}, is_exact=True)
    if len(facts.control) > 1:
        return facts  # one number cannot contradict a vector
    ((component, known),) = facts.control.items()
    if facts.period and math.isfinite(value - known):
        # An engine may print 180° as −180°.
        known += round((value - known) / facts.period) * facts.period
    _require_same("lambda", known, value, origin)
    # The file's own is rounded for printing, so a sheet may give more digits.
    return replace(facts, control={component: value}, is_exact=True)


def _require_same(name: str, known: Any, value: Any, origin: str) -> None:
    """Raise InputError unless two statements of a fact agree, up to rounding."""
    if isinstance(value, str):
        agrees = known == value
    else:
        agrees = math.isclose(known, value, rel_tol=_RELATIVE_ROUNDING, abs_tol=_ABSOLUTE_ROUNDING)
    if not agrees:
        raise InputError(f"{name}: it has {known}, which disagrees with {value} in {origin}")
