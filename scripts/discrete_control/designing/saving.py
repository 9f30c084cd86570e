"""A saving, and whether the user can count on it."""

from dataclasses import dataclass, field
from typing import Any

from discrete_control.arrays import Floats
from discrete_control.nonequilibrium.verdict import saving_doubts
from discrete_control.nonequilibrium.work import BothWays


@dataclass(frozen=True)
class Saving:
    """The share of the naive protocol's excess work that a design avoids, and its error."""

    value: float
    error: float
    basis: str  # what it rests on, such as "the exact solver"
    naive_works: Floats  # each step's excess work, found on that same basis
    designed_works: Floats
    remedy: str = ""  # the advice to give if the error is too large
    known_doubts: tuple[str, ...] = ()  # from checks other than that of the value and its error
    verified: bool = False  # solved or driven, and not inferred from equilibrium
    notes: tuple[str, ...] = ()  # warnings that leave it reliable
    findings: dict[str, Any] = field(default_factory=dict)  # more keys for the summary
    runs: dict[str, BothWays] = field(default_factory=dict)  # any driven runs, by protocol

    @property
    def doubts(self) -> list[str]:
        """List each doubt as a cause and what to do. Without any, the saving is reliable."""
        return [*self.known_doubts, *saving_doubts(self.value, self.error, self.remedy)]
