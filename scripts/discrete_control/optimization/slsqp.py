"""The method of Large and Sivak's paper: SLSQP, from the naive protocol."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.protocol import Protocol

_MOST_ITERATIONS = 2000  # of SLSQP
_TOLERANCE = 1e-9  # the change in the objective at which it stops


def slsqp(cost: Cost, variables: Variables, start: Protocol) -> Optimum:
    """Return the local minimum that SLSQP reaches from `start`, or `start` if that is lower."""
    start_work = cost.work(start)
    if not start_work > 0:  # a cycle that stays put
        return Optimum(start, start_work)
    scale = 1 / start_work
    initial, history = variables.encode(start), []

    def objective(vector: Floats) -> tuple[float, Floats]:
        gradient = cost.gradient(variables.decode(vector))
        history.append(gradient.work)
        return gradient.work * scale, variables.pull_back(vector, gradient) * scale

    # Weights share out the duration or the distance. Each group's mean is constrained to be one.
    means = np.zeros((len(variables.weight_groups), len(initial)))
    for row, group in zip(means, variables.weight_groups, strict=True):
        row[group] = 1 / len(row[group])
    result = minimize(
        objective,
        initial,
        jac=True,
        method="SLSQP",
        bounds=Bounds(*variables.bounds),
        constraints=[LinearConstraint(means, 1, 1)] if len(means) else [],
        options={"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE},
    )
    protocol = variables.decode(result.x)
    work = cost.work(protocol)
    if not work < start_work:
        protocol, work = start, start_work
    return Optimum(protocol, work, bool(result.success), tuple(history))


def paper_optima(
    cost: Cost,
    naive: Protocol,
    low: Floats,
    high: Floats,
    descend: Callable[[Cost, Variables, Protocol], Optimum] = slsqp,
    is_free: bool = False,
) -> dict[str, Optimum]:
    """Return the optimum of each scheme: "naive", "time" (dwells), "space" (steps) and "full".

    The full one's work is never above that of time or space, and none is above naive's. With
    `is_free`, the controls may go anywhere from `low` to `high`, and not only ahead.
    """
    optima = {"naive": Optimum(naive, cost.work(naive))}
    for scheme in ("time", "space", "full"):
        optima[scheme] = descend(cost, Variables(naive, scheme, low, high, is_free), naive)
    partial = min(optima["time"], optima["space"], key=lambda optimum: optimum.work)
    if optima["full"].work > partial.work:
        optima["full"] = descend(
            cost, Variables(naive, "full", low, high, is_free), partial.protocol
        )
    return optima
