"""The source of a series: a sheet, and a checked study for each of its legs."""

import os
import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn, Self

from discrete_control.errors import InputError, blame
from discrete_control.files.leg_sheet import SheetRow, read_leg_sheet
from discrete_control.files.windows.sheets import as_on_disk
from discrete_control.sources.catalog import SOURCES
from discrete_control.sources.schema import parse_yaml
from discrete_control.sources.source import Sampling, Source
from discrete_control.sources.study import SCHEMA, SERIES_KEYS, SHARED_KEYS, Study, parse_study
from discrete_control.sources.study_files import read_settings
from discrete_control.units import canonical_unit

_MOST_FAULTS = 3  # that one message names
_ONLY_AN_EXPERIMENT = " (for an experiment alone, leave leg and sign empty)"


@dataclass(frozen=True)
class Legs(Source):
    """`studies` has the study of each row that is a leg, by the row's line."""

    sheet: str
    rows: list[SheetRow]
    studies: dict[int, Study]
    unread: list[str]  # sentences on what the sheet holds besides
    energy_unit: str | None
    temperature: float | None

    @classmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from all of a study's keys, of which only its own have been checked."""
        if "error" not in keys:
            raise InputError("error: missing; give it in kT, in the study or with --error")
        sheet = folder / keys["legs"]
        rows, unread = read_leg_sheet(sheet, [*SCHEMA["properties"], *SOURCES])
        unit = canonical_unit(keys["energy_unit"]) if "energy_unit" in keys else None
        studies, faults, untaken = {}, [], keys.keys() - SERIES_KEYS
        for row in (each for each in rows if each.is_leg):
            try:
                studies[row.line], taken = _study_of(row, sheet, keys, folder, sampling)
                untaken -= taken
            except InputError as error:
                hint = _ONLY_AN_EXPERIMENT if row.experiment and not row.keys else ""
                faults.append(f"{sheet}: line {row.line}: {error}{hint}")
        refuse_all(faults)
        for key in sorted(untaken):
            raise InputError(f"{key}: no leg takes this key; a row's own study inherits none")
        return cls(str(sheet), rows, studies, unread, unit, keys.get("temperature"))

    @property
    def files(self) -> list[str]:
        return [self.sheet]

    def _refuse(self) -> NoReturn:
        raise InputError("legs: a series gives free energies; use free-energy")

    def require_duration(self, is_given: bool) -> None:
        self._refuse()

    def planned(self) -> Self:
        self._refuse()

    def evidence(self, windows: Sequence[Any]) -> NoReturn:
        self._refuse()


def refuse_all(faults: Sequence[str]) -> None:
    """Raise one InputError that names the first faults and counts the rest, if there are any."""
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS} more"] if len(faults) > _MOST_FAULTS else []
        raise InputError("; ".join([*faults[:_MOST_FAULTS], *more]))


def _study_of(
    row: SheetRow, sheet: Path, series: Mapping[str, Any], folder: Path, sampling: Sampling
) -> tuple[Study, set[str]]:
    """Return a row's study, and the keys that it took from that of the series."""
    if row.study:
        path = as_on_disk(sheet.parent, row.study)
        label, folder, settings, taken = str(path), path.parent, read_settings(path), set()
    else:
        label, settings = "", _inherited(series, row)
        taken = set(settings)
    for key, text in row.keys.items():
        with blame(key):
            value = parse_yaml(text) if text[0] in "[{" else text
            if _is_path(key):
                value = _from_folder(value, sheet.parent, folder)
            settings = _with_key(settings, key.split("."), value)
    if "legs" in settings:
        raise InputError(f"{label}: a leg cannot be a series")
    if "autocovariance" in settings:
        raise InputError(f"{label}: a table of autocovariances gives no free energy")
    # The series' unit is that of its tables, so a leg's own files may state another.
    is_fallback = "windows" in settings and "energy_unit" in taken - row.keys.keys()
    fallback = canonical_unit(settings.pop("energy_unit")) if is_fallback else None
    settings["error"] = series["error"]
    study = parse_study(settings, label, folder, series["seed"], sampling)
    if fallback:
        source: Any = study.source
        reading = replace(source.reading, fallback_unit=fallback)
        study = replace(study, source=replace(source, reading=reading))
    with blame(label):
        study.source.check()
        _ = study.source.window_files  # which raises if one is missing
    return study, taken


def _inherited(series: Mapping[str, Any], row: SheetRow) -> dict[str, Any]:
    """Return the series' keys that go with the row's kind of source. Unknown ones stay too."""
    sections = [key.partition(".")[0] for key in row.keys]
    named = [name for name in [*sections, *series] if name in SOURCES and name != "legs"]
    if not named:
        raise InputError("it names no study, and no key of a source such as gromacs.topology")
    allowed = {named[0], *SHARED_KEYS, *pkgutil.resolve_name(SOURCES[named[0]]).KEYS} - {"budget"}
    if set(named) != {named[0]}:  # these describe the other source
        allowed -= {"controls", "path", "duration", "steps", "sampling", "method"}
    if named[0] == "simulator":  # which gives its energies in kT
        allowed.remove("energy_unit")
    return {
        key: value
        for key, value in series.items()
        if key in allowed or key not in [*SCHEMA["properties"], *SOURCES]
    }


def _is_path(key: str) -> bool:
    kind = SOURCES.get(key.partition(".")[0])
    return kind is not None and key in pkgutil.resolve_name(kind).PATH_KEYS


def _from_folder(value: Any, origin: Path, folder: Path) -> Any:
    """Return a path from `origin`, or each in a list, as one from `folder`."""
    if isinstance(value, list):
        return [_from_folder(each, origin, folder) for each in value]
    path = as_on_disk(origin, str(value))
    if path.is_relative_to(folder):
        return str(path.relative_to(folder))
    return os.path.relpath(path.parent.resolve() / path.name, folder.resolve())


def _with_key(settings: Any, names: list[str], value: Any) -> Any:
    """Return a copy of the settings with that value, under a key that may lie in sections."""
    if not names:
        return value
    section = dict(settings) if isinstance(settings, Mapping) else {}
    return section | {names[0]: _with_key(section.get(names[0]), names[1:], value)}
