"""Write a recording's holds as windows, with a sheet that `design` reads."""

from pathlib import Path

import numpy as np

from discrete_control.files.runs.trace import Stated
from discrete_control.nonequilibrium.instrument.recording import Recording
from discrete_control.storage import replacing, write_rows

_SAME_PLACE = 0.002  # of the holds' range, within which two are at one λ


def write_holds(folder: Path, recordings: list[Recording], stated: Stated) -> None:
    holds = [(each, rows) for each in recordings for rows in each.holds]
    if not holds:
        return
    places = np.array([np.median(each.control[rows]) for each, rows in holds])
    is_same = np.abs(places[:, None] - places) <= _SAME_PLACE * np.ptp(places)
    sheet = []
    for index, (each, rows) in enumerate(holds):
        unit, name = each.trace.control_unit, f"hold_{index + 1:03}.tsv"
        heading, factor = each.reading
        # A window's rows must be even in time, which an instrument's clock is only on average.
        times = np.linspace(0, each.duration(rows), rows.stop - rows.start)
        with replacing(folder / name) as draft:
            np.savetxt(
                draft,
                np.column_stack([times, factor * each.gradient[rows]]),
                "%.9g",
                "\t",
                header=f"{_with_unit('time', each.trace.time_unit)}\t{heading}",
                comments="",
            )
        row = {"file": name, _with_unit("lambda", unit): places[is_same[index].argmax()]}
        sheet.append(row | ({"temperature": stated.temperature} if stated.temperature else {}))
    write_rows(folder / "holds.tsv", sheet)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
