"""The paper's system: a harmonic trap dragged over a periodic potential."""

from collections.abc import Mapping
from typing import Any

from discrete_control.system.study import Control, ModelSource


def paper_source(settings: Mapping[str, Any]) -> ModelSource:
    """The model for the `paper:` section of the config."""
    period = settings["period"]
    distance = settings["periods"] * period
    return ModelSource(
        energy="k/2*(x - lambda)^2 - barrier/2*cos(2*pi/period*x)",
        parameters={"k": settings["trap_stiffness"], "barrier": settings["barrier"], "period": period},
        controls={"lambda": Control(0.0, distance, 0.0, distance)},
        thermal_energy=1 / settings["beta"],
        diffusion=settings["diffusion"],
        period=period,
    )
