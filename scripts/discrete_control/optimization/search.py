"""A deterministic search that does not hang on its start: several starts, moves, then a polish."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import Bounds, minimize

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost
from discrete_control.optimization.starts import relocated
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.protocol import Protocol

MOVES = 4
ROUGH_ITERATIONS = 300
POLISH_ITERATIONS = 3000


def search(
    cost: Cost, variables: Variables, starts: Iterable[Protocol], moves: int = MOVES
) -> Optimum:
    """The best protocol found, which is never worse than the naive one."""
    naive = Optimum(variables.naive, cost.work(variables.naive))
    if not variables.in_space + variables.in_time:
        return naive

    def descend(start: Protocol) -> Optimum:
        return _descend(
            cost, variables, start, naive.work, tolerance=2e-6, iterations=ROUGH_ITERATIONS
        )

    best = min(map(descend, starts), key=lambda optimum: optimum.work)
    generator = np.random.default_rng(0)
    for _ in range(moves if variables.in_space and len(variables.naive.dwells) > 1 else 0):
        best = min(
            best, descend(relocated(best.protocol, generator)), key=lambda optimum: optimum.work
        )

    polished = _descend(
        cost.sharpened() or cost, variables, best.protocol, naive.work, 1e-9, POLISH_ITERATIONS
    )
    work = cost.work(polished.protocol)
    if not work < naive.work:
        return naive
    return Optimum(polished.protocol, work, polished.converged, polished.history)


def _descend(
    cost: Cost,
    variables: Variables,
    start: Protocol,
    naive_work: float,
    tolerance: float,
    iterations: int,
) -> Optimum:
    # With this scale, the curvature along each variable is of order one for any number of steps.
    count = len(start.steps)
    scale, groups, history = count / naive_work, variables.weights, []

    def objective(vector: Floats) -> tuple[float, Floats]:
        gradient = cost.gradient(variables.decode(vector))
        history.append(gradient.work)
        value, slope = gradient.work * scale, variables.pull_back(vector, gradient) * scale
        for group in groups:
            # The scale of a group of weights is free. Holding its mean at one removes that valley.
            weights = vector[group]
            excess = weights.sum() / len(weights) - 1
            value += len(weights) * excess**2 / 2
            slope[group] += excess
        return value, slope

    result = minimize(
        objective,
        variables.encode(start),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*variables.bounds),
        options={"maxiter": iterations, "ftol": tolerance, "gtol": 1e-6, "maxcor": 20},
    )
    lower, upper = variables.bounds
    remaining = np.abs(np.clip(result.x - result.jac, lower, upper) - result.x).max()
    converged = result.status == 0 or remaining < 1e-3
    return Optimum(variables.decode(result.x), result.fun / scale, bool(converged), tuple(history))
