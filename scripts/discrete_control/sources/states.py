"""A source that is a set of states, with the rates between them.

It is solved exactly, so its windows have no noise.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.errors import InputError, blame
from discrete_control.models.cycle import parse_cycle
from discrete_control.models.names import canonical_name, declare
from discrete_control.models.statement import (
    Control,
    covering,
    even_mesh,
    parse_controls,
    parse_goal,
    path_formulas,
    stated_path,
)
from discrete_control.models.states import StateModel, build_states
from discrete_control.protocol import Protocol
from discrete_control.sources.modeled import SAME_ENERGY, Modeled
from discrete_control.sources.source import Sampling
from discrete_control.units import thermal_energy

if TYPE_CHECKING:
    from discrete_control.dynamics.exact.solver import Solver, WorkSolver

_SAME_RATE = 1e-2  # the share by which the rates at a cycle's two ends may differ


@dataclass(frozen=True)
class States(Modeled):
    """Discrete states, whose energies and rates are formulas of the controls."""

    energies: dict[str, str | float]
    rates: dict[str, str | float]
    parameters: dict[str, float | str]
    controls: dict[str, Control]
    thermal_energy: float
    mesh_points: int
    model: StateModel | None = None  # set by `planned`

    KEYS = Modeled.KEYS | {"rates"}
    SAMPLING_KEYS = frozenset({"mesh_points", "trajectories"})

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from a study file's checked keys. `planned` compiles its formulas."""
        if "rates" not in keys:
            raise InputError("rates: missing; give one for each pair of states that are joined")
        # In a goal, a state's name is a variable, so no control or parameter may share it.
        taken = set(map(canonical_name, keys["states"])) if "goal" in keys else set()
        controls = parse_controls(keys, taken)
        with blame("parameters"):
            parameters = declare(
                keys.get("parameters", {}), {*taken, *controls, *stated_path(controls)}
            )
        parameters |= path_formulas(controls)
        kt = thermal_energy(keys.get("energy_unit", "kT"), keys.get("temperature"))
        stated = keys["states"], keys["rates"], parameters, controls, kt
        goal, substeps, cycle = parse_goal(keys), keys.get("substeps"), parse_cycle(keys, (), kt)
        return cls(*stated, sampling.mesh_points, stated_goal=goal, substeps=substeps, cycle=cycle)

    @property
    def facts(self) -> dict[str, str]:
        return super().facts | self.stated_facts(
            states=self.energies,
            rates=self.rates,
            parameters=self.parameters,
            temperature=self.thermal_energy,
        )

    def check(self) -> None:
        """Raise InputError if the formulas do not compile into a model."""
        self.planned()

    def planned(self) -> Self:
        """Return a copy with the model, and the formula of any goal, compiled."""
        stated = self.energies, self.rates, self.parameters, self.controls, self.thermal_energy
        observable = self.compiled_goal([*map(canonical_name, self.energies)], self.parameters)
        return replace(self, model=build_states(*stated), observable=observable)

    def covering(self, protocol: Protocol) -> Self:
        return replace(self, controls=covering(self.controls, protocol.points))

    @property
    def mesh_size(self) -> int:
        """The number of windows, which lie on an even mesh over the controls' ranges."""
        return len(even_mesh(self.controls, self.mesh_points))

    def sample(self, index: int, seed: int, replica: int = 0, replicas: int = 1) -> WindowEstimate:
        """Return the exact window at mesh point `index`. Nothing is random, so no seed is used."""
        return self.solver.window(even_mesh(self.controls, self.mesh_points)[index])

    def evidence(self, windows: Sequence[WindowEstimate]) -> Evidence:
        """Gather the windows into a dataset, which is taken as free of noise."""
        return Evidence(replace(Dataset.over(self.controls, windows), substeps=self.substeps))

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        """Simulate the jumps of that many runs, and give each step's work in every run, in kT."""
        from discrete_control.dynamics.state_jumps import simulate_jumps

        assert self.model is not None
        return simulate_jumps(
            self.model, protocol, runs, np.random.default_rng(seed), self.substeps
        )

    def free_energies(self, points: Floats) -> Floats:
        return self.solver.free_energies(points)

    @property
    def can_be_solved(self) -> bool:
        return True

    @cached_property
    def solver(self) -> "Solver":
        from discrete_control.dynamics.exact.states import StateSolver

        assert self.model is not None
        return StateSolver(self.model, self.observable, self.substeps)

    def compiled(self) -> Self:
        return self if self.model else self.planned()

    @property
    def is_ring(self) -> bool:
        return True

    @cached_property
    def cycle_solver(self) -> "WorkSolver":
        from discrete_control.dynamics.exact.cycles import StateCycle
        from discrete_control.dynamics.exact.states import StateNetwork

        assert self.model is not None
        assert self.cycle is not None
        return StateCycle(self.cycle, self.substeps, StateNetwork(self.model))

    def _cycle_rises(self, first: Floats, last: Floats) -> Floats:
        from discrete_control.dynamics.exact.states import StateNetwork

        assert self.model is not None
        assert self.cycle is not None
        network, ends, shift = (
            StateNetwork(self.model),
            np.array([first, last]),
            -round(self.cycle.shifts[0]),
        )
        energy, bonds = network.energy(ends), network.bonds
        rates = np.zeros((2, len(bonds.order), len(bonds.order)))
        there, back = network.rates(ends, bonds.across(energy))
        rates[:, bonds.source, bonds.target], rates[:, bonds.target, bonds.source] = there, back
        rises = np.roll(energy[1], shift) - energy[0]
        if np.ptp(rises) < SAME_ENERGY and not np.allclose(
            np.roll(rates[1], shift, (0, 1)), rates[0], _SAME_RATE, 0
        ):
            raise InputError(
                "cycle: the rates at the last point must be those at the first, moved on"
            )
        return np.asarray(rises)
