"""Simulate driven runs of a model by Langevin dynamics.

Each run is made by one walker. A time step's reach is its product with the rate that it must
resolve.
"""

import math
from collections.abc import Iterator

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.solver import Marginal, in_frames
from discrete_control.dynamics.langevin import WIDTH
from discrete_control.dynamics.langevin.motion import (
    stepping_rate,
    time_step_for,
    typical_diffusions,
)
from discrete_control.dynamics.langevin.walkers import Walkers
from discrete_control.errors import RunError
from discrete_control.models.annealing import curvatures
from discrete_control.models.equilibrium import Equilibrium, equilibria, survey_points
from discrete_control.models.model import Model
from discrete_control.protocol import Protocol
from discrete_control.random_dwells import drawn_dwells

MAX_WALKER_STEPS = 2e10  # time steps, summed over all runs

_STEPS_PER_SAMPLE = 10
_MOST_PICTURED = 4096  # walkers in a picture of the marginals
_PICTURE_EDGES = 81  # of a histogram's bins
_PICTURE_TAIL = 2e-4  # the share of positions that a picture leaves out on either side
_TYPICAL_RUNS = 16384  # assumed in choosing the time step, while their number is not yet known
_VISITED = 6e-6  # a position counts as visited above this share of the highest probability
_STABLE_REACH = 0.5  # the largest reach on the steepest wall
_FEWEST_DRAWN = 32  # lengths of a random dwell; the walkers of a batch share one
_TYPICAL_REACH = 0.1  # the largest reach in equilibrium
_REACH_FOR_ONE_RUN = 0.95  # a further limit on that, which falls as the fourth root of the runs
_RUNS_PER_PICTURED = 8  # a picture takes one in this many of the affordable runs
_MOST_VISITED = 100  # positions of each equilibrium, at which the steepest wall is looked for


def affordable_runs(model: Model, protocol: Protocol) -> float:
    """Return how many runs of the protocol fit in MAX_WALKER_STEPS time steps."""
    time_step = _time_step(model, *_survey(model, protocol), _TYPICAL_RUNS)
    return MAX_WALKER_STEPS * time_step / max(protocol.duration, time_step)


def simulate_work(
    model: Model,
    protocol: Protocol,
    trajectories: int,
    generator: np.random.Generator,
    substeps: int | None = None,
) -> Iterator[Floats]:
    """Yield, for each step, the work that it does in each of `trajectories` runs."""
    for index, x in enumerate(_positions(model, protocol, trajectories, generator, substeps)):
        before, after = model.energy(x, protocol.points[index : index + 2])
        if not np.isfinite(after).all() or not np.isfinite(before).all():
            raise RunError("energy: it is not finite where the protocol takes the system")
        yield after - before


def sampling_interval(model: Model, points: Floats) -> float:
    """Return a time between samples in which the fastest motion at these points relaxes."""
    route = Protocol.unchecked(np.linspace(points[0], points[-1], 9), np.zeros(7))
    return float(
        f"{_STEPS_PER_SAMPLE * _time_step(model, *_survey(model, route), _TYPICAL_RUNS):.2g}"
    )


def simulate_positions(
    model: Model, point: Floats, frames: int, interval: float, generator: np.random.Generator
) -> Floats:
    """Return equilibrium positions as [coordinate, frame], with one walker's after another's."""
    each = math.ceil(frames / WIDTH)
    staying = Protocol.unchecked(np.tile(point, (each + 1, 1)), np.full(each - 1, interval))
    positions = np.array([x.copy() for x in _positions(model, staying, WIDTH, generator)])
    return np.asarray(positions.transpose(1, 2, 0).reshape(positions.shape[1], -1)[:, :frames])


def simulate_marginals(model: Model, protocol: Protocol) -> list[Marginal]:
    """Return a histogram of each coordinate at even times along the protocol."""
    framed, frames = in_frames(protocol)
    count = int(
        np.clip(affordable_runs(model, protocol) / _RUNS_PER_PICTURED, WIDTH, _MOST_PICTURED)
    )
    steps = _positions(model, framed, count, np.random.default_rng(0))
    pictured = np.array([x for index, x in enumerate(steps) if index in frames])
    found = []
    for coordinate, x in zip(model.coordinates, pictured.swapaxes(0, 1), strict=True):
        low, high = np.quantile(x, [_PICTURE_TAIL, 1 - _PICTURE_TAIL])
        edges = np.linspace(low, high, _PICTURE_EDGES)
        density = np.array([np.histogram(each, edges, density=True)[0] for each in x])
        found.append(Marginal(coordinate.name, (edges[1:] + edges[:-1]) / 2, density))
    return found


def _positions(
    model: Model,
    protocol: Protocol,
    count: int,
    generator: np.random.Generator,
    substeps: int | None = None,
) -> Iterator[Floats]:
    """Yield the positions just before each step, as [coordinate, run]."""
    points, states = _survey(model, protocol)
    time_step = _time_step(model, points, states, count)
    batches = max(math.ceil(count / WIDTH), _FEWEST_DRAWN if substeps else 1)
    walkers = Walkers(model, points, states, batches, generator)
    walkers.settle(points[0], states[0], time_step)
    for point, dwell in zip(protocol.points, [0.0, *protocol.dwells], strict=False):
        if substeps:
            drawn = drawn_dwells(dwell, substeps, batches, generator)
            walkers.wait_unequally(point, drawn, time_step, generator)
        else:
            walkers.wait(point, dwell, time_step)
        yield walkers.positions[:, :count]


def _survey(model: Model, protocol: Protocol) -> tuple[Floats, list[Equilibrium]]:
    """Return some points along the protocol, and the equilibrium at each."""
    points = survey_points(protocol.points)
    return points, list(equilibria(model, points))


def _time_step(model: Model, points: Floats, states: list[Equilibrium], runs: int) -> float:
    """Return a time step that is stable on the steepest wall, with a bias below the runs' noise.

    It must resolve two rates: the `typical` one in equilibrium, and that on the `steepest` wall.
    """
    typical = max(stepping_rate(model, e.stiffnesses, typical_diffusions(model, e)) for e in states)
    # A step can leave the system high on a wall that it never meets in equilibrium.
    visited = [e.positions[:, e.probability > _VISITED * e.probability.max()] for e in states]
    x = np.hstack([each[:, :: each.shape[1] // _MOST_VISITED + 1] for each in visited])
    bends = curvatures(model, x, points, np.max([e.stiffnesses for e in states], axis=0))
    diffusions = np.nanmax(model.diffusions(x), axis=1)
    steepest = stepping_rate(model, bends.max(axis=(1, 2)), diffusions)
    # The bias goes with the square of the step, so this holds it to a share of the noise.
    reach = min(_TYPICAL_REACH, _REACH_FOR_ONE_RUN * runs**-0.25)
    return min(time_step_for(model, typical, reach), time_step_for(model, steepest, _STABLE_REACH))
