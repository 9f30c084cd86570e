"""Design the protocol to use for one cell of a user's study, with its saving."""

from pathlib import Path

from discrete_control.analysis.cells import Cell
from discrete_control.analysis.designing import Task, design_protocol, write_design
from discrete_control.analysis.solving import Solver
from discrete_control.autocovariance.evidence import Evidence, SeriesEvidence, TableEvidence
from discrete_control.autocovariance.measured import Measurement
from discrete_control.interface.job import run_job


def main(
    folder: Path, plan: Path | None, windows: list[Path], trajectories: int, seed: int, out: Path
) -> None:
    solver, cell = Solver.load(folder, plan), Cell.named(out.parent.name, plan)
    dataset = solver.problem.dataset
    evidence: Evidence | None = None
    if plan is None:
        measurements = [Measurement.load(path) for path in windows]
        ends = dataset.start[0], dataset.end[0]
        evidence = SeriesEvidence(measurements, *ends) if windows else TableEvidence(dataset)
    task = Task(cell.steps, cell.duration, seed=seed, trajectories=trajectories)
    write_design(out.parent, design_protocol(solver, evidence, task), dataset)


if __name__ == "__main__":
    run_job(main)
