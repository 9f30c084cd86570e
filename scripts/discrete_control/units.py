"""Energy units. Everything past the study file is in kT."""

import re

from discrete_control.errors import InputError

ZERO_CELSIUS = 273.15  # in kelvin
HUGE_ENERGY = 1e30  # stands for one that is not finite, and has no weight in any unit

# Boltzmann's constant per kelvin, from the exact SI values of k, N_A and e.
BOLTZMANN = {
    "kJ/mol": 1.380649e-23 * 6.02214076e23 / 1e3,
    "kcal/mol": 1.380649e-23 * 6.02214076e23 / 4184,
    "eV": 1.380649e-23 / 1.602176634e-19,
    "pN·nm": 1.380649e-23 / 1e-21,
}


def canonical_unit(unit: str) -> str:
    """Return our spelling of the unit, whatever its case and its multiplication sign."""

    def letters(text: str) -> str:
        return re.sub(r"[\s·⋅*._-]", "", text).lower()

    for known in ("kT", *BOLTZMANN):
        if letters(unit).replace("kbt", "kt") == letters(known):
            return known
    raise InputError(f"energy_unit: {unit!r} is unknown; use kT, {', '.join(BOLTZMANN)}")


def thermal_energy(unit: str, temperature: float | None) -> float:
    """Return kT in the given unit."""
    unit = canonical_unit(unit)
    if unit == "kT":
        return 1.0
    if temperature is None:
        raise InputError(f"temperature: needed, in kelvin, to convert {unit} to kT")
    return BOLTZMANN[unit] * temperature


def kelvin(text: str) -> float | None:
    """Read a temperature such as 300, 300 K or 25 °C in kelvin. Other text gives None."""
    found = re.fullmatch(
        r"([-+]?[0-9]+(?:[.,][0-9]*)?)\s*(K|(?:°|deg)?\s*C|celsius)?", text.strip(), re.I
    )
    if not found:
        return None
    number, unit = found.groups()
    is_celsius = "c" in (unit or "").lower()
    return float(number.replace(",", ".")) + (ZERO_CELSIUS if is_celsius else 0.0)
