"""Compare a simulated table with the exact one."""

from discrete_control.dynamics.exact.eigenmodes import exact_autocovariance
from discrete_control.equilibrium.dataset import Dataset, column
from discrete_control.models.boltzmann import boltzmann
from discrete_control.models.model import Landscape
from discrete_control.storage import Row, rows_from_columns


def table_check_rows(model: Landscape, dataset: Dataset) -> list[Row]:
    """Return the simulated and the exact autocovariance of each control's own force.

    There is a row for each window and lag. `deviation` is simulated minus exact, over C(λ, 0).
    """
    rows = []
    for window in dataset.estimates:
        exact = exact_autocovariance(
            model, window.point, boltzmann(model, window.point), window.lags
        )
        columns = {"lag": window.lags}
        for j in range(len(dataset.controls)):
            simulated, variance = window.values[:, j, j], exact[0, j, j]
            columns[column("simulated", dataset.controls, j)] = simulated
            columns[column("exact", dataset.controls, j)] = exact[:, j, j]
            deviation = column("deviation", dataset.controls, j)
            columns[deviation] = (simulated - exact[:, j, j]) / variance
            columns[deviation + "_error"] = window.errors[:, j, j] / variance
        rows += rows_from_columns(columns, **dict(zip(dataset.controls, window.point, strict=True)))
    return rows
