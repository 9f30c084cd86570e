"""What an optimizer needs of a cost, which is a way to estimate a protocol's excess work.

A protocol steps the controls through a list of points. It waits for a time, the dwell, at each
inner point: all but the first and the last. Its excess work is its mean work less ΔF.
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
