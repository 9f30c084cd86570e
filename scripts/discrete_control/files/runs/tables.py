"""Bare numbers: tables of work by run and step, running totals, and lists of totals.

A running total is a run's work so far, and a total is its whole work.
"""

import re
from dataclasses import replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.files.runs.trace import Stated, Trace
from discrete_control.files.text.columns import TextColumns
from discrete_control.files.text.layout import is_comment, is_number, split_fields
from discrete_control.protocol import MAX_STEPS

BY_STEP, RUNNING_TOTALS = "work by step", "running totals"

_QUOTED = 30  # characters of a line, in a message
_FEWEST_FILES = 4  # with this many files, a list in each is taken as a run, not as many totals
_SURELY_NO_CHANCE = 9  # so many works come in sorted order by chance once in 180,000 sets
_SMALL_STEPS = 0.1  # a running total's steps have less than this share of its variance
_EVEN_TOLERANCE = 1e-3  # by which a counter's steps may differ, as a share of the largest
_LEADING_COLUMNS = 8  # a clock, control or counter is looked for in so many, and in the last
# The first field of a row that a spreadsheet or a script has added below the runs.
_SUMMARY_LABEL = re.compile(
    rb'(?im)^[ \t"]*((?:grand |sub)?totals?|sum|mean|average|avg|median|std|stdev|sd|sem|min|max'
    rb'|count|error|variance|standard (?:deviation|error)):?"?[ \t,;|].*'
)
_PMX = (
    "the rows are pmx's, with a name and a total each, so the reverse ones hold minus the work "
    "(--no-flip-reverse)"
)


def read_text_table(path: str, columns: TextColumns, stated: Stated, files: int) -> list[Trace]:
    """Return the runs in a text table of work. `files` counts the files of this direction.

    A row with a label such as "Total" or "Mean" is no run.
    """
    head, body = columns.content[: columns.start], columns.content[columns.start :]
    assumed = [f"{path}: {text!r} is a comment, and no run" for text in _commented_rows(columns)]
    if labels := _SUMMARY_LABEL.findall(body):
        columns = TextColumns(head + _SUMMARY_LABEL.sub(b"", body))
        assumed += [f"a row labeled {each.decode()!r} is no run" for each in dict.fromkeys(labels)]
    if columns.stray and ("total" in stated.columns or len(columns.numeric) == 1):
        assumed.append(f"{path}: line {columns.stray} is a title, and no run")
    runs = _read_text_runs(path, columns, stated, files)
    return [replace(run, assumed=(*run.assumed, *assumed)) for run in runs] if assumed else runs


def _commented_rows(columns: TextColumns) -> list[str]:
    """Return the start of each comment that would be a row without its mark."""
    comments = [*filter(is_comment, columns.preamble), *columns.later_comments()]
    return [
        line.strip()[:_QUOTED]
        for line in comments
        if len(fields := split_fields(line.lstrip(' \t"#@%/'), columns.delimiter))
        == len(columns.names)
        and all(is_number(fields[index]) for index in columns.numeric)
    ]


def _read_text_runs(path: str, columns: TextColumns, stated: Stated, files: int) -> list[Trace]:
    """Read the table as totals, as one list or as rows, by its shape and by what is stated."""
    if "total" in stated.columns:
        column = columns.choose(stated.columns["total"], columns.numeric)
        return _total_traces(path, columns.read([column]).values[:, 0])
    # One column of numbers beside columns of text is a list of names and totals.
    if len(columns.numeric) == 1 < len(columns.names) and not stated.columns:
        totals = columns.read(columns.numeric).values[:, 0]
        is_pmx = not any(columns.names) and stated.flip_reverse is None
        return _total_traces(path, totals, (_PMX,) if is_pmx else (), is_pmx)
    if len(columns.numeric) == 1:
        return read_list(
            path, columns.read(columns.numeric).values[:, 0], stated, files, is_column=True
        )
    if not (stated.columns or stated.layout) and any(columns.names):
        raise InputError(
            "its header names no gradient and no work against a control or a time; say what its "
            "columns hold with --columns, or give --layout if it is a table of work"
        )
    numbered = columns.read_ragged()
    if columns.stray:  # a first run that was cut short
        numbered.insert(0, (columns.stray, np.empty(0)))
    rows = [row[columns.numeric[0] :] for _, row in numbered]
    if len(rows) == 1:
        return read_list(path, rows[0], stated, files)
    return read_rows(path, rows, stated)


def read_array(path: str, array: Floats, stated: Stated, files: int) -> list[Trace]:
    """Return the runs in an array of work. `files` counts the files of this direction."""
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2) or not array.size:
        raise InputError(f"it has the shape {array.shape}; give a list or a table of real numbers")
    values = array.astype(float)
    if "total" in stated.columns:
        table = values.reshape(len(values), -1)
        return _total_traces(
            path, table[:, _column_range(stated.columns["total"], table.shape[1])][:, 0]
        )
    if values.ndim == 1 or 1 in values.shape:
        return read_list(path, values.ravel(), stated, files)
    return read_rows(path, list(values), stated)


def read_list(
    path: str, values: Floats, stated: Stated, files: int, is_column: bool = False
) -> list[Trace]:
    """Return the runs in one list of numbers.

    The list is many runs' totals, or one run's work so far, or its work by step.
    """
    if stated.layout == "totals":
        return _total_traces(path, values)
    if stated.layout == "running-totals":
        return [_running_total_trace(path, values)]
    if stated.layout:
        return [_trace_by_step(path, values)]
    if files > 1 and _is_running_total(values):
        assumed = "each file is one run's work so far, at even times (--layout)"
        return [_running_total_trace(path, values, (assumed,))]
    if files >= _FEWEST_FILES and not is_column:
        return [_trace_by_step(path, values, ("each file is one run's work by step (--layout)",))]
    return _total_traces(path, values, ("each number is a run's total work (--layout)",))


def read_rows(path: str, rows: list[Floats], stated: Stated) -> list[Trace]:
    """Return a run for each row of a table of work, or for each column if that is stated."""
    assumed: tuple[str, ...] = ()
    if "steps" in stated.columns:
        wanted = _column_range(stated.columns["steps"], max(map(len, rows)))
        rows = [row[wanted] for row in rows]
    elif stated.layout == "totals":
        raise InputError("it has several columns; name that of the totals, as in --columns total=2")
    elif stated.layout == "runs-in-columns":
        if len({len(row) for row in rows}) > 1:
            raise InputError("its rows differ in length, so its columns cannot be runs")
        rows = list(np.transpose(rows))
    elif stated.layout is None:
        _refuse_counters(rows)
        assumed = ("a row is a run, and a column is a step in the order driven (--layout)",)
    read = _running_total_trace if stated.layout == "running-totals" else _trace_by_step
    return [read(f"{path}, row {n}", row, assumed, path) for n, row in enumerate(rows, 1)]


def _total_traces(
    path: str, totals: Floats, assumed: tuple[str, ...] = (), is_negated: bool = False
) -> list[Trace]:
    """Return a run for each total work."""
    return [
        Trace(
            f"{path}, row {row}",
            "totals",
            total=total,
            assumed=assumed,
            table=path,
            is_negated=is_negated,
        )
        for row, total in enumerate(totals.tolist(), 1)
    ]


def _trace_by_step(
    name: str, works: Floats, assumed: tuple[str, ...] = (), table: str = ""
) -> Trace:
    """Return the run that did these works, one at each step."""
    if len(works) > MAX_STEPS:
        raise InputError(f"it has {len(works)} steps; allowed: 2 to {MAX_STEPS}")
    with np.errstate(invalid="ignore", over="ignore"):
        work = np.append(0, np.cumsum(works))
    return Trace(name, BY_STEP, work=work, assumed=assumed, table=table, is_by_step=True)


def _running_total_trace(
    name: str, work: Floats, assumed: tuple[str, ...] = (), table: str = ""
) -> Trace:
    """Return the run with this work so far, counted from its first value.

    That value need not be zero: feflow's reverse run goes on from the forward total.
    """
    with np.errstate(invalid="ignore"):
        return Trace(name, RUNNING_TOTALS, work=work - work[:1], assumed=assumed, table=table)


def _is_running_total(values: Floats) -> bool:
    """Tell whether the values start at zero, or move by steps that are small for their range."""
    finite = values[np.isfinite(values)]
    if len(finite) < 3 or finite[0] == 0:
        return bool(values[0] == 0)
    return bool(np.diff(finite).var() < _SMALL_STEPS * finite.var())


def _column_range(text: str, width: int) -> slice:
    """Return the slice for a column or a range such as 2-5, which count from 1."""
    found = re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", text)
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]) <= width:
        raise InputError(f"columns: got {text!r}; allowed: a number or a range within 1-{width}")
    return slice(int(found[1]) - 1, int(found[2] or found[1]))


def _refuse_counters(rows: list[Floats]) -> None:
    """Raise InputError if the first row or a column looks like a clock, control or counter.

    A table of work has none, since its runs are alike.
    """
    width = max(map(len, rows))
    if len(rows[0]) > 2 and np.isfinite(rows[0]).all() and _is_even(rows[0]):
        raise InputError("its first row counts the steps; a table of work has no header")
    table = np.array([row for row in rows if len(row) == width and np.isfinite(row).all()])
    if len(table) < 3:
        return
    for index in dict.fromkeys([*range(min(width, _LEADING_COLUMNS)), width - 1]):
        moves = np.diff(table[:, index])
        is_sorted = (moves >= 0).all() or (moves <= 0).all()
        if _is_even(table[:, index]) or (
            is_sorted and np.count_nonzero(moves) >= _SURELY_NO_CHANCE
        ):
            others = f"{index + 2}-{width}" if index < width / 2 else f"1-{index}"
            raise InputError(
                f"column {index + 1} {'rises' if moves.sum() > 0 else 'falls'} steadily from row "
                "to row, as a time or a counter does, so it is no step's work. If each file is one "
                "run, name its columns, as in --columns time=1,gradient=2. If each row is a run, "
                f"give --columns {'total=2' if width == 2 else f'steps={others}'}"
            )


def _is_even(values: Floats) -> bool:
    """Tell whether the values rise or fall by equal steps."""
    moves = np.diff(values)
    return bool(np.ptp(moves) < _EVEN_TOLERANCE * np.abs(moves).max())
