"""FreeSolv's methane, methanol and toluene from one sheet, against its own 20 states."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from discrete_control.storage import Row, read_rows, write_rows
from other_peoples import HYDRATION, KCAL_PER_KT, freesolv
from usual_windows import run_usual_windows
from windows_in_gromacs import timed_free_energy

ERROR = 0.3
# The ps in each of FreeSolv's states, from which its error is measured. The noisiest matters most.
LENGTHS = {"methane": 25, "methanol": 25, "toluene": 90}


def rows(pool: Executor) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = {name: freesolv(name, folder / name, is_shorter=True) for name in LENGTHS}
        sheet = [
            {"from": "", "to": name, "sign": -1} | {f"gromacs.{key}": x for key, x in own.items()}
            for name, own in files.items()
        ]
        write_rows(folder / "legs.tsv", sheet)
        # grompp warns that the charges of FreeSolv's methane do not quite add up to zero.
        study = {"legs": "legs.tsv", "gromacs": {"max_warnings": 1}, "error": ERROR}
        found, seconds = timed_free_energy(study, folder / "series")
        legs = read_rows(folder / "series/legs.tsv")
        usual = {
            name: run_usual_windows(pool, own, folder / name / "usual", LENGTHS[name])
            for name, own in files.items()
        }
        for edge, leg in zip(found["edges"], legs, strict=True):
            yield {
                "molecule": (name := edge["to"]),
                **{key: edge[key] for key in ("free_energy", "free_energy_error")},
                "published": HYDRATION[name] / KCAL_PER_KT,
                "simulated_time": leg["simulated_time"],
                "usual_time": usual[name].time(usual[name].length_for(ERROR)),
                "reliable": leg["reliable"],
            }
        length = max(each.length_for(ERROR) for each in usual.values())
        yield {
            "cpu_seconds": seconds,
            "with_one_length": sum(each.cpu_seconds(length) for each in usual.values()),
            "with_a_length_each": sum(x.cpu_seconds(x.length_for(ERROR)) for x in usual.values()),
        }


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    *molecules, times = found
    for row in molecules:
        apart = abs(row["free_energy"] - row["published"]) / row["free_energy_error"]
        yield f"{row['molecule']} lies {apart:.1f} errors from its published value", apart < 2
    ratio = times["cpu_seconds"] / times["with_one_length"]
    yield f"the series takes {ratio:.2f} of the CPU time of the usual campaign", ratio <= 0.5
