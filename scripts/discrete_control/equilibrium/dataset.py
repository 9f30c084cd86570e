"""A study's dataset, and its files."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby, permutations
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath, as_driven
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.models.statement import Control
from discrete_control.protocol import Protocol
from discrete_control.storage import (
    Row,
    read_json,
    read_rows,
    rows_from_columns,
    write_json,
    write_rows,
)

FORMAT_VERSION = 1

_LISTED_WINDOWS = 6  # a warning names this many windows, and counts the rest


@dataclass(frozen=True)
class Setup:
    """How the measured windows were run, so that a protocol can be written in the same terms.

    Each list has an entry per window.
    """

    components: dict[str, list[float]] = field(default_factory=dict)  # of an alchemical λ
    stiffnesses: list[float] = field(default_factory=list)  # in `energy_unit`
    coordinate: str = ""
    energy_unit: str = "kT"
    temperature: float | None = None
    degrees: bool = False
    units: dict[str, str] = field(default_factory=dict)  # of the time and of λ, where files say
    is_exchanged: bool = False  # the windows come from replica exchange


@dataclass(frozen=True)
class Dataset:
    """The windows' estimates in ascending order of λ, and where a protocol starts and ends."""

    controls: tuple[str, ...]
    estimates: tuple[WindowEstimate, ...]
    start: tuple[float, ...]
    end: tuple[float, ...]
    period: float | None = None
    relaxation_resolved: bool = True  # the samples lie close enough in time to show C decay
    warnings: tuple[str, ...] = ()
    setup: Setup = field(default_factory=Setup)
    free_range: tuple[float, float] | None = None  # in which a single control may go back and forth
    doubts: tuple[str, ...] = ()  # warnings that make a saving from this data unreliable
    assumed: tuple[str, ...] = ()  # what neither the files nor the user stated
    # If several controls follow a stated route: each control's value at each of its corners.
    path: dict[str, list[float]] = field(default_factory=dict)
    # Each control's range, if the exact solver may take it past the windows.
    solver_ranges: list[tuple[float, float]] | None = None
    substeps: int | None = None  # the exponential waits in each dwell, if no clock times those

    @classmethod
    def over(
        cls, controls: Mapping[str, Control], estimates: Sequence[WindowEstimate]
    ) -> "Dataset":
        """Return the dataset of windows on a mesh that fills the controls' ranges."""
        start, end = zip(*[(each.start, each.end) for each in controls.values()], strict=True)
        first, *others = controls.values()
        free_range = (first.low, first.high) if first.is_free and not others else None
        return cls(
            tuple(controls), tuple(estimates), start, end, free_range=free_range, path=first.path
        )

    @property
    def points(self) -> Floats:
        """Return the windows' values of λ, as [window, control]."""
        return np.array([window.point for window in self.estimates])

    def on_its_path(self, protocol: Protocol) -> Protocol:
        """Return the protocol with a point moved onto each corner of `path`, if there is a path."""
        return as_driven(protocol, ControlPath.of(self.path).turns) if self.path else protocol

    def equilibrium_rows(self) -> list[Row]:
        """Return a row of equilibrium averages for each window."""
        return [_equilibrium_row(window, self.controls) for window in self.estimates]

    def autocovariance_rows(self) -> list[Row]:
        """Return a row for each lag of each window."""
        return [row for window in self.estimates for row in _lag_rows(window, self.controls)]

    def save_tables(self, folder: Path) -> None:
        """Write the averages and the autocovariances into the folder, as two tables."""
        write_rows(folder / "equilibrium.tsv", self.equilibrium_rows())
        write_rows(folder / "autocovariance.tsv", self.autocovariance_rows())

    def save(self, folder: Path) -> None:
        """Write the two tables, and the other fields as table.json."""
        self.save_tables(folder)
        description = asdict(replace(self, estimates=()))
        del description["estimates"]
        write_json(folder / "table.json", {"format_version": FORMAT_VERSION} | description)

    @classmethod
    def load(cls, folder: Path) -> "Dataset":
        """Read the dataset that `save` wrote into the folder."""
        described = msgspec.convert(read_json(folder / "table.json") | {"estimates": ()}, cls)
        names = described.controls
        rows_by_window = groupby(
            read_rows(folder / "autocovariance.tsv"), lambda row: [row[n] for n in names]
        )
        estimates = tuple(
            _estimate_from_rows(averages, list(rows), names)
            for averages, (_, rows) in zip(
                read_rows(folder / "equilibrium.tsv"), rows_by_window, strict=True
            )
        )
        return replace(described, estimates=estimates)


def window_warnings(estimates: Sequence[WindowEstimate], names: Sequence[str]) -> tuple[str, ...]:
    """Return each distinct warning once, with the windows that it concerns."""
    places: dict[str, list[str]] = {}
    for window in estimates:
        if window.warning:
            places.setdefault(window.warning, []).append("/".join(f"{v:.4g}" for v in window.point))
    warnings = []
    for warning, where in places.items():
        listed = ", ".join(where[:_LISTED_WINDOWS])
        if len(where) > _LISTED_WINDOWS:
            listed += f" and {len(where) - _LISTED_WINDOWS} more"
        warnings.append(f"at {'/'.join(names)} = {listed}: {warning}")
    return tuple(warnings)


def save_window(path: Path, window: WindowEstimate, names: Sequence[str]) -> None:
    """Write one window's estimate with a row per lag. The averages stand in the first row."""
    first, *rest = _lag_rows(window, names)
    write_rows(path, [first | _equilibrium_row(window, names), *rest])


def load_window(path: Path, names: Sequence[str]) -> WindowEstimate:
    """Read the estimate that `save_window` wrote. `names` are those of the controls."""
    rows = read_rows(path)
    return _estimate_from_rows(rows[0], rows, names)


def column(quantity: str, names: Sequence[str], *indices: int) -> str:
    """Return a column's name, such as `variance` for one control and `variance_a_b` for several."""
    return "_".join([quantity, *(names[index] for index in indices if len(names) > 1)])


def _columns_with_errors(
    quantity: str, names: Sequence[str], values: Any, errors: Any, rank: int
) -> Row:
    """Return a column, and one for its error, for each element of the last `rank` axes."""
    columns = {}
    for indices in np.ndindex((len(names),) * rank):
        columns[column(quantity, names, *indices)] = values[..., *indices][()]
        columns[column(quantity, names, *indices) + "_error"] = errors[..., *indices][()]
    return columns


def _lag_rows(window: WindowEstimate, names: Sequence[str]) -> list[Row]:
    """Return a row for each lag, with the window's λ and its autocovariance there."""
    values = _columns_with_errors("autocovariance", names, window.values, window.errors, 2)
    return rows_from_columns(
        {"lag": window.lags} | values, **dict(zip(names, window.point, strict=True))
    )


def _equilibrium_row(window: WindowEstimate, names: Sequence[str]) -> Row:
    """Return the window's λ, mean force, variance, relaxation time and friction as one row."""
    # Left empty where C never decayed, since any number there would be a guess.
    is_known = window.exact_friction is not None or (window.has_decayed and window.trusted > 1)
    times, time_errors = window.relaxation_time, window.relaxation_time_error
    frictions, friction_errors = np.diag(window.friction), window.friction_error
    if not is_known:
        times = time_errors = frictions = friction_errors = np.full(len(names), np.nan)
    return {
        **dict(zip(names, window.point, strict=True)),
        **_columns_with_errors("mean_force", names, window.mean_force, window.mean_force_error, 1),
        **_columns_with_errors("variance", names, window.variance, window.errors[0], 2),
        **_columns_with_errors("relaxation_time", names, times, time_errors, 1),
        **_columns_with_errors("friction", names, frictions, friction_errors, 1),
        **{
            column("friction", names, j, k): window.friction[j, k] if is_known else np.nan
            for j, k in permutations(range(len(names)), 2)
        },
        "sampled_time": window.sampled_time,
        **({"warning": window.warning} if window.warning else {}),
    }


def _estimate_from_rows(averages: Row, rows: Sequence[Row], names: Sequence[str]) -> WindowEstimate:
    """Return the estimate that a row of averages and a row for each lag describe."""
    axes = range(len(names))

    def tensor(suffix: str) -> Floats:
        """Return the autocovariance, or with "_error" its error, as [lag, j, k]."""
        keys = [column("autocovariance", names, j, k) + suffix for j in axes for k in axes]
        return np.array([[row[key] for key in keys] for row in rows]).reshape(
            -1, len(names), len(names)
        )

    def vector(quantity: str, suffix: str = "_error") -> Floats:
        """Return an average's error for each control, or with an empty suffix its value."""
        return np.array([averages[column(quantity, names, j) + suffix] for j in axes])

    # A window that was solved exactly, and not sampled, has NaN as its sampled time.
    warning, is_exact = averages.get("warning"), np.isnan(averages["sampled_time"])
    window = WindowEstimate(
        point=np.array([averages[name] for name in names]),
        lags=np.array([row["lag"] for row in rows]),
        values=tensor(""),
        errors=tensor("_error"),
        mean_force=vector("mean_force", ""),
        mean_force_error=vector("mean_force"),
        friction_error=vector("friction"),
        relaxation_time_error=vector("relaxation_time"),
        sampled_time=averages["sampled_time"],
        warning=warning if isinstance(warning, str) else "",
    )
    if not is_exact:
        return window
    # A stored table may lack the friction between two controls. The integral of C then stands in.
    friction = window.friction.copy()
    np.fill_diagonal(friction, vector("friction", ""))
    for j, k in permutations(axes, 2):
        friction[j, k] = averages.get(column("friction", names, j, k), friction[j, k])
    return replace(window, exact_friction=friction)
