"""Sample equilibrium in several coordinates, with a population that is heated and then cooled.

A member of the population is one position of the system. Cooling by resampling gives each well its
true share, however rarely a member would cross. A move adds the difference of two other members, so
it suits any scale and any narrow valley.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.models.boltzmann import no_equilibrium_error, normalized_weights, scan
from discrete_control.models.model import Model
from discrete_control.parallel import spread

_MEMBERS = 2048
_HOTTEST = 1 / 32  # the inverse temperature of the hot population, where the true one is 1
_REMEMBERED = 128  # how many equilibria the cache keeps

_cache: dict[tuple[Model, tuple[float, ...]], "Annealed"] = {}

_STILL_SPREADING = 1.3  # the growth in width, over two rounds of heating, that calls for another
_MOST_HEATING_ROUNDS = 15  # a population that takes more is not confined
_LOG_REACH = (-3, 0.7)  # the range of the logarithm of a move, as a share of a difference
_BLUNTING = 0.1  # of a thermal width, over which a curvature is measured
_MEMBERS_PER_DRAW = 8  # with fewer members for each position drawn, a new population is cooled
_FIXED_STAGES = 6  # of cooling, however many coordinates there are
_STAGES_PER_COORDINATE = 2  # further stages of cooling
_MOVES_PER_STAGE = 6  # of cooling
_LAST_MOVES = 20  # for each coordinate, at the true temperature
_MOVES_PER_ROUND = 20  # of heating
_COLLAPSED = 1e-3  # of a thermal width: a hot population that is narrower has collapsed
_WIDEST_SCATTER = 30  # of a hot population's energies, in its own kT
_TRIAL_PLACES = 4096  # random places, from the lowest of which the minimization starts
_SWEEPS = 4  # how often the energy is minimized along each coordinate
_ZOOM_MARGINS = (1e4, 30, 4)  # kT above the minimum
_ZOOM_PLACES = 513  # at which the energy is taken, after each zoom
_UNCONFINED_WIDTH = 1e10  # a coordinate that can move further is not confined
_UNCONFINED_CENTER = 1e11  # nor is one whose lowest place lies further from zero
_NARROWEST_WELL = 1e-9  # of its distance from zero; a narrower well is a singularity


@dataclass(frozen=True)
class Annealed:
    """The equilibrium at one value of λ, as a population of equally likely positions."""

    model: Model
    point: Floats
    hot: Floats  # the heated population, as [coordinate, member]
    positions: Floats  # the same after cooling

    @property
    def probability(self) -> Floats:
        """Return each member's probability, which is the same for all."""
        return np.full(_MEMBERS, 1 / _MEMBERS)

    @cached_property
    def stiffnesses(self) -> Floats:
        """Return each coordinate's typical curvature, or the inverse square of its spread."""
        slopes = self.model.slopes(self.positions, self.point[None])[:, 0]
        # In equilibrium, the mean squared slope of the energy equals its mean curvature.
        rough = (slopes**2).mean(axis=1) + 1 / self.positions.var(axis=1)
        bends = curvatures(self.model, self.positions, self.point[None], rough)[:, 0]
        return np.asarray(np.maximum(np.sqrt((bends**2).mean(axis=1)), rough / 2))

    def sample(self, count: int, generator: np.random.Generator) -> Floats:
        """Draw positions: a few from the population, or many by cooling a new one."""
        if count <= _MEMBERS // _MEMBERS_PER_DRAW:
            return generator.choice(self.positions, count, replace=False, axis=1)
        return _cool(self.model, self.point, self.hot, max(count, _MEMBERS), generator)[:, :count]


def curvatures(model: Model, x: Floats, points: Floats, stiffnesses: Floats) -> Floats:
    """Return |∂²E/∂x²| as [coordinate, point, place], or zero where it is not finite.

    It is a difference of slopes over a short length, so that a kink gives a finite value. That
    length is a share of 1 / √stiffness, the thermal width of each coordinate.
    """
    found = []
    for axis, nudge in enumerate(np.diag(_BLUNTING / np.sqrt(stiffnesses))):
        ahead, behind = (model.slopes(x + side[:, None], points)[axis] for side in (nudge, -nudge))
        with np.errstate(all="ignore"):
            found.append(np.abs(ahead - behind) / (2 * nudge[axis]))
    return np.where(np.isfinite(found) & (model.energy(x, points) < np.inf), found, 0)


def anneal(model: Model, points: Floats) -> list[Annealed]:
    """Return the equilibrium at each point. Raise InputError if the energy has none."""

    def populations(point: Floats) -> tuple[Floats, Floats]:
        """Return the hot population and the cooled one."""
        hot = _heat(model, point)
        return hot, _cool(model, point, hot, _MEMBERS, np.random.default_rng(0))

    cached = _cache.copy()
    new = {tuple(at): at.copy() for at in points if (model, tuple(at)) not in cached}.values()
    for point, found in zip(new, spread(populations, new), strict=True):
        cached[model, tuple(point)] = Annealed(model, point, *found)
    _cache.clear()
    _cache.update(list(cached.items())[-_REMEMBERED:])
    return [cached[model, tuple(point)] for point in points]


def _cool(
    model: Model, point: Floats, hot: Floats, count: int, generator: np.random.Generator
) -> Floats:
    """Return `count` equilibrium positions, by cooling members of the hot population in stages."""
    population = _Population(model, point, generator.choice(hot, count, axis=1), generator)
    ladder = np.geomspace(_HOTTEST, 1, _FIXED_STAGES + _STAGES_PER_COORDINATE * len(hot))
    for beta, colder in pairwise(ladder):
        population.move(beta, _MOVES_PER_STAGE)
        population.resample(colder - beta)
    population.move(1, _LAST_MOVES * len(hot))
    return population.x


def _heat(model: Model, point: Floats) -> Floats:
    """Return a hot population that has spread from the lowest place over all that it can reach."""
    generator = np.random.default_rng(0)
    center, widths = _lowest_place(model, point)
    start = center[:, None] + widths[:, None] * generator.normal(size=(len(center), _MEMBERS))
    population = _Population(model, point, start, generator)
    population.resample(0)  # replace the members whose energy is not finite
    spreads: list[Floats] = []
    # It has filled its valley once it stops spreading.
    while len(spreads) < 3 or (spreads[-1] > _STILL_SPREADING * spreads[-3]).any():
        population.move(_HOTTEST, _MOVES_PER_ROUND)
        spreads.append(np.subtract(*np.quantile(population.x, [0.9, 0.1], axis=1)))
        if len(spreads) > _MOST_HEATING_ROUNDS:
            name = model.coordinates[np.argmax(spreads[-1] / spreads[0])].name
            raise no_equilibrium_error(
                point, f"it does not confine {name}: give that a period or walls"
            )
    # A population that has collapsed, or whose energies scatter widely, is falling without end.
    if (
        not (spreads[-1] > _COLLAPSED * widths).all()
        or population.energy.std() > _WIDEST_SCATTER / _HOTTEST
    ):
        raise no_equilibrium_error(point, "it has no lower bound")
    return population.x


def _lowest_place(model: Model, point: Floats) -> tuple[Floats, Floats]:
    """Return a place of low energy, and how far each coordinate can move there for a few kT.

    It is found by minimizing along each coordinate in turn.
    """
    axes = [scan(coordinate) for coordinate in model.coordinates]
    # A start off the axes, where formulas are often singular.
    trials = np.array(
        [np.random.default_rng(n).choice(x, _TRIAL_PLACES) for n, x in enumerate(axes)]
    )
    center = trials[:, np.argmin(np.nan_to_num(model.energy(trials, point[None])[0], nan=np.inf))]
    widths = np.empty(len(axes))
    for turn, axis in product(range(_SWEEPS), range(len(axes))):
        x, name = axes[axis], model.coordinates[axis].name
        # Zoom in three times, each time on the range within `margin` kT of the minimum.
        for margin in _ZOOM_MARGINS:
            line = np.where(np.arange(len(axes))[:, None] == axis, x, center[:, None])
            energy = np.nan_to_num(model.energy(line, point[None])[0], nan=np.inf, posinf=np.inf)
            near = np.flatnonzero(energy <= energy.min() + margin)
            lowest = x[energy == energy.min()]  # many, if another coordinate swamps this one
            center[axis], widths[axis] = lowest[len(lowest) // 2], np.ptp(x[near]) / 4
            x = np.linspace(x[max(near[0] - 1, 0)], x[min(near[-1] + 1, len(x) - 1)], _ZOOM_PLACES)
        is_too_wide = turn > 0 and widths[axis] > _UNCONFINED_WIDTH
        if is_too_wide or abs(center[axis]) > _UNCONFINED_CENTER:
            raise no_equilibrium_error(
                point, f"it does not confine {name}: give that a period or walls"
            )
        if not widths[axis] > _NARROWEST_WELL * abs(center[axis]) or not energy.min() < np.inf:
            raise no_equilibrium_error(point, f"it is not finite near {name} = {center[axis]:.4g}")
    return center, widths


class _Population:
    """Positions x[coordinate, member] and their energies, at one value of λ."""

    def __init__(
        self, model: Model, point: Floats, x: Floats, generator: np.random.Generator
    ) -> None:
        self.model, self.point, self.generator = model, point, generator
        self.x, self.energy = self._wrap_and_evaluate(x.copy())

    def move(self, beta: float, sweeps: int) -> None:
        """Make `sweeps` Metropolis moves of every member, at the inverse temperature `beta`.

        Each half of the population in turn moves by differences between members of the other half.
        """
        count, random = self.x.shape[1] // 2, self.generator
        for _ in range(sweeps):
            for own, other in (
                (slice(count), slice(count, None)),
                (slice(count, None), slice(count)),
            ):
                size, others = self.x[:, own].shape[1], self.x[:, other]
                first, second = (
                    others.take(random.integers(count, size=size), 1) for _ in range(2)
                )
                # A whole difference leads from one well to another.
                reach = np.minimum(np.exp(random.uniform(*_LOG_REACH, size)), 1)
                x, energy = self._wrap_and_evaluate(self.x[:, own] + reach * (first - second))
                taken = energy < self.energy[own] + random.exponential(1 / beta, size)
                np.copyto(self.x[:, own], x, where=taken)
                np.copyto(self.energy[own], energy, where=taken)

    def resample(self, cooling: float) -> None:
        """Draw the members anew, weighted for a rise of `cooling` in the inverse temperature."""
        count, is_finite = len(self.energy), np.isfinite(self.energy)
        if not is_finite.any():
            raise no_equilibrium_error(self.point, "it is not finite around its minimum")
        weights = normalized_weights(cooling * np.where(is_finite, self.energy, 0))
        weights[~is_finite] = 0
        # Systematic resampling: evenly spaced marks on the cumulative weights pick the members.
        marks = (np.arange(count) + self.generator.random()) / count * weights.sum()
        chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), count - 1)
        self.generator.shuffle(chosen)
        self.x, self.energy = self.x[:, chosen], self.energy[chosen]

    def _wrap_and_evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Wrap x onto its rings in place, and return it with energies, infinite past a wall."""
        is_inside = np.ones(x.shape[1], bool)
        for values, coordinate in zip(x, self.model.coordinates, strict=True):
            if coordinate.period:
                values -= coordinate.period * np.round(values / coordinate.period)
            elif coordinate.has_walls:
                is_inside &= (values > coordinate.ends[0]) & (values < coordinate.ends[1])
        energy = self.model.energy(x, self.point[None])[0]
        return x, np.where(is_inside & np.isfinite(energy), energy, np.inf)
