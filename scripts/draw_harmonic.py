"""Draw Figure 1."""

from pathlib import Path

from discrete_control.interface.job import run_job
from discrete_control.plots.harmonic import harmonic_figure
from discrete_control.plots.style import styled


def main(out: Path) -> None:
    with styled():
        harmonic_figure().save(out.with_suffix(""))


if __name__ == "__main__":
    run_job(main)
