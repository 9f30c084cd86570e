"""Gather the simulated windows into the table."""

from pathlib import Path

from discrete_control.autocovariance.dataset import load_window, simulated_dataset
from discrete_control.autocovariance.plan import Plan
from discrete_control.interface.job import run_job


def main(plan: Path, windows: list[Path], folder: Path) -> None:
    planned = Plan.load(plan)
    estimates = [load_window(path, planned.model.controls) for path in windows]
    simulated_dataset(planned, estimates).save(folder)


if __name__ == "__main__":
    run_job(main)
