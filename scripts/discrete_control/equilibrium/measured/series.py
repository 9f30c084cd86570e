"""One window's samples in kT, as a free energy needs them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.files.windows.samples import Facts


@dataclass(frozen=True)
class Series:
    """Evenly spaced samples at one state. Each array has a row for each sample."""

    source: str  # names it in messages
    facts: Facts
    interval: float
    gradients: Floats | None  # dE/dλ, with a column for each component of λ
    differences: Floats | None = None  # E at each of `facts.targets` less its own; NaN if not known
    stiffness: float | None = None  # in kT, if λ is the center of a harmonic restraint
    origin: int = 0  # which equilibration it descends from, where there are several
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        values = self.differences if self.gradients is None else self.gradients
        return 0 if values is None else len(values)

    @property
    def point(self) -> Floats:
        return np.array(list(self.facts.control.values()))

    @property
    def time(self) -> float:
        return len(self) * self.interval

    @property
    def positions(self) -> Floats:
        """The restrained coordinate, which the restraint's force tells."""
        assert self.gradients is not None
        assert self.stiffness is not None
        return np.asarray(self.point[0] - self.gradients[:, 0] / self.stiffness)

    def part(self, first: float, last: float) -> "Series":
        """Return the samples between two shares of its time."""
        rows = slice(math.floor(first * len(self)), math.ceil(last * len(self)))
        gradients, differences = (
            x if x is None else x[rows] for x in (self.gradients, self.differences)
        )
        return replace(self, gradients=gradients, differences=differences)
