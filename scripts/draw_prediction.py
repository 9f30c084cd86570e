"""Draw one of Figures 2 to 5, which the output's name chooses."""

from pathlib import Path

from discrete_control.analysis.paper_results import PaperResults
from discrete_control.interface.job import run_job
from discrete_control.plots.periodic_system import system_figure
from discrete_control.plots.predictions import (
    continuum_figure,
    predicted_work_figure,
    protocols_figure,
)
from discrete_control.plots.style import styled

FIGURES = {
    "figure2": system_figure,
    "figure3": protocols_figure,
    "figure4": predicted_work_figure,
    "figure5": continuum_figure,
}


def main(plan: Path, cells: list[Path], out: Path) -> None:
    with styled():
        FIGURES[out.stem](PaperResults.load(plan.parent, cells)).save(out.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
