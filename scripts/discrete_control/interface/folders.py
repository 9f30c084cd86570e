"""The folder that a command writes to."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from discrete_control.designing.record import DesignRecord, write_design
from discrete_control.errors import InputError
from discrete_control.files.schedules.catalog import ALL_NAMES, schedule_names, write_schedule
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.own_files import make_room, require_no_foreign_summary
from discrete_control.parallel import spread
from discrete_control.storage import filling, write_text

if TYPE_CHECKING:
    from discrete_control.free_energies.method import Conclusion
    from discrete_control.plots.style import Drawing

# The stems of the .tsv files that a command may write.
_TABLES = "autocovariance equilibrium protocol step_work run_work profile convergence rounds search"
_TABLES += " states pairs plan pmf pieces holds"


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


def protect_inputs(
    inputs: Iterable[str | os.PathLike[str]], folder: Path | None, more: Iterable[str] = ()
) -> None:
    """Raise InputError if a result could replace an input file, or somebody else's summary.

    `more` names further files that the command writes.
    """
    if folder is None:
        return
    require_no_foreign_summary(folder)
    places = {Path(path).resolve() for path in inputs}
    for name in [*ALL_NAMES, *more, *(f"{stem}.tsv" for stem in _TABLES.split())]:
        if (path := folder / name).resolve() in places:
            raise InputError(f"{path}: the results would replace it; choose another folder")


def save_conclusion(conclusion: "Conclusion", folder: Path) -> None:
    """Write the result of a free energy."""
    found, schedule, draw, files = conclusion

    def save_files(scratch: Path) -> None:
        for name, text in files.items():
            write_text(scratch / name, text)

    save_design(folder, found, schedule, "free_energy", draw, save_files)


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

    def write_tables(scratch: Path) -> None:
        write_design(scratch, found, schedule)
        for table in scratch.glob("*.tsv"):
            if not table.stat().st_size:
                table.unlink()
        if schedule:
            for name in schedule_names(schedule):
                write_schedule(scratch / name, schedule)
        save_more(scratch)

    with filling(folder) as scratch, styled():
        spread(lambda write: write(scratch), [write_figure, write_tables])
        make_room(folder, scratch)
