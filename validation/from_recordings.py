"""ΔG of generated hairpins from their recordings, also where the method's assumptions fail."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from discrete_control import refine
from discrete_control.arrays import Floats
from discrete_control.storage import Row

sys.path.append(str(Path(__file__).parents[1] / "examples/hairpin_pulls"))
from make_recording import BASE, KT, PERSISTENCE, WIDTH, Hairpin, cycles

SEEDS = 100
# The first five are of the kinds of drift that the method is built for.
KINDS = ["steady", "force", "position", "both", "settling"]
KINDS += ["wandering", "slow bead", "calibration", "fast hopping", "wide range"]
INTERVAL = 0.001  # in s


def rows(pool: Executor) -> Iterator[Row]:
    for kind in KINDS:
        found = pd.DataFrame(list(pool.map(partial(_outcome, kind), range(SEEDS))))
        given = found.dropna()
        is_covered = given["miss"].abs() < 2 * given["error"]
        yield {
            "kind": kind,
            "given": len(given) / SEEDS,
            "covered": is_covered.mean(),
            "bias": given["miss"].mean(),
            "scatter": given["miss"].std(),
            "error": given["error"].median(),
            "length_ratio": given["length_ratio"].median(),
            "reliable": found["reliable"].mean(),
            "wrong_and_reliable": (~is_covered & given["reliable"]).sum() / SEEDS,
        }


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    for row in found[:5]:
        share = row["given"] * row["covered"]
        yield f"{row['kind']}: ΔG lies within two errors in {share:.0%}", share >= 0.9
    for row in found[5:]:
        share = row["wrong_and_reliable"]
        yield f"{row['kind']}: {share:.0%} are reliable and over two errors off", share <= 0.1


def _outcome(kind: str, seed: int) -> dict[str, float]:
    generator = np.random.default_rng([seed, KINDS.index(kind)])
    bases = int(generator.integers(24, 90))
    hairpin = Hairpin(
        bases,
        stability=bases * generator.uniform(0.8, 1.4),
        rate=generator.uniform(200, 500) if kind == "fast hopping" else generator.uniform(1, 8),
        stiffness=generator.uniform(0.07, 0.25),
        noise=generator.uniform(0.1, 0.3),
    )
    reach = generator.uniform(45, 65)
    below = generator.uniform(150, 450) if kind == "wide range" else reach
    turns = 2 * int(generator.integers(30, 70)) + 1
    ends = hairpin.middle + np.resize([-below, reach], turns) + generator.uniform(-2, 2, turns)
    trap = cycles(ends, generator.uniform(50, 120), 0.5, INTERVAL)
    forces = _forces(hairpin, trap, generator, has_bead=kind == "slow bead")
    ages = np.linspace(0, 1, len(trap))
    shape = 1 - np.exp(-3 * ages) if kind == "settling" else ages
    if kind in ("force", "both", "settling"):
        forces += generator.uniform(-0.5, 0.5) * shape
    if kind in ("position", "both", "settling"):
        trap = trap + generator.uniform(-6, 6) * shape
    if kind == "wandering":
        forces += generator.normal(0, 0.1 / len(ages) ** 0.5, len(ages)).cumsum()
        trap = trap + generator.normal(0, 2 / len(ages) ** 0.5, len(ages)).cumsum()
    if kind == "calibration":
        forces *= 1 + generator.uniform(-0.02, 0.02) * ages
    columns = {"time (s)": INTERVAL * np.arange(len(trap)), "force (pN)": forces}
    summary = refine(
        recording=pd.DataFrame(columns | {"trap position (nm)": generator.normal(trap, 0.1)}),
        strand={"contour": bases * BASE, "persistence": PERSISTENCE, "folded": WIDTH},
        temperature=298,
        cores=1,
    ).summary
    return {
        "miss": summary.get("unfolding_free_energy", np.nan) - hairpin.stability,
        "error": summary.get("unfolding_free_energy_error", np.nan),
        "length_ratio": summary.get("released_length", np.nan) / summary.get("strand_length", 1),
        "reliable": summary["unfolding_free_energy_reliable"],
    }


def _forces(
    hairpin: Hairpin, trap: Floats, generator: np.random.Generator, has_bead: bool
) -> Floats:
    """Return the readings. A large bead, which no file shows, lags and adds its thermal noise."""
    if not has_bead:
        return hairpin.forces(trap, INTERVAL, generator)
    memory = np.exp(-INTERVAL / 0.005)
    pulled = replace(hairpin, noise=0).forces(trap, INTERVAL, generator)
    kicks = generator.normal(0, np.sqrt(KT * hairpin.stiffness * (1 - memory**2)), len(trap))
    # The force follows the trap at once, and only then relaxes to that of the hairpin's state.
    lead = hairpin.stiffness * np.diff(trap, prepend=trap[0]) - np.diff(pulled, prepend=pulled[0])
    return np.asarray(pulled + lfilter([1], [1, -memory], kicks + lead))
