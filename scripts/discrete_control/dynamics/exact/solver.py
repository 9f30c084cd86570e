"""The interface that every exact solver offers, and the helpers that the solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.protocol import Protocol

FRAMES = 160  # the times shown in a picture of p(x, t)

_TRACE_VARIANCE = 1e-20  # the tiny variance given to a force that does not fluctuate
_ROUNDING = 1e-24  # of the squared mean force: a smaller variance is only rounding
_TRACE_DECAY = 8  # e-folds by which _TRACE_VARIANCE decays up to the last lag

# A function that takes the goal's mean, and returns the penalty and its slope by that mean.
Price = Callable[[float], tuple[float, float]]


@dataclass(frozen=True)
class ExactWork:
    """Each step's excess work in kT, and an estimate of the numerical error of their sum."""

    by_step: Floats
    error: float
    reached: float = 0.0  # the mean of the goal's expression

    @property
    def value(self) -> float:
        return float(self.by_step.sum())


class Slopes(NamedTuple):
    """The excess work with any penalty, and its derivatives by the inner points and the dwells."""

    work: float
    by_points: Floats
    by_dwells: Floats
    reached: float  # the mean of the goal's expression


# A function that takes a protocol and any penalty, and returns the work with its derivatives.
Differentiator = Callable[[Protocol, Price | None], Slopes]


class Marginal(NamedTuple):
    """One coordinate's density[frame, place], or each state's probability."""

    name: str
    places: Floats | tuple[str, ...]
    density: Floats


class WorkSolver(ABC):
    """Computes a model's mean work without sampling.

    With `sliding`, each dwell lasts a random time, drawn from an exponential distribution. That is
    the backward Euler rule for a ramp through the protocol's points. Its error goes with the size
    of the steps, however long the dwells are, and no protocol can turn it into a gain.
    """

    @abstractmethod
    def work(self, protocol: Protocol, sliding: bool = False) -> ExactWork:
        """Return the mean excess work of each step, converged."""

    @abstractmethod
    def differentiator(
        self, low: Floats, high: Floats, sharp: bool, sliding: bool
    ) -> Differentiator:
        """Return a function for the work and its gradient, for controls from `low` to `high`.

        It is smooth in the protocol, and only approximate unless `sharp`.
        """


class Solver(WorkSolver):
    """Also computes what a model does in equilibrium, and in a protocol that starts from it."""

    @abstractmethod
    def work_variance(self, protocol: Protocol) -> float | None:
        """Return the variance of the total work from run to run in kT², if it can be solved."""

    @abstractmethod
    def free_energies(self, points: Floats) -> Floats:
        """Return the free energy at each point, in kT and up to a constant."""

    @abstractmethod
    def window(self, point: Floats) -> WindowEstimate:
        """Return the means, autocovariance and friction of the forces −∂E/∂λ at a point."""

    @abstractmethod
    def marginals(self, protocol: Protocol) -> list[Marginal]:
        """Return each coordinate's distribution at FRAMES even times along the protocol."""


def in_frames(protocol: Protocol) -> tuple[Protocol, Integers]:
    """Return the protocol with an empty step added at each frame, and those steps' indices."""
    clock = np.append(0, np.cumsum(protocol.dwells))
    times = np.concatenate([clock, np.linspace(0, clock[-1], FRAMES)])
    order = np.argsort(times, kind="stable")
    # The point in force after each time. Only the protocol's own steps advance it.
    reached = np.cumsum(order < len(clock))
    framed = Protocol.unchecked(protocol.points[np.append(0, reached)], np.diff(times[order]))
    return framed, np.flatnonzero(order >= len(clock))


def exact_window(
    point: Floats, lags: Floats, values: Floats, mean_force: Floats, friction: Floats
) -> WindowEstimate:
    """Return an exact autocovariance `values[lag, j, k]` as an estimate without errors.

    A force that does not fluctuate gets a trace of variance, since the table takes its logarithm.
    """
    fluctuates = np.diag(values[0]) > _ROUNDING * mean_force**2 + 1e-60  # by more than rounding
    trace = np.diag(np.where(fluctuates, 0, _TRACE_VARIANCE))
    values = values + trace * np.exp(-_TRACE_DECAY * lags / lags[-1])[:, None, None]
    no_error = np.zeros(len(point))
    return WindowEstimate(
        point,
        lags,
        values,
        0 * values,
        mean_force,
        no_error,
        no_error,
        no_error,
        np.nan,
        "",
        friction,
    )
