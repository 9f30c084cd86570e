"""The paper's method on the exact table, which shows how much its result owes to the seed."""

from collections.abc import Iterable

import numpy as np

from discrete_control.costs.catalog import LINEAR_RESPONSE
from discrete_control.costs.system import System
from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.optimization.variables import Variables
from discrete_control.paper.method import descent_for
from discrete_control.sources.formula import Formula
from discrete_control.storage import Row

_TOLERANCE = 1e-3  # the relative error of a true work


def noiseless_rows(source: Formula, grid: Iterable[tuple[int, float]]) -> list[Row]:
    """Return for each cell the true work of the full optimum, over that of naive."""
    assert source.plan is not None
    solver, rows = GridSolver(source.model, tolerance=_TOLERANCE), []
    windows = [solver.window(np.array(each.point)) for each in source.plan.windows]
    system = System(source.plan.dataset(windows))
    for cell in (source.cell(*each) for each in grid):
        naive = system.naive(cell.steps, cell.duration or 1)
        variables = Variables(naive, "full", *system.bounds)
        best = descent_for(system, cell)(system.cost(LINEAR_RESPONSE), variables, naive)
        rows.append(
            cell.labels | {"ratio": solver.work(best.protocol).value / solver.work(naive).value}
        )
    return rows
