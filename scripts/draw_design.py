"""Draw the protocol designed for one cell of a user's study."""

from pathlib import Path

from discrete_control.analysis.problem import Problem
from discrete_control.autocovariance.dataset import Dataset
from discrete_control.interface.job import run_job
from discrete_control.plots.design import design_figure
from discrete_control.plots.style import styled
from discrete_control.protocol import protocol_from_rows
from discrete_control.storage import read_json, read_rows


def main(folder: Path, protocol: Path, summary: Path, out: Path) -> None:
    dataset = Dataset.load(folder)
    designed = protocol_from_rows(read_rows(protocol), dataset.controls)
    with styled():
        design_figure(Problem(dataset), designed, read_json(summary)).save(out.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
