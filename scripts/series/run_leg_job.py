"""Do one job of a leg. If it fails, note why and end well, so that the other legs go on."""

from pathlib import Path

from discrete_control.free_energies.jobs import JobName
from discrete_control.parallel import Failure, apart
from discrete_control.plain_data import unpack
from discrete_control.storage import write_text
from discrete_control.workflow.job import run_job
from discrete_control.workflow.turns import failure_file


def main(loop: Path, job: str, receipt: Path) -> None:
    if not failure_file(loop).exists():
        outcome = apart(unpack(loop).run, JobName.parse(job))
        if isinstance(outcome, Failure):
            print(f"failed: {outcome.cause}")
            write_text(failure_file(loop), outcome.cause)
    write_text(receipt, "")


if __name__ == "__main__":
    run_job(main)
