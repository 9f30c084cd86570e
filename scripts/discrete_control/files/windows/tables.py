"""Read autocovariances that the user has computed already.

They come as one table of λ, lag and value, or as a file of lags and values for each λ. A sheet then
lists those files, with the λ of each.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError, blame
from discrete_control.files.text.columns import Columns, open_columns
from discrete_control.files.text.layout import plain_name
from discrete_control.files.windows.catalog import whole_rows
from discrete_control.files.windows.sheets import WindowFile

_LARGEST_OVERSHOOT = 1.5  # no value may be larger than this many times that at lag 0


@dataclass(frozen=True)
class StatedAutocovariance:
    """The autocovariance at one λ, as a file gives it."""

    source: str
    control: float
    lags: Floats
    values: Floats
    errors: Floats | None
    warnings: list[str]


def lag_column(columns: Columns) -> int | None:
    """Return the first column whose name starts with "lag", or None."""
    return next(
        (i for i in columns.numeric if plain_name(columns.names[i]).startswith("lag")), None
    )


def read_autocovariances(entry: WindowFile, column: str | None) -> list[StatedAutocovariance]:
    """Return the autocovariance at each λ in a file. `column` may name that of the values."""
    with blame(entry.path):
        columns = open_columns(Path(entry.path))
        present = _choose_columns(columns, column, has_control=entry.control is not None)
        rows, warnings = whole_rows(columns, list(present.values()))
        # Every row carries its own lag, so a broken one can be left out without shifting any.
        whole = (np.abs(rows.values) < 1e100).all(axis=1)
        if not whole.all():
            warnings.append(
                f"{(~whole).sum()} broken rows are left out, from line "
                f"{rows.lines[np.argmin(whole)]}"
            )
        table = dict(zip(present, rows.values[whole].T, strict=True))
        controls = table.get("control", np.full(whole.sum(), entry.control))
        if not len(controls):
            raise InputError("it has no whole rows")
        return [
            _autocovariance_at(entry.path, float(at), table, controls == at, warnings)
            for at in np.unique(controls)
        ]


def _choose_columns(columns: Columns, column: str | None, has_control: bool) -> dict[str, int]:
    """Return the columns of the lag, value, control and error, as far as the file has them.

    With `has_control`, a sheet states λ, so the file need not.
    """
    lag, control = lag_column(columns), columns.find("lambda")
    if control is None and not has_control:
        if lag != 1:
            raise InputError("it needs the columns lambda, lag and autocovariance, for one control")
        # With the lag in the second column, the first is the control under another name.
        control = 0
    others = [index for index in columns.numeric if index != control]
    if lag is None and others:
        lag = others[0]
    value = columns.find("autocovariance") if column is None else None
    if value is None:
        candidates = [
            i for i in others if i != lag and not plain_name(columns.names[i]).endswith("error")
        ]
        value = columns.choose(column, candidates)
    error = columns.find(plain_name(columns.names[value]) + "_error", "error")
    wanted = {"lag": lag, "value": value, "control": control, "error": error}
    return {name: index for name, index in wanted.items() if index is not None}


def _autocovariance_at(
    source: str, control: float, table: dict[str, Floats], rows: np.ndarray, warnings: list[str]
) -> StatedAutocovariance:
    """Return the autocovariance in the flagged rows of the table, checked and sorted by lag."""
    order = np.flatnonzero(rows)[np.argsort(table["lag"][rows], kind="stable")]
    lags, values = table["lag"][order], table["value"][order]
    if lags[0] != 0 or (np.diff(lags) == 0).any():
        raise InputError(f"at λ = {control:g}, the lags must start at 0 and not repeat")
    if not values[0] > 0 or np.abs(values).max() > _LARGEST_OVERSHOOT * values[0]:
        raise InputError(
            f"at λ = {control:g}, the autocovariance must be positive and largest at lag 0"
        )
    errors = np.abs(table["error"][order]) if "error" in table else None
    return StatedAutocovariance(source, control, lags, values, errors, warnings)
