"""Compare the protocols that the costs design, by what each really dissipates."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from discrete_control.costs.catalog import COSTS, EXACT
from discrete_control.costs.system import System
from discrete_control.designing.optimum import optimize
from discrete_control.designing.verification import verify
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.optimization.variables import Optimum
from discrete_control.protocol import protocol_from_rows, protocol_rows
from discrete_control.sources.source import Cell, Source
from discrete_control.storage import Row, group_rows, rows_from_columns, write_rows

_BINS = 32  # of a histogram of the work


@dataclass
class Comparison:
    """The tables of one cell. Each is saved under the name of its field."""

    protocols: list[Row] = field(default_factory=list)
    work: list[Row] = field(default_factory=list)
    work_distributions: list[Row] = field(default_factory=list)
    convergence: list[Row] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        for name, rows in vars(self).items():
            write_rows(folder / f"{name}.tsv", rows)


def compare(
    source: Source, dataset: Dataset, cell: Cell, paper_method: list[Row], runs: int, seed: int
) -> Comparison:
    """Optimize the cell under each cost, and solve or simulate each optimum to find its work.

    `paper_method` holds the protocols that Large and Sivak's method found, as a row for each point.
    They are solved or simulated too.
    """
    system = System(dataset, None, source.landscape, source.solver)
    names, found = dataset.controls, Comparison()
    optima = {
        key: Optimum(protocol_from_rows(rows, names), rows[0]["predicted"])
        for key, rows in group_rows(paper_method, "cost", "scheme").items()
    }
    naive = system.naive(cell.steps, cell.duration or 1.0)
    # Dwells can be designed only if there is a duration and the data resolve the relaxation.
    timed = cell.duration is not None and dataset.relaxation_resolved
    for kind in sorted(COSTS, key=lambda kind: kind.needs):
        # Some costs are compared only below a mean dwell, which counts in relaxation times.
        wanted = kind.timed == timed and system.step_duration(naive) < kind.compared_below
        wanted &= kind is EXACT or not source.goal  # no other cost can aim at a final mean
        # An exploitable cost has its optimum outside the range in which it holds.
        if wanted and not kind.exploitable and system.applies(kind):
            optima[kind.name, "naive"] = Optimum(naive, system.cost(kind).work(naive))
            optima[kind.name, "full"] = best = optimize(
                system, kind, "full", naive, goal=source.goal
            )
            found.convergence += best.convergence_rows(**cell.labels, cost=kind.name, scheme="full")

    verified = {}
    for (cost, scheme), optimum in optima.items():
        labels = cell.labels | {"cost": cost, "scheme": scheme}
        protocol = optimum.protocol if cell.duration else optimum.protocol.relaxed()
        # Every cost's naive protocol is the same one, and is simulated once.
        key = "naive" if scheme == "naive" else f"{cost} {scheme}"
        if key not in verified:
            verified[key] = verify(source, protocol, runs, seed, f"{cell.labels} {key}")
            if sample := verified[key].sample:
                density, edges = np.histogram(sample.values, _BINS, density=True)
                columns = {"work": (edges[1:] + edges[:-1]) / 2, "density": density}
                found.work_distributions += rows_from_columns(columns, **labels)
        found.protocols += protocol_rows(protocol, names, **labels)
        found.work.append(labels | {"predicted": optimum.work} | verified[key].columns())
    return found
