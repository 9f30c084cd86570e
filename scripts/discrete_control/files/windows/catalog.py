"""Read a file's windows, in whichever format.

A section is a part of a file under one header.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from discrete_control.arrays import Flags, Floats
from discrete_control.errors import InputError, blame
from discrete_control.files.text.columns import (
    NUMPY_MARK,
    ArrayColumns,
    Columns,
    Rows,
    load_array,
    text_columns,
)
from discrete_control.files.text.decoding import as_utf8, read_bytes
from discrete_control.files.text.layout import plain_name
from discrete_control.files.text.sections import sections
from discrete_control.files.text.timeline import BrokenRowsError, split_series
from discrete_control.files.windows import (
    amber,
    gomc,
    gromacs,
    lammps,
    namd,
    plain_columns,
    plumed,
    somd,
)
from discrete_control.files.windows.headers import header, with_header
from discrete_control.files.windows.metadata import complete_facts, with_fact, with_unit
from discrete_control.files.windows.samples import STEPS, Facts, Selection, WindowSamples
from discrete_control.files.windows.sheets import WindowFile
from discrete_control.units import HUGE_ENERGY

# How to recognize a log that is no table, and how to read its windows.
LOGS = [(amber.is_mdout, amber.read_mdout), (namd.is_fepout, namd.read_fepout)]
# How to recognize a table, and how to choose its columns. The first that fits reads the file.
FORMATS = [
    (plumed.is_colvar, plumed.select_colvar),
    (gromacs.is_xvg, gromacs.select_xvg),
    (gomc.is_gomc, gomc.select_gomc),
    (somd.is_simfile, somd.select_simfile),
    (lambda _: True, plain_columns.select_plain),
]

_EXCHANGE = re.compile(r"-(replex\s+[1-9]|hrex)|replica[ -]exchange|\bH?REMD\b", re.I)
_AVERAGED = re.compile(r"(^|[\W_])(avg|average|averaged|mean)($|[\W_])", re.I)
_SMALLEST_STRIDE = 10  # a nameless time with a whole interval of this or more may count steps
_TOO_FEW_FOR_NOISE = 30  # so few readings cannot tell a sensor's noise from a motion
_NOISE_SPREAD = 3  # noise spreads by less than this many times its change from row to row
_NOISE_WIDTHS = 3  # standard deviations, within which a sheet's λ agrees with a measured one


def read_windows(entry: WindowFile) -> list[WindowSamples]:
    """Return the samples of each window in a file, with all that is stated about it."""
    *others, last = _read_file(entry)
    for path in entry.pieces:
        last = _with_piece(last, replace(entry, path=path))
    return [*others, last]


def _with_piece(window: WindowSamples, entry: WindowFile) -> WindowSamples:
    """Return the window with the samples of a further file, or with word that it has none."""
    try:
        piece = _read_file(entry)[0]
    except InputError as error:
        return replace(window, warnings=[*window.warnings, f"a stub of it is left out: {error}"])
    energies = [each.differences for each in (window, piece) if each.differences is not None]
    return replace(
        window,
        segments=[*window.segments, *piece.segments],
        differences=np.vstack(energies) if energies else None,
        warnings=[*window.warnings, f"{entry.path} is a short piece of it, and is joined to it"],
    )


def _read_file(entry: WindowFile) -> list[WindowSamples]:
    with blame(entry.path):
        content = read_bytes(Path(entry.path))
        if content.startswith(NUMPY_MARK):
            parts: list[tuple[int, Columns]] = [(0, ArrayColumns(load_array(content)))]
        else:
            content = as_utf8(content)
            for recognizes, read in LOGS:
                if recognizes(content):
                    return [complete_facts(samples, entry) for samples in read(entry.path, content)]
            parts = [
                (n, text_columns(text)) for n, text in sections(lammps.thermo_columns(content))
            ]
        del content
        return [complete_facts(_read_table(parts, entry), entry)]


def whole_rows(columns: Columns, wanted: list[int]) -> tuple[Rows, list[str]]:
    """Return the wanted columns without a last row that was cut short, and any warnings."""
    rows = columns.read(wanted)
    warnings = []
    if columns.stray:
        warnings.append(f"line {columns.stray} is taken for a title, and not a row")
    # A broken last row below a good one counts as cut short too.
    is_lost = np.isnan(rows.values[-2:]).all(axis=1).tolist()
    if len(rows.lines) and (columns.ends_cut_short() or is_lost == [False, True]):
        warnings.append(f"its last line, {rows.lines[-1]}, may be cut short and is dropped")
        return Rows(rows.values[:-1], rows.lines[:-1]), warnings
    return rows, warnings


def _read_table(parts: list[tuple[int, Columns]], entry: WindowFile) -> WindowSamples:
    """Return the samples of the one window in a table.

    `parts` has the number of lines before each section, and that section's columns. The list is
    emptied, to free their text.
    """
    reading = entry.reading
    first, chosen, rows, warnings = _join_sections(parts, reading.column)
    names, width = first.names, len(chosen.values)
    is_exchanged = bool(_EXCHANGE.search("\n".join(first.preamble)))
    # The text is the largest thing in memory, and only broken rows need it again.
    text = first if len(parts) == 1 and np.isnan(rows.values).any() else None
    del first, parts[:]
    if count := len(chosen.facts.targets):
        energies = rows.values[:, width - count : width]
        if chosen.own_target is not None:
            energies -= energies[:, [chosen.own_target]]
        _bound_energies(energies, np.isfinite(rows.values[:, -1]))
    try:
        times = None if chosen.time is None else rows.values[:, -1]
        timeline = split_series(times, rows.values[:, :width], rows.lines, reading.interval)
    except BrokenRowsError as error:
        if error.line and text:
            text.require_plain_numbers(error.line)
        raise

    facts = replace(
        chosen.facts, is_exchanged=is_exchanged, replaced_interval=timeline.replaced_interval
    )
    facts = with_fact(facts, "period", reading.period, "the study")
    facts = with_header(facts, names[chosen.values[0]])
    facts = _with_constant_columns(facts, chosen, names, rows.values[:, width:], entry.control)
    if chosen.time is not None:
        facts = replace(facts, time_unit=_time_unit(names, chosen.time) or facts.time_unit)
        interval = timeline.interval or 0
        may_count_steps = interval >= _SMALLEST_STRIDE and interval % 1 == 0
        if may_count_steps and not any(names) and not reading.interval:
            warnings.append(
                f"its first column has no name, and is read as a time; if it counts steps, "
                f"{interval:g} a row, give interval"
            )
    doubt = "its name says that it holds averages, which hide the variance; record single samples"
    doubts = [doubt] if _AVERAGED.search(names[chosen.values[0]]) else []
    warnings += timeline.warnings
    segments, differences = timeline.segments, None
    if facts.targets:
        own = width - len(facts.targets)
        differences = np.vstack([each[:, own:] for each in segments], dtype=np.float32)
        segments = [each[:, :own].copy() for each in segments]
    return WindowSamples(
        entry.path, segments, timeline.interval, facts, warnings, doubts, differences
    )


def _bound_energies(energies: Floats, is_whole: Flags) -> None:
    """Make an energy at another state huge where it overflowed, so that its row still counts."""
    energies[np.isnan(energies) & is_whole[:, None]] = HUGE_ENERGY
    energies.clip(-HUGE_ENERGY, HUGE_ENERGY, out=energies)


def _time_unit(names: list[str], time: int) -> str:
    """Return the unit that the name of the time's column states, or an empty string."""
    clock = header(names[time])
    if clock.quantity == "steps":
        return STEPS
    if clock.quantity == "rows":
        return "rows"
    if clock.measure == "time":
        return clock.unit
    # A blank name in a header is that of a row counter.
    if any(names) and not names[time].strip():
        return "rows"
    return ""


def _with_constant_columns(
    facts: Facts, chosen: Selection, names: list[str], table: Floats, listed_control: float | None
) -> Facts:
    """Return the facts with those that whole columns state, such as a restraint's center.

    `table` starts with the selection's constants, and then its other centers. `listed_control` is
    the λ in the sheet.
    """
    stating = [*chosen.constants.items(), *(("center", index) for index in chosen.other_centers)]
    for (fact, index), values in zip(stating, table.T, strict=False):
        values = values[np.isfinite(values)]
        if fact == "lambda" and _is_sensor_noise(names[index], values):
            # A measured trap position gives way to the sheet's λ, if that is within its noise.
            listed = listed_control or 0
            agrees = abs(listed - values.mean()) < _NOISE_WIDTHS * values.std()
            values = np.array([listed if agrees else values.mean()])
        facts = _with_column(facts, fact, names[index], values)
    return facts


def _select(columns: Columns, column: str | None) -> Selection:
    """Choose the columns to read, by the first format that recognizes the table."""
    select = next(select for recognizes, select in FORMATS if recognizes(columns))
    return select(columns, column)


def _join_sections(
    parts: list[tuple[int, Columns]], column: str | None
) -> tuple[Columns, Selection, Rows, list[str]]:
    """Return the leading section, its selection, the rows of all sections, and any warnings.

    Columns are matched between sections by name, and a section that lacks one is left out. The rows
    hold the values, the constants, the other centers and last the time.
    """
    # An earlier run may not have printed the column that the user names.
    first = next(
        (c for _, c in parts if column and c.find(plain_name(column)) is not None), parts[0][1]
    )
    chosen, pieces = _select(first, column), []
    wanted = [*chosen.values, *chosen.constants.values(), *chosen.other_centers]
    if chosen.time is not None:
        wanted.append(chosen.time)
    warnings, is_one_column = list(chosen.warnings), len(chosen.values) == 1
    for before, columns in parts:
        own = wanted
        if columns is not first:
            try:
                other = _select(columns, first.names[chosen.values[0]] if is_one_column else column)
                own = [columns.names.index(first.names[index]) for index in wanted]
            except (InputError, ValueError):
                count = len(columns.read(columns.numeric[:1]).lines)
                warnings.append(
                    f"its header changes at line {before + 1}, to one without the same columns; "
                    f"{count} rows are lost"
                )
                continue
            if other.facts != chosen.facts:
                raise InputError(f"its header states another window at line {before + 1}; split it")
        rows, notes = whole_rows(columns, own)
        pieces.append(Rows(rows.values, rows.lines + before) if before else rows)
        warnings += notes
    if len(pieces) > 1:
        pieces = [Rows(np.vstack([p.values for p in pieces]), np.hstack([p.lines for p in pieces]))]
    return first, chosen, pieces[0], warnings


def _is_sensor_noise(name: str, values: Floats) -> bool:
    """Tell whether a trap's measured position only jitters. One that moves does so smoothly."""
    is_measured = "trap" in name.casefold() or header(name).measure == "length"
    return (
        is_measured
        and len(values) > _TOO_FEW_FOR_NOISE
        and 0 < values.std() < _NOISE_SPREAD * np.diff(values).std()
    )


def _with_column(facts: Facts, fact: str, name: str, values: Floats) -> Facts:
    """Return the facts with the one that a column states, which must be the same in every row."""
    if not len(values):
        return facts
    if values.min() != values.max():
        if fact == "temperature":  # the kinetic one, which is not the bath's
            return facts
        what = fact if fact != "center" else "other restraint"
        raise InputError(f"its {what} changes with time, in {name!r}; a window must hold it fixed")
    if fact == "center":
        return replace(facts, other_centers=facts.other_centers | {name: float(values[0])})
    value = header(name).in_kelvin(float(values[0])) if fact == "temperature" else float(values[0])
    return with_unit(with_fact(facts, fact, value, "its rows"), fact, name, "its rows")
