"""How each coordinate moves, and how short a time step it needs.

A coordinate's stiffness is one over the square of its shortest length in equilibrium, which is
k / kT in a harmonic trap.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.models.equilibrium import Equilibrium
from discrete_control.models.model import Coordinate, Model

_EXTRA_STEPS = 4  # walls or a varying diffusion add bias, so they get this many times the steps


class Motion(NamedTuple):
    """The traits of a coordinate that decide which instructions its kernel has."""

    has_inertia: bool
    has_varying_diffusion: bool
    is_periodic: bool
    has_walls: bool

    @classmethod
    def of(cls, each: Coordinate) -> "Motion":
        return cls(
            bool(each.inertia), isinstance(each.diffusion, str), bool(each.period), each.has_walls
        )


class StepCoefficients(NamedTuple):
    """What the kernel needs for one time step of a coordinate, whose ends are `low` and `high`."""

    push: Any  # the move, or half the change in velocity, for a unit of force
    amplitude: Any  # the size of the random kick
    retained: Any  # the share of the velocity that half a thermostat step keeps
    low: Any
    high: Any

    @classmethod
    def of(cls, coordinate: Coordinate, time_step: float) -> "StepCoefficients":
        """Return a coordinate's coefficients. If D varies, the kernel finds the move and kick."""
        if inertia := coordinate.inertia:
            damping = inertia.friction_rate * time_step
            amplitude = math.sqrt(-math.expm1(-damping) / inertia.mass)
            push = time_step / (2 * inertia.mass)
            return cls(push, amplitude, math.exp(-damping / 2), *coordinate.ends)
        spread = 0.0 if isinstance(coordinate.diffusion, str) else coordinate.diffusion * time_step
        return cls(spread, math.sqrt(2 * spread), 0.0, *coordinate.ends)


def typical_diffusions(model: Model, state: Equilibrium) -> Floats:
    """Return each coordinate's root-mean-square diffusion coefficient in equilibrium."""
    return np.asarray(
        np.sqrt(np.nan_to_num(model.diffusions(state.positions)) ** 2 @ state.probability)
    )


def stepping_rate(model: Model, stiffnesses: Floats, diffusions: Floats) -> float:
    """Return the rate that a time step must resolve. A coordinate with a stated step adds none."""
    total = 0.0
    for each, stiffness, diffusion in zip(model.coordinates, stiffnesses, diffusions, strict=True):
        if each.inertia:
            rate = 0.0 if each.inertia.time_step else math.sqrt(stiffness / each.inertia.mass)
        else:
            rate = float(stiffness * diffusion)
        total += rate * (_EXTRA_STEPS if each.has_walls or isinstance(each.diffusion, str) else 1)
    return total


def time_step_for(model: Model, rate: float, reach: float) -> float:
    """Return the time step at which rate × step is `reach`, or a stated one if that is shorter."""
    stated = [c.inertia.time_step for c in model.coordinates if c.inertia and c.inertia.time_step]
    return min([*stated, reach / rate if rate else math.inf])
