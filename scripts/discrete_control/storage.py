"""Read and write the library's own result files. Each appears whole or not at all."""

import csv
import itertools
import json
import os
import tempfile
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from discrete_control.errors import InputError

Row = dict[str, Any]

_SIZES = ".sizes.json"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft that takes the place of `path` once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # A fixed name, so that a rerun clears what a killed job left.
    draft = path.with_name(f".{path.name}.partial")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)  # a failed write names no file by itself
        raise
    finally:
        draft.unlink(missing_ok=True)


def set_aside(path: Path) -> Path:
    """Rename a file or folder that is in the way but must not be lost. Return its new path."""
    names = (path.with_name(f"{path.name}.earlier-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


@contextmanager
def completing_folder(folder: Path) -> Iterator[Path]:
    """Yield a draft that becomes `folder` once it is complete, with a list of its files' sizes.

    A draft that a failed job left is yielded as it is, so that its work can go on.
    """
    draft = folder.with_name(f"{folder.name}.partial")
    draft.mkdir(parents=True, exist_ok=True)
    yield draft
    list_files(draft)
    if folder.exists():
        set_aside(folder)
    draft.rename(folder)


def list_files(folder: Path) -> None:
    """Note the size of each file in the folder, but for logs, which may be deleted."""
    paths = [path for path in sorted(folder.glob("[!.]*")) if path.suffix != ".log"]
    write_json(folder / _SIZES, {path.name: path.stat().st_size for path in paths})


def has_list_of_files(folder: Path) -> bool:
    return (folder / _SIZES).exists()


def is_complete_folder(folder: Path) -> bool:
    """Tell whether a folder still has the files on its list, or without one, its subfolders do."""
    if not has_list_of_files(folder):
        subfolders = [each for each in folder.glob("[!.]*/") if ".earlier-" not in each.name]
        return bool(subfolders) and all(map(is_complete_folder, subfolders))
    try:
        sizes = read_json(folder / _SIZES)
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (FileNotFoundError, ValueError):
        return False


@contextmanager
def filling(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are complete."""
    try:
        # The scratch lies in the nearest folder that exists, so that its files move by a rename.
        anchor = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=anchor) as scratch:
            yield Path(scratch)
            folder.mkdir(parents=True, exist_ok=True)
            for draft in Path(scratch).iterdir():
                draft.replace(folder / draft.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {os.strerror(error.errno or 0)}") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write tab-separated text. A value that is missing, None or NaN leaves its field empty."""
    rows = list(rows)
    header = list(dict.fromkeys(name for row in rows for name in row))
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
        if header:
            writer.writerow(header)
        writer.writerows([_format_field(row.get(name)) for name in header] for row in rows)


def read_rows(path: Path, as_text: Container[str] = ()) -> list[Row]:
    """Read what `write_rows` wrote. Outside those columns, numbers are floats and blanks NaN."""
    with path.open(encoding="utf-8", newline="") as stream:
        rows = csv.DictReader(stream, delimiter="\t")
        return [
            {name: field if name in as_text else _parse_field(field) for name, field in row.items()}
            for row in rows
        ]


def rows_from_columns(columns: Mapping[str, Iterable[Any]], **shared: Any) -> list[Row]:
    """Return a row per element of the columns, each starting with the shared values."""
    elements = zip(*columns.values(), strict=True)
    return [shared | dict(zip(columns, values, strict=True)) for values in elements]


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """Return the rows that have the wanted value in each of those columns."""
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def group_rows(rows: Iterable[Row], *names: str) -> dict[Any, list[Row]]:
    """Group the rows by the tuple of their values in these columns, in order of appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in names), []).append(row)
    return groups


def _format_field(value: Any) -> str:
    """Write a value for a table: a float with twelve digits, and None or NaN as nothing."""
    if value is None or value != value:
        return ""
    # Adding zero turns −0.0 into 0.0.
    return f"{value + 0.0:.12g}" if isinstance(value, float) else str(value)


def _parse_field(field: str) -> float | str:
    try:
        return float(field or "nan")
    except ValueError:
        return field
