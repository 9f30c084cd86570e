"""The excess work of finite steps in several controls.

One control changes what another's force is: stiffening a trap scales the pull on its center. The
table of the forces' autocovariance C does not show that, and an optimizer would use the omission
to lose the shortfall for free. So each step is taken by quadrature in the model, and only the
relaxation between steps comes from the table.

The shortfall ℓ stands for the distribution π (1 + δf · C(0)⁻¹ ℓ), where π is equilibrium and δf is
the forces less their means. That is exact for a harmonic trap that moves and stiffens at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost, Gradient
from discrete_control.costs.relaxation import Decay, apply, carry, invert_variances, sum_over_tracks
from discrete_control.dynamics.exact.grid import Grid
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.models.boltzmann import normalized_weights
from discrete_control.protocol import Protocol

_NUDGE = 1e-5  # the step of a finite difference, as a share of each control's range


class _Equilibria(NamedTuple):
    """The equilibrium on the grid at each point of a protocol."""

    surprisal: Floats  # −ln π[point, x]
    probability: Floats
    deviations: Floats  # δf[point, control, x]
    response: Floats  # the change in π per unit of shortfall, as [point, x, control]


class _Steps(NamedTuple):
    """A protocol's steps, each as a linear function of the shortfall ℓ that it meets.

    A step's excess work is static + weight · ℓ, and it leaves the shortfall shift + mixing ℓ.
    """

    static: Floats
    weight: Floats
    shift: Floats
    mixing: Floats

    @classmethod
    def between(cls, before: _Equilibria, after: _Equilibria) -> "_Steps":
        """Return the steps from each point of `before` to the next point of `after`."""
        rise = (after.surprisal[1:] - before.surprisal[:-1])[:, None]
        # Row 0 is the step's excess work at each x, and the other rows are δf after the step.
        observed = np.concatenate([rise, after.deviations[1:]], axis=1)
        means, slopes = apply(observed, before.probability[:-1]), observed @ before.response[:-1]
        return cls(means[:, 0], slopes[:, 0], means[:, 1:], slopes[:, 1:])

    def works(self, shortfall: Floats) -> Floats:
        """Return the work of each step, given the shortfall that it meets."""
        return np.asarray(self.static + (self.weight * shortfall).sum(axis=-1))

    def shortfall_after(self, shortfall: Floats) -> Floats:
        """Return the shortfall just after each step, given the one that it meets."""
        return self.shift + apply(self.mixing, shortfall)


@dataclass(frozen=True)
class CoupledSteps(Cost):
    """The work of finite steps in several controls, by quadrature on a grid."""

    table: InterpolatedTable
    grid: Grid
    decay: Decay

    def step_works(self, protocol: Protocol) -> Floats:
        """Return each step's excess work, with the shortfall that the earlier steps leave it."""
        here, relaxation = self._equilibria(protocol.points), self.decay(protocol)
        steps = _Steps.between(here, here)
        return sum_over_tracks(relaxation, steps.works(_shortfall_before(steps, relaxation.kept)))

    def gradient(self, protocol: Protocol) -> Gradient:
        here, relaxation = self._equilibria(protocol.points), self.decay(protocol)
        steps, kept = _Steps.between(here, here), relaxation.kept
        shortfall = _shortfall_before(steps, kept)
        # The price is the later work per unit of shortfall at the end of each dwell.
        price = carry(kept @ steps.mixing[:-1], steps.weight, backward=True)[:, 1:]
        by_points, by_dwells = relaxation.pull_back(price, steps.shortfall_after(shortfall)[:, :-1])
        # The same price, for the shortfall just after each step. After the last, it is zero.
        later = np.hstack([apply(kept.mT, price), 0 * shortfall[:, :1]])

        def priced(moved: _Steps) -> Floats:
            """Return each step's work, plus the later work of the shortfall that it leaves."""
            return sum_over_tracks(
                relaxation,
                moved.works(shortfall) + (later * moved.shortfall_after(shortfall)).sum(axis=2),
            )

        # With the shortfalls priced, a point enters only its own two steps, so all move at once.
        for axis, nudge in enumerate(np.diag(_NUDGE * (self.table.high - self.table.low))):
            for sign in (1, -1):
                there = self._equilibria(protocol.points + sign * nudge)
                arriving, leaving = _Steps.between(here, there), _Steps.between(there, here)
                change = priced(arriving)[:-1] + priced(leaving)[1:]
                by_points[:, axis] += sign * change / (2 * nudge[axis])
        return Gradient(
            float(sum_over_tracks(relaxation, steps.works(shortfall)).sum()), by_points, by_dwells
        )

    def _equilibria(self, points: Floats) -> _Equilibria:
        """Return the equilibrium at each point, and how it changes with a shortfall."""
        energy = self.grid.energy(points)
        probability = normalized_weights(energy)
        surprisal = energy - energy.min(axis=1)[:, None] - np.log(probability.max(axis=1))[:, None]
        forces = self.grid.forces(points).swapaxes(0, 1)
        deviations = forces - apply(forces, probability)[..., None]
        weighted = (deviations * probability[:, None]).mT
        return _Equilibria(
            surprisal, probability, deviations, weighted @ invert_variances(deviations @ weighted)
        )


def _shortfall_before(steps: _Steps, kept: Floats) -> Floats:
    """Return each track's shortfall just before each step."""
    fresh = np.pad(apply(kept, steps.shift[:-1]), ((0, 0), (1, 0), (0, 0)))
    return carry(kept @ steps.mixing[:-1], fresh)
