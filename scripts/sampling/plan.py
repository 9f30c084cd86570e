"""Work out once what all of a study's jobs share, such as a formula's derivatives and mesh."""

from pathlib import Path

from discrete_control.errors import blame
from discrete_control.plain_data import pack
from discrete_control.sources.study_files import read_configured_study
from discrete_control.storage import write_json
from discrete_control.workflow.job import Settings, run_job


def main(study: Path, sampling: Settings, out: Path) -> None:
    source = read_configured_study(study, 0, sampling).source
    with blame(study):
        write_json(out, pack(source.planned()))


if __name__ == "__main__":
    run_job(main)
