"""Draw Figure 6."""

from pathlib import Path

from discrete_control.paper.figures.true_work import true_work_figure
from discrete_control.plots.style import styled
from discrete_control.storage import read_rows
from discrete_control.workflow.job import run_job


def main(work: Path, noiseless: Path, png: Path) -> None:
    with styled():
        true_work_figure(read_rows(work), read_rows(noiseless)).save(png.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
