"""The chain that unfolding releases, and the work of stretching it. Units are nm and pN."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace

from discrete_control.errors import InputError

_FORM = "give the lengths in nm, as in contour=25.96,persistence=1.35,folded=2"


@dataclass(frozen=True)
class Strand:
    """A worm-like chain, which in the folded molecule is a rod that the force orients."""

    contour: float
    persistence: float
    folded: float = 0.0

    @classmethod
    def parse(cls, stated: str | Mapping[str, float]) -> "Strand":
        """Read the lengths from a mapping, or from text such as contour=26,persistence=1.35."""
        pairs = (
            [part.partition("=")[::2] for part in stated.split(",")]
            if isinstance(stated, str)
            else [(name, str(value)) for name, value in stated.items()]
        )
        lengths: dict[str, float] = {}
        for name, text in ((name.strip(), text) for name, text in pairs):
            if name not in [each.name for each in fields(cls)] or name in lengths:
                raise InputError(f"strand: got {name!r}; {_FORM}")
            try:
                lengths[name] = float(text)
            except ValueError:
                raise InputError(f"strand: {name} is {text!r}, which is no number") from None
            if not 0 <= lengths[name] < math.inf or not (lengths[name] or name == "folded"):
                raise InputError(f"strand: {name} is {text}; allowed: a length above 0")
        if missing := [
            f.name for f in fields(cls) if f.default is MISSING and f.name not in lengths
        ]:
            raise InputError(f"strand: {missing[0]} is missing; {_FORM}")
        if lengths.get("folded", 0) >= lengths["contour"]:
            raise InputError("strand: the folded molecule must be shorter than the contour")
        return cls(**lengths)

    def released(self, force: float, kt: float) -> float:
        """Return the length that unfolding releases at that force."""
        reduced = force * self.folded / kt
        rod = self.folded * (1 / math.tanh(reduced) - 1 / reduced) if reduced else 0.0
        return self.contour * self._stretched_share(force, kt) - rod

    def releasing(self, length: float, force: float, kt: float) -> "Strand":
        """Return the strand with the contour that releases this length at that force."""
        lack = length - self.released(force, kt)
        return replace(self, contour=self.contour + lack / self._stretched_share(force, kt))

    def free_energy(self, force: float, kt: float) -> float:
        """Return the integral of the released length from zero to that force, in kT."""
        share, reduced = self._stretched_share(force, kt), force * self.folded / kt
        stored = (1 / (1 - share) - 1 - share + 2 * share**2) / 4 / self.persistence
        # This is ln(sinh x / x), in a form that cannot overflow.
        rod = reduced + math.log(-math.expm1(-2 * reduced) / (2 * reduced)) if reduced else 0.0
        return self.contour * (force * share / kt - stored) - rod

    def _stretched_share(self, force: float, kt: float) -> float:
        """Return the chain's extension over its contour, by Marko and Siggia's formula."""
        from scipy.optimize import brentq  # slow to import

        load = force * self.persistence / kt
        return float(brentq(lambda z: 0.25 / (1 - z) ** 2 - 0.25 + z - load, 0, 1 - 1e-9))
