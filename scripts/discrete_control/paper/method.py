"""Optimize the protocols for one cell by the paper's method."""

from collections.abc import Callable

from discrete_control.costs.catalog import INFINITE_TIME, LINEAR_RESPONSE
from discrete_control.costs.cost import Cost
from discrete_control.costs.system import System
from discrete_control.optimization.search import search
from discrete_control.optimization.slsqp import paper_optima, slsqp
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.protocol import Protocol, protocol_rows
from discrete_control.sources.source import Cell
from discrete_control.storage import Row

# SLSQP's time grows with the cube of the steps. Past this, a quasi-Newton descent stands in.
MAX_SLSQP_VARIABLES = 500


def descent_for(system: System, cell: Cell) -> Callable[[Cost, Variables, Protocol], Optimum]:
    if cell.steps * (len(system.dataset.controls) + 1) <= MAX_SLSQP_VARIABLES:
        return slsqp
    return lambda cost, variables, start: search(cost, variables, [start], moves=0)


def paper_method_rows(system: System, cell: Cell) -> tuple[list[Row], list[Row]]:
    """Return rows of each scheme's protocol and predicted work, and rows of convergence."""
    # Without a duration or a resolved relaxation, only the steps can be optimized.
    timed = cell.duration is not None and system.dataset.relaxation_resolved
    kind = LINEAR_RESPONSE if timed else INFINITE_TIME
    naive = system.naive(cell.steps, cell.duration or 1.0)
    descend = descent_for(system, cell)
    protocols, convergence = [], []
    optima = paper_optima(system.cost(kind), naive, *system.bounds, descend, system.is_free)
    for scheme, optimum in optima.items():
        if timed or scheme in ("naive", "space"):
            labels = cell.labels | {"cost": kind.name, "scheme": scheme}
            protocol = optimum.protocol if cell.duration else optimum.protocol.relaxed()
            rows = protocol_rows(protocol, system.dataset.controls, **labels)
            protocols += [row | {"predicted": optimum.work} for row in rows]
            if scheme != "naive":
                convergence += optimum.convergence_rows(**labels)
    return protocols, convergence
