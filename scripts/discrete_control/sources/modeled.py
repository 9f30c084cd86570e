"""The base of the sources that state their own energy: a formula, or discrete states.

Their windows hold the force's equilibrium statistics, each at one value of the controls. A goal
is a bound on the mean of some formula, its observable, after the last step.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from discrete_control.equilibrium.dataset import load_window, save_window
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.models.model import Observable
from discrete_control.models.statement import Goal
from discrete_control.sources.drivable import Drivable


@dataclass(frozen=True)
class Modeled(Drivable):
    """A source that knows its energy, and so may have a goal. It saves windows as TSV files."""

    stated_goal: Goal | None = field(default=None, kw_only=True)
    observable: Observable | None = field(default=None, kw_only=True)  # set by `planned`

    window_suffix = "tsv"

    @property
    def goal(self) -> Goal | None:
        return self.stated_goal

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
