"""The paper's system: a harmonic trap dragged over a periodic potential."""

from collections.abc import Mapping
from typing import Any

from discrete_control.models.model import Coordinate
from discrete_control.models.statement import Control, Statement
from discrete_control.sources.formula import Formula
from discrete_control.sources.source import Cell

# A cell is a pair (N_p, τ̃): the steps per period, and the mean dwell in relaxation times.
EXAMPLE_CELL = (6, 4.0)  # Figure 3's
TRUE_WORK_CELL = (4, 1.0)  # Figure 7's: few and quick steps, where the costs differ most
CONTINUUM_STEP_DURATION = 2.0  # Figure 5's τ̃: the shares of time converge here, and not at 1
CLAIM_CELLS = (EXAMPLE_CELL, (4, 0.25), (6, 0.5), (6, 2.0), (6, 8.0))  # needed whatever the grid


class PeriodicTrap(Formula):
    """The paper's system as a source. Its grid is in N_p and τ̃, not in steps and durations."""

    @property
    def is_sampled(self) -> bool:
        """Always true, since the paper samples this system though it could be solved."""
        return True

    def cell(self, steps: int, duration: float) -> Cell:
        """Return the total steps and duration for N_p = `steps` and τ̃ = `duration`."""
        assert self.plan is not None
        assert self.plan.period is not None
        total = steps * round(self.plan.controls["lambda"].end / self.plan.period)
        labels = {"steps_per_period": steps, "step_duration": duration}
        return Cell(total, duration * (total - 1) * self.plan.mean_relaxation_time, labels)


def paper_statement(settings: Mapping[str, Any]) -> Statement:
    """Return the model that the `paper:` section of the config describes."""
    period = settings["period"]
    distance = settings["periods"] * period
    return Statement(
        energy="k/2*(x - lambda)^2 - barrier/2*cos(2*pi/period*x)",
        parameters={
            "k": settings["trap_stiffness"],
            "barrier": settings["barrier"],
            "period": period,
        },
        controls={"lambda": Control(0.0, distance, 0.0, distance)},
        thermal_energy=1 / settings["beta"],
        coordinates=(Coordinate(diffusion=settings["diffusion"]),),
        period=period,
    )
