"""Optimize one cell's time, space and full schemes by the paper's method."""

from pathlib import Path

from discrete_control.analysis.cells import Cell
from discrete_control.analysis.paper_method import paper_method_rows
from discrete_control.analysis.problem import Problem
from discrete_control.autocovariance.dataset import Dataset
from discrete_control.interface.job import run_job
from discrete_control.storage import write_rows


def main(folder: Path, plan: Path | None, cell: str, out: Path, convergence: Path) -> None:
    protocols, descent = paper_method_rows(Problem(Dataset.load(folder)), Cell.named(cell, plan))
    write_rows(out, protocols)
    write_rows(convergence, descent)


if __name__ == "__main__":
    run_job(main)
