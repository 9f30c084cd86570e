"""`free-energy` on 40 seeds: its time against the best even ramp's, and ΔF against the truth."""

import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np

from discrete_control.free_energies.loop import Standing
from discrete_control.free_energies.opening import open_loop
from discrete_control.free_energies.runner import in_turn
from discrete_control.nonequilibrium.estimators import Bennett, bennett, weighted_mean
from discrete_control.sources.study import parse_study
from discrete_control.storage import Row
from systems import BEAD, LIQUID, OSCILLATOR, System

ERROR, OVERHEAD, STEPS, SEEDS = 0.1, 2.0, 1000, 40
# The first durations; the even ramps' durations and runs; and the most time over the best of those.
CASES = {
    BEAD: ((5, 20, 80), (40, 80, 160), 2000, 0.75),
    OSCILLATOR: ((5, 20, 80), (40, 80, 160), 20_000, 1.25),
    LIQUID: ((20,), (20, 40, 80), 400, 1.0),
}


def rows(pool: Executor) -> Iterator[Row]:
    for system, (firsts, durations, runs, allowed) in CASES.items():
        ramps = list(pool.map(partial(even_ramp, system, runs), durations))
        best = min(
            2 * runs * (ramp.error / ERROR) ** 2 * (duration + OVERHEAD)
            for ramp, duration in zip(ramps, durations, strict=True)
        )
        best += 2 * getattr(system.simulator, "equilibration", 0)
        # The other two systems have the same free energy at both ends, by their symmetry.
        truth, doubt = vars(weighted_mean(ramps)).values() if system is LIQUID else (0.0, 0.0)
        for first in firsts:
            results = pool.map(partial(_free_energy, system, first), range(SEEDS))
            values, errors, times, lasts, reliable = np.transpose(list(results))
            yield {
                "system": system.name,
                "first_duration": first,
                "last_duration": float(np.median(lasts)),
                "time_over_best": times.mean() / best,
                "allowed": allowed,
                "best_even_time": best,
                "covered": np.mean(np.abs(values - truth) < 2 * np.hypot(errors, doubt)),
                "bias": values.mean() - truth,
                "bias_error": math.hypot(values.std(ddof=1) / math.sqrt(SEEDS), doubt),
                "reliable": reliable.mean(),
            }


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    for row in found:
        name, ratio = f"{row['system']} from {row['first_duration']}", row["time_over_best"]
        yield f"{name}: {ratio:.2f} of the best even ramp's time", ratio <= row["allowed"]
        yield f"{name}: {row['covered']:.0%} lie within two errors", row["covered"] >= 0.9
        bias = abs(row["bias"]) / row["bias_error"]
        yield f"{name}: the mean is {bias:.1f} errors from the truth", bias < 3


def even_ramp(system: System, runs: int, duration: float) -> Bennett:
    ramp = system.naive(STEPS, duration)
    forward, reverse = (
        system.simulator.drive(each.points[:, 0], each.dwells, runs, int(duration) + way).sum(
            axis=1
        )
        for way, each in enumerate([ramp, ramp.reversed()])
    )
    return bennett((forward, reverse), correlated=1)


def last_standing(keys: Row) -> Standing:
    """Take the command's steps in this process, which has the simulator compiled."""
    with tempfile.TemporaryDirectory() as folder:
        study = parse_study(keys, "study", Path())
        loop = open_loop(study, Path(folder), in_turn, lambda _: None, keep_runs=False)
        return loop.run_to_the_end(in_turn, lambda _: None)


def _free_energy(system: System, duration: float, seed: int) -> list[float]:
    keys: Row = {"simulator": system.simulator.__file__, "duration": duration, "overhead": OVERHEAD}
    keys |= {"controls": {"lambda": {"start": system.start, "end": system.end}}}
    keys |= {"seed": 1000 * duration + seed, "sampling": {"batches": 1}}
    history, outlook, _ = last_standing(keys | {"error": ERROR})
    found, last = outlook.so_far, history[-1].planned.timing
    assert found is not None
    return [found.free_energy, found.error, found.simulated_time, last.duration, not found.doubts]
