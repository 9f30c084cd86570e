"""A source that is an energy formula."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.sampling.plan import Plan
from discrete_control.engines.requests import Held, Hold, Holding
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.equilibrium.evidence import Evidence
from discrete_control.errors import InputError, blame
from discrete_control.models.cycle import parse_cycle
from discrete_control.models.model import Model, Observable
from discrete_control.models.names import declare
from discrete_control.models.statement import (
    Control,
    Statement,
    covering,
    parse_controls,
    parse_coordinates,
    parse_goal,
    path_formulas,
    stated_path,
)
from discrete_control.protocol import Protocol
from discrete_control.sources.modeled import Modeled
from discrete_control.sources.source import Sampling
from discrete_control.units import HUGE_ENERGY, thermal_energy

if TYPE_CHECKING:
    from discrete_control.dynamics.exact.solver import Marginal, Solver, WorkSolver

_NEEDS_THE_SOLVER = (
    "needs the exact solver, whose limit is one overdamped coordinate, discrete states, or a "
    "linear system of up to 8 positions and velocities"
)
_FEWEST_RUNS_FOR_MARGINALS = 1024  # if fewer are affordable, no distribution is simulated
# The places at which a cycle's two ends are compared: random ones if it is linear, or else a grid.
_RANDOM_PLACES, _GRID_PLACES = 64, 257
_SAME_DIFFUSION = 1e-3  # the share by which a cycle's shift may change the diffusion


@dataclass(frozen=True)
class Formula(Modeled):
    """An energy formula, which we solve where we can, and otherwise simulate ourselves."""

    statement: Statement
    mesh_points: int
    relative_error: float
    max_steps: float
    plan: Plan | None = None  # where and how to simulate the windows; set by `planned`

    KEYS = Modeled.KEYS | {"coordinates", "diffusion", "underdamped"}
    SAMPLING_KEYS = frozenset(
        {"mesh_points", "relative_error", "max_steps", "replicas", "trajectories", "batches"}
    )

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from a study file's checked keys. The energy is compiled later."""
        kt = thermal_energy(keys.get("energy_unit", "kT"), keys.get("temperature"))
        coordinates = parse_coordinates(keys, kt)
        names = {each.name for each in coordinates}
        controls = parse_controls(keys, names)
        with blame("parameters"):
            parameters = declare(
                keys.get("parameters", {}), {*names, *controls, *stated_path(controls)}
            )
        parameters |= path_formulas(controls)
        statement = Statement(keys["energy"], parameters, controls, kt, coordinates)
        cycle, source = parse_cycle(keys, coordinates, kt), cls.of(statement, sampling)
        return replace(
            source, stated_goal=parse_goal(keys), substeps=keys.get("substeps"), cycle=cycle
        )

    @classmethod
    def of(cls, statement: Statement, sampling: Sampling) -> Self:
        """Make the source from a stated energy with its parameters, controls and coordinates."""
        return cls(statement, sampling.mesh_points, sampling.relative_error, sampling.max_steps)

    @property
    def controls(self) -> dict[str, Control]:
        return self.statement.controls

    @property
    def facts(self) -> dict[str, str]:
        own = self.statement
        coordinates = {each.name: asdict(each) for each in own.coordinates}
        return super().facts | self.stated_facts(
            energy=own.energy,
            parameters=own.parameters,
            coordinates=coordinates,
            temperature=own.thermal_energy,
        )

    @functools.cached_property
    def model(self) -> Model:
        """The compiled energy. It is taken from the plan, if there is one yet."""
        if self.plan:
            return self.plan.model
        from discrete_control.dynamics.sampling.planning import checked_model  # imports sympy

        return checked_model(self.statement)

    def check(self) -> None:
        """Raise InputError if the energy or the goal is faulty."""
        self._goal_observable(self.model)

    def planned(self) -> Self:
        """Return a copy that holds the plan of its windows, and the goal's compiled observable."""
        from discrete_control.dynamics.sampling.planning import plan_sampling

        observable, sampled = self._goal_observable(self.model), self.is_sampled
        plan = plan_sampling(
            self.statement, self.mesh_points, self.relative_error, sampled, self.model
        )
        return replace(self, plan=plan, observable=observable)

    def covering(self, protocol: Protocol) -> Self:
        controls = covering(self.statement.controls, protocol.points)
        return replace(self, statement=replace(self.statement, controls=controls))

    @property
    def mesh_size(self) -> int:
        """The number of windows: `mesh_points` along each control."""
        return int(math.pow(self.mesh_points, len(self.control_names)))

    def sample(self, index: int, seed: int, replica: int = 0, replicas: int = 1) -> WindowEstimate:
        """Return window `index`, solved exactly or else simulated as one of `replicas` parts."""
        assert self.plan is not None
        if not self.is_sampled and self.solver:
            return self.solver.window(np.array(self.plan.windows[index].point))
        from discrete_control.dynamics.sampling.window import simulate_window

        return simulate_window(self.plan, index, seed, self.max_steps, replica, replicas)

    def evidence(self, windows: Sequence[WindowEstimate]) -> Evidence:
        """Gather the windows into a dataset, which is taken as free of noise."""
        assert self.plan is not None
        return Evidence(replace(self.plan.dataset(windows), substeps=self.substeps))

    def step_works(self, protocol: Protocol, runs: int, seed: int) -> Iterable[Floats]:
        """Simulate that many Langevin runs, and give each step's work in every run, in kT."""
        from discrete_control.dynamics.langevin.driven import simulate_work

        return simulate_work(self.model, protocol, runs, np.random.default_rng(seed), self.substeps)

    @property
    def holding(self) -> Holding:
        from discrete_control.dynamics.langevin.driven import sampling_interval

        interval = sampling_interval(self.model, self._own_points([0, 1]))
        return Holding(interval, gives_energies=True, gives_every_energy=True)

    def hold(self, request: Hold) -> Held:
        from discrete_control.dynamics.langevin.driven import simulate_positions

        points = self._own_points([request.state, *request.neighbors, *request.others])
        generator, interval = np.random.default_rng(request.seed), self.holding.interval
        x = simulate_positions(self.model, points[0], request.frames, interval, generator)
        energies = self.model.energy(x, points)
        differences = (energies[1:] - energies[0]).T.clip(max=HUGE_ENERGY)
        if self.path:  # the model then knows only the force along it
            return Held(None, differences)
        moves = np.ptp(self.route.points, axis=0) > 0
        return Held(-self.model.forces(x, points[:1])[moves, 0].T, differences)

    def _own_points(self, states: list[float]) -> Floats:
        """Return the model's controls at these states. With a stated path, that is the progress."""
        return np.array(states, float)[:, None] if self.path else self.route.at(np.array(states))

    def affordable_runs(self, protocol: Protocol) -> float:
        from discrete_control.dynamics.exact.linear import LinearSolver
        from discrete_control.dynamics.langevin.driven import affordable_runs

        # The time step is chosen from the equilibria along the way, so every point needs one.
        if self.model.is_linear and not LinearSolver(self.model).is_confined(protocol.points).all():
            return 0
        return affordable_runs(self.model, protocol)

    def require_duration(self, is_given: bool) -> None:
        """Raise InputError if no duration is given and only driven runs can give the work."""
        super().require_duration(is_given)
        if not is_given and len(self.statement.coordinates) > 1 and not self.can_be_solved:
            raise InputError("duration: missing; driven runs need one")

    def marginals(self, protocol: Protocol) -> "list[Marginal]":
        """Return the distributions along the protocol: solved, or else simulated if affordable."""
        from discrete_control.dynamics.langevin.driven import affordable_runs, simulate_marginals

        if (
            self.solver
            or self.substeps
            or affordable_runs(self.model, protocol) < _FEWEST_RUNS_FOR_MARGINALS
        ):
            return super().marginals(protocol)
        return simulate_marginals(self.model, protocol)

    def free_energies(self, points: Floats) -> Floats | None:
        """Return the free energy at each point, if the system is linear or has one coordinate."""
        from discrete_control.dynamics.exact.hopping import GridSolver

        solver = self.solver or (self.landscape and GridSolver(self.landscape))
        return solver.free_energies(points) if solver else None

    @property
    def landscape(self) -> Model | None:
        return self.model if len(self.model.coordinates) == 1 else None

    @property
    def can_be_solved(self) -> bool:
        """Whether an exact solver applies: to one overdamped coordinate, or to a linear system."""
        first, *others = self.statement.coordinates
        return not (others or first.inertia) or self.model.is_linear

    @functools.cached_property
    def solver(self) -> "Solver | None":
        from discrete_control.dynamics.exact.hopping import GridSolver
        from discrete_control.dynamics.exact.linear import LinearSolver

        # With random dwells, a linear system's moments no longer tell a goal's mean.
        is_by_moments = self.model.is_linear and not (self.substeps and self.goal)
        kind = LinearSolver if is_by_moments else GridSolver
        return (
            kind(self.model, self.observable, waits=self.substeps) if self.can_be_solved else None
        )

    def compiled(self) -> Self:
        return self.planned() if self.goal and not self.plan else self

    @property
    def is_ring(self) -> bool:
        return bool(self.statement.coordinates[0].period)

    @functools.cached_property
    def cycle_solver(self) -> "WorkSolver":
        from discrete_control.dynamics.exact.cycles import GridCycle
        from discrete_control.dynamics.exact.hopping import GridSolver
        from discrete_control.dynamics.exact.linear_cycle import LinearCycle

        assert self.cycle is not None
        if self.model.is_linear:
            return LinearCycle(self.model, waits=self.substeps, shifts=self.cycle.shifts)
        return GridCycle(self.cycle, self.substeps, GridSolver(self.model))

    def _cycle_rises(self, first: Floats, last: Floats) -> Floats:
        from discrete_control.models.boltzmann import boltzmann

        assert self.cycle is not None
        if not self.can_be_solved:
            raise InputError(f"cycle: it {_NEEDS_THE_SOLVER}")
        model, shifts = self.model, np.array(self.cycle.shifts)[:, None]
        if model.is_linear:
            x = np.random.default_rng(0).normal(size=(len(shifts), _RANDOM_PLACES)) * (
                np.abs(shifts).max() or 1
            )
        else:
            x = np.linspace(*boltzmann(model, first).span(), _GRID_PLACES)[None]
            x = x[:, np.isfinite(model.energy(x, first[None])[0])]
        has_walls = shifts.any() and model.coordinates[0].has_walls
        if has_walls or not np.allclose(
            model.diffusions(x + shifts), model.diffusions(x), _SAME_DIFFUSION
        ):
            raise InputError("cycle: its shift must leave the walls and the diffusion as they are")
        return np.asarray(model.energy(x + shifts, last[None]) - model.energy(x, first[None]))

    def _goal_observable(self, model: Model) -> Observable | None:
        """Return the goal's observable, if there is a goal. Refuse one that cannot be solved."""
        if self.goal and not self.can_be_solved:
            raise InputError(f"goal: it {_NEEDS_THE_SOLVER}")
        if (
            self.goal
            and self.substeps
            and (len(model.coordinates) > 1 or model.coordinates[0].inertia)
        ):
            raise InputError("goal: with substeps, it needs one overdamped coordinate or states")
        names = [each.name for each in model.coordinates]
        return self.compiled_goal(names, self.statement.parameters)
