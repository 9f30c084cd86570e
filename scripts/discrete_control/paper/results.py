"""The numbers behind the paper's figures and claims."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.sampling.plan import Plan
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.interpolation.response import Response
from discrete_control.protocol import Protocol, protocol_from_rows
from discrete_control.storage import Row, group_rows, read_json, read_rows

Key = tuple[float, float]  # a cell: N_p and τ̃


@dataclass(frozen=True)
class PaperResults:
    """The simulation's plan, the equilibrium statistics that it gave, and each cell's protocols."""

    plan: Plan
    response: Response
    rows: dict[tuple[float, float, str], list[Row]]  # by N_p, τ̃ and scheme

    @classmethod
    def load(cls, plan: Path, cells: Sequence[Path]) -> "PaperResults":
        """Read the plan, the dataset in the same folder, and each cell's file of protocols."""
        rows = [row for path in dict.fromkeys(cells) for row in read_rows(path)]
        by_scheme = group_rows(rows, "steps_per_period", "step_duration", "scheme")
        planned = msgspec.convert(read_json(plan)["plan"], Plan)
        return cls(planned, Response(Dataset.load(plan.parent)), by_scheme)

    @cached_property
    def cells(self) -> list[Key]:
        return sorted({key[:2] for key in self.rows})

    @property
    def period(self) -> float:
        assert self.plan.period is not None
        return self.plan.period

    def protocol(self, cell: Key, scheme: str) -> Protocol:
        return protocol_from_rows(self.rows[*cell, scheme])

    def ratio(self, cell: Key, scheme: str) -> float:
        """Return the scheme's predicted work over that of the naive protocol."""
        return float(
            self.rows[*cell, scheme][0]["predicted"] / self.rows[*cell, "naive"][0]["predicted"]
        )

    def time_shares(self, cell: Key, edges: Floats) -> Floats:
        """Return the full optimum's share of its duration in each bin of λ/ℓ mod 1."""
        protocol = self.protocol(cell, "full")
        phases = protocol.points[1:-1, 0] / self.period % 1
        return np.asarray(
            np.histogram(phases, edges, weights=protocol.dwells)[0] / protocol.duration
        )

    def continuous_time_shares(self, edges: Floats) -> Floats:
        """Return the continuous optimum's share of its duration in each bin of λ/ℓ."""
        line = self.response.line
        # The share of the duration that has passed when the protocol reaches each edge.
        clock = np.interp(edges * self.period, line.points[:, 0], line.continuous_clock())
        return np.asarray(np.diff(clock) / (clock[-1] - clock[0]))
