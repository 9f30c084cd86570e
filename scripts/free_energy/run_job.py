"""Do one job of a round, unless its work is on disk."""

from pathlib import Path

from discrete_control.free_energies.jobs import JobName
from discrete_control.plain_data import unpack
from discrete_control.storage import write_text
from discrete_control.workflow.job import run_job


def main(loop: Path, job: str, receipt: Path) -> None:
    unpack(loop).run(JobName.parse(job))
    write_text(receipt, "")


if __name__ == "__main__":
    run_job(main)
