"""Plan the next round of a free energy or a race, and list the jobs that it lacks."""

from pathlib import Path

from discrete_control.plain_data import unpack
from discrete_control.storage import write_json
from discrete_control.workflow.job import run_job
from discrete_control.workflow.turns import accepted_settings, saved_state


def main(loop: Path, out: Path) -> None:
    opened = unpack(accepted_settings(loop))
    jobs = {str(name): [*map(str, job.waits_for)] for name, job in opened.next_jobs().items()}
    write_json(out, {"jobs": jobs, "state": saved_state(opened.saved.path.parent)})


if __name__ == "__main__":
    run_job(main)
