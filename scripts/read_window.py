"""Read one measured window, and reduce it to block sums."""

from pathlib import Path
from typing import Any

from discrete_control.autocovariance.measured import measure
from discrete_control.interface.job import run_job
from discrete_control.readers.sheets import Entry
from discrete_control.readers.windows import read_window
from discrete_control.system.study import Reading


def main(settings: dict[str, Any], out: Path) -> None:
    measure(read_window(Entry(**settings["entry"]), Reading(**settings["reading"]))).save(out)


if __name__ == "__main__":
    run_job(main)
