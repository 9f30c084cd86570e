"""Bring a window's values and stiffness to the unit of its λ, where headers state units.

A window is a time series in equilibrium at one λ, and its `facts` are what is stated about it.
Units arrive in lower case.
"""

import re
from dataclasses import replace

from discrete_control.errors import InputError
from discrete_control.files.windows.headers import energy_unit_of
from discrete_control.files.windows.samples import Facts

_NANOMETERS = {"nm": 1, "um": 1e3, "mm": 1e6, "m": 1e9}
_NANOMETERS |= dict.fromkeys(["a", "å", "angstrom", "angstroms"], 0.1)
_PICONEWTONS = {"fn": 1e-3, "pn": 1, "nn": 1e3, "un": 1e6, "mn": 1e9, "n": 1e12}
_LENGTH = "|".join(_NANOMETERS)
_FORCE_PER_LENGTH = re.compile(rf"({'|'.join(_PICONEWTONS)}) ?/ ?({_LENGTH})")
# The end of a stiffness's unit such as kj/mol/nm^2.
_PER_AREA = re.compile(rf"[ /(]({_LENGTH})(?:\^|\*\*)?-?2\)?$")


def convert_to_lambdas_unit(facts: Facts) -> tuple[Facts, float]:
    """Return the facts in λ's unit of length, and the factor that converts the values to it.

    A unit that nothing states is taken to agree.
    """
    values_unit, length = facts.length_unit or "", facts.stated_units.get("lambda", "")
    if length not in _NANOMETERS:
        length = values_unit
    scale = 1.0
    if length in _NANOMETERS and values_unit in _NANOMETERS:
        scale = _NANOMETERS[values_unit] / _NANOMETERS[length]
    if force := facts.stated_units.get("force"):
        scale = force_factor(force, length)
    stiffness = facts.stiffness and facts.stiffness * _stiffness_factor(facts, length)
    return replace(facts, length_unit=length or None, stiffness=stiffness), scale


def force_factor(force_unit: str, length_unit: str) -> float:
    """Return the factor that turns a force into pN·nm per `length_unit`, or per nm if unknown."""
    return _PICONEWTONS[force_unit] * _NANOMETERS.get(length_unit, 1)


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
