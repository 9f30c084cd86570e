"""Simulate driven runs of a model with discrete states."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from discrete_control.arrays import Floats
from discrete_control.dynamics.exact.states import StateNetwork
from discrete_control.models.boltzmann import normalized_weights
from discrete_control.models.states import StateModel
from discrete_control.protocol import Protocol


def simulate_jumps(
    model: StateModel,
    protocol: Protocol,
    runs: int,
    generator: np.random.Generator,
    substeps: int | None = None,
) -> Iterator[Floats]:
    """Yield, for each step, the work that it does in every run.

    A run's state after a dwell is drawn from the dense exponential of the rate matrix. So these
    runs are a check on the exact solver, which uses banded matrices.
    """
    network, energy = StateNetwork(model), model.energy(protocol.points)
    bonds, count = network.bonds, len(model.names)
    there, back = network.rates(protocol.points, bonds.across(energy))
    states = generator.choice(count, runs, p=normalized_weights(energy[0]))
    for index, dwell in enumerate([0.0, *protocol.dwells]):
        rates = np.zeros((count, count))
        rates[bonds.source, bonds.target] = there[index]
        rates[bonds.target, bonds.source] = back[index]
        step = (rates - np.diag(rates.sum(axis=1))) * dwell
        if substeps:
            chances = np.linalg.matrix_power(
                np.linalg.inv(np.eye(count) - step / substeps), substeps
            )
        else:
            chances = expm(step)
        cumulative = chances.clip(0).cumsum(axis=1)
        # Row i's cumulative chances are shifted to run from i to i + 1, so that one sorted search
        # draws the next state of every run.
        ladder = (cumulative / cumulative[:, -1:] + np.arange(count)[:, None]).ravel()
        states = np.searchsorted(ladder, states + generator.random(runs), "right") - states * count
        yield (energy[index + 1] - energy[index])[states]
