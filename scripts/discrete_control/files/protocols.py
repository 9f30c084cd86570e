"""Read protocol files: our own, or bare columns of the controls and then the dwell.

Each row is a point of the protocol, and its dwell is the wait there before the next step.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from discrete_control.errors import InputError, blame
from discrete_control.files.text.columns import Columns, open_columns
from discrete_control.files.text.layout import plain_name
from discrete_control.protocol import RAMP_TIME, Protocol

_NOT_CONTROLS = ("index", "dwell", RAMP_TIME)  # the other columns of our own protocol files
_MOST_LISTED = 8  # columns, in a message


def read_protocol(
    path: str | PathLike[str], controls: Sequence[str] | None = None, *, cycle: bool = False
) -> Protocol:
    """Read a protocol file, such as the protocol.tsv that every command writes.

    Parameters
    ----------
    path : path
        A table with a column for each control, and then the dwell. The header is optional, and
        the first and last dwell are ignored.
    controls : list of str, optional
        The names of the controls. The default is `lambda`, or in a protocol.tsv with no such
        column, those that its header names.
    cycle : bool
        Whether the protocol repeats. The last dwell then counts.

    Returns
    -------
    Protocol
        The protocol, in the file's own units.

    Examples
    --------
    >>> np.savetxt("protocol.txt", [[0, 0], [0.4, 2], [1, 0]], header="lambda dwell")
    >>> read_protocol("protocol.txt").dwells.tolist()
    [2.0]
    """
    controls = [controls] if isinstance(controls, str) else controls
    with blame(path):
        columns = open_columns(Path(path))
        index = columns.find("index")
        if controls is None:
            is_named = index is not None and columns.find("lambda") is None
            controls = _control_names(columns) if is_named else ["lambda"]
        wanted = _protocol_columns(columns, controls)
        if columns.stray:  # a line above the rows that may be a damaged row
            raise InputError(f"line {columns.stray}: it needs a number in each column")
        rows = columns.read(wanted + ([] if index is None else [index]))
        clock = columns.find(RAMP_TIME)
        times = None if clock is None else columns.read([clock]).values[:, 0]
        waits = slice(1, None if cycle else -1)
        points, dwells = rows.values[:, : len(controls)], rows.values[waits, len(controls)]
        faulty = np.asarray(~np.isfinite(points).all(axis=1))
        faulty[waits] |= ~(dwells >= 0)
        if faulty.any():
            raise InputError(
                f"line {rows.lines[np.argmax(faulty)]}: it needs a number for "
                f"{', '.join(controls)} and a dwell of zero or more"
            )
        if index is not None and (skips := np.diff(rows.values[:, -1]) != 1).any():
            row = np.argmax(skips) + 1
            if np.isnan(rows.values[row, -1]):
                raise InputError(
                    f"line {rows.lines[row]}: it has no number where the index belongs; if it is a "
                    "row such as Total, delete it"
                )
            raise InputError(f"line {rows.lines[row]}: the index jumps; give one whole protocol")
        return Protocol(points, dwells, ramp_times=times)


def read_named_protocol(path: Path) -> tuple[list[str], Protocol, bool]:
    """Return every control's name, the protocol, and whether the file is one that we wrote."""
    with blame(path):
        columns = open_columns(path)
    names = _control_names(columns)
    return names, read_protocol(path, names), columns.find("index") is not None


def _control_names(columns: Columns) -> list[str]:
    """Return the names of all columns that may be controls, or "lambda" if there is no header."""
    names = [name for name in columns.names if plain_name(name) not in (*_NOT_CONTROLS, "")]
    return names or ["lambda"]


def first_dwell(path: Path, controls: Sequence[str]) -> float:
    """Return the dwell in the first row, which is no part of the protocol."""
    columns = open_columns(path)
    return float(columns.read(_protocol_columns(columns, controls)).values[0, -1])


def unread_columns(path: Path, controls: Sequence[str]) -> list[str]:
    """Return the names of the columns that vary, but are no part of the protocol."""
    columns = open_columns(path)
    others = sorted(
        {*columns.numeric}
        - {*_protocol_columns(columns, controls), *map(columns.find, _NOT_CONTROLS)}
    )
    return [columns.names[i] for i in others if len(np.unique(columns.read([i]).values)) > 1]


def _protocol_columns(columns: Columns, controls: Sequence[str]) -> list[int]:
    """Return the column of each control and then of the dwell, by name or else by position."""
    # Controls may differ only in case, so an exact name goes first.
    found = [
        columns.names.index(name) if name in columns.names else columns.find(plain_name(name))
        for name in (*controls, "dwell")
    ]
    named = [index for index in found if index is not None]
    if len(named) == len(found):
        return named
    # Positions serve only if every name that was found is in its expected place.
    in_order = all(
        index is None or [index] == columns.numeric[place : place + 1]
        for place, index in enumerate(found)
    )
    if (
        len(columns.numeric) == len(found)
        and in_order
        and (len(controls) == 1 or not any(columns.names))
    ):
        return list(columns.numeric)
    has = f"; it has {', '.join(columns.names[:_MOST_LISTED])}" if any(columns.names) else ""
    raise InputError(f"it needs the columns {', '.join(controls)} and dwell{has}")
