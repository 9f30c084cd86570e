"""The Boltzmann distribution of one coordinate x, on a grid that finds its own range and spacing.

A landscape is a model's energy E(x, λ) in kT.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.models.model import Coordinate, Landscape

DEPTH = 30.0  # kT above the minimum at which the particle counts as absent
MAX_GRID = 200_000  # the most points that an exact solver's grid may have

_SHUNNED = 12.0  # kT above the minimum, from which a singularity does no harm
_MAGNITUDES = np.geomspace(1e-13, 1e13, 3000)
# Values of x of both signs and every magnitude, among which the wells are first sought.
_SCAN = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_GRID_SIZES = (1025, 4097, 16385, 65537)  # tried in turn
_RESOLVED = 0.05  # the stiffness times the squared spacing, below which a grid is fine enough
_UNCONFINED = 1e11  # a particle that can get this far from zero is not confined
_LENGTHS_PER_GRID = 8  # the grid spans at least this many of the particle's shortest length
_SAMPLING_REFINEMENT = 8  # positions are drawn on a grid that is this many times finer
_HIGHEST = 1e6  # kT above the minimum: the cap on the energy
_ZOOM_MARGINS = (1e5, 2e3, DEPTH, DEPTH, DEPTH)  # kT above the minimum
_ZOOM_PLACES = 2049  # that each zoom adds
_STILL_DEEPENING = 0.5  # kT: a minimum that falls by more in the last zoom is a singularity
_NARROWEST_WELL = 1e-9  # of its distance from zero; a narrower well is a singularity


@dataclass(frozen=True)
class Boltzmann:
    """The equilibrium distribution on an even grid that covers and resolves it."""

    x: Floats
    energy: Floats

    @property
    def positions(self) -> Floats:
        """Return the grid as x[coordinate, place]."""
        return self.x[None]

    @property
    def stiffnesses(self) -> Floats:
        """Return the stiffness as an array, with an entry for the one coordinate."""
        return np.array([self.stiffness])

    @property
    def spacing(self) -> float:
        return float(self.x[1] - self.x[0])

    @cached_property
    def probability(self) -> Floats:
        """Return the probability of each grid point. They sum to one."""
        return normalized_weights(self.energy)

    @cached_property
    def stiffness(self) -> float:
        """Return one over the square of the shortest length that matters to the particle.

        It is k for a harmonic trap. The first four derivatives of E each give a length, so that
        ripples too low to add curvature still count. They are averaged at twice the temperature,
        so that barriers that are rarely crossed count too.
        """
        weights = normalized_weights(self.energy / 2)
        scales = []
        for order in (1, 2, 3, 4):
            derivative = np.diff(self.energy, order)
            typical = np.sqrt(weights[order // 2 :][: len(derivative)] @ derivative**2)
            scales.append(typical ** (2 / order) / (2 if order == 1 else 1))
        # Walls and rings confine even a free particle, so the grid's size caps the length.
        return float(np.max([*scales, (_LENGTHS_PER_GRID / len(self.x)) ** 2])) / self.spacing**2

    def span(self, depth: float = DEPTH) -> tuple[float, float]:
        """Return the range of x that holds every place within `depth` kT of the minimum."""
        inside = self.x[self.energy <= self.energy.min() + depth]
        return float(inside[0] - self.spacing), float(inside[-1] + self.spacing)

    def sample(self, count: int, generator: np.random.Generator) -> Floats:
        """Draw independent positions, so that wells get their true share whatever the barrier."""
        # Invert the cumulative distribution, on a finer grid.
        edges = self.x[0] + self.spacing * (
            np.arange(_SAMPLING_REFINEMENT * len(self.x) + 1) / _SAMPLING_REFINEMENT - 0.5
        )
        weights = normalized_weights(np.interp((edges[1:] + edges[:-1]) / 2, self.x, self.energy))
        cumulative = np.append(0, np.cumsum(weights))
        return np.asarray(np.interp(generator.random((1, count)), cumulative, edges))


def normalized_weights(energy: Floats) -> Floats:
    """Return exp(−E), scaled to sum to one along the last axis."""
    weights = np.exp(np.maximum(energy.min(axis=-1, keepdims=True) - energy, -600))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def free_energy(energy: Floats) -> Floats:
    """Return −ln Σ exp(−E), along the last axis."""
    return np.asarray(energy.min(axis=-1) + np.log(normalized_weights(energy).max(axis=-1)))


def boltzmann(landscape: Landscape, point: Floats) -> Boltzmann:
    """Return the equilibrium at `point`. Raise InputError if the energy has none."""
    return _cached_boltzmann(landscape, tuple(point))


@lru_cache(maxsize=64)
def _cached_boltzmann(landscape: Landscape, values: tuple[float, ...]) -> Boltzmann:
    """Return the equilibrium at these values of the controls, on the first grid to resolve it."""
    point, (coordinate,) = np.array(values), landscape.coordinates
    low, high = coordinate.ends if coordinate.period else _occupied_range(landscape, point)
    for count in _GRID_SIZES:
        x = np.linspace(low, high, count)
        if coordinate.period or coordinate.has_walls:
            x = (x[1:] + x[:-1]) / 2
        energy = landscape.energy(x, point[None])[0]
        # Past a singularity the energy is +∞, which is harmless if the system never comes near.
        is_near = np.convolve(energy < np.nanmin(energy) + _SHUNNED, [1, 1, 1], "same") > 0
        if (broken := ~np.isfinite(energy) & (is_near | (energy != np.inf))).any():
            raise no_equilibrium_error(
                point, f"it is not finite at {coordinate.name} = {x[broken][0]:.4g}"
            )
        finite = np.flatnonzero(energy < np.inf)
        kept = slice(finite[0], finite[-1] + 1)
        found = Boltzmann(x[kept], np.minimum(energy, energy.min() + _HIGHEST)[kept])
        if found.stiffness * found.spacing**2 < _RESOLVED:
            return found
    raise no_equilibrium_error(
        point,
        f"it is singular, or has features too narrow for how widely {coordinate.name} spreads; "
        "walls can keep it off a singularity",
    )


def _occupied_range(landscape: Landscape, point: Floats) -> tuple[float, float]:
    """Return the range of x that holds the wells, by zooming in from a scan of every scale."""
    (coordinate,) = landscape.coordinates
    x, lowest, name = scan(coordinate), np.inf, coordinate.name
    # Wide margins first: the scan may have landed high on the wall of the deepest well.
    for turn, margin in enumerate(_ZOOM_MARGINS):
        energy = landscape.energy(x, point[None])[0]
        if not (energy < np.inf).any():
            raise no_equilibrium_error(point, f"it is not finite at any {name}")
        previous, lowest = lowest, np.nanmin(energy)
        inside = np.flatnonzero(energy <= lowest + DEPTH)
        if turn == 0 and max(-x[inside[0]], x[inside[-1]]) > _UNCONFINED:
            raise no_equilibrium_error(
                point,
                "it does not confine the particle: it must rise on both sides, unless "
                f"coordinates gives {name} a period or walls",
            )
        if lowest == -np.inf:
            raise no_equilibrium_error(point, f"it is not finite at {name} = {x[inside[0]]:.4g}")
        near = np.flatnonzero(energy <= lowest + margin)
        low, high = x[max(near[0] - 1, 0)], x[min(near[-1] + 1, len(x) - 1)]
        x = np.union1d(x[(x >= low) & (x <= high)], np.linspace(low, high, _ZOOM_PLACES))
    # A minimum that still deepens on zooming in, or that has no width, is a singularity.
    still_deepens = previous - lowest > _STILL_DEEPENING
    if still_deepens or high - low < _NARROWEST_WELL * max(abs(low), abs(high)):
        raise no_equilibrium_error(point, f"it is not finite near {name} = {(low + high) / 2:.4g}")
    return float(low), float(high)


def scan(coordinate: Coordinate) -> Floats:
    """Return values of x at which to look for wells, within the coordinate's ends.

    They are evenly spaced if both ends are finite, and otherwise cover every magnitude.
    """
    low, high = coordinate.ends
    if high - low < np.inf:
        return np.linspace(low, high, len(_SCAN))
    origin = next(filter(np.isfinite, (low, high, 0.0)))  # its one wall, if it has one
    return np.unique(np.clip(_SCAN + origin, low, high))


def no_equilibrium_error(point: Floats, cause: str) -> InputError:
    """Return the error which says that the energy has no equilibrium at `point`, and why."""
    return InputError(
        f"energy: {cause} (with the controls at {', '.join(f'{value:.4g}' for value in point)})"
    )
