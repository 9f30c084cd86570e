"""Series with known values: their errors, their cost against the least, and a planted bias."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from discrete_control import SeriesResult, free_energy
from discrete_control.storage import Row
from networks import KnownLeg, least_cost, random_network, write_series

ERROR = 0.01
SEEDS = {3: 20, 10: 6, 30: 3}  # by the number of edges
BIASES, BIASED_SEEDS = (10, 20), 8  # in units of the error


def rows(pool: Executor) -> Iterator[Row]:
    for edges, seeds in SEEDS.items():
        found = list(pool.map(partial(_sound, edges), range(seeds)))
        ratios = [ratio for _, ratio, _ in found]
        yield {
            "edges": edges,
            "seeds": seeds,
            "covered": np.mean(np.concatenate([apart for apart, _, _ in found]) < 2),
            "cost_over_best": np.mean(ratios),
            "worst_cost": max(ratios),
            "reliable": np.mean([is_reliable for _, _, is_reliable in found]),
        }
    for bias in BIASES:
        outcomes = list(pool.map(partial(_biased, bias), range(BIASED_SEEDS)))
        shares = zip(("blamed", "named_first", "covered"), np.mean(outcomes, axis=0), strict=True)
        yield {"edges": 10, "seeds": BIASED_SEEDS, "bias": bias, **dict(shares)}


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    *sound, _, biased = found  # the smaller bias is about the least that these cycles resolve
    for row in sound:
        name, ratio = f"{row['edges']} edges", row["cost_over_best"]
        yield f"{name}: {row['covered']:.0%} lie within two errors", row["covered"] >= 0.9
        yield f"{name}: they cost {ratio:.2f} of the best sharing", ratio <= 1.25
    yield f"the biased leg's edge is blamed in {biased['blamed']:.0%}", biased["blamed"] == 1


def _run(
    legs: list[KnownLeg], values: dict[str, float], seed: int
) -> tuple[SeriesResult, list[float]]:
    """Return the result, and by how many errors each edge misses the truth."""
    with tempfile.TemporaryDirectory() as folder:
        found = free_energy(write_series(Path(folder), legs, error=ERROR, seed=seed), cores=1)
    assert isinstance(found, SeriesResult)
    return found, [
        abs(row["free_energy"] - values[row["to"]] + values[row["from"]]) / row["free_energy_error"]
        for row in found.tables["edges"]
    ]


def _sound(edges: int, seed: int) -> tuple[list[float], float, bool]:
    legs, values = random_network(edges, seed)
    found, apart = _run(legs, values, seed)
    is_reliable = found.reliable and found.summary["target_reached"]
    return apart, found.summary["cost"] / least_cost(legs, ERROR), is_reliable


def _biased(bias: float, seed: int) -> list[float]:
    """Return whether the edge is among the suspects, whether it is the first, and the coverage."""
    legs, values = random_network(10, 100 + seed)
    chosen = 2 * seed % len(legs)
    legs[chosen] = leg = replace(legs[chosen], value=legs[chosen].value + bias * ERROR)
    found, apart = _run(legs, values, seed)
    suspects = [(row["from"], row["to"]) for row in found.tables["edges"] if row.get("suspect")]
    is_first = any(f"likely edge is {' → '.join(leg.edge)}," in each for each in found.warnings)
    return [leg.edge in suspects, is_first, float(np.mean(np.array(apart) < 2))]
