"""Draw the protocol designed for one cell of a user's study."""

from pathlib import Path

from discrete_control.analysis.solving import Solver
from discrete_control.interface.job import run_job
from discrete_control.plots.design import design_figure
from discrete_control.plots.style import styled
from discrete_control.protocol import protocol_from_rows
from discrete_control.storage import read_json, read_rows


def main(folder: Path, plan: Path | None, protocol: Path, summary: Path, out: Path) -> None:
    solver = Solver.load(folder, plan)
    designed = protocol_from_rows(read_rows(protocol), solver.problem.dataset.controls)
    with styled():
        design_figure(solver, designed, read_json(summary)).save(out.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
