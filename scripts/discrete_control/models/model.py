"""A model: coordinates x that move in an energy E(x, λ), which depends on the controls λ.

In the shapes of arrays, a place is one value of the coordinates.
"""

import math
import typing
from dataclasses import dataclass

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.models.program import Program


@dataclass(frozen=True)
class Inertia:
    """The settings of underdamped dynamics. The mass is in kT · time² / length²."""

    mass: float
    friction_rate: float
    time_step: float | None = None

    @property
    def diffusion(self) -> float:
        """Return the diffusion coefficient at long times, by Einstein's relation."""
        return 1 / (self.mass * self.friction_rate)


@dataclass(frozen=True)
class Coordinate:
    """One coordinate: how it moves, and the period or the walls that confine it."""

    name: str = "x"
    diffusion: float | str = 1.0  # text is a formula
    inertia: Inertia | None = None
    period: float | None = None
    walls: tuple[float | None, float | None] = (None, None)

    @property
    def ends(self) -> tuple[float, float]:
        """Return its lowest and highest value. A ring is cut open at minus half its period."""
        if self.period:
            return -self.period / 2, self.period / 2
        low, high = self.walls
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def has_walls(self) -> bool:
        return self.walls != (None, None)


class Landscape(typing.Protocol):
    """What a calculation on a grid of x needs of a model with one coordinate.

    `points` has a row per value of λ, and energies are in kT.
    """

    @property
    def coordinates(self) -> tuple[Coordinate, ...]: ...

    def __hash__(self) -> int: ...

    def energy(self, x: Floats, points: Floats) -> Floats:
        """Return E[point, x]."""

    def forces(self, x: Floats, points: Floats) -> Floats:
        """Return the conjugate forces f[control, point, x] = −∂E/∂λ."""

    def diffusions(self, x: Floats) -> Floats:
        """Return the diffusion coefficients D[coordinate, x]."""


@dataclass(frozen=True)
class Observable:
    """A formula of the system's variables, such as its positions, whose mean is of interest.

    Its program takes the variables, the controls, then the constants.
    """

    constants: tuple[float, ...]
    program: Program
    uses: tuple[int, ...]  # the indices of the variables that the formula contains

    def at(self, variables: Floats, point: Floats) -> Floats:
        """Return its value for each column of `variables`, with the controls at `point`."""
        return np.asarray(self.program.tabulate(variables, point[None], self.constants)[0, 0])


@dataclass(frozen=True)
class Model:
    """An energy and its derivatives, as programs of the coordinates, controls and constants.

    Positions are given as x[coordinate, place], or as x[place] for a single coordinate.
    """

    controls: tuple[str, ...]
    coordinates: tuple[Coordinate, ...]
    constants: tuple[float, ...]
    energy_program: Program
    slope_program: Program
    force_program: Program
    diffusion_program: Program  # each coordinate's D, and then its slope along that coordinate
    # A guard is a denominator or the argument of a root or log. At its zero, E may be singular.
    guard_program: Program
    is_linear: bool = False  # its forces are linear in coordinates that nothing else confines
    branch: tuple[
        int, ...
    ] = ()  # each guard's sign on the side where the system stays, if confined

    def energy(self, x: Floats, points: Floats) -> Floats:
        """Return E[point, place] in kT, which is infinite past a singularity."""
        energy = self.energy_program.tabulate(x, points, self.constants)[0]
        if self.branch:
            guards = self.guard_program.tabulate(x, points, self.constants)
            energy[np.any(self.branch != np.sign(guards).T, axis=-1).T] = np.inf
        return np.asarray(energy)

    def slopes(self, x: Floats, points: Floats) -> Floats:
        """Return ∂E/∂x as [coordinate, point, place]."""
        return self.slope_program.tabulate(x, points, self.constants)

    def forces(self, x: Floats, points: Floats) -> Floats:
        """Return −∂E/∂λ as [control, point, place], which is zero past a singularity."""
        forces = self.force_program.tabulate(x, points, self.constants)
        return np.where(self.energy(x, points) < np.inf, forces, 0) if self.branch else forces

    def diffusions(self, x: Floats) -> Floats:
        """Return the diffusion coefficients D[coordinate, place]."""
        any_point = np.zeros((1, len(self.controls)))  # no diffusion depends on a control
        values = self.diffusion_program.tabulate(x, any_point, self.constants)
        return values[: len(self.coordinates), 0]
