"""Gather measured windows, or ready autocovariances, into the table."""

import json
from pathlib import Path
from typing import Any

from discrete_control.autocovariance.evidence import SeriesEvidence
from discrete_control.autocovariance.measured import Measurement
from discrete_control.autocovariance.stated import stated_dataset
from discrete_control.interface.job import run_job
from discrete_control.readers.sheets import Entry
from discrete_control.system.study import Reading


def main(source: dict[str, Any], windows: list[Path], tables: list[str], folder: Path) -> None:
    ends = source["start"], source["end"]
    if windows:
        dataset = SeriesEvidence([Measurement.load(path) for path in windows], *ends).dataset
    else:
        entries = [Entry(**json.loads(entry)) for entry in tables]
        dataset = stated_dataset(entries, Reading(**source["reading"]), *ends)
    dataset.save(folder)


if __name__ == "__main__":
    run_job(main)
