"""Draw Figure 7 from one cell's protocols, work and work distributions."""

from pathlib import Path

from discrete_control.analysis.problem import Problem
from discrete_control.autocovariance.dataset import Dataset
from discrete_control.interface.job import run_job
from discrete_control.plots.style import styled
from discrete_control.plots.true_work import example_figure
from discrete_control.storage import read_rows


def main(folder: Path, cell: list[Path], out: Path) -> None:
    with styled():
        example_figure(Problem(Dataset.load(folder)), *map(read_rows, cell)).save(
            out.with_suffix("")
        )


if __name__ == "__main__":
    run_job(main)
