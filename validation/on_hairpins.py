"""The forecasts of `refine` for generated hairpins, against their exact dissipation."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from discrete_control import Protocol, refine
from discrete_control.nonequilibrium.price import price
from discrete_control.storage import Row

sys.path.append(str(Path(__file__).parents[1] / "examples/hairpin_pulls"))
from make_recording import Hairpin, cycles

SEEDS = 20
RATES = 0.5, 1.5, 5.0, 15.0  # of hopping at coexistence, per s; a slow hairpin dissipates more
INTERVAL, PAUSE = 0.001, 0.5  # in s
FAR = 3  # in kT: the dissipation from which pulls count as far from equilibrium
TOP_SPEED = 500  # in nm/s
TIME_STEPS = 4000  # of the exact solution


def rows(pool: Executor) -> Iterator[Row]:
    found = pd.DataFrame(
        [each for rate in RATES for each in pool.map(partial(outcome, rate), range(SEEDS)) if each]
    )
    found["too_high"] = found["saving"] > found["true_saving"] + 2 * found["saving_error"]
    found["far"] = found["dissipation"] > FAR
    for (is_reliable, is_far), alike in found.groupby(["reliable", "far"]):
        yield {str(key): mean for key, mean in alike.mean().items()} | {
            "reliable": bool(is_reliable),
            "far": bool(is_far),
            "hairpins": len(alike),
            "least_true_saving": alike["true_saving"].min(),
            "worst_cost_ratio": (alike["true_cost"] / alike["cost"]).max(),
        }


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    least = min(row["least_true_saving"] for row in found)
    yield f"every next schedule saves at least {least:.0%}", least >= 0
    reliable = [row for row in found if row["reliable"]]
    counts = [row["hairpins"] for row in reliable]
    share = np.average([row["too_high"] for row in reliable], weights=counts)
    yield f"{share:.0%} of the reliable savings are over two errors too high", share <= 0.1
    ratio = max(row["worst_cost_ratio"] for row in reliable)
    yield f"their best duration takes at most {ratio:.1f} times the time that is quoted", ratio <= 2


def exact_dissipation(hairpin: Hairpin, ramp: Protocol) -> float:
    """Return the mean of both directions' dissipation in kT, by the two states' master equation."""
    assert ramp.ramp_times is not None
    times = np.linspace(0, ramp.duration, TIME_STEPS + 1)
    trap = np.interp(times, ramp.ramp_times, ramp.points[:, 0])
    there = np.diff(hairpin.state_energies(trap), axis=0)[0]  # what unfolding costs
    total = 0.0
    for costs in there, there[::-1]:
        middles = (costs[1:] + costs[:-1]) / 2
        settled = 1 / (1 + np.exp(middles))
        memories = np.exp(-2 * hairpin.rate * np.cosh(middles / 2) * times[1])
        unfolded = settled[0]
        for rise, goal, memory in zip(np.diff(costs), settled, memories, strict=True):
            before, unfolded = unfolded, goal + (unfolded - goal) * memory
            total += rise * (before + unfolded) / 2
    return total / 2  # ΔF cancels between the directions


def outcome(rate: float, seed: int) -> dict[str, float]:
    """Record even pulls of one hairpin, and solve the schedules that `refine` then offers."""
    generator = np.random.default_rng([seed, round(10 * rate)])
    bases = int(generator.integers(24, 90))
    stability, stiffness = bases * generator.uniform(0.8, 1.4), generator.uniform(0.07, 0.25)
    hairpin = Hairpin(bases, stability, rate, stiffness=stiffness)
    reach, turns = generator.uniform(30, 65), 2 * int(generator.integers(40, 100)) + 1
    ends = hairpin.middle + np.resize([-reach, reach], turns)
    trap = cycles(ends, generator.uniform(50, 120), PAUSE, INTERVAL)
    columns = {"time (s)": INTERVAL * np.arange(len(trap)), "trap position (nm)": trap}
    recording = pd.DataFrame(columns | {"force (pN)": hairpin.forces(trap, INTERVAL, generator)})
    turn = partial(refine, recording=recording, temperature=298, max_speed=TOP_SPEED, cores=1)
    found = turn()
    summary, duration = found.summary, found.summary["driven_duration"]
    if "best_duration" not in summary:  # the works are doubted, so nothing is forecast
        return {}
    even = Protocol.ramp(found.protocol.points[[0, -1]], np.array([0, duration]))
    best = turn(duration=summary["best_duration"]).protocol
    before, after, at_best = (exact_dissipation(hairpin, p) for p in (even, found.protocol, best))
    return {
        "dissipation": before,
        "reliable": summary["saving_reliable"],
        "saving": summary["saving"],
        "saving_error": summary["saving_error"],
        "true_saving": 1 - after / before,
        "cost": summary["best_duration_cost"],
        "true_cost": price(at_best, best.duration, PAUSE) / price(before, duration, PAUSE),
        "true_cost_unlengthened": price(after, duration, PAUSE) / price(before, duration, PAUSE),
    }
