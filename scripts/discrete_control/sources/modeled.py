"""The base of the sources that state their own energy: a formula, or discrete states.

Their windows hold the force's equilibrium statistics, and not a time series.
"""

import json
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.equilibrium.dataset import load_window, save_window
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.errors import InputError
from discrete_control.models.cycle import Cycle
from discrete_control.models.model import Observable
from discrete_control.models.statement import Goal
from discrete_control.sources.drivable import SHARED_KEYS, Drivable

if TYPE_CHECKING:
    from discrete_control.dynamics.exact.solver import WorkSolver

SAME_ENERGY = 1e-3  # in kT


@dataclass(frozen=True)
class Modeled(Drivable):
    """A source that knows its energy, and so may have a goal. It saves windows as TSV files."""

    stated_goal: Goal | None = field(default=None, kw_only=True)
    observable: Observable | None = field(default=None, kw_only=True)  # set by `planned`
    substeps: int | None = field(default=None, kw_only=True)
    cycle: Cycle | None = field(default=None, kw_only=True)

    KEYS = SHARED_KEYS | {"parameters", "goal", "substeps", "cycle", "travel"}
    window_suffix = "tsv"

    @property
    def goal(self) -> Goal | None:
        return self.stated_goal

    @abstractmethod
    def compiled(self) -> Self:
        """Return the source with all that its exact solver needs, or itself if it has that."""

    def require_duration(self, is_given: bool) -> None:
        if self.cycle and not is_given:
            raise InputError("duration: missing; a cycle needs one")

    @property
    @abstractmethod
    def is_ring(self) -> bool:
        """Whether a cycle can leave the system behind by a whole round, and still repeat."""

    @property
    @abstractmethod
    def cycle_solver(self) -> "WorkSolver": ...

    def cycle_rise(self, first: Floats, last: Floats) -> float:
        """Return by how much the energy at a cycle's last point lies above that at its first.

        Raise InputError unless it is otherwise the same, moved by the shifts.
        """
        rises = self._cycle_rises(first, last)
        if not np.ptp(rises) < SAME_ENERGY:
            raise InputError(
                "cycle: the energy at the last point must be that at the first, moved by the "
                f"shift, but it differs by up to {np.ptp(rises):.2g} kT; check that the "
                "landscape repeats after that shift, and the last point, to six digits"
            )
        return float(rises.mean()) if abs(rises.mean()) > SAME_ENERGY else 0.0

    @abstractmethod
    def _cycle_rises(self, first: Floats, last: Floats) -> Floats:
        """Return that rise at each of some places. Raise InputError if the dynamics differ."""

    def save_window(self, path: Path, window: WindowEstimate) -> None:
        save_window(path, window, self.control_names)

    def load_window(self, path: Path) -> WindowEstimate:
        return load_window(path, self.control_names)

    def stated_facts(self, **keys: object) -> dict[str, str]:
        """Return these parts of the study as text, in which order and spaces do not count."""
        texts = {name: json.dumps(value, sort_keys=True) for name, value in keys.items()}
        return {name: text.replace(" ", "") for name, text in texts.items()} | {
            "controls": ", ".join(self.corners)
        }

    def compiled_goal(
        self, variables: Sequence[str], parameters: dict[str, float | str]
    ) -> Observable | None:
        """Compile the formula whose mean the goal is about, if there is a goal."""
        if self.goal is None:
            return None
        from discrete_control.models.differentiation import build_observable  # imports sympy

        return build_observable(self.goal.mean, variables, self.control_names, parameters)
