"""The equilibrium autocovariance C of the forces −∂E/∂λ, from the modes of the dynamics.

It is for one overdamped coordinate on an open line, with a constant diffusion D. The indices j and
k count the controls, and π is the Boltzmann distribution.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.grid import hopping_rates
from discrete_control.models.boltzmann import Boltzmann, normalized_weights
from discrete_control.models.model import Landscape

_MAX_NODES = 1500
_DEPTH = 24  # kT above the minimum that the grid reaches
_COARSENESS = 0.25  # the grid's spacing, in the landscape's shortest length
_SHORTEST_LAG = 0.01  # of the fastest mode's time
_LONGEST_LAG = 50  # of the slowest mode's times
_TRIED_LAGS = 300  # between those two, to find a decay time
_SLOWEST_RATE = 1e-15  # of the fastest; a slower one is lost in rounding


@dataclass(frozen=True)
class Eigenmodes:
    """Decaying modes, for which C_jk(t) = Σ amplitudes[j] amplitudes[k] exp(−rate t)."""

    rates: Floats
    amplitudes: Floats

    def autocovariance(self, lags: Floats) -> Floats:
        """Return C[lag, j, k]."""
        decay = np.exp(-np.minimum(np.outer(lags, self.rates), 600))
        return np.asarray(np.einsum("tm,jm,km->tjk", decay, self.amplitudes, self.amplitudes))

    def decay_time(self, level: float) -> float:
        """Return the lag by which every force's autocorrelation has fallen below `level`."""
        lags = np.geomspace(
            _SHORTEST_LAG / self.rates.max(), _LONGEST_LAG / self.rates.min(), _TRIED_LAGS
        )
        curves = np.einsum("tjj->tj", self.autocovariance(lags))
        has_fallen = (curves <= level * (self.amplitudes**2).sum(axis=1)).all(axis=1)
        return float(lags[np.argmax(has_fallen)])


def eigenmodes(
    landscape: Landscape, point: Floats, equilibrium: Boltzmann, refinement: int = 1
) -> Eigenmodes:
    """Return the modes on one grid. Their error falls with the square of `refinement`."""
    # The outermost nodes lie on the ends of the span, on every grid alike.
    low, high = equilibrium.span(_DEPTH)
    intervals = math.ceil((high - low) * math.sqrt(equilibrium.stiffness) / _COARSENESS)
    x = np.linspace(low, high, min(intervals, _MAX_NODES) * refinement + 1)
    energy, diffusion = landscape.energy(x, point[None])[0], landscape.diffusions(x[1:])[0]
    up, down = hopping_rates(np.diff(energy), diffusion / float(x[1] - x[0]) ** 2)
    # Detailed balance lets the rate matrix be made symmetric, with the same eigenvalues.
    rates, vectors = eigh_tridiagonal(np.append(up, 0) + np.append(0, down), -np.sqrt(up * down))
    probability, forces = normalized_weights(energy), landscape.forces(x, point[None])[:, 0]
    deviations = (forces - (forces @ probability)[:, None]) * np.sqrt(probability)
    # The stationary mode stays in, without weight: over a high barrier it mixes with the slowest.
    return Eigenmodes(np.maximum(rates, _SLOWEST_RATE * rates.max()), deviations @ vectors)


def exact_autocovariance(
    landscape: Landscape, point: Floats, equilibrium: Boltzmann, lags: Floats
) -> Floats:
    """Return C[lag, j, k], by Richardson's extrapolation from two grids."""
    coarse, fine = (
        eigenmodes(landscape, point, equilibrium, n).autocovariance(lags) for n in (1, 2)
    )
    return np.asarray(fine + (fine - coarse) / 3)


def variance_and_friction(
    probability: Floats, force: Floats, spacing: float, diffusion: float
) -> tuple[Floats, Floats]:
    """Return C(0) and ∫ C dt = ∫ (∫ δf π)² / (D π) dx, for a grid along the last axis."""
    deviation = force - (force * probability).sum(axis=-1, keepdims=True)
    flux = deviation * probability
    # Summing from the nearer end keeps rounding out of the tails, where π is tiny.
    from_left = np.cumsum(flux, -1)[..., :-1]
    from_right = np.cumsum(flux[..., ::-1], -1)[..., -2::-1]
    through = np.where(np.cumsum(probability, -1)[..., :-1] < 0.5, from_left, from_right)
    between = np.sqrt(probability[..., 1:]) * np.sqrt(probability[..., :-1])
    friction = (through * (through / between)).sum(axis=-1) * spacing**2 / diffusion
    return (deviation * flux).sum(axis=-1), friction
