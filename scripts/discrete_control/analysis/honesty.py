"""The saving of a protocol designed from data, scored so that noise cannot flatter it."""

import math
from dataclasses import dataclass

import numpy as np

from discrete_control.analysis.problem import Problem
from discrete_control.analysis.solving import TIMELESS_COSTS, Solver
from discrete_control.autocovariance.evidence import Evidence
from discrete_control.costs.finite_step import FiniteStep
from discrete_control.protocol import Protocol

RESAMPLES = 48


@dataclass(frozen=True)
class Saving:
    """A share of the naive protocol's excess work, with its standard error and its basis."""

    value: float
    error: float
    basis: str


def measured_saving(
    solver: Solver,
    evidence: Evidence,
    cost: str,
    scheme: str,
    naive: Protocol,
    designed: Protocol,
    seed: int,
) -> Saving:
    """Design on part of the data and score on the rest, in turn; bootstrap the error."""
    # The paper's costs flatter their own optima, so ours do the scoring.
    judge = "relative_entropy" if cost in TIMELESS_COSTS else "finite_step"

    def works(problem: Problem, protocol: Protocol) -> tuple[float, float]:
        scoring = Solver(problem).cost(judge)
        return scoring.work(protocol), scoring.work(naive)

    def saving(pair: tuple[float, float]) -> float:
        return 1 - pair[0] / pair[1]

    in_sample = saving(works(solver.problem, designed))
    generator = np.random.default_rng([seed, 2])
    resampled = [
        saving(works(Problem(evidence.resampled(generator)), designed)) for _ in range(RESAMPLES)
    ]
    error = float(np.std(resampled, ddof=1))

    scores = []
    for seen, unseen in evidence.folds():
        partial = Solver(Problem(seen))
        rival = partial.optimize(cost if partial.applies(cost) else judge, scheme, naive).protocol
        scores.append(works(Problem(unseen), rival))
    value = saving(np.mean(scores, axis=0)) if scores else in_sample
    # Each rival saw less data than the design did, so the held-out score errs on the low side.
    error = math.hypot(error, (in_sample - value) / 4)

    if judge == "finite_step" and solver.applies("reconstructed"):
        # The cost's own approximation is an error too. A landscape that fits the table measures it.
        landscape = solver.cost("reconstructed")
        bias = in_sample - saving((landscape.work(designed), landscape.work(naive)))
        value, error = value - bias, math.hypot(error, bias / 2)
    if judge == "finite_step" and any(window.oscillates for window in evidence.dataset.estimates):
        # So is leaving out the oscillation, which the real run will meet at some phase.
        phased = FiniteStep(solver.problem.table)
        error = math.hypot(
            error, (saving((phased.work(designed), phased.work(naive))) - in_sample) / 2
        )
    return Saving(float(value), error, "held-out data" if scores else "the table itself")
