"""Bring values and a stiffness to the unit of their λ, where headers state units.

An instrument's work is a length times a force, whichever of them is the control. Units arrive in
lower case.
"""

import re
from dataclasses import replace

from discrete_control.errors import InputError
from discrete_control.files.windows.headers import energy_unit_of
from discrete_control.files.windows.samples import Facts, Reading

_NANOMETERS = {"nm": 1, "um": 1e3, "mm": 1e6, "m": 1e9}
_NANOMETERS |= dict.fromkeys(["a", "å", "angstrom", "angstroms"], 0.1)
_PICONEWTONS = {"fn": 1e-3, "pn": 1, "nn": 1e3, "un": 1e6, "mn": 1e9, "n": 1e12}
_LENGTH = "|".join(_NANOMETERS)
_FORCE_PER_LENGTH = re.compile(rf"({'|'.join(_PICONEWTONS)}) ?/ ?({_LENGTH})")
# The end of a stiffness's unit such as kj/mol/nm^2.
_PER_AREA = re.compile(rf"[ /(]({_LENGTH})(?:\^|\*\*)?-?2\)?$")


def is_force(unit: str) -> bool:
    return unit.lower() in _PICONEWTONS


def unit_size(unit: str) -> float | None:
    """Return a unit of length in nm, or one of force in pN. Any other gives None."""
    return (_NANOMETERS | _PICONEWTONS).get(unit.lower())


def work_factor(unit: str, control_unit: str, energy_unit: str | None) -> tuple[float, str] | None:
    """Return the factor that turns values into pN·nm per unit of the control, and that unit.

    A control without a unit is in nm beside a force, and in pN beside a length. The result is None
    unless the values have a unit, and a force's unit or `energy_unit` shows an instrument.
    """
    size, control_size = unit_size(unit), unit_size(control_unit)
    if not size or not (is_force(unit) or is_force(control_unit) or energy_unit == "pN·nm"):
        return None
    if not control_size:
        return size, control_unit or ("nm" if is_force(unit) else "pN")
    if is_force(unit) == is_force(control_unit):
        raise InputError(
            f"its values and its control are both {'forces' if is_force(unit) else 'lengths'}, "
            "but work is a length times a force; check the columns"
        )
    return size * control_size, spelled(control_unit)


def spelled(unit: str) -> str:
    """Return a unit as it is usually written, such as pN for pn."""
    return f"{unit[:-1]}N" if is_force(unit) else unit


def convert_to_lambdas_unit(facts: Facts, reading: Reading) -> tuple[Facts, float]:
    """Return the facts in λ's unit, and the factor that converts the values to it.

    A unit that nothing states is taken to agree.
    """
    unit = facts.stated_units.get("force") or facts.length_unit or ""
    control_unit = facts.stated_units.get("lambda", "")
    is_restrained = (reading.quantity or facts.quantity) == "position"
    is_conjugate = not is_restrained or is_force(control_unit) or is_force(unit)
    if is_conjugate and (found := work_factor(unit, control_unit, reading.energy_unit)):
        scale, length = found[0], control_unit if control_unit in _NANOMETERS else ""
        facts = replace(facts, energy_unit="pN·nm", length_unit=found[1])
        if facts.quantity == "position":  # an extension, which is −dE/dλ of a force
            facts = replace(facts, quantity="force", is_quantity_assumed=not reading.quantity)
    else:
        length = control_unit if unit_size(control_unit) else unit
        scale = _NANOMETERS[unit] / _NANOMETERS[length] if unit in _NANOMETERS else 1.0
        facts = replace(facts, length_unit=spelled(length) or None)
    stiffness = facts.stiffness and facts.stiffness * _stiffness_factor(facts, length)
    return replace(facts, stiffness=stiffness), scale


def stiffness_energy_unit(unit: str) -> str | None:
    """Return the unit of energy that a stiffness's unit implies, such as pN·nm for pn/nm."""
    return "pN·nm" if _FORCE_PER_LENGTH.fullmatch(unit) else energy_unit_of(unit)


def _stiffness_factor(facts: Facts, length: str) -> float:
    """Return the factor that turns the stated stiffness into an energy per `length` squared."""
    unit = facts.stated_units.get("stiffness", "")
    if found := _FORCE_PER_LENGTH.fullmatch(unit):
        # found[1] is the unit of force, and found[2] that of length.
        if length not in _NANOMETERS and found[2] != "nm":
            raise InputError(
                f"its stiffness is per {found[2]}, but λ has no unit; give one, as in lambda (nm)"
            )
        return _PICONEWTONS[found[1]] / _NANOMETERS[found[2]] * _NANOMETERS.get(length, 1) ** 2
    if length in _NANOMETERS and (found := _PER_AREA.search(unit)):
        return (_NANOMETERS[length] / _NANOMETERS[found[1]]) ** 2
    return 1
