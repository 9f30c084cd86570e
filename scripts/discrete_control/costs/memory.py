"""The `memory` cost: an estimate of the excess work in which each step feels all earlier ones.

The shortfall decays as the force's measured autocovariance C(t) does. C is fitted by decaying or
oscillating modes, and a track is one such mode followed along λ.

Without inertia each track is a finite-step system of its own, whose work cannot be negative. With
inertia it could be: a shortfall that is made where the variance is high would swing over, and be
cashed in where it is low. That cannot happen in the "work by lengths", which measures each step Δ
by its thermodynamic length √C(0) Δ. So inertia enters as a ratio of two such works:

    work = (work without inertia) × (work by lengths, with inertia) / (work by lengths, without)

For a linear system the first and the last are equal, and the work is exact.

With several controls, the shortfall describes the system only if each force has one mode. Otherwise
an optimizer could push it where no distribution lies, so the work by lengths sets a floor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.finite_step import stepwise_cost
from discrete_control.costs.lengths import LengthCost
from discrete_control.costs.system import System
from discrete_control.costs.trailing import TrailingRelaxation
from discrete_control.protocol import Protocol

_ONE_MODE = 1e-3  # the largest spread of the tracks' times that needs no floor
# The floor's height, and the width over which it sets in, as shares of the work by lengths.
_FLOOR, _SOFTNESS = 0.7, 0.05


def memory(system: System, trailing: bool = True) -> Cost:
    """Build the memory cost.

    With `trailing`, the relaxation times allow for how far the system is behind λ. Without it,
    they are those at λ itself.
    """
    (table, tracks), substeps = system.smooth, system.substeps
    by_lengths = LengthCost(table, tracks, tracks.have_inertia, substeps)
    if not system.knows_steps:  # several controls, and no energy to compute a step from
        return by_lengths
    cost = stepwise_cost(
        system,
        table,
        lambda protocol: TrailingRelaxation(table, tracks, protocol, trailing, substeps),
    )
    if tracks.have_inertia:
        cost = _Combined(
            [cost, by_lengths, LengthCost(table, tracks, False, substeps)], _inertia_slopes
        )
    if table.dimensions > 1 and tracks.spread > _ONE_MODE:
        cost = _Combined([cost, by_lengths], _floor_slopes)
    return cost


@dataclass(frozen=True)
class _Combined(Cost):
    """A cost that is a function of the works of its `parts`.

    Doubling every part doubles the function, so it equals Σ slope × work. `slopes` takes the parts'
    works, and returns the function's derivative by each.
    """

    parts: Sequence[Cost]
    slopes: Callable[..., Floats]

    def step_works(self, protocol: Protocol) -> Floats:
        """Return each step's work as the sum over the parts, each weighted by its slope."""
        works = np.array([part.step_works(protocol) for part in self.parts])
        return np.asarray(self.slopes(*works.sum(axis=1)) @ works)

    def gradient(self, protocol: Protocol) -> Gradient:
        """Return the combined work and its derivatives, by the chain rule."""
        works, *derivatives = zip(*(part.gradient(protocol) for part in self.parts), strict=True)
        slopes = self.slopes(*works)
        return Gradient(float(slopes @ works), *(np.tensordot(slopes, by, 1) for by in derivatives))


def _inertia_slopes(plain: float, above: float, below: float) -> Floats:
    """Return the derivatives of plain × above / below, by each of the three.

    They are the three works of the formula at the top of this file, in that order.
    """
    ratio, scale = above / (below or 1), plain / (below or 1)
    return np.array([ratio, scale, -scale * ratio])


def _floor_slopes(work: float, by_lengths: float) -> Floats:
    """Return the derivatives of a soft maximum of `work` and _FLOOR × `by_lengths`, by each."""
    excess = (work / (by_lengths or 1) - _FLOOR) / _SOFTNESS
    share, slope = _FLOOR + _SOFTNESS * np.logaddexp(0, excess), expit(excess)
    return np.array([slope, share - slope * (_FLOOR + _SOFTNESS * excess)])
