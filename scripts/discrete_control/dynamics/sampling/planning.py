"""Choose the mesh, the time step and the lags from the model itself.

A force's spread is its standard deviation.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.eigenmodes import eigenmodes, variance_and_friction
from discrete_control.dynamics.exact.linear import LinearSolver
from discrete_control.dynamics.langevin.motion import (
    stepping_rate,
    time_step_for,
    typical_diffusions,
)
from discrete_control.dynamics.sampling.plan import Plan, WindowPlan
from discrete_control.errors import InputError
from discrete_control.models.boltzmann import boltzmann
from discrete_control.models.differentiation import build_model
from discrete_control.models.equilibrium import (
    Equilibrium,
    check_domain,
    confine_to_branch,
    equilibria,
    force_moments,
)
from discrete_control.models.model import Model
from discrete_control.models.statement import Control, Statement

_SHORTEST_LAG = 0.125  # of the fastest relaxation time
_MOST_NARROWINGS = 30  # each halves how far a range goes past the protocol's ends
_LEAST_SPREAD = 0.01  # the mesh counts a spread as at least this share of the largest
# If ln(spread) changes by less than this from one probed λ to the next, it crowds the mesh less.
_LEAST_CHANGE = 0.05
_STABLE_PHASE = 1.5  # the most frequency × time step that a user may state
_ADVISED_PHASE = 0.5  # the frequency × time step that the refusal suggests
# A window takes the slowest window's horizon, but no more than this many times its own.
_LONGEST_HORIZON = 8
_QUADRATURE_PROBES = 33  # values of a control at which the spread is taken, to place the mesh
_ANNEALED_PROBES = 5  # the same, with several coordinates
_OFF_ZERO_PARTS = 10  # a window steps off a vanishing force by one of this many parts of its gap
_INTERVAL_RATIO = 4  # the windows' intervals differ by powers of this
_SQUARED_REACH = 0.4  # the most (rate × time step)², over the relative error
_HORIZON_DEPTH = 10  # at the horizon, C has fallen this many times below its error


def checked_model(source: Statement) -> Model:
    """Build the model, and check that it has an equilibrium at each corner of the ranges."""
    model = build_model(
        source.energy,
        list(source.controls),
        source.parameters,
        thermal_energy=source.thermal_energy,
        coordinates=source.coordinates,
    )
    corners = _corners(_confining_ranges(model, source.controls))
    model = confine_to_branch(model, np.array([each.start for each in source.controls.values()]))
    for corner, state in zip(corners, equilibria(model, corners), strict=True):
        check_domain(model, corner)
        # These two are called only for the errors that they raise.
        force_moments(model, corner, state)
        _fastest_rate(model, corner, state)
    return model


def _corners(controls: Mapping[str, Control]) -> Floats:
    """Return every combination of the controls' lowest and highest values."""
    return np.array([*itertools.product(*[(c.low, c.high) for c in controls.values()])])


def _confining_ranges(model: Model, controls: dict[str, Control]) -> dict[str, Control]:
    """Return the controls with the ranges that the windows will cover.

    A linear system's ranges shrink toward the protocol's ends until the energy confines it.
    """
    if not model.is_linear:
        return controls
    solver, narrowed = LinearSolver(model), dict(controls)
    for _ in range(_MOST_NARROWINGS):
        if solver.is_confined(_corners(narrowed)).all():
            return narrowed
        for name, c in narrowed.items():
            low, high = (c.low + min(c.start, c.end)) / 2, (c.high + max(c.start, c.end)) / 2
            narrowed[name] = replace(c, low=low, high=high)
    solver.require_confined(_corners(narrowed))
    return narrowed


def plan_sampling(
    source: Statement,
    mesh_points: int,
    relative_error: float,
    is_sampled: bool = True,
    model: Model | None = None,
) -> Plan:
    """Return the plan of a window at each point of the mesh.

    Unless `is_sampled`, the windows will be solved exactly, so their plans hold only their points.
    """
    model, stated = model or checked_model(source), source.controls
    source = replace(source, controls=_confining_ranges(model, stated))
    points = np.array([*itertools.product(*_mesh(model, source, mesh_points))])
    windows = [WindowPlan(tuple(point)) for point in points.tolist()]
    if is_sampled:
        states = equilibria(model, points)
        rates = [_fastest_rate(model, *each) for each in zip(points, states, strict=True)]
        windows = [
            _with_time_step(model, *each, max(rates), relative_error)
            for each in zip(windows, states, rates, strict=True)
        ]
        if source.period:
            windows = _with_exact_lags(model, windows, relative_error)
    return Plan(model, source.controls, source.period, relative_error, tuple(windows), stated)


def _mesh(model: Model, source: Statement, count: int) -> list[Floats]:
    """Return the windows' values along each control.

    They are even over a period, and otherwise denser where the variance is high or changes fast.
    """
    if source.period:
        return [np.arange(count) * source.period / count]
    middle = np.array([(control.low + control.high) / 2 for control in source.controls.values()])
    axes: list[Floats] = []
    for axis, (name, control) in enumerate(source.controls.items()):
        # Annealing takes ten times as long as quadrature.
        probes = _QUADRATURE_PROBES if len(model.coordinates) == 1 else _ANNEALED_PROBES
        values = np.linspace(control.low, control.high, probes)
        points = np.where(np.arange(len(middle)) == axis, values[:, None], middle)
        states = zip(points, equilibria(model, points), strict=True)
        spreads = np.array([force_moments(model, *each)[1][axis] for each in states])
        if not spreads.any():
            raise InputError(
                f"controls.{name}: it only shifts the energy, and acts on no coordinate"
            )
        profile = np.maximum(spreads, _LEAST_SPREAD * spreads.max())
        # The three terms of the density share the points about equally: evenly, by the spread, and
        # by its relative change.
        length, change = profile[1:] + profile[:-1], np.abs(np.diff(np.log(profile)))
        density = 1 + length / length.mean() + change / max(change.mean(), _LEAST_CHANGE)
        progress = np.append(0, np.cumsum(density))
        mesh = np.interp(np.linspace(0, progress[-1], count), progress, values)
        # A force can vanish at an isolated value, as λ² x does at zero. Step just off it.
        on_zero = np.isin(mesh.round(12), values[spreads == 0].round(12))
        mesh[1:-1] += np.where(on_zero[1:-1], np.diff(mesh)[1:] / _OFF_ZERO_PARTS, 0.0)
        axes.append(mesh)
    return axes


def _fastest_rate(model: Model, point: Floats, state: Equilibrium) -> float:
    """Return the sum of the coordinates' rates of relaxation or of oscillation.

    Raises InputError if a stated time step is too long.
    """
    total = 0.0
    rates = typical_diffusions(model, state) * state.stiffnesses
    for each, rate, stiffness in zip(model.coordinates, rates, state.stiffnesses, strict=True):
        frequency = math.sqrt(stiffness / each.inertia.mass) if each.inertia else math.inf
        if each.inertia and (each.inertia.time_step or 0) * frequency > _STABLE_PHASE:
            place = ", ".join(f"{k} = {v:.4g}" for k, v in zip(model.controls, point, strict=True))
            raise InputError(
                f"underdamped.time_step: too long to be stable at {place}; use "
                f"{_ADVISED_PHASE / frequency:.2g} or less"
            )
        # With little friction, the oscillation sets the pace, and the diffusion does not.
        total += min(float(rate), 2 * frequency)
    return total


def _with_time_step(
    model: Model,
    window: WindowPlan,
    state: Equilibrium,
    rate: float,
    fastest: float,
    relative_error: float,
) -> WindowPlan:
    """Return the window's plan with its time step, and the steps between two lags.

    `rate` is the fastest rate in this window, and `fastest` that in any window.
    """
    point = np.array(window.point)
    spreads = force_moments(model, point, state)[1]
    if (spreads == 0).any():
        name = np.array(model.controls)[spreads == 0][0]
        raise InputError(
            f"controls.{name}: its force does not fluctuate at {np.round(point, 6).tolist()}; "
            "move the range off that value, or choose a control that enters the energy linearly"
        )
    # Intervals differ by whole powers, so windows with like time scales share their lags.
    power = math.floor(math.log(fastest / rate, _INTERVAL_RATIO))
    interval = _SHORTEST_LAG / fastest * _INTERVAL_RATIO**power
    stepping = stepping_rate(model, state.stiffnesses, typical_diffusions(model, state))
    # The bias in the variance is (rate × step)² / 4: keep it to a tenth of the error.
    longest = time_step_for(model, stepping, math.sqrt(_SQUARED_REACH * relative_error))
    if not stepping:  # the user has stated every coordinate's time step
        return replace(window, time_step=longest, substeps=max(1, math.floor(interval / longest)))
    interval = float(f"{interval:.2g}")
    substeps = math.ceil(interval / longest)
    return replace(window, time_step=interval / substeps, substeps=substeps)


def _with_exact_lags(
    model: Model, windows: list[WindowPlan], relative_error: float
) -> list[WindowPlan]:
    """Return the plans with lags from the eigenmodes of one overdamped coordinate.

    The modes tell what a pilot run would.
    """
    points = [np.array(window.point) for window in windows]
    modes = [eigenmodes(model, point, boltzmann(model, point)) for point in points]
    horizons, planned = [each.decay_time(relative_error / _HORIZON_DEPTH) for each in modes], []
    for window, point, own, horizon in zip(windows, points, modes, horizons, strict=True):
        state, interval = boltzmann(model, point), window.time_step * window.substeps
        force, diffusion = model.forces(state.x, point[None])[0, 0], model.diffusions(state.x)[0, 0]
        variance, friction = variance_and_friction(
            state.probability, force, state.spacing, diffusion
        )
        shared_horizon = min(max(horizons), _LONGEST_HORIZON * horizon)
        plan = window.with_lags(shared_horizon / interval, own.decay_time(1 / math.e) / interval)
        planned.append(replace(plan, relaxation_time=float(friction / variance)))
    return planned
