"""Write ΔF, its tables and its figure, once the loop is over."""

from pathlib import Path

from discrete_control.errors import blame
from discrete_control.interface.free_energies import finish
from discrete_control.plain_data import unpack
from discrete_control.workflow.job import run_job


def main(study: Path, loop: Path, summary: Path) -> None:
    opened = unpack(loop)
    with blame(study):
        finish(opened, opened.advance(), summary.parent)


if __name__ == "__main__":
    run_job(main)
