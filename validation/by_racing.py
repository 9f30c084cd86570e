"""Designs by the race, against fresh runs from other seeds."""

import math
import runpy
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import yaml

from discrete_control import design
from discrete_control.designing.racing import run_round
from discrete_control.nonequilibrium.estimators import bennett, weighted_mean
from discrete_control.nonequilibrium.race import NAIVE, ROUNDS, RaceRound, Rules
from discrete_control.protocol import naive_protocol
from discrete_control.sources.study import parse_study
from discrete_control.sources.workers import Workers
from discrete_control.storage import Row
from peptide import PHI, PSI, peptide_study
from systems import BEAD, EXAMPLES, LIQUID, true_saving


def rows(_: Executor) -> Iterator[Row]:
    for system, frames, runs in (BEAD, 200_000, 2000), (LIQUID, 60_000, 1600):
        keys: dict[str, Any] = {
            "simulator": system.simulator.__file__,
            "steps": 200,
            "duration": 20,
        }
        keys["controls"] = {"lambda": {"start": system.start, "end": system.end}}
        keys["sampling"] = {"frames": frames, "trajectories": runs}
        yield _checked(system.name, keys, Path(), 2 * runs)
    with tempfile.TemporaryDirectory() as scratch:
        runpy.run_path(str(EXAMPLES / "openmm/build.py"))["main"](Path(scratch, "data"))
        example = yaml.safe_load((EXAMPLES / "openmm/study.yaml").read_text())
        yield _checked("dimer", example, Path(scratch), 600)
        for name, controls, mesh, frames in (
            ("peptide", {"phi": PHI}, 25, 12_000),
            ("peptide φ ψ", {"phi": PHI, "psi": PSI}, 9, 2000),
        ):
            keys = peptide_study(Path(scratch), controls) | {"steps": 200, "duration": 10}
            keys["sampling"] = {"mesh_points": mesh, "frames": frames, "trajectories": 200}
            yield _checked(name, keys, Path(), 300)


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    for row in found:
        name, true, error = row["system"], row["true_saving"], row["true_saving_error"]
        miss = abs(row["saving"] - true) / (math.hypot(row["saving_error"], error) or 1)
        yield f"{name}: the reported saving is {miss:.1f} errors from the true one", miss <= 2
        least = 1 / 3 if name in ("bead", "liquid") else -2 * error
        yield f"{name}: it truly saves {true:.3f}, and must save {least:.3f}", true >= least
        if name == "dimer":
            ratio = row["saving"] / (row["saving_error"] or math.inf)
            yield f"{name}: its saving is {ratio:.1f} times its error", ratio > 3


def _checked(name: str, keys: dict[str, Any], folder: Path, runs: int) -> Row:
    study = parse_study(keys, name, folder)
    found = design(study)
    protocol, summary = found.protocol, found.summary
    start, end = protocol.points[[0, -1]]
    naive = naive_protocol(start, end, summary["steps"], summary["duration"])
    entries = {"designed": protocol, NAIVE: naive}
    again = RaceRound(ROUNDS - 1, Rules(runs, 8, seed=1000), entries, tuple(entries))
    with Workers(study.source) as workers:
        fresh = run_round(workers.planned(study.source), workers, again)
    free_energy = weighted_mean([bennett(each.works) for each in fresh.values()]).value
    ours, theirs = ((each.forward.mean, each.forward.error) for each in fresh.values())
    true = true_saving(ours, theirs, free_energy)
    reported = "steps", "duration", "winner", "saving", "saving_error", "reliable"
    return {
        "system": name,
        **{key: summary[key] for key in reported},
        "true_naive_work": theirs[0] - free_energy,
        "true_saving": true[0],
        "true_saving_error": true[1],
    }
