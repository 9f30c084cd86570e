"""A model's equilibrium in any number of coordinates, and the checks that it has one.

An equilibrium is a set of positions with probabilities: a grid for one coordinate, and a sampled
population for several.
"""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.models.annealing import Annealed, anneal
from discrete_control.models.boltzmann import Boltzmann, boltzmann
from discrete_control.models.model import Model

Equilibrium = Boltzmann | Annealed

SURVEYED = 12  # values of λ that stand for a whole protocol

# A guard is a part of the energy, such as a denominator, at whose zero it may be singular.
_MAX_GUARDS = 6  # with more, there are too many combinations of their signs to try
_ROUNDING = 1e-10  # of the largest force: a smaller spread is only rounding
_VISITED = 1e-14  # the probability above which a place is checked
_SAME_AFTER_PERIOD = 1e-3  # the relative change over a period that still counts as repeating


def equilibria(model: Model, points: Floats) -> Sequence[Equilibrium]:
    """Return the equilibrium at each point: on a grid for one coordinate, else by annealing."""
    if len(model.coordinates) > 1:
        return anneal(model, points)
    return [boltzmann(model, point) for point in points]


def equilibrium(model: Model, point: Floats) -> Equilibrium:
    return equilibria(model, point[None])[0]


def survey_points(points: Floats) -> Floats:
    """Return a few values of λ that stand for all of a protocol's points, with its start first."""
    if points.shape[1] == 1:
        # Protocols over the same range then share their equilibria.
        return np.vstack([points[:1], np.linspace(points.min(0), points.max(0), SURVEYED)])
    spread = np.linspace(0, len(points) - 1, SURVEYED).round().astype(int)
    return np.asarray(points[np.unique([*spread, *points.argmin(axis=0), *points.argmax(axis=0)])])


def force_moments(model: Model, point: Floats, state: Equilibrium) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of each force −∂E/∂λ in the equilibrium `state`.

    A standard deviation that is only rounding error is returned as zero.
    """
    forces = model.forces(state.positions, point[None])[:, 0]
    for name, force in zip(model.controls, forces, strict=True):
        if not np.abs(force).max() < 1e100:
            raise InputError(f"energy: its derivative by {name} is not finite at {point.tolist()}")
    means = forces @ state.probability
    spreads = np.sqrt((forces - means[:, None]) ** 2 @ state.probability)
    return means, np.where(spreads > _ROUNDING * np.abs(forces).max(axis=1), spreads, 0.0)


def confine_to_branch(model: Model, point: Floats) -> Model:
    """Return the model, confined if need be to one side of its singularities.

    Of the sides that have an equilibrium at `point`, it takes the one with the lowest energy.
    """
    try:
        equilibrium(model, point)
    except InputError:
        lowest, count = {}, len(model.guard_program.outputs)
        if not 0 < count <= _MAX_GUARDS:
            raise
        # A branch picks one side of every singularity, by the sign of each guard.
        for branch in itertools.product((1, -1), repeat=count):
            with suppress(InputError):
                confined = replace(model, branch=branch)
                state = equilibrium(confined, point)
                lowest[confined] = confined.energy(state.positions, point[None]).min().round(2)
        if not lowest:
            raise
        return min(lowest, key=lowest.__getitem__)
    return model


def check_domain(model: Model, point: Floats) -> None:
    """Raise InputError unless the model's formulas suit its coordinates, where the system goes.

    The diffusion must be positive. It and the energy must repeat with each coordinate's period.
    """
    state, at = equilibrium(model, point), point[None]
    x = state.positions[:, state.probability > _VISITED]
    energy, diffusions = model.energy(x, at), model.diffusions(x)
    for axis, coordinate in enumerate(model.coordinates):
        if not (is_fine := (diffusions[axis] > 0) & (diffusions[axis] < 1e100)).all():
            worst = np.argmin(is_fine)
            raise InputError(
                f"diffusion: it is {diffusions[axis, worst]:.4g} at {coordinate.name} = "
                f"{x[axis, worst]:.4g}, and must be above 0"
            )
        if coordinate.period:
            turned = x + coordinate.period * np.eye(len(x))[:, axis : axis + 1]
            repeats = np.allclose(
                model.energy(turned, at), energy, 0, _SAME_AFTER_PERIOD * (1 + np.ptp(energy))
            )
            if not repeats or not np.allclose(
                model.diffusions(turned), diffusions, _SAME_AFTER_PERIOD, 0
            ):
                raise InputError(
                    f"coordinates.{coordinate.name}.period: the "
                    f"{'diffusion' if repeats else 'energy'} does not repeat after "
                    f"{coordinate.period:.6g}"
                )
