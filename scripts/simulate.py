"""Simulate one mesh point in equilibrium, and estimate its autocovariance."""

from pathlib import Path

from discrete_control.autocovariance.dataset import save_window
from discrete_control.autocovariance.plan import Plan
from discrete_control.autocovariance.simulated import simulate_window
from discrete_control.interface.job import run_job


def main(
    plan: Path, index: int, replica: int, replicas: int, seed: int, max_steps: float, out: Path
) -> None:
    planned = Plan.load(plan)
    window = simulate_window(planned, index, seed, max_steps, replica, replicas)
    save_window(out, window, planned.model.controls)


if __name__ == "__main__":
    run_job(main)
