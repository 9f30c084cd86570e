"""Draw Figure 8."""

from pathlib import Path

from discrete_control.paper.figures.motor import motor_figure
from discrete_control.plots.style import styled
from discrete_control.storage import read_rows
from discrete_control.workflow.job import run_job


def main(motor: Path, png: Path) -> None:
    with styled():
        motor_figure(read_rows(motor)).save(png.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
