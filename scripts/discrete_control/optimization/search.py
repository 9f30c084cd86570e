"""A deterministic search for the protocol that minimizes a cost.

It descends from several starts, so that no one local minimum traps it.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from discrete_control.arrays import Floats
from discrete_control.costs.cost import Cost
from discrete_control.optimization.smooth import smooth_basis
from discrete_control.optimization.starts import move_one_point, resampled
from discrete_control.optimization.variables import Optimum, Variables
from discrete_control.parallel import spread
from discrete_control.protocol import Protocol, naive_protocol

MOVES = 4  # how often one point is moved elsewhere, to escape from a local minimum

_ROUGH, _POLISH = (2e-6, 300), (1e-9, 3000)  # the tolerance, and the most iterations
_FLAT = 1e-3  # the scaled slope below which a descent that stopped early has still converged
_COARSENING = 10  # a smooth schedule is first found with this many times fewer steps
_STEPS_PER_KNOT = 4  # but with at least this many steps for each knot
_LEAST_SLOPE = 1e-6  # the scaled slope at which L-BFGS-B stops
_REMEMBERED_STEPS = 20  # from which it estimates the curvature


def search(
    cost: Cost,
    variables: Variables,
    starts: Iterable[Protocol],
    moves: int = MOVES,
    knots: int | None = None,
    polish: bool = True,
) -> Optimum:
    """Return the best protocol found, which is never worse than the naive one.

    It descends from each start, tries `moves` times to move one point elsewhere, and polishes the
    best to a finer tolerance. With `knots`, a protocol of many more steps than that follows a
    smooth schedule: only the values at the knots are searched, and the rest are interpolated.
    """
    naive = Optimum(variables.naive, cost.work(variables.naive))
    if variables.in_space + variables.in_time == 0 or not naive.work > 0:
        return naive
    count = len(variables.naive.steps)
    basis = smooth_basis(variables, knots or count)
    is_smooth = basis.shape[0] > basis.shape[1]  # there are fewer unknowns than variables
    if knots and count > _COARSENING * knots and polish:
        # A smooth schedule hardly depends on the number of steps, so find it with fewer.
        fewer = max(count // _COARSENING, _STEPS_PER_KNOT * knots)
        first, last = variables.naive.points[[0, -1]]
        even = naive_protocol(first, last, fewer, variables.naive.duration)
        coarse = replace(variables, naive=even)
        found = search(cost, coarse, (resampled(start, fewer) for start in starts), knots=knots)
        starts = [resampled(found.protocol, count)]

    def descend(start: Protocol) -> Optimum:
        return _descend(cost, variables, basis, start, naive.work, *_ROUGH)

    cost.gradient(variables.naive)  # this builds what the descents share, before they fork
    best = min(spread(descend, starts), key=lambda optimum: optimum.work)
    if variables.in_space and count > 2 and not is_smooth:
        generator = np.random.default_rng(0)
        for _ in range(moves):
            moved = descend(move_one_point(best.protocol, generator))
            if moved.work < best.work:
                best = moved
    if polish and not is_smooth:
        sharp = cost.sharpened() or cost
        best = _descend(sharp, variables, basis, best.protocol, naive.work, *_POLISH)
    work = cost.work(best.protocol)
    return replace(best, work=work) if work < naive.work else naive


def descend_from(
    cost: Cost, variables: Variables, start: Protocol, scale: float, polish: bool = False
) -> Optimum:
    """Descend once from `start`, in every variable. `scale` is about the size of the work."""
    basis, effort = smooth_basis(variables, len(start.steps)), _POLISH if polish else _ROUGH
    return _descend(cost, variables, basis, start, scale, *effort)


def _descend(
    cost: Cost,
    variables: Variables,
    basis: Any,
    start: Protocol,
    naive_work: float,
    tolerance: float,
    iterations: int,
) -> Optimum:
    """Descend by L-BFGS-B, in unknowns that the sparse matrix `basis` turns into the variables."""
    # With this scale, the curvature along each variable is of order one for any number of steps.
    count = len(start.steps)
    scale, groups, history = count / naive_work, variables.weight_groups, []

    # The same holds for a knot, once it is measured by how many variables it moves.
    moved = np.ravel(basis.sum(axis=0))
    expand = (basis / np.sqrt(moved)).tocsr()
    gather = expand.T.tocsr()

    def objective(unknowns: Floats) -> tuple[float, Floats]:
        """Return the scaled work and its gradient by the unknowns."""
        vector = expand @ unknowns
        gradient = cost.gradient(variables.decode(vector))
        history.append(gradient.work)
        value, slope = gradient.work * scale, variables.pull_back(vector, gradient) * scale
        for group in groups:
            # Weights share out the duration or the distance, so their common scale does not matter.
            # A penalty holds their mean at one, which removes that flat direction.
            weights = vector[group]
            excess = weights.sum() / len(weights) - 1
            value += len(weights) * excess**2 / 2
            slope[group] += excess
        return value, gather @ slope

    upper = basis.T @ variables.bounds[1] / np.sqrt(moved)
    result = minimize(
        objective,
        gather @ variables.encode(start),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0 * moved, upper),
        options={
            "maxiter": iterations,
            "ftol": tolerance,
            "gtol": _LEAST_SLOPE,
            "maxcor": _REMEMBERED_STEPS,
        },
    )
    # This is the largest slope that the bounds do not block.
    remaining = np.abs(np.clip(result.x - result.jac, 0, upper) - result.x).max()
    converged = result.status == 0 or remaining < _FLAT
    protocol = variables.decode(expand @ result.x)
    return Optimum(protocol, result.fun / scale, bool(converged), tuple(history))
