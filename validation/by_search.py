"""The search for an objective: its values, and the same protocols in plain simulators."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np

import plain_nestbench
from discrete_control import design, evaluate
from discrete_control.storage import Row
from systems import EXAMPLES

# The published learned protocols' values; Ising's 52.7 is to be beaten by a clear margin.
TO_BEAT = {"ising": 52.0, "inertial_erasure": 0.0013, "active_particle": -0.00295}
PLAIN_RUNS = {"ising": 200, "inertial_erasure": 5000, "active_particle": 40_000}
REPEATS, LONGEST_SECONDS = 10, 1200


def rows(pool: Executor) -> Iterator[Row]:
    for name, limit in TO_BEAT.items():
        began, found = time.perf_counter(), design(EXAMPLES / f"gallery/nestbench/{name}.yaml")
        row = _row(name, found.summary, began, limit)
        measure = partial(getattr(plain_nestbench, name), found.protocol, PLAIN_RUNS[name])
        values = list(pool.map(measure, range(REPEATS)))
        yield row | {"check": np.mean(values), "check_error": np.std(values, ddof=1) / REPEATS**0.5}

    # Schmiedl and Seifert: ΔT ln(σ₂/σ₁) − 4 (σ₂ − σ₁)² / duration is the most work out of a cycle.
    began, found = time.perf_counter(), design(EXAMPLES / "heat_engine/study.yaml")
    best = -(math.log(1.5) - 4 * 0.5**2 / 4)
    yield _row("heat_engine", found.summary, began, 0.98 * best)

    formula = EXAMPLES / "double_well.yaml"
    optimum = design(formula).summary["verified_work"]
    for name, budget, allowed in ("solved_double_well", 1e5, 1.01), ("double_well", 3e7, 1.015):
        keys: Row = {
            "simulator": Path(__file__).with_name("simulators") / f"{name}.py",
            "budget": budget,
        }
        keys |= {"controls": {"lambda": {"start": -1.5, "end": 1.5}}, "steps": 12, "duration": 8}
        began, found = time.perf_counter(), design(keys)
        row = _row(name, found.summary, began, allowed * optimum)
        # The simulators' grid is coarse, which moves the work by about 0.003.
        yield row | {"check": evaluate(formula, found.protocol)["exact"], "check_error": 0.003}


def verdicts(found: list[Row]) -> Iterator[tuple[str, bool]]:
    for row in found:
        name, value = (
            row["problem"],
            row["check" if "double_well" in row["problem"] else "objective"],
        )
        yield f"{name}: {value:.5g}, against a limit of {row['limit']:.5g}", value < row["limit"]
        yield f"{name}: it takes {row['seconds']:.0f} s", row["seconds"] < LONGEST_SECONDS
        if "check" in row:
            miss = abs(row["objective"] - row["check"])
            miss /= math.hypot(row["objective_error"], row["check_error"]) or 1
            yield f"{name}: an independent method lies {miss:.1f} errors away", miss < 3


def _row(name: str, summary: Row, began: float, limit: float) -> Row:
    values = {key: summary[key] for key in ("objective", "objective_error", "naive_objective")}
    return {"problem": name, **values, "limit": limit, "seconds": time.perf_counter() - began}
