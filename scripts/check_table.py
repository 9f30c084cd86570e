"""Put the simulated table beside the exact one."""

from pathlib import Path

from discrete_control.analysis.table_check import table_check_rows
from discrete_control.autocovariance.dataset import Dataset
from discrete_control.autocovariance.plan import Plan
from discrete_control.interface.job import run_job
from discrete_control.storage import write_rows


def main(plan: Path, out: Path) -> None:
    write_rows(out, table_check_rows(Plan.load(plan).model, Dataset.load(plan.parent)))


if __name__ == "__main__":
    run_job(main)
