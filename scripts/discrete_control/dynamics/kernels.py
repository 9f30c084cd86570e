"""The Langevin integrators.

Each advances batches of WIDTH walkers at fixed λ. After each of `gaps` steps it writes the
conjugate forces to `record[batch, gap, control, lane]`. `inputs` holds the controls, then the
constants.
"""

import math

from discrete_control.arrays import Floats, Integers
from discrete_control.dynamics.compilation import compiled
from discrete_control.dynamics.lanes import evaluate, load, store
from discrete_control.dynamics.random_streams import normal_pair, three_point
from discrete_control.system.program import Program


@compiled
def heun(
    slope: Program,
    forces: Program,
    inputs: tuple[float, ...],
    positions: Floats,
    streams: Integers,
    gaps: Integers,
    record: Floats,
    spread: float,
) -> None:
    """Overdamped steps of weak order 2, where `spread` is D times the time step."""
    amplitude = math.sqrt(2 * spread)
    for batch in range(len(positions)):
        x, stream = load(positions[batch]), streams[batch]
        for row in range(len(gaps)):
            for _ in range(gaps[row]):
                kicked = x + three_point(stream, x) * amplitude
                before = evaluate(slope, x, inputs)[0]
                after = evaluate(slope, kicked - before * spread, inputs)[0]
                x = kicked - (before + after) * (spread / 2)
            store(record[batch, row], evaluate(forces, x, inputs))
        store(positions[batch], (x,))


@compiled
def obabo(
    slope: Program,
    forces: Program,
    inputs: tuple[float, ...],
    positions: Floats,
    streams: Integers,
    gaps: Integers,
    record: Floats,
    velocities: Floats,
    mass: float,
    friction_rate: float,
    time_step: float,
) -> None:
    """Underdamped steps: half a thermostat step on each side of a velocity Verlet step."""
    retained = math.exp(-friction_rate * time_step / 2)
    amplitude = math.sqrt(-math.expm1(-friction_rate * time_step) / mass)
    half_kick = time_step / (2 * mass)
    for batch in range(len(positions)):
        x, v, stream = load(positions[batch]), load(velocities[batch]), streams[batch]
        kick = evaluate(slope, x, inputs)[0] * half_kick
        for row in range(len(gaps)):
            for _ in range(gaps[row]):
                first, second = normal_pair(stream, x)
                v = v * retained + first * amplitude - kick
                x = x + v * time_step
                kick = evaluate(slope, x, inputs)[0] * half_kick
                v = (v - kick) * retained + second * amplitude
            store(record[batch, row], evaluate(forces, x, inputs))
        store(positions[batch], (x,))
        store(velocities[batch], (v,))
