"""The mean of any expression under a Gaussian, by quadrature."""

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.models.model import Observable

_PER_SPREAD = {1: 1024, 2: 24}  # nodes, by the number of coordinates
_SPAN = np.array([-6, 6])  # of the nodes, in standard deviations


def gaussian_mean(
    observable: Observable, point: Floats, coordinates: int, mean: Floats, covariance: Floats
) -> tuple[float, Floats, Floats]:
    """Return the observable's mean, and its gradients by the Gaussian's mean and covariance.

    The Gaussian is over only those of the model's `coordinates` that the observable uses.
    """
    if len(mean) not in _PER_SPREAD:
        raise InputError("goal.mean: it is past the limit of two coordinates")
    # Nodes that stay put as the Gaussian moves keep the mean smooth, even for x < 0.
    spreads = np.sqrt(np.abs(np.diag(covariance)))
    spacings = 2 ** np.floor(np.log2(spreads / _PER_SPREAD[len(mean)]))
    axes = [
        spacing * (np.arange(*np.round((center + spread * _SPAN) / spacing)) + 0.5)
        for center, spread, spacing in zip(mean, spreads, spacings, strict=True)
    ]
    nodes = np.reshape(np.meshgrid(*axes), (len(mean), -1))
    x = np.zeros((coordinates, nodes.shape[1]))
    x[list(observable.uses)] = nodes
    # A score is the gradient of ln p by the mean. Both gradients follow from the scores.
    scores = np.linalg.inv(covariance) @ (nodes - mean[:, None])
    weights = np.exp(-(scores * (nodes - mean[:, None])).sum(axis=0) / 2)
    values, weights = np.nan_to_num(observable.at(x, point)), weights / weights.sum()
    weighted = scores * (weights * (values - weights @ values))
    return float(weights @ values), weighted.sum(axis=1), weighted @ scores.T / 2
