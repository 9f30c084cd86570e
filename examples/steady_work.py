"""Trade the double well's mean work against its variance, by its exact solver."""

from pathlib import Path

from numpy.typing import ArrayLike

from discrete_control import Protocol, evaluate

MODEL = Path(__file__).with_name("double_well.yaml")
WEIGHT = 2.0  # of the variance, in 1 / kT


def objective(points: ArrayLike, dwells: ArrayLike, runs: int, seed: int) -> float:
    found = evaluate(MODEL, Protocol(points, dwells), cost="exact")
    return float(found["total_work"] + WEIGHT * found["work_variance"])
