"""Join the cells' protocols and work into one table each."""

from pathlib import Path

from discrete_control.interface.job import run_job
from discrete_control.storage import read_rows, write_rows


def main(files: list[Path], folder: Path) -> None:
    for name in sorted({path.name for path in files}):
        write_rows(
            folder / name, [row for path in files if path.name == name for row in read_rows(path)]
        )


if __name__ == "__main__":
    run_job(main)
