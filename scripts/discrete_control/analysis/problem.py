"""A design problem: the table, and where the protocol starts and ends."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.autocovariance.curve import Curve
from discrete_control.autocovariance.dataset import Dataset
from discrete_control.autocovariance.smoothing import smoothed
from discrete_control.autocovariance.table import Table
from discrete_control.optimization.closed_form import Line
from discrete_control.protocol import Protocol, naive_protocol


@dataclass(frozen=True)
class Problem:
    dataset: Dataset
    follows_oscillation: bool = False

    @cached_property
    def table(self) -> Table:
        return self._table(self.dataset.estimates)

    @cached_property
    def design_table(self) -> Table:
        """The table without what an optimizer would exploit in vain.

        That is the noise between windows, and any oscillation: timing large steps to its troughs
        pays only in a harmonic system.
        """
        if self.follows_oscillation:
            return self.table
        windows, curves = self.dataset.estimates, smoothed(self.dataset.estimates)
        return self.table if all(map(operator.is_, windows, curves)) else self._table(curves)

    @cached_property
    def line(self) -> Line:
        return Line.between(
            self.design_table, np.array(self.dataset.start), np.array(self.dataset.end)
        )

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The box that a designed protocol stays in."""
        if len(self.dataset.controls) > 1:
            return self.table.low, self.table.high
        return np.minimum(self.dataset.start, self.dataset.end), np.maximum(
            self.dataset.start, self.dataset.end
        )

    def naive(self, steps: int, duration: float) -> Protocol:
        return naive_protocol(self.dataset.start, self.dataset.end, steps, duration)

    def step_duration(self, protocol: Protocol) -> float:
        """τ̃: the mean dwell over the mean relaxation time."""
        return protocol.duration / max(len(protocol.dwells), 1) / self.line.mean_relaxation_time

    def _table(self, curves: Sequence[Curve]) -> Table:
        return Table(curves, self.dataset.period, self.dataset.start + self.dataset.end)
