"""Draw one of Figures 2 to 5, 9 and 10, which the output's name chooses."""

from pathlib import Path

from discrete_control.paper.figures.claimed import equilibrium_figure, steps_figure
from discrete_control.paper.figures.periodic_system import system_figure
from discrete_control.paper.figures.predictions import (
    continuum_figure,
    predicted_work_figure,
    protocols_figure,
)
from discrete_control.paper.results import PaperResults
from discrete_control.plots.style import styled
from discrete_control.workflow.job import run_job

FIGURES = {
    "figure2": system_figure,
    "figure3": protocols_figure,
    "figure4": predicted_work_figure,
    "figure5": continuum_figure,
    "figure9": equilibrium_figure,
    "figure10": steps_figure,
}


def main(plan: Path, cells: list[Path], png: Path) -> None:
    with styled():
        FIGURES[png.stem](PaperResults.load(plan, cells)).save(png.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
