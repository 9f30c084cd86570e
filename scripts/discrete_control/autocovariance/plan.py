"""What to simulate for a model, as the jobs pass it on."""

from dataclasses import asdict, dataclass
from pathlib import Path

from discrete_control.storage import read_json, write_json
from discrete_control.system.model import Model


@dataclass(frozen=True)
class WindowPlan:
    """One mesh point. Lags are counted in intervals of `substeps` time steps."""

    point: tuple[float, ...]
    time_step: float
    substeps: int
    last_lag: int
    per_octave: int
    origin_spacing: int  # lags between the pairs' starting times; a power of two
    relaxation_time: float  # of the overdamped model, by quadrature


@dataclass(frozen=True)
class Plan:
    model: Model
    start: tuple[float, ...]
    end: tuple[float, ...]
    period: float | None
    relative_error: float
    windows: tuple[WindowPlan, ...]

    @property
    def mean_relaxation_time(self) -> float:
        return sum(window.relaxation_time for window in self.windows) / len(self.windows)

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Plan":
        stored = read_json(path)
        windows = tuple(WindowPlan(**window) for window in stored["windows"])
        return cls(**stored | {"model": Model.from_json(stored["model"]), "windows": windows})
