"""The folder that a command writes to."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from discrete_control.designing.record import DesignRecord, write_design
from discrete_control.errors import InputError
from discrete_control.files.schedules.catalog import ALL_NAMES, schedule_names, write_schedule
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.parallel import spread
from discrete_control.storage import filling

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing

# The stems of the .tsv files that a command may write.
_TABLES = "autocovariance equilibrium protocol step_work run_work profile convergence rounds search"
_FIGURES = "design.png", "refine.png", "free_energy.png"


def writable(out: str | os.PathLike[str] | None) -> Path | None:
    """Return `out` as a path, or raise InputError if it cannot be written to.

    Commands call this first, so that they do not fail only after all their work.
    """
    if out is None:
        return None
    folder = Path(out)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot write here: {existing} is not a writable folder")
    return folder


def protect_inputs(inputs: Iterable[str | os.PathLike[str]], folder: Path | None) -> None:
    """Raise InputError if a table or a schedule in the folder could replace an input file."""
    if folder is None:
        return
    places = {Path(path).resolve() for path in inputs}
    for name in [*ALL_NAMES, *(f"{stem}.tsv" for stem in _TABLES.split())]:
        if (path := folder / name).resolve() in places:
            raise InputError(f"{path}: the results would replace it; choose another folder")


def save_design(
    folder: Path,
    found: DesignRecord,
    schedule: Schedule | None,
    figure: str,
    draw: "Callable[[DesignRecord], Drawing]",
    save_more: Callable[[Path], None] = lambda _: None,
) -> None:
    """Write a result's tables, summary, schedules and figure, so that all arrive together.

    `figure` is the stem of the picture that `draw` makes. `save_more` may add files to the scratch
    folder in which they are all written first.
    """
    from discrete_control.plots.style import styled  # imports matplotlib

    def write_figure(scratch: Path) -> None:
        draw(found).save(scratch / figure, ["png"])

    def write_text(scratch: Path) -> None:
        write_design(scratch, found, schedule)
        for table in scratch.glob("*.tsv"):
            if not table.stat().st_size:
                table.unlink()
        if schedule:
            for name in schedule_names(schedule):
                write_schedule(scratch / name, schedule)
        save_more(scratch)

    was_a_design = (folder / "summary.json").exists()
    with filling(folder) as scratch, styled():
        spread(lambda write: write(scratch), [write_figure, write_text])
        # Delete an earlier result's files, which would pass for this one's. The first two tables,
        # of equilibrium data, stay.
        earlier = [*ALL_NAMES, *_FIGURES, *(f"{stem}.tsv" for stem in _TABLES.split()[2:])]
        for name in earlier if was_a_design else ():
            (folder / name).unlink(missing_ok=True)
