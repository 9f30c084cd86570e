"""One cell by the paper's method."""

from discrete_control.analysis.cells import Cell, convergence_rows
from discrete_control.analysis.problem import Problem
from discrete_control.costs.paper import infinite_time, linear_response
from discrete_control.optimization.search import search
from discrete_control.optimization.slsqp import paper_optima, slsqp
from discrete_control.protocol import protocol_rows
from discrete_control.storage import Row

# SLSQP's cost grows with the cube of the steps. Past this, a quasi-Newton descent stands in.
MAX_SLSQP_VARIABLES = 500


def paper_method_rows(problem: Problem, cell: Cell) -> tuple[list[Row], list[Row]]:
    """Each scheme's protocol with its predicted work, and the optimizer's convergence."""
    timed = cell.duration is not None and problem.dataset.relaxation_resolved
    cost = (linear_response if timed else infinite_time)(problem.table)
    naive = problem.naive(cell.steps, cell.duration or 1.0)
    small = cell.steps * (len(problem.dataset.controls) + 1) <= MAX_SLSQP_VARIABLES
    descend = (
        slsqp if small else lambda cost, variables, start: search(cost, variables, [start], moves=0)
    )
    protocols, convergence = [], []
    for scheme, optimum in paper_optima(cost, naive, *problem.bounds, descend).items():
        if timed or scheme in ("naive", "space"):
            labels = cell.labels | {
                "cost": "linear_response" if timed else "infinite_time",
                "scheme": scheme,
            }
            rows = protocol_rows(
                cell.finished(optimum.protocol), problem.dataset.controls, **labels
            )
            protocols += [row | {"predicted": optimum.work} for row in rows]
            convergence += convergence_rows(optimum, **labels) if scheme != "naive" else []
    return protocols, convergence
