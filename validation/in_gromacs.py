"""Ethanol in GROMACS: one turn of `refine`, `free-energy` on both paths, and `gmx bar`."""

import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from statistics import fmean

import yaml

from discrete_control import Design, refine
from discrete_control.nonequilibrium.estimators import FreeEnergy, disagreement, weighted_mean
from discrete_control.nonequilibrium.price import gaussian_overlap, run_variance
from discrete_control.storage import Row, read_json
from discrete_control.units import thermal_energy
from ethanol import DURATION, EXAMPLE, SPACING, TIME_STEP, WAYS, Ethanol, build, children_seconds

ERROR = 0.2  # in kT; every CPU time is that for this error
KNOWN, KNOWN_ERROR = 9.3, 0.15  # ΔF from earlier runs of even ramps, 10 to 40 ps long
RUNS = {"staged": 60, "concerted": 24}  # each way, of the even ramp
STRIDES = {"staged": 5, "concerted": 1}  # the even ramps' nstdhdl; pmx uses 1
SEEDS = 1, 2, 3  # of `free-energy` on each path; their mean shows a smaller bias than one would
MOST_MISFIT = 3.0  # χ² per degree of freedom; six right errors exceed it once in a hundred times
WINDOW = 120.0  # ps in each state
VDW, COUL = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1, 1, 1, 1], [0] * 9 + [0.4, 0.75, 1]


def rows(pool: Executor) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        build(data := Path(scratch, "data"))
        for path, runs in RUNS.items():
            system = Ethanol(data, path)
            per_start = sum(pool.map(partial(system.make_starts, runs), WAYS)) / (2 * runs)
            lines = [system.even_ramp(way, STRIDES[path]) for way in WAYS]
            even, row = _drive(pool, system, "even", lines, per_start)
            yield row
            if path == "staged":
                names = "schedule.mdp", "schedule.reverse.mdp"
                rows_kept = f"nstdhdl = {STRIDES[path]}\nnstcalcenergy = {STRIDES[path]}\n"
                lines = [(system.stem("even") / name).read_text() for name in names]
                lines = [
                    text if "nstdhdl =" in text.split("dt =")[1] else text + rows_kept
                    for text in lines
                ]
                after = _drive(pool, system, "refined", lines, per_start)[1]
                yield after | _saving(even, row, after)
            yield from (_by_rounds(Path(scratch), path, seed) for seed in SEEDS)
        yield _in_equilibrium(pool, Ethanol(data, "staged"))


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    by_name = {(row["path"], row["method"]): row for row in found}
    turn = by_name["staged", "refined"]
    true, error = turn["true_saving"], turn["true_saving_error"]
    yield (
        f"one turn saves {true:.0%} ± {error:.0%} of the dissipation",
        true >= max(0.25, 3 * error),
    )
    miss = abs(turn["saving"] - true) / math.hypot(turn["saving_error"], error)
    yield f"its forecast of {turn['saving']:.0%} is {miss:.1f} errors from that", miss < 2
    by_seed = [row for row in found if row["method"] == "free-energy"]
    means = {path: _mean([row for row in by_seed if row["path"] == path]) for path in RUNS}
    for path, allowed in ("staged", 0.5), ("concerted", 1):
        ours = means[path]
        miss = abs(ours["free_energy"] - KNOWN) / math.hypot(ours["free_energy_error"], KNOWN_ERROR)
        yield f"{path}: free-energy's mean is {miss:.1f} errors from {KNOWN} kT", miss < 2
        ratio = ours["cpu_seconds"] / by_name[path, "even"]["cpu_seconds"]
        yield f"{path}: it takes {ratio:.2f} of the even ramp's CPU time", ratio <= allowed
    misfit = disagreement(list(map(_estimate, by_seed)))
    yield f"its seeds scatter by {math.sqrt(misfit):.2f} times their errors", misfit < MOST_MISFIT
    ours, theirs = means["staged"], by_name["staged", "gmx bar"]
    miss = abs(ours["free_energy"] - theirs["free_energy"])
    miss /= math.hypot(ours["free_energy_error"], theirs["free_energy_error"])
    ratio = ours["cpu_seconds"] / theirs["cpu_seconds"]
    yield f"it is {miss:.1f} errors from gmx bar, in {ratio:.2f} times its CPU time", miss < 2


def _estimate(row: Row) -> FreeEnergy:
    return FreeEnergy(row["free_energy"], row["free_energy_error"])


def _mean(seeds: list[Row]) -> Row:
    """Return the seeds' joint ΔF, and the CPU time that one of them takes."""
    seconds = fmean(row["cpu_seconds"] for row in seeds)
    return weighted_mean(list(map(_estimate, seeds))).keys | {"cpu_seconds": seconds}


def _drive(
    pool: Executor, system: Ethanol, name: str, lines: list[str], per_start: float
) -> tuple[Design, Row]:
    """The CPU time is a forecast for Gaussian works, since these overlap too little to tell it."""
    runs = range(RUNS[system.path])
    seconds = [
        each
        for way, text in zip(WAYS, lines, strict=True)
        for each in pool.map(partial(system.switch, name, way, text), runs)
    ]
    forward, reverse = system.files(name)
    settings = [f"{system.stem(name)}-{way}-0.mdp" for way in WAYS]
    found = refine(forward, reverse, settings=settings, overhead=SPACING, out=system.stem(name))
    works, errors = ([found.summary[f"{w}_work{end}"] for w in WAYS] for end in ("", "_error"))
    needed = 2 * run_variance(gaussian_overlap(sum(works) / 2)) / ERROR**2
    row = _row(system.path, name, found.summary, needed * (sum(seconds) / len(seconds) + per_start))
    return found, row | {
        "dissipation": sum(works) / 2,
        "dissipation_error": math.hypot(*errors) / 2,
    }


def _saving(forecast: Design, before: Row, after: Row) -> Row:
    ratio = after["dissipation"] / before["dissipation"]
    error = math.hypot(after["dissipation_error"], ratio * before["dissipation_error"])
    true = {"true_saving": 1 - ratio, "true_saving_error": error / before["dissipation"]}
    return {"saving": forecast.saving, "saving_error": forecast.saving_error} | true


def write_study(folder: Path, path: str, **gromacs: str) -> Path:
    keys = yaml.safe_load((EXAMPLE / "gromacs.yaml").read_text())
    keys |= {"duration": DURATION, "error": ERROR}
    keys["gromacs"] |= {"settings": f"data/{path}.mdp"} | gromacs
    if path == "concerted":
        del keys["path"]
        keys["controls"] = {"fep": {"start": 0, "end": 1}}
    (study := folder / f"{path}.yaml").write_text(yaml.safe_dump(keys))
    return study


def _by_rounds(folder: Path, path: str, seed: int) -> Row:
    before, study, out = children_seconds(), write_study(folder, path), folder / f"{path}{seed}"
    command = [sys.executable, "-m", "discrete_control", "free-energy", str(study)]
    subprocess.run([*command, "--seed", str(seed), "--out", out], check=True, capture_output=True)
    summary = read_json(out / "summary.json")
    row = _row(path, "free-energy", summary, children_seconds() - before) | {"seed": seed}
    return row | {key: summary[key] for key in ("duration", "simulated_time", "reliable")}


def _in_equilibrium(pool: Executor, system: Ethanol) -> Row:
    names = [f"state{number}" for number in range(len(VDW))]
    vectors = f"vdw-lambdas = {' '.join(map(str, VDW))}\ncoul-lambdas = {' '.join(map(str, COUL))}"
    states = [f"{vectors}\ninit-lambda-state = {number}" for number in range(len(VDW))]
    output = f"nstdhdl = {round(0.1 / TIME_STEP)}\nnstcalcenergy = {round(0.1 / TIME_STEP)}"
    seconds = sum(
        pool.map(partial(system.equilibrate, duration=WINDOW, output=output), names, states)
    )
    command = [
        "gmx",
        "-nobackup",
        "bar",
        "-b",
        "20",
        "-prec",
        "4",
        "-nbmin",
        "10",
        "-nbmax",
        "10",
        "-f",
    ]
    command += [f"{system.stem(name)}.xvg" for name in names]
    said = subprocess.run(command, cwd=system.folder, check=True, capture_output=True, text=True)
    (total,) = re.findall(r"total .* DG +(\S+) \+/- +(\S+)", said.stdout)
    value, error = (float(number) / thermal_energy("kJ/mol", 298) for number in total)
    found = {"free_energy": value, "free_energy_error": error}
    return _row("staged", "gmx bar", found, seconds * (error / ERROR) ** 2)


def _row(path: str, method: str, summary: Row, seconds: float) -> Row:
    found = {key: summary[key] for key in ("free_energy", "free_energy_error")}
    return {"path": path, "method": method, **found, "cpu_seconds": seconds}
