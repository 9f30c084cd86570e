"""Sums of a network's terms with their errors: plain, or at their best by using every cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Flags, Floats
from discrete_control.nonequilibrium.estimators import FreeEnergy
from discrete_control.series.network import Edge, Network

UNKNOWN = FreeEnergy(math.nan, math.nan)

_EXACT = 1e-9  # in kT: the error of each experiment, where none states one


@dataclass(frozen=True)
class Estimate:
    network: Network  # of the edges that have all their terms
    values: Floats
    variances: Floats
    is_missing: Flags

    @classmethod
    def of(cls, network: Network, terms: Sequence[FreeEnergy]) -> "Estimate":
        values, errors = np.array([(each.value, each.error) for each in terms]).reshape(-1, 2).T
        is_missing = ~np.isfinite(values + errors)
        values, variances = np.where(is_missing, 0, [values, errors**2])
        return cls(network.without(is_missing), values, variances, is_missing)

    def with_variances(self, variances: Floats) -> "Estimate":
        return replace(self, variances=variances)

    def plain_sum(self, weights: Floats) -> FreeEnergy:
        if weights[self.is_missing].any():
            return UNKNOWN
        return FreeEnergy(float(weights @ self.values), math.sqrt(weights**2 @ self.variances))

    def best(self, sums: Sequence[Floats]) -> list[FreeEnergy]:
        stacked = np.reshape(sums, (len(sums), len(self.values)))
        return list(map(self.plain_sum, self.network.best_weights(stacked, self.variances)))

    def between(self, edges: Sequence[Edge]) -> list[FreeEnergy]:
        """Return the best value from each first node to its second, where any edges link them."""
        ways = list(map(self.network.between, edges))
        found = iter(self.best([way for way in ways if way is not None]))
        return [UNKNOWN if way is None else next(found) for way in ways]


def of_experiments(experiments: Sequence[tuple[Edge, FreeEnergy]]) -> Estimate:
    """Return the measured values as a network, so that those of two nodes give their edge's."""
    network = Network([edge for edge, _ in experiments], np.eye(len(experiments)))
    # A value without an error counts as much as the least precise one.
    fallback = max((each.error for _, each in experiments), default=0) or _EXACT
    terms = [replace(each, error=each.error or fallback) for _, each in experiments]
    return Estimate.of(network, terms)
