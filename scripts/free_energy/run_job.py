"""Do one job of a round, unless its work is on disk."""

from pathlib import Path

from discrete_control.free_energies.loop import Loop
from discrete_control.free_energies.method import JobName
from discrete_control.storage import read_json, write_text
from discrete_control.workflow.job import run_job


def main(loop: Path, job: str, receipt: Path) -> None:
    Loop.unpack(read_json(loop)).run(JobName.parse(job))
    write_text(receipt, "")


if __name__ == "__main__":
    run_job(main)
