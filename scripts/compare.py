"""Optimize one cell under our costs, then solve and simulate every protocol."""

from pathlib import Path

from discrete_control.analysis.cells import Cell
from discrete_control.analysis.comparison import compare
from discrete_control.analysis.solving import Solver
from discrete_control.interface.job import run_job
from discrete_control.storage import read_rows


def main(folder: Path, plan: Path | None, paper_method: Path, trajectories: int, seed: int) -> None:
    solver, cell = Solver.load(folder, plan), Cell.named(paper_method.parent.name, plan)
    compare(solver, cell, read_rows(paper_method), trajectories, seed).save(paper_method.parent)


if __name__ == "__main__":
    run_job(main)
