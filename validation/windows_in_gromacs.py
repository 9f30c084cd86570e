"""Windows in GROMACS: ethanol against FreeSolv's states and our switches, and its methanol."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path

from discrete_control.storage import Row, read_json, write_json
from ethanol import build, children_seconds
from other_peoples import HYDRATION, KCAL_PER_KT, freesolv, with_values
from usual_windows import run_usual_windows

ERROR = 0.15
WHOLE = {"start": 0, "end": 1}
STAGED = {"controls": {"vdw": WHOLE, "coul": WHOLE}, "path": [{"vdw": 1, "coul": 0}]}


def rows(pool: Executor) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        build(data := Path(scratch, "ethanol"))
        soft = with_values((data / "staged.mdp").read_text(), {"sc-alpha": 0.5})  # FreeSolv's
        (data / "soft.mdp").write_text(soft)
        names = {"topology": "topol.top", "structure": "conf.gro", "settings": "soft.mdp"}
        files = {key: str(data / name) for key, name in names.items()}

        usual = run_usual_windows(pool, files, data / "usual", length=200)
        needed = usual.length_for(ERROR)
        yield {
            "run": "ethanol, FreeSolv's states",
            "free_energy": usual.free_energy,
            "free_energy_error": usual.error,
            "price": usual.time(needed) * ERROR**2,
            "cpu_price": usual.cpu_seconds(needed) * ERROR**2,
            "reliable": True,
        }
        methanol = freesolv("methanol", Path(scratch, "methanol"), is_shorter=True)
        for name, study in {
            "ethanol, windows": {"gromacs": files, **STAGED, "error": ERROR},
            "methanol, windows": {"gromacs": methanol, "error": 0.3},
            "ethanol, switches": {"gromacs": files, **STAGED, "error": 0.2, "duration": 10},
        }.items():
            found, seconds = timed_free_energy(study, Path(scratch, name))
            variance = found["free_energy_error"] ** 2
            yield {
                "run": name,
                **{key: found[key] for key in ("free_energy", "free_energy_error")},
                "price": found["simulated_time"] * variance,
                "cpu_price": seconds * variance,
                "reliable": found["reliable"],
            }


def timed_free_energy(study: Row, out: Path) -> tuple[Row, float]:
    """Run the command, and return its summary and all of its CPU seconds."""
    write_json(path := out.with_name(f"{out.name}.yaml"), study)
    before, command = children_seconds(), [sys.executable, "-m", "discrete_control", "free-energy"]
    subprocess.run([*command, path, "--out", out], check=True, stdout=subprocess.DEVNULL)
    return read_json(out / "summary.json"), children_seconds() - before


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    usual, ours, methanol, _ = found
    yield f"ethanol's price is {ours['price']:.0f} ps", ours["price"] <= 110 and ours["reliable"]
    for key, noun in ("price", "simulated"), ("cpu_price", "CPU"):
        ratio = ours[key] / usual[key]
        yield f"it takes {ratio:.2f} of the {noun} time of FreeSolv's states", ratio <= 0.75
    apart = abs(ours["free_energy"] - usual["free_energy"])
    apart /= math.hypot(ours["free_energy_error"], usual["free_energy_error"])
    yield f"the two lie {apart:.1f} errors apart", apart < 2
    published = -HYDRATION["methanol"] / KCAL_PER_KT
    apart = abs(methanol["free_energy"] - published) / methanol["free_energy_error"]
    yield f"methanol lies {apart:.1f} errors from FreeSolv's {published:.2f} kT", apart < 2
