"""From a sheet's rows to the terms of a network: each leg once, with a folder that it keeps."""

import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from discrete_control.errors import InputError, blame
from discrete_control.files.leg_sheet import SheetRow
from discrete_control.free_energies.opening import check_study
from discrete_control.identity import digest
from discrete_control.seeds import derived_seed
from discrete_control.series.network import Edge, Network
from discrete_control.sources.legs import Legs, refuse_all
from discrete_control.sources.study import Study
from discrete_control.storage import read_json, write_json

LEGS = "legs"  # the subfolder with a folder for each

_MARK = ".leg.json"  # says which study a leg's folder was last used for
_LONGEST_NAME = 50  # of a folder, in letters that may take four bytes each
_HARDWARE = {"hardware", "threads", "gpus", "platform"}


@dataclass(frozen=True)
class Leg:
    name: str  # of its folder
    study: Study
    fingerprint: str
    rows: list[SheetRow]

    def claim(self, folder: Path) -> None:
        """Note in the series' folder that the leg's own belongs to this study."""
        write_json(folder / LEGS / self.name / _MARK, {"study": self.fingerprint})


@dataclass(frozen=True)
class SeriesLayout:
    """The network's terms are the legs, and then the rows with a constant."""

    legs: list[Leg]
    constants: list[SheetRow]
    network: Network


def lay_out(source: Legs, folder: Path) -> SeriesLayout:
    """Check the rows against each other, and name the legs for that folder. Nothing is written."""
    by_study: dict[str, list[SheetRow]] = {}
    faults = []
    for row in (each for each in source.rows if each.is_leg):
        study = source.studies[row.line]
        by_study.setdefault(_fingerprint(study, Path(source.sheet).parent), []).append(row)
        try:
            if not study.source.window_files:
                check_study(study)
        except InputError as error:
            faults.append(f"{source.sheet}: line {row.line}: {error}")
    refuse_all(faults)
    constants = [row for row in source.rows if row.constant]
    terms = [*by_study.values(), *([row] for row in constants)]
    with blame(source.sheet):
        _refuse_repeats(source.rows, terms)
    names = _folder_names(by_study, folder / LEGS)
    legs = [
        Leg(names[key], _with_own_seed(source.studies[rows[0].line], names[key]), key, rows)
        for key, rows in by_study.items()
    ]
    edges = list(dict.fromkeys(row.edge for row in source.rows if row.is_leg or row.constant))
    places, signs = {edge: n for n, edge in enumerate(edges)}, np.zeros((len(edges), len(terms)))
    for term, rows in enumerate(terms):
        for row in rows:
            signs[places[row.edge], term] = row.sign
    return SeriesLayout(legs, constants, Network(edges, signs))


def edge_text(edge: Edge) -> str:
    return f"{edge[0]} → {edge[1]}" if edge[0] else edge[1]


def _refuse_repeats(rows: list[SheetRow], terms: list[list[SheetRow]]) -> None:
    """Raise InputError for rows that would count twice, or that contradict each other."""
    if not any(row.is_leg for row in rows):
        raise InputError("no row is a leg")
    by_name: dict[str, list[SheetRow]] = {}
    for row in (each for each in rows if each.leg and (each.is_leg or each.constant)):
        by_name.setdefault(row.leg, []).append(row)
    for alike in [*by_name.values(), *terms]:
        first: dict[Edge, SheetRow] = {}
        for row in alike:
            if (other := first.setdefault(row.edge, row)) is not row:
                raise InputError(
                    f"lines {other.line} and {row.line} give {edge_text(row.edge)} the same leg "
                    "twice; an edge is the sum of legs that differ in name and in study"
                )
    for shared in terms:
        if len({row.cost for row in shared} - {None}) > 1:
            lines = " and ".join(str(row.line) for row in shared if row.cost)
            raise InputError(f"lines {lines} give one leg different costs")


def _fingerprint(study: Study, origin: Path) -> str:
    """Return a hash that two rows share if their studies are the same, wherever the series lies."""
    source = study.source
    paths = {*source.files, *source.window_paths}

    def with_plain_paths(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_plain_paths(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return list(map(with_plain_paths, value))
        if isinstance(value, str) and value in paths:
            return os.path.relpath(Path(value).resolve(), origin.resolve())
        return value

    stated = msgspec.to_builtins(replace(study, label="", error=None, budget=None))
    own = stated["source"]
    if source.window_files:  # the same samples are one leg, however they are named or read
        files = sorted(with_plain_paths(source.window_paths))
        return digest([files, own["start"], own["end"], own["reading"]["column"]])
    for section in own, own.get("settings", {}):
        for key in _HARDWARE:
            section.pop(key, None)
    return digest(with_plain_paths(stated))


def _folder_names(by_study: dict[str, list[SheetRow]], folder: Path) -> dict[str, str]:
    """Give each leg the folder that has its study, or else one named after one of its rows."""
    marks = {}
    for path in sorted(folder.glob(f"*/{_MARK}")):
        with suppress(OSError, ValueError, KeyError, TypeError):
            marks[read_json(path)["study"]] = path.parent.name
    names = {key: marks[key] for key in by_study if key in marks}
    taken = {name.casefold() for name in names.values()}
    for key, rows in by_study.items():
        if key not in names:
            stems = [_stem(row) for row in rows]
            free = [stem for stem in stems if stem.casefold() not in taken]
            name = next((stem for stem in free if (folder / stem).is_dir()), stems[0])
            count = 1
            while name.casefold() in taken:
                name = f"{stems[0]}-{(count := count + 1)}"
            taken.add(name.casefold())
            names[key] = name
    return names


def _stem(row: SheetRow) -> str:
    text = unicodedata.normalize("NFC", "-".join(filter(None, [*row.edge, row.leg])))
    stem = re.sub(r"[^\w-]+", "_", text).lstrip("-")
    return stem if 0 < len(stem) <= _LONGEST_NAME else f"{stem[:_LONGEST_NAME]}{digest(text)[:6]}"


def _with_own_seed(study: Study, name: str) -> Study:
    """Legs that shared their random numbers would not be independent."""
    return replace(study, seed=derived_seed(study.seed, name))
