"""The folder that a command writes to."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from discrete_control.designing.record import DesignRecord, write_design
from discrete_control.errors import InputError, printable
from discrete_control.files.schedules.catalog import ALL_NAMES, schedule_names, write_schedule
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.identity import digest
from discrete_control.parallel import spread
from discrete_control.storage import filling, set_aside, write_json

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing

# The stems of the .tsv files that a command may write.
_TABLES = "autocovariance equilibrium protocol step_work run_work profile convergence rounds search"
_EQUILIBRIUM_TABLES = "autocovariance.tsv", "equilibrium.tsv"  # they may be a later study's input
_SUMMARY = "summary.json"
_WRITTEN = ".written.json"  # a hash of each file of the result, by its name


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


def _may_replace(summary: Path) -> bool:
    """Tell whether there is no such file, or it is the summary of one of our results."""
    if not summary.is_file() or summary.with_name(_WRITTEN).exists():
        return True
    content = summary.read_bytes()
    return not content or b'"format_version"' in content


def protect_inputs(
    inputs: Iterable[str | os.PathLike[str]], folder: Path | None, more: Iterable[str] = ()
) -> None:
    """Raise InputError if a result could replace an input file, or somebody else's summary.

    `more` names further files that the command writes.
    """
    if folder is None:
        return
    if not _may_replace(folder / _SUMMARY):
        raise InputError(
            f"{folder / _SUMMARY}: it is not one of our results, which would replace it; choose "
            "another folder"
        )
    places = {Path(path).resolve() for path in inputs}
    for name in [*ALL_NAMES, *more, *(f"{stem}.tsv" for stem in _TABLES.split())]:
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

    with filling(folder) as scratch, styled():
        spread(lambda write: write(scratch), [write_figure, write_text])
        new = {path.name: digest(path.read_bytes()) for path in sorted(scratch.iterdir())}
        _make_room(folder, new)
        write_json(scratch / _WRITTEN, new)


def _make_room(folder: Path, new: dict[str, str]) -> None:
    """Delete an earlier result's files, which would pass for the new one's, and keep all others.

    `new` has the hash of each file to come. One in the way is renamed, unless it is our own.
    """
    earlier: dict[str, str] = {}
    if (folder / _SUMMARY).exists() and not (folder / _WRITTEN).exists():
        return  # a release that kept no list wrote it, so only files of the same name are replaced
    with suppress(OSError, ValueError):
        earlier = msgspec.json.decode((folder / _WRITTEN).read_bytes(), type=dict[str, str])
    for name in {*earlier, *new}:
        path = folder / Path(name).name
        content = digest(path.read_bytes()) if path.is_file() else None
        if content and content == earlier.get(name):
            if name not in new and name not in _EQUILIBRIUM_TABLES:
                path.unlink()
        elif name in new and os.path.lexists(path) and content != new[name]:
            kept = set_aside(path)
            print(printable(f"note: {path} was not ours, and is kept as {kept}"), file=sys.stderr)
