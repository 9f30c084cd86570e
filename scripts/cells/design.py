"""Design the protocol to use for one cell of a user's study, with its saving."""

from pathlib import Path

from discrete_control.designing.design import design_protocol
from discrete_control.designing.proposal import Task
from discrete_control.designing.record import write_design
from discrete_control.designing.scheduling import schedule_for
from discrete_control.files.schedules.catalog import ALL_NAMES
from discrete_control.free_energies.runner import in_turn
from discrete_control.plain_data import unpack
from discrete_control.sources.catalog import load_evidence, named_cell, planned_source
from discrete_control.workflow.job import Settings, run_job


def main(
    plan: Path,
    windows: list[Path],
    race: Path | None,
    cell: str,
    seed: int,
    runs: int,
    batches: int,
    time_step: float | None,
    units: Settings,
    summary: Path,
) -> None:
    source = planned_source(plan)
    evidence, chosen = load_evidence(source, windows), named_cell(source, cell)
    task = Task(chosen.steps, chosen.duration, None, "full", seed, runs, batches, time_step, units)
    found = design_protocol(source, evidence, task, lambda _: unpack(race or "").finish(in_turn))
    write_design(summary.parent, found, schedule_for(found.protocol, evidence.dataset, None))
    for name in ALL_NAMES:  # an earlier design's would pass for this one's
        summary.with_name(name).unlink(missing_ok=True)


if __name__ == "__main__":
    run_job(main)
