"""Costs that integrate the force's variance along each step.

static_i    = ∫₀¹ (1 − s) Δ_i C(λ_i + s Δ_i, 0) Δ_i ds    the step's work from equilibrium
shift_i     = ∫₀¹ C(λ_i + s Δ_i, 0) Δ_i ds                how far it throws the mean force
shortfall_i = kept_i (shortfall_{i−1} + shift_{i−1})      how far that is behind equilibrium
work        = Σ static_i + Δ_i · shortfall_i

The shortfall starts at zero. `kept_i` is the share of it that outlasts the dwell before step i. It
is followed separately on each track.

These are for one control. `several_controls` has their counterpart.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.lengths import StaticLengths
from discrete_control.costs.relaxation import (
    CompleteRelaxation,
    Decay,
    TableRelaxation,
    carry,
    sum_over_tracks,
)
from discrete_control.costs.several_controls import CoupledSteps
from discrete_control.costs.system import System
from discrete_control.dynamics.exact.grid import Grid
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol

# From a weight on each shift to the gradient of Σ static + weight · shift by the inner points.
_Pullback = Callable[[Floats], Floats]


def finite_step(system: System) -> Cost:
    """Build the cost in which the shortfall decays in each dwell as the table's C does.

    A C that oscillates is cut off at its first zero.
    """
    table = system.first_decay_table
    return stepwise_cost(
        system, table, lambda protocol: TableRelaxation(table, protocol, system.substeps)
    )


def relative_entropy(system: System) -> Cost:
    """Build the cost for dwells that are long enough to reach equilibrium.

    With several controls and no known energy, a large step's work cannot be computed. Half its
    squared thermodynamic length then stands in.
    """
    if not system.knows_steps:
        return StaticLengths(system.table)
    return stepwise_cost(system, system.table, CompleteRelaxation)


def stepwise_cost(system: System, table: InterpolatedTable, decay: Decay) -> Cost:
    """Build the cost of finite steps, in one control or several.

    `decay` takes a protocol, and returns how much of the shortfall each of its dwells keeps.
    """
    if table.dimensions == 1:
        return FiniteStep(table, decay)
    if system.landscape is None:
        raise InputError("cost: with several controls, it needs the energy; use memory")
    return CoupledSteps(table, Grid.for_search(system.landscape, *system.bounds), decay)


@dataclass(frozen=True)
class FiniteStep(Cost):
    """The work of finite steps in one control, by the formulas at the top of this file."""

    table: InterpolatedTable
    decay: Decay

    def step_works(self, protocol: Protocol) -> Floats:
        """Return each step's excess work, static_i + Δ_i · shortfall_i."""
        static, shift, _ = _step_integrals(self.table, protocol)
        relaxation = self.decay(protocol)
        shortfall = sum_over_tracks(relaxation, carry(relaxation.kept, shift)) - shift
        return np.asarray(static + (protocol.steps * shortfall).sum(axis=1))

    def gradient(self, protocol: Protocol) -> Gradient:
        steps, relaxation = protocol.steps, self.decay(protocol)
        static, shift, pullback = _step_integrals(self.table, protocol)
        displaced = carry(relaxation.kept, shift)  # each track's shortfall just after each step
        shortfall = sum_over_tracks(relaxation, displaced) - shift
        # The price is the work, in step i and all later ones, per unit of shortfall that i meets.
        price = carry(relaxation.kept, steps, backward=True)
        by_points, by_dwells = relaxation.pull_back(price[:, 1:], displaced[:, :-1])
        by_points += (
            pullback(sum_over_tracks(relaxation, price) - steps) + shortfall[:-1] - shortfall[1:]
        )
        return Gradient(float(static.sum() + np.vdot(steps, shortfall)), by_points, by_dwells)


def _step_integrals(
    table: InterpolatedTable, protocol: Protocol
) -> tuple[Floats, Floats, _Pullback]:
    """Return each step's `static` and `shift`, and the function that gives their gradient."""
    points, steps = protocol.points, protocol.steps
    # The variance, integrated over λ once and twice, at each point.
    once, twice = (integral(points) for integral in table.variance_integrals)
    shift = once[1:] - once[:-1]

    def pullback(weights: Floats) -> Floats:
        """Return the gradient of Σ static + weights · shift by the inner points."""
        variance = table.variance(points[1:-1])[:, 0]
        return np.asarray(shift[:-1] + variance * (weights[:-1] - weights[1:] - steps[1:]))

    return (twice[1:] - twice[:-1] - once[:-1] * steps)[:, 0], shift, pullback
