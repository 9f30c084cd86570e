"""A finished design, and its files."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium.work import BothWays
from discrete_control.protocol import RAMP_TIME, Protocol
from discrete_control.storage import Row, rows_from_columns, write_json, write_rows


class Summarized:
    """What any result's summary tells."""

    summary: dict[str, Any]

    @property
    def free_energy(self) -> float:
        """ΔF in kT. It is NaN where the input cannot give one."""
        return float(self.summary.get("free_energy", math.nan))

    @property
    def free_energy_error(self) -> float:
        return float(self.summary.get("free_energy_error", math.nan))

    @property
    def reliable(self) -> bool:
        """Whether no check speaks against the result."""
        return bool(self.summary["reliable"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])


@dataclass(frozen=True)
class DesignRecord(Summarized):
    """What a design's files hold."""

    protocol: Protocol
    summary: dict[str, Any]
    step_works: list[Row] = field(default_factory=list, repr=False)
    run_works: list[Row] = field(default_factory=list, repr=False)
    tables: dict[str, list[Row]] = field(default_factory=dict, repr=False)  # more, by file stem

    @property
    def saving(self) -> float:
        """The share of the excess work that the protocol avoids, or NaN if none is known."""
        return float(self.summary.get("saving", math.nan))

    @property
    def saving_error(self) -> float:
        return float(self.summary.get("saving_error", math.nan))


def run_rows(runs: dict[str, BothWays]) -> list[Row]:
    """Return a row for each run, with its protocol, direction and total work."""
    return [
        {"protocol": name, "direction": direction, "work": work}
        for name, both in runs.items()
        for direction, sample in both._asdict().items()
        for work in sample.values.tolist()
    ]


def write_design(folder: Path, design: DesignRecord, schedule: Schedule | None) -> None:
    """Write the design's tables and summary. `schedule` has the columns of protocol.tsv."""
    if schedule:
        protocol = design.protocol
        names, dwells = list(schedule.columns), [0.0, *protocol.dwells, 0.0]
        count = len(protocol.points)  # a cycle's schedule has an empty step more
        # The controls come before the dwell, and the schedule's other columns after it.
        controls = {name: schedule.columns[name] for name in names[: protocol.points.shape[1]]}
        columns = {"index": range(len(dwells)), **controls, "dwell": dwells, **schedule.columns}
        if protocol.ramp_times is not None:
            columns[RAMP_TIME] = protocol.ramp_times
        write_rows(folder / "protocol.tsv", rows_from_columns(columns)[:count])
    tables = {"step_work": design.step_works, "run_work": design.run_works} | design.tables
    for stem, rows in tables.items():
        write_rows(folder / f"{stem}.tsv", rows)
    write_json(folder / "summary.json", design.summary)
