"""Tell whether the cycles close within their errors, and which terms are to blame if not."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.series.network import Network

# The share of sound networks in which some term is blamed, and in which one is only suspected.
SURE, SUSPECT = 0.004, 0.05
_NEARLY_AS_LIKELY = 5.0  # in χ²: a term that explains this much less may also be the one
_ROUNDING = 1e-6  # in kT: the error of a term that has none
_TIE_DECIMALS = 6  # terms tie if their shares of the largest gain agree to so many decimals


@dataclass(frozen=True)
class Misclosure:
    suspects: list[int]  # the terms that could each explain it, the likeliest first
    bias: float  # that the first would have
    surprise: float  # in standard errors


def misclosures(
    network: Network, values: Floats, variances: Floats, false_alarms: float = SURE
) -> tuple[list[Misclosure], Floats]:
    """Return what does not close, and the variances widened until everything does."""
    closures, found = network.closures, []
    variances = variances.clip(_ROUNDING**2)
    # Terms that lie on the same cycles make one test.
    columns = [each / each[np.flatnonzero(each)[0]] for each in closures.T if each.any()]
    tests = len({(each + 0.0).tobytes() for each in columns})
    for _ in range(tests):
        weighted = network.precision(variances) @ closures
        information = (closures * weighted).sum(axis=0).clip(1e-100)
        biases = closures @ values @ weighted / information
        gains = biases**2 * information  # by which χ² would fall without each term
        if gains.max() < NormalDist().inv_cdf(false_alarms / 2 / tests) ** 2:
            break
        # Of terms that no cycle tells apart, the noisiest is likeliest to hide a bias.
        order = np.lexsort((-variances, -(gains / gains.max()).round(_TIE_DECIMALS)))
        suspects = order[gains[order] > gains.max() - _NEARLY_AS_LIKELY]
        found.append(Misclosure(suspects.tolist(), float(biases[order[0]]), gains.max() ** 0.5))
        variances[suspects] += biases[suspects] ** 2 / len(suspects)
    return found, variances
