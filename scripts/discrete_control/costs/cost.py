"""What an optimizer needs of a cost."""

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
    @abstractmethod
    def gradient(self, protocol: Protocol) -> Gradient: ...

    def work(self, protocol: Protocol) -> float:
        return self.gradient(protocol).work

    def sharpened(self) -> "Cost | None":
        """A slower, more accurate version for the last iterations, if there is one."""
        return None
