"""Draw a study's diagnostics."""

from pathlib import Path

from discrete_control.autocovariance.dataset import Dataset
from discrete_control.interface.job import run_job
from discrete_control.plots.diagnostics import diagnostics_figure
from discrete_control.plots.style import styled
from discrete_control.storage import read_rows


def main(folder: Path, check: Path | None, convergence: list[Path], out: Path) -> None:
    descents = [row for path in convergence for row in read_rows(path)]
    with styled():
        drawing = diagnostics_figure(
            Dataset.load(folder), read_rows(check) if check else [], descents
        )
        drawing.save(out.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
