"""Drive one batch of a round's protocols, both ways."""

from pathlib import Path

from discrete_control.nonequilibrium.race import drive_batch
from discrete_control.nonequilibrium.race_files import load_round, save_batch
from discrete_control.sources.source import Source
from discrete_control.workflow.job import run_job
from discrete_control.workflow.kept_runs import make_once


def main(plan: Path, protocols: Path, batch: int, system: str | None, out: Path) -> None:
    def drive(source: Source) -> None:
        save_batch(out, drive_batch(source.drive, load_round(protocols), batch))

    make_once(plan, system, [protocols.read_text(encoding="utf-8"), batch], out, drive)


if __name__ == "__main__":
    run_job(main)
