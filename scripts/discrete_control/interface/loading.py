"""Turn whatever a caller gives for a study into a `Study`."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError, printable
from discrete_control.files.windows.samples import WindowSamples
from discrete_control.sources.any_files import study_from_files
from discrete_control.sources.recorded import Arrays
from discrete_control.sources.schema import validate_keys
from discrete_control.sources.study import SCHEMA, Study, parse_study

File = str | os.PathLike[str]
StudyLike = Study | File | Sequence[File] | Mapping[str, Any] | Sequence[WindowSamples]

# The keys that can be replaced without reading any file again, each with its field in a `Study`.
_FIELDS = {"duration": "durations", "steps": "steps", "seed": "seed", "time_step": "time_step"}


def load_study(study: StudyLike, keys: Mapping[str, Any]) -> Study:
    """Return the study, with `keys` in place of its own. A key whose value is None is ignored."""
    given = {key: value for key, value in keys.items() if value is not None}
    if isinstance(study, Study):
        return _with_keys(study, validate_keys(given, SCHEMA))
    if isinstance(study, Mapping):
        return parse_study({**study, **given}, "study", Path())
    items: list[Any] = [study] if isinstance(study, str | os.PathLike) else list(study)
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return study_from_files(list(map(os.fspath, items)), given)
    if not all(isinstance(item, WindowSamples) for item in items):
        raise InputError("study: give a file, a list of files, a mapping, or a list of windows")
    checked = validate_keys(given, SCHEMA)
    source = Arrays(items, checked.pop("start", None), checked.pop("end", None))
    return _with_keys(Study("", source), checked)


def _with_keys(study: Study, keys: Mapping[str, Any]) -> Study:
    """Replace these keys of a loaded study, or raise InputError for one that cannot be."""
    for key in keys.keys() - _FIELDS.keys():
        raise InputError(f"{key}: this key does not go with windows in memory; give it to each")
    if 1 in keys.get("steps", ()) and not study.source.cycle:
        raise InputError("steps: got 1; allowed: a whole number from 2, or in a cycle from 1")
    fields: dict[str, Any] = {
        _FIELDS[key]: tuple(value) if isinstance(value, list) else value
        for key, value in keys.items()
    }
    return replace(study, **fields)


def progress_bar(items: Sequence[Any], activity: str) -> Iterable[Any]:
    """Show a bar while the items are taken, if this is a terminal or a notebook."""
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would keep the workers from being forked
    # With None, tqdm shows the bar only on a terminal.
    is_hidden = None if "ipykernel" not in sys.modules else False
    bar: Iterable[Any] = tqdm(items, activity, unit="job", leave=False, disable=is_hidden)
    return bar


def reporter(progress: bool) -> Callable[[str], None]:
    """Return a function that prints a line of progress, if that is wanted and still read."""

    def report(line: str) -> None:
        if progress:
            with suppress(BrokenPipeError):
                print(printable(line), file=sys.stderr, flush=True)

    return report
