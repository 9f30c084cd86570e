"""Search for the protocol of one cell that minimizes a simulator's own objective."""

from pathlib import Path

from discrete_control.interface.designs import design
from discrete_control.sources.study_files import read_study
from discrete_control.workflow.job import run_job


def main(
    study: Path, cell: str, seed: int, cores: int, keep_runs: str | None, summary: Path
) -> None:
    steps, duration = cell.split("x")
    loaded = read_study(study, seed=seed)
    design(
        loaded,
        steps=int(steps),
        duration=float(duration),
        out=summary.parent,
        progress=True,
        cores=cores,
        keep_runs=bool(keep_runs),
    )


if __name__ == "__main__":
    run_job(main)
