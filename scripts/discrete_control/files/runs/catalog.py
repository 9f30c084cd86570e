"""Find out which kind of file holds the runs, and read it."""

import re
from dataclasses import replace
from pathlib import Path

from discrete_control.errors import InputError, blame
from discrete_control.files.runs import amber, columns, colvars, gromacs, namd, plumed, tables
from discrete_control.files.runs.rows import first_time
from discrete_control.files.runs.trace import DamagedRunError, Stated, Trace, Way
from discrete_control.files.text.columns import (
    NUMPY_MARK,
    ArrayColumns,
    Columns,
    TextColumns,
    load_array,
    tidy_columns,
)
from discrete_control.files.text.decoding import as_utf8, read_bytes
from discrete_control.files.text.sections import sections
from discrete_control.files.windows.gromacs import is_xvg, name_columns
from discrete_control.files.windows.plumed import is_colvar, name_by_fields

# How to recognize a file of one run, and how to read it. The first that fits reads the file.
FORMATS = [
    (is_colvar, plumed.read_colvar),
    (colvars.is_trajectory, colvars.read_trajectory),
    (amber.is_smd, amber.read_smd),
    (amber.is_jar, amber.read_jar),
]

_LARGEST_HEADER = 2**16  # in bytes; a larger file is taken to have rows


def read_runs(path: str, way: Way, stated: Stated, files: int) -> list[Trace]:
    """Return the runs in one file. `files` is the number of files given for this direction."""
    is_one_run = bool(stated.columns.keys() & {"gradient", "work"})
    with blame(path):
        content = _read_content(Path(path))
        if content.startswith(NUMPY_MARK):
            if is_one_run:
                return [columns.read_run(path, ArrayColumns(load_array(content)), stated)]
            return tables.read_array(path, load_array(content), stated, files)
        if namd.is_steered(content):
            return [namd.read_steered(path, content, way)]
        if stated.layout or (stated.columns and not is_one_run):
            return tables.read_text_table(path, TextColumns(content), stated, files)
        table = tidy_columns(content) or _untidy_columns(content)
        if is_one_run:
            return [columns.read_run(path, _with_names(table), stated)]
        if is_xvg(table):
            settings = stated.settings.get(way) or stated.settings.get("forward")
            return [gromacs.read_xvg(path, table, settings)]
        for recognizes, read in FORMATS:
            if recognizes(table):
                trace = read(path, table)
                return [
                    trace if trace.times is None else replace(trace, first_time=first_time(table))
                ]
        if columns.is_a_run(table):
            return [columns.read_run(path, table, stated)]
        return tables.read_text_table(path, TextColumns(content), stated, files)


def _read_content(path: Path) -> bytes:
    """Return a file's bytes, with text in UTF-8, or raise DamagedRunError after a crash.

    A crash leaves an empty file, one with only a header, or a packed one that is cut short.
    """
    try:
        content = read_bytes(path)
        content = content if content.startswith(NUMPY_MARK) else as_utf8(content)
    except InputError as error:
        if re.search("it is empty|damaged or cut short", str(error)):
            raise DamagedRunError(str(error)) from None
        raise
    # Nothing but comments and blank lines.
    if (
        re.fullmatch(rb"(\s*[#@].*)*+\s*", content[:_LARGEST_HEADER])
        and len(content) < _LARGEST_HEADER
    ):
        raise DamagedRunError("it has no rows")
    return content


def _untidy_columns(content: bytes) -> Columns:
    """Return the columns of any delimited text, and refuse a header that changes midway."""
    if len(parts := list(sections(content))) > 1:
        raise DamagedRunError(f"its header changes at line {parts[1][0] + 1}")
    return TextColumns(content)


def _with_names(table: Columns) -> Columns:
    """Name the columns after an engine's own fields or legends, so that the user can use those."""
    if is_colvar(table):
        name_by_fields(table)
    elif is_xvg(table):
        name_columns(table)
    return table
