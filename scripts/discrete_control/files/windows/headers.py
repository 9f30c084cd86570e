"""What a column's name says: its quantity and its unit, by one rule for every format."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from discrete_control.errors import InputError
from discrete_control.files.windows.samples import Facts
from discrete_control.units import ZERO_CELSIUS

_MOLAR = r"k(?:j|cal)[ _/]?(?:per[ _])?mole?(?:\^?-1)?"
# The units of each measure, as patterns in lower case.
_UNITS = {
    "time": r"[fpnum]?s|sec|seconds?|min|h",
    "length": r"[num]?m|a|å|angstroms?",
    "angle": r"deg|degrees?|°|rad|radians?",
    "force": r"[fpnum]?n",
    "energy": rf"(?:{_MOLAR}|k_?b?t|ev)(?:[ _/].*)?",
    "temperature": r"k|kelvin|°c|deg ?c|c|celsius",
}
# A letter after an underscore, as in pull_a, is more likely a label than a unit.
_SUFFIX = re.compile(rf"(.+?)[ _/]+(?:in )?(?![akchmn]$)({'|'.join(_UNITS.values())})")
# A name, and then its unit in brackets.
_ENCLOSED = re.compile(r"(.*?)[\s_]*[(\[]\s*(.*?)\s*[)\]]")
# Units of energy, by how they start. "k" is last, since the first two also start with it.
_ENERGIES = {"kj": "kJ/mol", "kcal": "kcal/mol", "ev": "eV", "k": "kT"}
# The names that each quantity goes by, as patterns in lower case.
_QUANTITIES = {
    "steps": r"(time[ _]?|md[ _]?|n)?steps?|ts|iterations?|cycles?",
    "time": r"t|(sim(ulation)?[ _])?time([ _](?!remaining|left).*)?",
    "rows": r"frames?|index|samples?",
    "temperature": r"temp(erature)?",
    "lambda": r"lambda|(trap[ _]|restraint[ _])?cent(er|re)|x0|trap[ _]position",
    "stiffness": r"stiffness|kappa|spring[ _]constant|force[ _]constant",
    "gradient": r"d[huev][/_]?d(l|lambda)",
    "force": r"f|(.*[ _])?force([ _].*)?",
    "report": r"(potential|kinetic|total)[ _]energy|(pot|kin|tot)eng|pe|ke|etotal|(box )?volume"
    r"|density|press(ure)?|speed|progress|elapsed time",  # of the system as a whole
    "position": r"(posi|coord|dist|angle|exten|dihed|tors).*",
}
# An angle's period must fit 1 to 12 times in a full turn, with room for rounding.
_FEWEST_PERIODS, _MOST_PERIODS = 0.99, 12.1
_LONGEST_NAME = 200  # no more characters of a name are parsed


@dataclass(frozen=True)
class Header:
    """What a column's name says about its values."""

    quantity: str  # a key of _QUANTITIES, or empty
    unit: str = ""
    measure: str = ""  # a key of _UNITS, or empty
    word: str = ""  # the name without its unit

    @property
    def is_celsius(self) -> bool:
        return self.measure == "temperature" and "c" in self.unit

    def in_kelvin(self, value: float) -> float:
        """Return a temperature from this column in kelvin."""
        return value + (ZERO_CELSIUS if self.is_celsius else 0.0)


@lru_cache(maxsize=1024)
def header(name: str) -> Header:
    """Parse a column's name. `force_pN`, `force (pN)` and `Force [pN]` are alike."""
    text = " ".join(unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold().split())
    text = text.replace("μ", "u").replace("λ", "lambda")
    parts = _ENCLOSED.fullmatch(text) or _SUFFIX.fullmatch(text)
    word, unit = parts.groups() if parts else (text, "")
    word = word.removeprefix("v_")  # a variable of LAMMPS
    if marked := re.fullmatch(r"(temp|temperature)[ _]([kc])", word):
        word, unit = marked.groups()
    measure = next((key for key, form in _UNITS.items() if re.fullmatch(form, unit)), "")
    quantity = next((key for key, form in _QUANTITIES.items() if re.fullmatch(form, word)), "")
    if measure == "temperature" and word == "t":
        quantity = "temperature"
    elif quantity == "steps" and measure == "time":
        quantity = "time"
    elif quantity == "time" and unit.rstrip("s") in ("step", "timestep"):
        quantity = "steps"
    return Header(quantity, unit, measure, word)


def with_header(facts: Facts, name: str) -> Facts:
    """Return the facts about a time series, with what its column's `name` adds to them.

    The name may give the quantity, its unit and a period. It is ignored if the quantity is known.
    """
    parsed = header(name)
    if facts.quantity != "unstated":
        return facts
    if parsed.quantity == "gradient":
        facts = replace(facts, quantity="gradient", alchemical=True)
    elif parsed.measure in ("length", "angle"):
        facts = replace(facts, quantity="position", length_unit=parsed.unit)
    elif parsed.quantity == "force" or parsed.measure == "force":
        facts = replace(facts, quantity="force")
    if parsed.measure == "angle":
        period = 2 * math.pi if parsed.unit.startswith("rad") else 360.0
        periods_in_a_turn = period / (facts.period or period)
        if not _FEWEST_PERIODS < periods_in_a_turn < _MOST_PERIODS:
            raise InputError(f"period: {facts.period:g} does not suit an angle in {parsed.unit}")
        facts = replace(facts, period=facts.period or period)
    if parsed.measure == "force":
        facts = replace(facts, energy_unit="pN·nm", stated_units={"force": parsed.unit})
    return replace(facts, energy_unit=energy_unit_of(parsed.unit) or facts.energy_unit)


def energy_unit_of(unit: str) -> str | None:
    """Return the unit of energy that a header's unit such as kj/mol/nm starts with, or None."""
    if not re.fullmatch(_UNITS["energy"], unit):
        return None
    return next(known for start, known in _ENERGIES.items() if unit.startswith(start))
