"""The free energy along the path (Minh and Adib, Phys. Rev. Lett. 100, 180602).

Without reverse runs, their estimator is Jarzynski's average at each point.
"""

import math

import numpy as np

from discrete_control.arrays import Floats, Integers
from discrete_control.nonequilibrium.estimators import FreeEnergy, other_way_chances
from discrete_control.nonequilibrium.runs import Runs

_POINTS = 101


def profile_points(progress: Floats) -> Integers:
    """Choose up to about a hundred of a protocol's points, evenly along its path."""
    nearest = np.searchsorted(progress, np.linspace(0, 1, _POINTS) - 1e-9)
    return np.arange(len(progress)) if len(progress) <= _POINTS else np.unique(nearest)


def free_energy_profile(runs: Runs, points: Integers, whole: FreeEnergy) -> dict[str, Floats]:
    """Return the free energy, its error and the dissipation so far, at those points.

    `points` are indices into the protocol's points, and `whole` is ΔF from end to end. Where
    correlation or repeats widen the error of `whole`, they widen that of every point.
    """
    forward, usual = runs.forward.work[:, points], runs.forward.is_usual
    if runs.reverse is None:
        values, influence = _weighted_average([-forward - math.log(len(forward))])
        dissipation = forward[usual].mean(axis=0) - values
        extra_columns = {
            "cumulant": forward[usual].mean(axis=0) - forward[usual].var(axis=0, ddof=1) / 2
        }
    else:
        reverse, totals = (
            runs.reverse.work[:, ::-1][:, points],
            (runs.forward.totals, runs.reverse.totals),
        )
        # `other` is each run's chance that its work came from the other direction. A run's weight
        # is 1 minus that, over the number of runs in its direction, and `logs` holds its logarithm.
        other = [np.exp(way)[:, None] for way in other_way_chances(totals, whole.value)]
        logs = [
            np.log1p(-np.minimum(chance, 1 - 1e-16)) - math.log(len(chance)) for chance in other
        ]
        values, influence = _weighted_average([logs[0] - forward, logs[1] - reverse - whole.value])
        # Each run also moves ΔF, and with it every point's weights.
        slope = -(influence[0] * other[0]).sum(axis=0) - (influence[1] * (1 - other[1])).sum(axis=0)
        information = max(sum(float((chance * (1 - chance)).sum()) for chance in other), 1e-300)
        influence = [
            influence[0] - slope * other[0] / information,
            influence[1] + slope * other[1] / information,
        ]
        returned = reverse[runs.reverse.is_usual].mean(axis=0)
        dissipation, extra_columns = (forward[usual].mean(axis=0) + returned[0] - returned) / 2, {}
    # The error follows from how much the runs' influences on the estimate scatter.
    with np.errstate(over="ignore"):  # where the works do not overlap at all
        errors = np.sqrt(sum(len(way) * way.var(axis=0, ddof=1) for way in influence))
    if errors[-1] > 1e-9:
        errors *= max(whole.error / (errors[-1] + 1e-300), 1)
    columns = {"free_energy": values - values[0], "free_energy_error": errors}
    return columns | {"dissipation": dissipation} | extra_columns


def _weighted_average(logs: list[Floats]) -> tuple[Floats, list[Floats]]:
    """Return −ln Σ exp(logs) over all runs at each point, and each run's influence on that.

    `logs` has an array [run, point] for each direction. A run's influence is the derivative of the
    result by that run's entry.
    """
    joined = np.vstack(logs)
    peak = joined.max(axis=0)
    total = peak + np.log(np.exp(joined - peak).sum(axis=0))
    return -total, [-np.exp(way - total) for way in logs]
