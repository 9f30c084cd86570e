"""Simulate one mesh point in equilibrium, and estimate its autocovariance."""

from pathlib import Path

from discrete_control.sources.source import Source
from discrete_control.workflow.job import run_job
from discrete_control.workflow.kept_runs import make_once


def main(
    plan: Path, index: int, replica: int, replicas: int, seed: int, system: str | None, out: Path
) -> None:
    def simulate(source: Source) -> None:
        source.save_window(out, source.sample(index, seed, replica, replicas))

    make_once(plan, system, [index, seed], out, simulate)


if __name__ == "__main__":
    run_job(main)
