"""How the mean force's lag decays in each dwell, and is handed from step to step."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from discrete_control.arrays import Floats
from discrete_control.autocovariance.table import Table
from discrete_control.protocol import Protocol


class Relaxation:
    """`kept` is C(t) C(0)⁻¹ at each inner point of a protocol."""

    def __init__(self, table: Table, protocol: Protocol) -> None:
        self.table, self.inner, self.dwells = table, protocol.points[1:-1], protocol.dwells
        self.precision = inverse(table.variance(self.inner))
        self.kept = table.autocovariance(self.inner, self.dwells) @ self.precision

    def pull_back(self, price: Floats, arriving: Floats) -> tuple[Floats, Floats]:
        """The gradient of Σ price · kept · arriving, by the inner points and by the dwells."""
        scaled = apply(self.precision, arriving)
        slopes, variance_slopes = (
            np.einsum("ij,lijk,ik->il", left, tensor, scaled)
            for left, tensor in (
                (price, self.table.slopes(self.inner, self.dwells)),
                (apply(self.kept.mT, price), self.table.variance_slopes(self.inner)),
            )
        )
        return slopes[:, :-1] - variance_slopes, slopes[:, -1]


def inverse(variances: Floats) -> Floats:
    if variances.shape[-1] == 1:
        return np.asarray(1 / variances)
    # Controls may share one force, as a trap's center and an applied load do.
    return np.linalg.inv(variances * (1 + 1e-6 * np.eye(variances.shape[-1])))


def apply(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("ijk,ik->ij", matrices, vectors))


def carry(kept: Floats, sources: Floats, backward: bool = False) -> Floats:
    """Solve y_i = kept_i y_{i−1} + source_i, or its transpose, as one banded system."""
    count, size = sources.shape
    band = np.zeros((2 * size, count * size), order="F")
    for row in range(size):
        for column in range(size):
            band[size + row - column, column:-size:size] = -kept[:, row, column]
    solution, _ = dtbtrs(band, sources.ravel(), uplo="L", trans="T" if backward else "N", diag="U")
    return np.asarray(solution.reshape(count, size))
