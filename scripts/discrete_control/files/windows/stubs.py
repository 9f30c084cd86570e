"""Find the files that are too short to be a window, and the windows that they are pieces of."""

import re
from dataclasses import replace
from pathlib import Path

from discrete_control.errors import InputError
from discrete_control.files.text.decoding import read_bytes
from discrete_control.files.text.names import are_parts, name_distance
from discrete_control.files.windows.sheets import WindowFile

_LARGEST_STUB = 2**16  # in bytes, so that no large file is opened here
_LARGEST_UNREADABLE = _LARGEST_STUB // 64  # a smaller file that cannot be read may be a stub
_ROW = re.compile(rb'(?m)^[ \t"]*[-+.]?[0-9]')
_MOST_TRIED = 4  # of the files with the nearest names, which are read to learn their λ


def with_stubs_attached(entries: list[WindowFile], fewest_samples: int) -> list[WindowFile]:
    """Return the entries, with each stub moved to the `pieces` of another at its λ.

    A stub without one stays, and is refused when it is read.
    """
    found = {entry.path: entry for entry in entries}
    small = {e.path: _place_and_count(e) for e in entries if _may_be_a_stub(e, fewest_samples)}
    stubs = {path: own for path, (own, count) in small.items() if count < fewest_samples}
    for path, own in reversed(stubs.items()):
        stub = found[path]
        others = sorted(
            (e for e in found.values() if e.path != path and stubs.get(e.path, True) is not None),
            key=lambda each: (
                each.control != stub.control,
                not are_parts(each.path, stub.path),
                name_distance(each.path, stub.path),
            ),
        )
        for other in others[:_MOST_TRIED]:
            is_listed_alike = stub.control is not None and other.control == stub.control
            is_named_alike = is_listed_alike or are_parts(other.path, stub.path)
            if is_named_alike if own is None else own == _place_and_count(other)[0]:
                found[other.path] = replace(other, pieces=(*other.pieces, *found.pop(path).paths))
                break
    return list(found.values())


def _may_be_a_stub(entry: WindowFile, fewest_samples: int) -> bool:
    try:
        # Rows that a restart wrote twice count only once.
        return len(_ROW.findall(read_bytes(Path(entry.path), _LARGEST_STUB))) < 2 * fewest_samples
    except InputError:
        return Path(entry.path).stat().st_size < _LARGEST_UNREADABLE  # as a cut archive may be


def _place_and_count(entry: WindowFile) -> tuple[object, int]:
    """Return what identifies the file's window and its number of samples, or None and 0."""
    from discrete_control.files.windows.catalog import read_windows  # slow to import

    try:
        first, *others = read_windows(replace(entry, pieces=()))
    except InputError:
        return None, 0
    count = sum(len(segment) for each in (first, *others) for segment in each.segments)
    return (first.facts, first.interval, len(others)), count
