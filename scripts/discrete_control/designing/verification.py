"""What a protocol really dissipates, where the system can be solved or driven."""

from dataclasses import dataclass

import numpy as np

from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.dynamics.exact.solver import ExactWork, Solver
from discrete_control.nonequilibrium.work import WorkSample
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed
from discrete_control.sources.source import Source

FEWEST_RUNS = 256  # if fewer are affordable, a protocol counts as too long to simulate


@dataclass(frozen=True)
class Verification:
    """A protocol's excess work by the solver and by driven runs, where each is possible."""

    exact: ExactWork | None = None
    sample: WorkSample | None = None

    def columns(self) -> dict[str, float | None]:
        """Return both works with their errors, for a table's row. What is unknown is None."""
        return {
            "exact": self.exact.value if self.exact else None,
            "exact_error": self.exact.error if self.exact else None,
            "simulated": self.sample.mean if self.sample else None,
            "simulated_error": self.sample.error if self.sample else None,
        }


def solver_for(source: Source, protocol: Protocol) -> Solver | None:
    """Return an exact solver for the protocol, or None.

    If every dwell reaches equilibrium, the dynamics do not matter. It is then enough to know the
    landscape, which is the energy along the system's one coordinate.
    """
    if not source.solver and source.landscape and np.isinf(protocol.dwells).all():
        return GridSolver(source.landscape)
    return source.solver


def runs_within_budget(source: Source, protocol: Protocol, runs: int, protocols: int = 1) -> int:
    """Return `runs` if the source can afford that for each protocol, or else fewer or none."""
    affordable = source.affordable_runs(protocol) / protocols if source.can_be_driven else 0
    return int(min(runs, affordable)) if affordable >= min(runs, FEWEST_RUNS) else 0


def verify(
    source: Source, protocol: Protocol, runs: int, seed: int, label: str = ""
) -> Verification:
    """Find the excess work by the solver, if any, and by driven runs, if ΔF is known.

    Protocols with different values of `label` get different random numbers.
    """
    solver, sample = solver_for(source, protocol), None
    exact = solver.work(protocol) if solver else None
    if runs:
        runs = runs_within_budget(source, protocol, runs)
    if runs and (free_energies := source.free_energies(protocol.points)) is not None:
        sample = source.drive(protocol, runs, derived_seed(seed, label))
        sample = sample.minus_free_energy(np.diff(free_energies))
    return Verification(exact, sample)
