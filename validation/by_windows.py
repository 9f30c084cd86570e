"""`free-energy` by windows on many seeds: its price, and ΔF against the truth."""

import math
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np

from by_rounds import even_ramp, last_standing
from discrete_control.free_energies.method import Assessment
from discrete_control.nonequilibrium.estimators import FreeEnergy, weighted_mean
from discrete_control.storage import Row
from discrete_control.units import thermal_energy
from systems import BEAD, LIQUID, System

SEEDS, TRAPPED_SEEDS = 40, 16
KT = thermal_energy("kJ/mol", 300)
SETTINGS = """integrator = sd
dt = 0.002
tc-grps = System
tau-t = 0.1
ref-t = 300
verlet-buffer-tolerance = -1
comm-mode = none
"""
# Two atoms on a spring of no length, which stiffens ninefold.
SPRING = "[ bonds ]\n1 2 6 0 500 0 4500\n"
# Four atoms start at a torsion of zero, in a well 4 kT above the other and behind a barrier of 20.
# Both fade on the way, so the line from the far end falls into either well.
BARRIER, TILT = 25, 5
TORSION = f"""[ bonds ]
1 2 1 0.15 50000
2 3 1 0.15 50000
3 4 1 0.15 50000
[ angles ]
1 2 3 1 90 400
2 3 4 1 90 400
[ dihedrals ]
1 2 3 4 1 180 {BARRIER} 2 180 0 2
1 2 3 4 1 0 {TILT} 1 0 0 1
"""
POSITIONS = [(1, 1.15), (1, 1), (1.15, 1), (1.15, 1.15)]


def rows(pool: Executor) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        angles = np.linspace(0, 2 * math.pi, 720, endpoint=False)
        torsion = BARRIER * (1 - np.cos(2 * angles)) + TILT * (1 + np.cos(angles))
        cases: dict[str, tuple[Row, Callable[[], FreeEnergy]]] = {
            "bead": (_simulator(BEAD), lambda: FreeEnergy(0, 0)),  # by its symmetry
            "liquid": (_simulator(LIQUID), partial(_by_slow_switches, pool, LIQUID)),
            "spring": (
                _few_atoms(Path(scratch, "spring"), SPRING, 2) | {"error": 0.1},
                lambda: FreeEnergy(1.5 * math.log(9), 0),
            ),
            "trapped torsion": (
                _few_atoms(Path(scratch, "torsion"), TORSION, 4) | {"error": 0.2, "budget": 2000},
                lambda: FreeEnergy(math.log(np.exp(-torsion / KT).mean()), 0),
            ),
        }
        for name, (keys, true_value) in cases.items():
            seeds, truth = range(TRAPPED_SEEDS if "trapped" in name else SEEDS), true_value()
            found = list(pool.map(_assessment, [keys | {"seed": seed} for seed in seeds]))
            values, errors, times = np.transpose(
                [(each.free_energy, each.error, each.simulated_time) for each in found]
            )
            apart = np.abs(values - truth.value) / np.hypot(errors, truth.error)
            is_reliable = np.array([each.is_error_known and not each.doubts for each in found])
            yield {
                "system": name,
                "seeds": len(seeds),
                "price": np.mean(times * errors**2),
                "covered": np.mean(apart < 2),
                "bias": values.mean() - truth.value,
                "bias_error": math.hypot(values.std(ddof=1) / math.sqrt(len(seeds)), truth.error),
                "reliable": is_reliable.mean(),
                "wrong_and_reliable": int((is_reliable & (apart > 3.5)).sum()),
            }


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    *sound, trapped = found
    yield f"the bead's price is {sound[0]['price']:.0f}", sound[0]["price"] <= 100
    for row in sound:
        name, bias = row["system"], abs(row["bias"]) / row["bias_error"]
        yield f"{name}: {row['covered']:.0%} lie within two errors", row["covered"] >= 0.9
        yield f"{name}: the mean is {bias:.1f} errors from the truth", bias < 3
    wrong = trapped["wrong_and_reliable"]
    yield f"from the wrong well, {wrong} wrong values are marked reliable", not wrong


def _assessment(keys: Row) -> Assessment:
    found = last_standing(keys).outlook.so_far
    assert found is not None
    return found


def _simulator(system: System) -> Row:
    controls = {"lambda": {"start": system.start, "end": system.end}}
    return {"simulator": system.simulator.__file__, "controls": controls, "error": 0.1}


def _by_slow_switches(pool: Executor, system: System) -> FreeEnergy:
    return weighted_mean(list(pool.map(partial(even_ramp, system, 400), (20, 40, 80))))


def _few_atoms(folder: Path, bonded: str, count: int) -> Row:
    """Write a molecule of that many atoms for GROMACS, and return its study."""
    folder.mkdir()
    numbers = range(1, count + 1)
    atoms = "".join(f"{n} A 1 M A {n} 0 12\n" for n in numbers)
    topology = "[ defaults ]\n1 2\n[ atomtypes ]\nA 12 0 A 0 0\n[ moleculetype ]\nM 3\n"
    topology += f"[ atoms ]\n{atoms}{bonded}[ system ]\nfew\n[ molecules ]\nM 1\n"
    places = "".join(
        f"{1:5}{'M':5}{'A':>5}{n:5}{x:8.3f}{y:8.3f}{1:8.3f}\n"
        for n, (x, y) in zip(numbers, POSITIONS, strict=False)
    )
    files = {
        "topology": ("topol.top", topology),
        "structure": ("conf.gro", f"few\n{count}\n{places}4 4 4\n"),
        "settings": ("run.mdp", SETTINGS),
    }
    for name, text in files.values():
        (folder / name).write_text(text)
    own = {key: str(folder / name) for key, (name, _) in files.items()}
    return {"gromacs": own | {"equilibration": 4}, "controls": {"bonded": {"start": 0, "end": 1}}}
