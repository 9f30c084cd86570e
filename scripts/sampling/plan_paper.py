"""Work out once what the paper's jobs share: the derivatives, the mesh and the time steps."""

from pathlib import Path

from discrete_control.errors import blame
from discrete_control.paper.system import PeriodicTrap, paper_statement
from discrete_control.plain_data import pack
from discrete_control.sources.source import Sampling
from discrete_control.storage import write_json
from discrete_control.workflow.job import Settings, run_job


def main(
    system: Settings, mesh_points: int, relative_error: float, max_steps: float, out: Path
) -> None:
    statement = paper_statement({name: float(value) for name, value in system.items()})
    source = PeriodicTrap.of(statement, Sampling(mesh_points, relative_error, max_steps))
    with blame("config: paper"):
        write_json(out, pack(source.planned()))


if __name__ == "__main__":
    run_job(main)
