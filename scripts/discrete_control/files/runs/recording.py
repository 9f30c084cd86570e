"""Read an instrument's continuous recording, from plain columns or from Bluelake's channels."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from discrete_control.arrays import block_means
from discrete_control.errors import InputError, blame
from discrete_control.files.runs import bluelake
from discrete_control.files.runs.columns import chosen_columns, trace_of
from discrete_control.files.runs.trace import Named, Stated, Trace
from discrete_control.files.text.columns import Columns, open_columns
from discrete_control.files.text.decoding import HDF5_MARK
from discrete_control.files.windows.catalog import whole_rows

MOST_ROWS = 2**21  # a longer recording is averaged in blocks, which leaves its work as it is

_ROLES = "time", "control", "gradient"
_OF_THE_BEADS = (
    "a Distance is that of the beads, which you do not set; the work and ΔF are right only with "
    "the trap's position as the control"
)
_FEWEST_ROWS = 64
_STRIDE = 16  # rows, over which even a jittering clock advances
_MOST_FALLING = 0.1  # the share of a recording in which its clock may fall


def read_recording(
    name: str, table: Columns | None, stated: Stated
) -> tuple[Trace, list[str], list[str]]:
    """Return the recording in the table, or else in the file of that name; warnings; doubts.

    Broken rows are left out, and so show as gaps in time.
    """
    with blame(name):
        if table is None and _is_hdf5(Path(name)):
            headings, values, assumed = _channels(name, stated)
            warnings: list[str] = []
        else:
            headings, values, assumed, warnings = _columns(
                table or open_columns(Path(name)), stated
            )
        is_whole = np.logical_and.reduce([np.isfinite(column) for column in values.values()])
        for role in (role for role, column in values.items() if np.isnan(column).all()):
            raise InputError(f"its {role}, {headings[role]!r}, is not a plain number in any row")
        if not is_whole.all():
            values = {role: column[is_whole] for role, column in values.items()}
        if is_whole.sum() < _FEWEST_ROWS:
            raise InputError(f"it has {is_whole.sum()} whole rows, too few for a recording")
        if broken := len(is_whole) - is_whole.sum():
            warnings.append(f"{broken} of its rows lack a number, and are left out")
        if np.mean(np.diff(values["time"][::_STRIDE]) < 0) > _MOST_FALLING:
            raise InputError("its time often falls; give the rows in the order of their recording")
        trace = trace_of(name, headings, values, stated)
    energy_unit = trace.energy_unit or stated.energy_unit
    trace = _averaged(replace(trace, energy_unit=energy_unit, assumed=(*assumed, *trace.assumed)))
    doubts = [_OF_THE_BEADS] if headings["control"].startswith("Distance/") else []
    return trace, [f"{name}: {each}" for each in warnings], doubts


def _is_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(HDF5_MARK)) == HDF5_MARK


def _columns(table: Columns, stated: Stated) -> tuple[dict[str, str], Named, list[str], list[str]]:
    """Return each role's heading and values, what was assumed, and any warnings."""
    chosen, assumed = chosen_columns(table, stated)
    if chosen.keys() != set(_ROLES):
        raise InputError(
            "a recording needs its time, its control and its gradient; name them, as in --columns "
            "time=1,control=2,gradient=3"
        )
    rows, warnings = whole_rows(table, list(chosen.values()))
    if len(broken := rows.lines[np.isnan(rows.values).any(axis=1)]):
        table.require_plain_numbers(int(broken[0]))
    headings = {role: table.names[index] for role, index in chosen.items()}
    return headings, dict(zip(chosen, rows.values.T, strict=True)), assumed, warnings


def _channels(path: str, stated: Stated) -> tuple[dict[str, str], Named, list[str]]:
    """Return each role's heading and values on the gradient's clock, and what was assumed."""
    names = [stated.columns.get(role, "").removeprefix("-") for role in ("control", "gradient")]
    control, gradient = bluelake.read_channels(path, names if all(names) else [], MOST_ROWS)
    control_times = control.times + 1e-9 * (control.start - gradient.start)
    is_shared = (control_times[0] <= gradient.times) & (gradient.times <= control_times[-1])
    if not is_shared.any():
        raise InputError("its two channels were not recorded at the same time")
    times = gradient.times[is_shared]
    values = {"time": times, "control": np.interp(times, control_times, control.values)}
    headings = {"time": "time (s)", "control": control.heading, "gradient": gradient.heading}
    assumed = [_averaging(gradient.averaged)] if gradient.averaged > 1 else []
    return headings, values | {"gradient": gradient.values[is_shared]}, assumed


def _averaging(block: int) -> str:
    return f"nothing that matters is faster than {block} samples, over which the rows are averaged"


def _averaged(trace: Trace) -> Trace:
    """Return the recording with at most MOST_ROWS rows."""
    if (block := -(-trace.rows // MOST_ROWS)) == 1:
        return trace
    assert trace.times is not None
    return replace(
        trace,
        times=block_means(trace.times, block),
        controls={"lambda": block_means(trace.controls["lambda"], block)},
        gradients={"lambda": block_means(trace.gradients["lambda"], block)},
        assumed=(*trace.assumed, _averaging(block)),
    )
