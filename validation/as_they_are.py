"""FreeSolv's and pmx's own GROMACS inputs, by switches, from three file names and a duration."""

import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from discrete_control import free_energy
from discrete_control.storage import Row
from other_peoples import HYDRATION, KCAL_PER_KT, freesolv, pmx_edge_in_vacuum

WHOLE = {"start": 0, "end": 1}
STAGED = {"controls": {"coul": WHOLE, "vdw": WHOLE}, "path": [{"coul": 1, "vdw": 0}]}


def rows(_: Executor) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        edge = {"gromacs": pmx_edge_in_vacuum(Path(scratch, "edge")), "duration": 10}
        methanol = {"gromacs": freesolv("methanol", Path(scratch, "methanol")), "duration": 10}
        for name, study, error in [
            ("pmx's edge, concerted", edge, 0.2),
            ("pmx's edge, staged", edge | STAGED, 0.2),
            ("FreeSolv's methanol", methanol, 0.6),
        ]:
            found = free_energy(study, error=error).summary
            keys = "free_energy", "free_energy_error", "simulated_time", "reliable"
            yield {"system": name} | {key: found[key] for key in keys}


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    concerted, staged, methanol = found
    error = math.hypot(concerted["free_energy_error"], staged["free_energy_error"])
    apart = abs(concerted["free_energy"] - staged["free_energy"]) / error
    yield f"the edge's two paths lie {apart:.1f} errors apart", apart < 2
    published = -HYDRATION["methanol"] / KCAL_PER_KT
    apart = abs(methanol["free_energy"] - published) / methanol["free_energy_error"]
    yield f"methanol lies {apart:.1f} errors from FreeSolv's {published:.2f} kT", apart < 2
