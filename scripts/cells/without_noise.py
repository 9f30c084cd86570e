"""Run the paper's method on the exact table, in every cell of the grid."""

from itertools import product
from pathlib import Path

from discrete_control.paper.system import PeriodicTrap
from discrete_control.paper.without_noise import noiseless_rows
from discrete_control.sources.catalog import planned_source
from discrete_control.storage import write_rows
from discrete_control.workflow.job import run_job


def main(plan: Path, steps: list[int], durations: list[float], out: Path) -> None:
    source = planned_source(plan)
    assert isinstance(source, PeriodicTrap)
    write_rows(out, noiseless_rows(source, sorted(product(steps, durations))))


if __name__ == "__main__":
    run_job(main)
