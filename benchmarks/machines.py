"""A cycle's design against the same steps from equilibrium, and an exact `evaluate` in a loop."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import yaml

from discrete_control import Protocol, design, evaluate
from timing import Result, best_times

ROTOR = yaml.safe_load((Path(__file__).parent.parent / "examples/gallery/rotor.yaml").read_text())
PAPER = {"energy": "8*(x - c)^2 - cos(2*pi*x)", "controls": {"c": {"start": 0, "end": 1}}}
CALLS = 50


def results() -> Iterator[Result]:
    for name, study, cycle in [
        ("rotor", ROTOR, {"angle": "2*pi/3"}),
        ("paper", PAPER | {"steps": 6, "duration": 1.03}, {"x": 1}),
    ]:
        repeating, once = best_times(
            partial(design, study, cycle=cycle, cores=1), partial(design, study, cores=1), rounds=3
        )
        detail = f"{repeating:.2g} against {once:.2g} s"
        yield Result(f"{name}_cycle_over_from_equilibrium", repeating / once, "≤ 2", detail)

    study, seeds = PAPER | {"controls": {"c": {"start": 0, "end": 3}}}, count()

    def loop() -> None:
        generator = np.random.default_rng(next(seeds))  # so that no protocol comes twice
        for _ in range(CALLS):
            points = np.append(0, 3 * generator.dirichlet(np.full(12, 8)).cumsum())
            evaluate(study, Protocol(points, generator.uniform(0.1, 0.3, 11)), cost="exact")

    (seconds,) = best_times(loop)
    yield Result(
        "exact_evaluate_in_ms", 1000 * seconds / CALLS, "≤ 20", "12 steps, with the variance"
    )
