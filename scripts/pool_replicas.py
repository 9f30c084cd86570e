"""Pool the independent replicas of one mesh point."""

from pathlib import Path

from discrete_control.autocovariance.dataset import load_window, save_window
from discrete_control.autocovariance.estimator import pool
from discrete_control.autocovariance.plan import Plan
from discrete_control.interface.job import run_job


def main(plan: Path, replicas: list[Path], out: Path) -> None:
    names = Plan.load(plan).model.controls
    save_window(out, pool([load_window(path, names) for path in replicas]), names)


if __name__ == "__main__":
    run_job(main)
