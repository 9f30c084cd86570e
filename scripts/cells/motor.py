"""Design the paper's system as a motor, for each step duration."""

from pathlib import Path

from discrete_control.paper.motor import motor_rows
from discrete_control.paper.system import PeriodicTrap
from discrete_control.sources.catalog import planned_source
from discrete_control.storage import write_rows
from discrete_control.workflow.job import run_job


def main(plan: Path, durations: list[float], out: Path) -> None:
    source = planned_source(plan)
    assert isinstance(source, PeriodicTrap)
    write_rows(out, motor_rows(source, durations))


if __name__ == "__main__":
    run_job(main)
