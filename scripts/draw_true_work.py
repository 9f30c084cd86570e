"""Draw Figure 6."""

from pathlib import Path

from discrete_control.interface.job import run_job
from discrete_control.plots.style import styled
from discrete_control.plots.true_work import true_work_figure
from discrete_control.storage import read_rows


def main(work: Path, out: Path) -> None:
    with styled():
        true_work_figure(read_rows(work)).save(out.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
