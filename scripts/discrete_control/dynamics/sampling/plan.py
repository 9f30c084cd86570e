"""The plan of what to simulate for a model, which one job passes to the next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from discrete_control.equilibrium.dataset import Dataset, window_warnings
from discrete_control.equilibrium.estimator import WindowEstimate
from discrete_control.models.model import Model
from discrete_control.models.statement import Control

_FEWEST_LAGS = 16
_MOST_ORIGINS_PER_HORIZON = 256  # roughly, since their spacing is a power of two
_MOST_PER_OCTAVE = 256  # lags for each doubling of the lag
_FEWEST_PER_OCTAVE = 8  # lags for each doubling, where C keeps its sign
_LAGS_PER_ZERO = 4  # more in each doubling, for each change of sign


@dataclass(frozen=True)
class WindowPlan:
    """How to simulate one window. Lags are counted in intervals of `substeps` time steps."""

    point: tuple[float, ...]
    time_step: float = 0.0
    substeps: int = 1
    last_lag: int = 0  # zero leaves this and the next two to a pilot run
    per_octave: int = 8  # lags for each doubling of the lag
    origin_spacing: int = 1  # lags between the pairs' starting times; a power of two
    relaxation_time: float = 0.0  # by quadrature, for one overdamped coordinate

    def with_lags(self, horizon: float, correlation: float, zeros: int = 0) -> "WindowPlan":
        """Return this plan with lags that suit the autocovariance C.

        C has vanished by the lag `horizon`, has fallen to 1/e by the lag `correlation`, and changes
        sign `zeros` times.
        """
        last_lag = max(_FEWEST_LAGS, math.ceil(horizon))
        # Origins lie about a correlation time apart, or further if there would be too many.
        spacing = 2 ** math.floor(
            math.log2(max(correlation, last_lag / _MOST_ORIGINS_PER_HORIZON, 1))
        )
        # A C that oscillates needs more lags.
        per_octave = 2 ** math.ceil(
            math.log2(min(_FEWEST_PER_OCTAVE + _LAGS_PER_ZERO * zeros, _MOST_PER_OCTAVE))
        )
        return replace(self, last_lag=last_lag, per_octave=per_octave, origin_spacing=spacing)


@dataclass(frozen=True)
class Plan:
    """A model, the windows to simulate for it, and the error that they should reach."""

    model: Model
    controls: dict[str, Control]  # with the ranges that the windows cover
    period: float | None  # in λ, after which the statistics repeat
    relative_error: float
    windows: tuple[WindowPlan, ...]
    stated_controls: dict[str, Control]  # the user's ranges, where some λ may lack an equilibrium

    @property
    def mean_relaxation_time(self) -> float:
        return sum(window.relaxation_time for window in self.windows) / len(self.windows)

    def dataset(self, estimates: Sequence[WindowEstimate]) -> Dataset:
        """Gather the windows' estimates into a dataset, with their warnings."""
        worst = max(window.relative_error for window in estimates)
        remark = f" (the largest error is {worst:.2g})" if worst > self.relative_error else ""
        with_remarks = [
            replace(window, warning=window.warning + remark) if window.warning else window
            for window in estimates
        ]
        warnings = window_warnings(with_remarks, self.model.controls)
        dataset = Dataset.over(self.controls, estimates)
        if self.stated_controls != self.controls:
            ranges = [(control.low, control.high) for control in self.stated_controls.values()]
            dataset = replace(dataset, solver_ranges=ranges)
        return replace(dataset, period=self.period, warnings=warnings)
