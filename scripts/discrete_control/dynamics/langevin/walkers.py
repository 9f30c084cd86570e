"""An ensemble of independent walkers, which the compiled Langevin kernel moves.

A walker's lane is its place in a batch. `kernels` describes the steps that it takes.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.compilation import has_feature, kernel
from discrete_control.dynamics.langevin import WIDTH
from discrete_control.dynamics.langevin.motion import Motion, StepCoefficients
from discrete_control.errors import RunError
from discrete_control.models.equilibrium import Equilibrium, force_moments
from discrete_control.models.model import Model

_VISIBLE_BIAS = 0.004  # the (ω Δt)² above which the integrator's equilibrium differs noticeably
_SETTLING_TIMES = 10  # relaxation times that the walkers wait, to reach that equilibrium
_ALL = slice(None)
_CACHE_LINE = 64  # bytes
# Single precision is used only within these limits.
_FARTHEST = 2000  # thermal widths from the origin
_MOST_ROUNDING = 3e-4  # of a slope's or a force's thermal spread
_STEP_SLACK = 1e-9  # the share by which a time step may be too long, so that rounding adds no step
_AVX512_LANES = 128  # walkers that move at once, with one coordinate
_OTHER_LANES = 32  # the same, without AVX-512
_CHECK_STRIDE = 8  # rounding is checked at one in this many positions
_LEAST_SPREAD = 1e-12  # of a force whose products single precision can hold
_MOST_SPREAD = 1e12  # and the most


class Walkers:
    """Batches of WIDTH walkers that start in equilibrium at the first of `points`.

    `state[batch, row, lane]` has rows for the positions, then the velocities, then the energy's
    slopes. All the points and their `equilibria` decide whether single precision is enough.
    """

    def __init__(
        self,
        model: Model,
        points: Floats,
        equilibria: Sequence[Equilibrium],
        batches: int,
        generator: np.random.Generator,
    ) -> None:
        self.model, count = model, len(model.coordinates)
        single = all(
            _fits_single_precision(model, point, state)
            for point, state in zip(points, equilibria, strict=False)
        )
        self.state = _aligned_array(
            (batches, 3 * count, WIDTH), np.float32 if single else np.float64
        )
        starts = equilibria[0].sample(batches * WIDTH, generator)
        self.state[:, :count] = starts.reshape(count, batches, WIDTH).swapaxes(0, 1)
        self.streams = _aligned_array((batches, 4, WIDTH), np.uint32)
        # Random 128-bit states. The period of 2¹²⁸ keeps the streams from meeting.
        self.streams[:] = generator.integers(1, 2**32, self.streams.shape, dtype=np.uint32)
        self.state[:, count:] = 0
        for axis, each in enumerate(model.coordinates):
            if each.inertia:
                speeds = generator.normal(0, each.inertia.mass**-0.5, (batches, WIDTH))
                self.state[:, count + axis] = speeds

    @property
    def positions(self) -> Floats:
        """The positions, as [coordinate, walker]."""
        count = len(self.model.coordinates)
        return np.asarray(self.state[:, :count].swapaxes(0, 1).reshape(count, -1), float)

    def settle(self, point: Floats, state: Equilibrium, time_step: float) -> None:
        """Let inertial coordinates reach the integrator's own equilibrium, if the difference shows.

        OBABO's equilibrium is off Boltzmann's by (ω Δt)² / 4.
        """
        times = [
            1 / each.inertia.friction_rate + 1 / (each.inertia.diffusion * stiffness)
            for each, stiffness in zip(self.model.coordinates, state.stiffnesses, strict=True)
            if each.inertia and stiffness / each.inertia.mass * time_step**2 > _VISIBLE_BIAS
        ]
        self.wait(point, _SETTLING_TIMES * max(times, default=0), time_step)

    def advance(
        self, point: Floats, time_step: float, gaps: Integers, batches: slice = _ALL
    ) -> Floats:
        """Move the walkers at `point` by each number of time steps in `gaps`, in turn.

        Return the forces −∂E/∂λ after each gap, as [batch, gap, control, lane].
        """
        model, dtype, state = self.model, self.state.dtype, self.state[batches]
        record: Floats = _aligned_array((len(state), len(gaps), len(point), WIDTH), dtype)
        inputs = [*point, *model.constants]
        coefficients = [
            value for each in model.coordinates for value in StepCoefficients.of(each, time_step)
        ]
        integrate = kernel(
            "discrete_control.dynamics.langevin.kernels:integrator",
            tuple(map(Motion.of, model.coordinates)),
            (model.slope_program, model.force_program, model.diffusion_program),
            len(inputs),
            dtype == np.float32,
            _lane_count(len(model.coordinates)),
        )
        values = np.array([*inputs, time_step, *coefficients], float)
        integrate(values, len(record), len(gaps), gaps, state, self.streams[batches], record)
        if not np.isfinite(state).all():
            if any(each.inertia and each.inertia.time_step for each in model.coordinates):
                raise RunError("underdamped.time_step: the simulation diverged; shorten it")
            raise RunError("energy: it is not finite, or too steep, where the walkers went")
        return record

    def wait(
        self, point: Floats, duration: float, longest_step: float, batches: slice = _ALL
    ) -> None:
        """Move the walkers at `point` for `duration`, in equal steps of at most `longest_step`."""
        steps = math.ceil(duration / longest_step * (1 - _STEP_SLACK))
        if steps:
            self.advance(point, duration / steps, np.array([steps]), batches)

    def wait_unequally(
        self, point: Floats, durations: Floats, longest_step: float, generator: np.random.Generator
    ) -> None:
        """Give each walker one of the durations at random. There is one for each batch."""
        order = generator.permutation(len(self.state) * WIDTH)
        self._reorder(order)
        for batch, duration in enumerate(durations):
            self.wait(point, duration, longest_step, slice(batch, batch + 1))
        self._reorder(np.argsort(order))

    def _reorder(self, order: Integers) -> None:
        rows = self.state.swapaxes(0, 1)
        rows[:] = rows.reshape(len(rows), -1)[:, order].reshape(rows.shape)


def _lane_count(coordinates: int) -> int:
    """Return how many walkers keep the arithmetic units busy without running out of registers."""
    most = _AVX512_LANES if has_feature("avx512f") else _OTHER_LANES
    return most if coordinates == 1 else most // 2


def _aligned_array(shape: tuple[int, ...], dtype: Any) -> Any:
    """Return an empty array that starts on a cache line, since a load across two lines is slow."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def _fits_single_precision(model: Model, point: Floats, state: Equilibrium) -> bool:
    """Tell whether rounding and overflow in float32 stay far below the thermal scales."""
    x, root_stiffnesses = state.positions[:, ::_CHECK_STRIDE], np.sqrt(state.stiffnesses)
    if (np.abs(x).max(axis=1) * root_stiffnesses).max() > _FARTHEST:
        return False
    spread = force_moments(model, point, state)[1]
    with np.errstate(all="ignore"):
        # The estimator multiplies forces in this precision too.
        if not ((spread > _LEAST_SPREAD) & (spread < _MOST_SPREAD)).all():
            return False
        x = x.astype(np.float32)
        fixed = np.array([*point, *model.constants])
        for program, scales in (
            (model.slope_program, root_stiffnesses),
            (model.force_program, spread),
        ):
            rough = program.run([*x, *fixed.astype(np.float32)])
            precise = program.run([*x.astype(float), *fixed])
            for single, double, scale in zip(rough, precise, scales, strict=True):
                if not np.all(np.abs(single - double) < _MOST_ROUNDING * scale):
                    return False
    return True
