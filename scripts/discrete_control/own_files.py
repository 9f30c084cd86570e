"""Tell the files of our results from the user's own, which are never removed or replaced."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from discrete_control.errors import InputError, printable
from discrete_control.identity import digest
from discrete_control.storage import set_aside, write_json

_SUMMARY = "summary.json"
_WRITTEN = ".written.json"  # a hash of each file of the result, by its name
_EQUILIBRIUM_TABLES = "autocovariance.tsv", "equilibrium.tsv"  # they may be a later study's input


def require_no_foreign_summary(folder: Path) -> None:
    summary = folder / _SUMMARY
    if summary.is_file() and not (folder / _WRITTEN).exists():
        content = summary.read_bytes()
        if content and b'"format_version"' not in content:
            raise InputError(
                f"{summary}: it is not one of our results, which would replace it; choose another "
                "folder"
            )


def make_room(folder: Path, draft: Path) -> None:
    """Prepare the folder for the result in `draft`, and add to that the list of its files.

    An earlier result's other files are deleted, since they would pass for the new one's.
    """
    new = {path.name: digest(path.read_bytes()) for path in sorted(draft.iterdir())}
    keep_foreign(folder, [name for name in new if _digest(folder / name) != new[name]])
    for name, content in _written(folder).items():
        path = folder / Path(name).name
        if name not in new and name not in _EQUILIBRIUM_TABLES and _digest(path) == content:
            path.unlink()
    write_json(draft / _WRITTEN, new)


def keep_foreign(folder: Path, names: Iterable[str]) -> None:
    """Rename those of the files that are not as we wrote them, since they are to be replaced."""
    if (folder / _SUMMARY).exists() and not (folder / _WRITTEN).exists():
        return  # a release that kept no list wrote them
    written = _written(folder)
    for path in (folder / name for name in names):
        if os.path.lexists(path) and _digest(path) != written.get(path.name, ""):
            kept = set_aside(path)
            print(printable(f"note: {path} was not ours, and is kept as {kept}"), file=sys.stderr)


def _written(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        return msgspec.json.decode((folder / _WRITTEN).read_bytes(), type=dict[str, str])
    return {}


def _digest(path: Path) -> str | None:
    return digest(path.read_bytes()) if path.is_file() else None
