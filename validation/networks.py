"""Series with known values: each leg is a simulator whose force has a known mean and noise."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from discrete_control.arrays import Floats
from discrete_control.storage import Row, write_json, write_rows

# Its noise has a variance of SPREAD² and keeps 0.6 from frame to frame, so its price is 4 SPREAD².
SIMULATOR = """import numpy as np

interval, MEAN, SPREAD = 1.0, {mean!r}, {spread!r}


def sample(point, frames, seed):
    noise = np.random.default_rng(seed).normal(size=frames + 39)
    return 2 * MEAN * point + 0.8 * SPREAD * np.convolve(noise, 0.6 ** np.arange(40), "valid")
"""


@dataclass(frozen=True)
class KnownLeg:
    edge: tuple[str, str]
    name: str
    sign: int
    value: float
    spread: float = 1.0
    cost: float = 1.0

    @property
    def file(self) -> str:
        return f"{'_'.join(self.edge)}_{self.name}.py"

    @property
    def price(self) -> float:
        return 4 * self.spread**2 * self.cost


def write_series(folder: Path, legs: list[KnownLeg], **keys: object) -> Path:
    """Write the simulators, the sheet and the study, and return the study's path."""
    folder.mkdir(parents=True, exist_ok=True)
    rows: list[Row] = []
    for leg in legs:
        (folder / leg.file).write_text(SIMULATOR.format(mean=leg.value, spread=leg.spread))
        rows.append({"from": leg.edge[0], "to": leg.edge[1], "leg": leg.name, "sign": leg.sign})
        rows[-1] |= {"simulator": leg.file, "cost": leg.cost}
    write_rows(folder / "legs.tsv", rows)
    controls = {"lambda": {"start": 0, "end": 1}}
    write_json(folder / "series.yaml", {"legs": "legs.tsv", "controls": controls, **keys})
    return folder / "series.yaml"


def random_network(edges: int, seed: int) -> tuple[list[KnownLeg], dict[str, float]]:
    """Return a bound and a free leg for each edge, and the true value of each node.

    The nodes form a ring with chords. A bound leg costs up to ten times as much as a free one, and
    the legs' variances differ tenfold.
    """
    generator, count = np.random.default_rng(seed), max(3, round(edges / 1.6))
    values = {f"n{n}": float(generator.normal(0, 2)) for n in range(count)}
    ring = [(n, (n + 1) % count) for n in range(count)]
    chords = [(a, b) for a, b in itertools.combinations(range(count), 2) if 1 < b - a < count - 1]
    chosen = [chords[n] for n in generator.permutation(len(chords))[: edges - count]]
    legs = []
    for a, b in ring + chosen:
        edge, free = (f"n{a}", f"n{b}"), float(generator.normal(0, 3))
        spreads, cost = (10 ** generator.uniform(0, 0.5, 2)).tolist(), generator.uniform(1, 10)
        bound = free + values[edge[1]] - values[edge[0]]
        legs.append(KnownLeg(edge, "bound", 1, bound, spreads[0], round(cost, 2)))
        legs.append(KnownLeg(edge, "free", -1, free, spreads[1]))
    return legs, values


def least_cost(legs: list[KnownLeg], error: float) -> float:
    """Return the cost of the best sharing with hindsight, by scipy on the graph's Laplacian."""
    edges = list(dict.fromkeys(leg.edge for leg in legs))
    nodes = sorted({node for edge in edges for node in edge})
    incidence = np.array([[(n == b) - (n == a) for n in nodes] for a, b in edges], float)
    # An edge's legs share its time as the roots of their prices.
    prices = np.array([sum(x.price**0.5 for x in legs if x.edge == edge) ** 2 for edge in edges])

    def room(precisions: Floats) -> Floats:
        laplacian = incidence.T * precisions @ incidence + 1 / len(nodes)
        return np.asarray(1 - np.diag(incidence @ np.linalg.solve(laplacian, incidence.T)))

    found = minimize(
        lambda precisions: prices @ precisions / prices.sum(),
        np.ones(len(edges)),
        bounds=[(1e-6, None)] * len(edges),
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-9, "maxiter": 500},
    )
    return float(prices @ found.x / error**2)
