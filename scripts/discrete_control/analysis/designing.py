"""Design one protocol, verify it, and say how far to trust it."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from discrete_control.analysis.honesty import Saving, measured_saving
from discrete_control.analysis.schedules import path_columns, write_schedule
from discrete_control.analysis.solving import TIMELESS_COSTS, Solver
from discrete_control.analysis.verification import verify
from discrete_control.autocovariance.dataset import FORMAT_VERSION, Dataset
from discrete_control.autocovariance.evidence import Evidence
from discrete_control.optimization.variables import Optimum
from discrete_control.protocol import Protocol, protocol_rows
from discrete_control.storage import write_json, write_rows

SHORT_STEP_DURATION = 2.0  # τ̃ below which finite_step is off by more than 2%
LONG_STEP_DURATION = 8.0  # τ̃ from which dwells reach equilibrium


@dataclass(frozen=True)
class Task:
    """Without a duration, every dwell is taken to reach equilibrium."""

    steps: int
    duration: float | None
    cost: str | None = None
    scheme: str = "full"
    seed: int = 1
    trajectories: int = 16384


@dataclass(frozen=True)
class Design:
    """A designed protocol. `summary` is the content of summary.json."""

    protocol: Protocol
    summary: dict[str, Any]

    @property
    def saving(self) -> float:
        return float(self.summary["saving"])

    @property
    def saving_error(self) -> float:
        return float(self.summary["saving_error"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])


def design_protocol(solver: Solver, evidence: Evidence | None, task: Task) -> Design:
    designs = [_design(solver, evidence, task)]
    if designs[0].summary["cost"] == "finite_step" and solver.in_phase:
        # Timing the steps to an oscillation pays in some systems, and a model can show which.
        designs.append(_design(solver.in_phase, evidence, task))
    return max(designs, key=lambda design: design.saving)


def _design(solver: Solver, evidence: Evidence | None, task: Task) -> Design:
    problem, dataset = solver.problem, solver.problem.dataset
    cost, warnings = _choose_cost(solver, task)
    # The search needs finite dwells, though a timeless cost ignores them.
    naive = problem.naive(task.steps, task.duration or 1.0)
    optimum = solver.optimize(cost, task.scheme, naive)
    naive_work = solver.cost(cost).work(naive)
    predicted = 1 - optimum.work / naive_work
    if evidence:
        saving = measured_saving(
            solver, evidence, cost, task.scheme, naive, optimum.protocol, task.seed
        )

    designed = optimum.protocol
    if task.duration is None:
        designed, naive = designed.relaxed(), naive.relaxed()
    verified: dict[str, float] = {}
    if not evidence:
        saving, verified = _verified_saving(solver, task, designed, naive, predicted)
    warnings += _doubts(solver, cost, optimum, naive, saving)
    summary = {
        "format_version": FORMAT_VERSION,
        "cost": cost,
        "scheme": task.scheme,
        "steps": task.steps,
        "duration": task.duration,
        "predicted_work": optimum.work,
        "naive_work": naive_work,
        "predicted_saving": predicted,
        **verified,
        "saving": saving.value,
        "saving_error": saving.error,
        "saving_basis": saving.basis,
        "thermodynamic_length": problem.line.thermodynamic_length,
        "relaxation_resolved": dataset.relaxation_resolved,
        "converged": optimum.converged,
        "warnings": [*dataset.warnings, *warnings],
    }
    return Design(designed, summary)


def write_design(folder: Path, design: Design, dataset: Dataset) -> None:
    rows = protocol_rows(design.protocol, dataset.controls)
    for name, values in path_columns(design.protocol, dataset).items():
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    write_rows(folder / "protocol.tsv", rows)
    write_json(folder / "summary.json", design.summary)
    write_schedule(folder, design.protocol, dataset)


def _choose_cost(solver: Solver, task: Task) -> tuple[str, list[str]]:
    if not solver.problem.dataset.relaxation_resolved:
        reason = "the sampling interval does not resolve the relaxation"
    elif task.duration is None:
        reason = "no duration is given"
    else:
        return task.cost or solver.default_cost, []
    cost = task.cost if task.cost in TIMELESS_COSTS else "relative_entropy"
    instead = f" ({cost} stands in for {task.cost})" if task.cost not in (None, cost) else ""
    return cost, [
        f"{reason}, so only the spacing is designed, for dwells that reach equilibrium{instead}"
    ]


def _verified_saving(
    solver: Solver, task: Task, designed: Protocol, naive: Protocol, predicted: float
) -> tuple[Saving, dict[str, float]]:
    trajectories = 0 if solver.solvable_model else task.trajectories
    ours, theirs = (
        verify(solver.model, protocol, trajectories, task.seed, label).best
        for protocol, label in ((designed, "designed"), (naive, "naive"))
    )
    if ours is None or theirs is None:
        return Saving(predicted, abs(predicted), "the prediction alone"), {}
    if not predicted:  # the design is the naive protocol
        ours = theirs = theirs[0], 0.0
    ratio = ours[0] / theirs[0]
    error = math.hypot(ours[1], ratio * theirs[1]) / abs(theirs[0])
    basis = "the exact solver" if solver.solvable_model else "simulation"
    return Saving(1 - ratio, error, basis), {
        "verified_work": ours[0],
        "verified_naive_work": theirs[0],
    }


def _doubts(
    solver: Solver, cost: str, optimum: Optimum, naive: Protocol, saving: Saving
) -> list[str]:
    resolved = solver.problem.dataset.relaxation_resolved
    step_duration = solver.problem.step_duration(naive)
    outside = (
        f"{cost} is outside its range: the mean dwell is {step_duration:.3g} relaxation times, "
        "under"
    )
    doubts = []
    if cost in ("linear_response", "full_history", "infinite_time"):
        doubts.append(
            f"{cost} holds only for small steps, and its optimum leaves that range: it can "
            "dissipate more than naive"
        )
    if cost == "finite_step" and step_duration < SHORT_STEP_DURATION:
        better = [name for name in ("exact", "reconstructed") if solver.applies(name)]
        doubts.append(
            f"{outside} {SHORT_STEP_DURATION:g}"
            + "".join(f"; try the cost {name}" for name in better[:1])
        )
    if cost in TIMELESS_COSTS and resolved and step_duration < LONG_STEP_DURATION:
        doubts.append(f"{outside} {LONG_STEP_DURATION:g}")
    if not optimum.converged:
        doubts.append("the optimizer has not converged; a better protocol may exist")
    if saving.basis == "the prediction alone":
        doubts.append("the protocol is too long to simulate, so its saving is not verified")
    elif saving.basis == "the table itself":
        doubts.append(
            "a ready table has no samples to hold out, so the saving is scored on the table it "
            "was designed on"
        )
    if saving.value < -2 * saving.error - 5e-4:
        doubts.append("this protocol dissipates more than the naive one")
    elif saving.value < 2 * saving.error > 1e-3:
        doubts.append("the saving is within two standard errors of zero")
    return doubts
