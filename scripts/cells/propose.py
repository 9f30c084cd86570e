"""Choose the protocols with which a cell's race begins, and the folder for its runs."""

from pathlib import Path

from discrete_control.designing.proposal import Proposal, Task
from discrete_control.free_energies.race import Race
from discrete_control.identity import digest
from discrete_control.plain_data import pack, to_plain
from discrete_control.sources.catalog import load_evidence, named_cell, planned_source
from discrete_control.storage import write_json
from discrete_control.workflow.job import run_job
from discrete_control.workflow.kept_runs import request


def main(
    plan: Path,
    windows: list[Path],
    cell: str,
    seed: int,
    runs: int,
    batches: int,
    system: str | None,
    code: list[Path],
    races: Path,
    out: Path,
) -> None:
    source = planned_source(plan)
    chosen = named_cell(source, cell)
    task = Task(chosen.steps, chosen.duration, seed=seed, runs=runs, batches=batches)
    first = Proposal(source, load_evidence(source, windows).dataset, task).first_round()
    # An engine's runs hold for as long as its system does, and our own for as long as our code.
    origin = system or [digest(path.read_bytes()) for path in code]
    folder = races / f"{cell}-{digest([origin, request(source), to_plain(first)])}"
    # The jobs read the source anew, since its hardware may change while its runs hold.
    write_json(out, pack(Race.of(source, first, folder, batches)) | {"source": str(plan)})


if __name__ == "__main__":
    run_job(main)
