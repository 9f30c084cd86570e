"""The paper's system as a motor: one period a cycle, timed by a clock or by reactions."""

from collections.abc import Sequence
from dataclasses import replace

from discrete_control.designing.cycles import best_cycle, naive_cycle
from discrete_control.models.cycle import Cycle
from discrete_control.models.statement import Control
from discrete_control.paper.system import EXAMPLE_CELL
from discrete_control.sources.formula import Formula
from discrete_control.storage import Row

STEPS = EXAMPLE_CELL[0]  # in a cycle
SUBSTEPS = None, 4, 1  # the clock comes first, since the others are run with its design too


def motor_rows(source: Formula, step_durations: Sequence[float]) -> list[Row]:
    """Return the work of a cycle for each τ̃ and timing: naive, optimal, and as for a clock."""
    assert source.plan is not None
    period = source.plan.period or 0
    statement = replace(source.statement, controls={"lambda": Control(0, period, 0, period)})
    motors = [
        replace(source, statement=statement, cycle=Cycle((period,)), substeps=each)
        for each in SUBSTEPS
    ]
    rows = []
    for step_duration in sorted(step_durations):
        naive = naive_cycle(
            motors[0], STEPS, step_duration * STEPS * source.plan.mean_relaxation_time
        )
        optima = [best_cycle(motor, naive)[0] for motor in motors]
        for motor, best in zip(motors, optima, strict=True):
            rows.append(
                {
                    "step_duration": step_duration,
                    "substeps": motor.substeps,
                    "naive": motor.cycle_solver.work(naive).value,
                    "optimal": best.work,
                    "designed_for_a_clock": motor.cycle_solver.work(optima[0].protocol).value,
                }
            )
    return rows
