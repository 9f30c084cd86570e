"""Write ΔF, its tables and its figure, from the windows that a study names."""

from pathlib import Path

from discrete_control.interface.free_energies import free_energy
from discrete_control.workflow.job import run_job


def main(study: Path, summary: Path) -> None:
    free_energy(study, out=summary.parent, cores=1)


if __name__ == "__main__":
    run_job(main)
