"""The Langevin integrator, for any mix of overdamped and inertial coordinates.

Overdamped ones take Heun steps, or Platen's where the diffusion varies; both have weak order 2.
Inertial ones take OBABO steps: half a thermostat step on each side of a velocity Verlet step.

Nothing is computed here: the arithmetic is on Vectors, and so only writes instructions.
"""

from collections.abc import Sequence
from typing import Any

from discrete_control.dynamics.langevin import WIDTH
from discrete_control.dynamics.langevin.emitting import COUNT, Code, WalkerRows
from discrete_control.dynamics.langevin.motion import Motion, StepCoefficients
from discrete_control.dynamics.langevin.random_streams import normal_pair, three_point
from discrete_control.dynamics.langevin.vector_math import DOUBLE, ON_VECTORS, SINGLE, WORD, Vector
from discrete_control.models.program import Program


def integrator(
    motions: Sequence[Motion],
    programs: tuple[Program, Program, Program],
    inputs: int,
    is_single: bool,
    lanes: int,
) -> Any:
    """Return a kernel that moves `batches` of WIDTH walkers at fixed λ.

    The kernel takes (values, batches, rows, gaps, state, seeds, record). For each of `rows` rows,
    it makes `gaps[row]` time steps and writes the forces −∂E/∂λ to `record[batch, row]`.

    `programs` compute the energy's slopes, those forces and the diffusions. `state[batch]` has rows
    for the positions, the velocities and the slopes. `values` holds the programs' other inputs, the
    time step, and each coordinate's StepCoefficients.
    """
    real = (SINGLE if is_single else DOUBLE).as_pointer()
    kinds = [DOUBLE.as_pointer(), COUNT, COUNT, COUNT.as_pointer(), real, WORD.as_pointer(), real]
    code = Code(kinds, lanes)
    values, batches, rows, gaps, *arrays = code.arguments
    states, seeds, record = map(code.rows, arrays)
    # `programs[1]` is that of the forces, with an output for each control.
    count, controls = len(motions), len(programs[1].outputs)
    total = inputs + 1 + count * len(StepCoefficients._fields)
    step = _Step(
        motions, programs, [states[0].broadcast(code.item(values, i)) for i in range(total)]
    )

    for batch in code.loop(batches):
        state, streams = states.at(batch, 3 * count * WIDTH), seeds.at(batch, 4 * WIDTH)
        for lane in code.loop(WIDTH, lanes):
            step.begin(state.at(lane))
        for row in code.loop(rows):
            # Groups of lanes take turns, so that the processor can overlap their steps.
            for _ in code.loop(code.item(gaps, row)):
                for lane in code.loop(WIDTH, lanes):
                    step.take(state.at(lane), streams.at(lane))
            out = record.at(batch, rows, controls * WIDTH).at(row, controls * WIDTH)
            for lane in code.loop(WIDTH, lanes):
                x = [state.at(lane)[axis] for axis in range(count)]
                for control, force in enumerate(step.run(programs[1], x)):
                    out.at(lane)[control] = force
    return code.finish()


class _Step:
    """Emits the instructions of one time step. `values` is laid out as in `integrator`."""

    def __init__(
        self, motions: Sequence[Motion], programs: Sequence[Program], values: list[Vector]
    ) -> None:
        self.motions = motions
        self.slopes, _, self.diffusions = programs
        size = len(StepCoefficients._fields)
        first = len(values) - len(motions) * size
        *self.inputs, self.time_step = values[:first]
        self.coefficients = [
            StepCoefficients(*values[i : i + size]) for i in range(first, len(values), size)
        ]
        # If nothing moves after the last slopes are taken, the next step starts from them.
        self.keeps_slopes = all(motion.has_inertia for motion in motions)

    def run(self, program: Program, x: list[Vector]) -> list[Vector]:
        """Emit a program at the positions `x`, and return its outputs."""
        return program.run([*x, *self.inputs], ON_VECTORS)

    def begin(self, state: WalkerRows) -> None:
        """Store the slopes for the first step, if steps start from stored slopes."""
        count = len(self.motions)
        if self.keeps_slopes:
            for axis, slope in enumerate(self.run(self.slopes, [state[i] for i in range(count)])):
                state[2 * count + axis] = slope

    def take(self, state: WalkerRows, streams: WalkerRows) -> None:
        """Emit one time step: predict every position, take the slopes there, and correct.

        Of a coordinate's coefficients, `push` is the effect of a unit force, `amplitude` is that of
        the noise, and `retained` is the share of the velocity that half a thermostat step keeps.
        """
        count = len(self.motions)
        axes = range(count)
        x = [state[axis] for axis in axes]
        varies = any(motion.has_varying_diffusion for motion in self.motions)
        # `before` and `after` are the energy's slopes at x and at the predicted positions.
        if self.keeps_slopes:
            before = [state[2 * count + i] for i in axes]
        else:
            before = self.run(self.slopes, x)
        # `here` and `there` hold, at those two places, every D and then every ∂D/∂x.
        here = self.run(self.diffusions, x) if varies else []
        # `held` has the two terms that each coordinate's correction needs from its prediction.
        predicted, held = list(x), {}
        for i, (motion, own) in enumerate(zip(self.motions, self.coefficients, strict=True)):
            if motion.has_inertia:
                first, second = normal_pair(streams, x[i])
                v = state[count + i] * own.retained + first * own.amplitude - before[i] * own.push
                predicted[i], held[i] = x[i] + v * self.time_step, (v, second)
            elif motion.has_varying_diffusion:
                drift = (here[count + i] - here[i] * before[i]) * self.time_step
                noise, size = three_point(streams, x[i].like(1.0)), self._noise_size(here[i])
                predicted[i] = x[i] + drift + size * noise
                held[i] = (drift, self._platen_noise(x, i, drift, size, noise))
            else:
                kicked = x[i] + three_point(streams, own.amplitude)
                predicted[i], held[i] = kicked - before[i] * own.push, (kicked, kicked)

        inside, mirrors = zip(*(self._confine(i, predicted[i]) for i in axes), strict=True)
        after = self.run(self.slopes, list(inside))
        there = self.run(self.diffusions, list(inside)) if varies else []
        for i, (motion, own) in enumerate(zip(self.motions, self.coefficients, strict=True)):
            if motion.has_inertia:
                velocity, noise = held[i]
                v = velocity * mirrors[i] - after[i] * own.push
                state[i], state[count + i] = inside[i], v * own.retained + noise * own.amplitude
                state[2 * count + i] = after[i]
                continue
            if motion.has_varying_diffusion:
                first_drift, noise = held[i]
                drift = (there[count + i] - there[i] * after[i]) * self.time_step
                moved = x[i] + (first_drift + drift * mirrors[i]) * 0.5 + noise
            else:
                kicked, _ = held[i]
                moved = kicked - (before[i] + after[i] * mirrors[i]) * (own.push * 0.5)
            state[i] = self._confine(i, moved)[0]

    def _noise_size(self, diffusion: Vector) -> Vector:
        """Return √(2 D Δt), the standard deviation of one step's noise."""
        variance: Vector = diffusion * self.time_step * 2.0
        return variance.intrinsic("fabs").intrinsic("sqrt")

    def _platen_noise(
        self, x: list[Vector], axis: int, drift: Vector, size: Vector, noise: Vector
    ) -> Vector:
        """Return the noise term of Platen's step, which probes the diffusion on both sides."""
        sides = []
        for offset in drift + size, drift - size:
            moved = [*x[:axis], self._confine(axis, x[axis] + offset)[0], *x[axis + 1 :]]
            sides.append(self._noise_size(self.run(self.diffusions, moved)[axis]))
        even, odd = sides[0] + sides[1] + size * 2.0, sides[0] - sides[1]
        result: Vector = (even * noise + odd * (noise * noise - 1.0)) * 0.25
        return result

    def _confine(self, axis: int, x: Vector) -> tuple[Vector, Vector]:
        """Return x wrapped or reflected into its range, and −1 where reflected, or else 1."""
        motion, own, mirror = self.motions[axis], self.coefficients[axis], x.like(1.0)
        if motion.is_periodic:
            period = own.high - own.low
            return x - period * (x * (1.0 / period)).intrinsic("nearbyint"), mirror
        if motion.has_walls:
            mirror = x.if_below(own.low, -1.0, x.if_below(own.high, 1.0, x.like(-1.0)))
            x = x.if_below(own.low, own.low * 2.0 - x, x.if_below(own.high, x, own.high * 2.0 - x))
        return x, mirror
