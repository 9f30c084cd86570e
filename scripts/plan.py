"""Differentiate a study's energy, and choose its mesh, time steps and lags."""

from pathlib import Path
from typing import Any

from discrete_control.autocovariance.planning import plan_sampling
from discrete_control.errors import blame
from discrete_control.interface.job import run_job
from discrete_control.system.study import ModelSource


def main(
    label: str, source: dict[str, Any], mesh_points: int, relative_error: float, out: Path
) -> None:
    with blame(label):
        plan_sampling(ModelSource.from_json(source), mesh_points, relative_error).save(out)


if __name__ == "__main__":
    run_job(main)
