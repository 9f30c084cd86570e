"""What an optimizer needs of a cost.

A protocol dwells at each of its inner points: all but the first and the last.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from discrete_control.arrays import Floats
from discrete_control.protocol import Protocol


class Gradient(NamedTuple):
    """The excess work, and its derivatives by the inner points and by the dwells."""

    work: float
    by_points: Floats
    by_dwells: Floats


class Cost(ABC):
    """An estimate of a protocol's mean excess work in kT, which an optimizer can minimize."""

    @abstractmethod
    def gradient(self, protocol: Protocol) -> Gradient:
        """Return the excess work with its derivatives."""

    @abstractmethod
    def step_works(self, protocol: Protocol) -> Floats:
        """Return the excess work of each step."""

    def work(self, protocol: Protocol) -> float:
        """Return the excess work of the whole protocol."""
        return float(self.step_works(protocol).sum())

    def sharpened(self) -> "Cost | None":
        """Return a slower, more accurate version for the last iterations, if there is one."""
        return None
