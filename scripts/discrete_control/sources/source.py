"""What a source of knowledge about a system can do. The rest of the library asks nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import ControlPath
from discrete_control.engines.hardware import Hardware
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol

if TYPE_CHECKING:
    from discrete_control.dynamics.exact.solver import Marginal, Solver
    from discrete_control.equilibrium.evidence import Evidence
    from discrete_control.files.windows.sheets import WindowFile
    from discrete_control.models.cycle import Cycle
    from discrete_control.models.model import Landscape
    from discrete_control.models.statement import Goal
    from discrete_control.nonequilibrium.work import WorkSample


@dataclass(frozen=True)
class Sampling:
    """How hard to simulate. `mesh_points` counts along each control.

    These defaults keep a single design to seconds. The workflow takes its own from the config.
    """

    mesh_points: int = 32
    relative_error: float = 0.005  # that a simulated window should reach
    max_steps: float = 5e8  # time steps that one window's job may spend, over all its walkers
    replicas: int = 1  # independent simulations that are pooled into each window
    trajectories: int = 16384  # driven runs of a protocol
    frames: int = 20000  # in each window that another program samples
    batches: int = 2  # into which driven runs are split, to run side by side


@dataclass(frozen=True)
class Cell:
    """One number of steps with one duration, in a study's grid.

    Without a duration, every dwell is taken to reach equilibrium.
    """

    steps: int
    duration: float | None
    labels: dict[str, float]  # the first two columns of its rows in the tables of results


def method_of(keys: Mapping[str, Any]) -> str:
    """Return how a study's free energy is to be found."""
    return str(keys.get("method", "switches" if "duration" in keys else "windows"))


class Source(ABC):
    """The base of every source. Each kind overrides the methods for what it can do.

    A source is a dataclass of plain values, so that jobs can pass it on. Its module is loaded by
    every job and by the Snakefile, so heavy imports wait in its methods.
    """

    # The JSON schema of its own key, unless study.schema.json has one. Text may be a path.
    SCHEMA: ClassVar[Mapping[str, Any]] = {"type": "string"}
    # The keys that a study file may have, beside the one that names the source and the shared ones.
    KEYS: ClassVar[frozenset[str]] = frozenset()
    SAMPLING_KEYS: ClassVar[frozenset[str]] = frozenset()  # those allowed under `sampling:`
    PATH_KEYS: ClassVar[frozenset[str]] = frozenset()  # those of its files, as a sheet names them
    TIME_UNIT: ClassVar[str] = ""
    is_external: ClassVar[bool] = False  # it runs others' code, which is slow and may crash

    @classmethod
    def default_sampling(cls, inherited: Sampling) -> Sampling:
        """Return the sampling to use where the study states none. `inherited` is the config's."""
        return inherited

    @classmethod
    @abstractmethod
    def parse(cls, keys: Mapping[str, Any], folder: Path, sampling: Sampling) -> Self:
        """Make the source from a study file's checked keys. Paths start from `folder`."""

    @property
    def control_names(self) -> tuple[str, ...]:
        return ("lambda",)

    @property
    def path(self) -> dict[str, list[float]]:
        """The study's controls at each corner of its path, or nothing if it states no path.

        With a path, the source's one control is the progress along it, from 0 to 1.
        """
        return {}

    @property
    def turns(self) -> list[float]:
        """The progress wherever its path turns. Every protocol has a point there."""
        return ControlPath.of(self.path).turns.tolist() if self.path else []

    def in_controls(self, protocol: Protocol) -> Protocol:
        """Return the protocol in the study's own controls, in place of any progress on a path."""
        return ControlPath.of(self.path).follow(protocol) if self.path else protocol

    @property
    def files(self) -> list[str]:
        """The files that it reads, apart from those of its windows."""
        return []

    def check(self) -> None:  # noqa: B027
        """Raise InputError for what is better found before any job starts."""

    def planned(self) -> Self:
        """Return the source with its one-time setup done, such as compiling its formulas.

        Call this before sampling or driving, which rely on that setup.
        """
        return self

    def covering(self, protocol: Protocol) -> Self:
        """Return the source with its ranges widened, if they can be, to hold the protocol."""
        return self

    def cell(self, steps: int, duration: float) -> Cell:
        """Return the cell that these two numbers of a study's grid stand for."""
        finite = duration if np.isfinite(duration) else None
        return Cell(steps, finite, {"steps": steps, "duration": duration})

    # Windows and the table. A source reads its windows, samples them, or has a ready table.

    @property
    def window_paths(self) -> list[str]:
        """Every file that holds a window or a piece of one."""
        return [path for each in self.window_files for path in each.paths]

    @property
    def window_files(self) -> Sequence["WindowFile"]:
        """The files to read windows from. A source that samples its own has none."""
        return ()

    @property
    def data_files(self) -> Sequence["WindowFile"]:
        """The files of its windows, even if they are too few to design from."""
        return self.window_files

    @property
    def mesh_size(self) -> int:
        """How many windows it can sample."""
        return 0

    @property
    def is_sampled(self) -> bool:
        """Whether its windows come from samples, and so have noise, or else are exact."""
        return not self.can_be_solved

    def sample(self, index: int, seed: int, replica: int = 0, replicas: int = 1) -> Any:
        """Sample window `index`, or one of the independent replicas that are pooled into it."""
        raise NotImplementedError

    @abstractmethod
    def evidence(self, windows: Sequence[Any]) -> "Evidence":
        """Return the table that the windows give, with the means to judge its noise."""

    window_suffix: ClassVar[str] = "npz"

    def save_window(self, path: Path, window: Any) -> None:
        """Write what `sample` or a window's file gave. By default, that is a list of sums."""
        from discrete_control.equilibrium.measured.window_sums import save_window_sums

        save_window_sums(path, window)

    def load_window(self, path: Path) -> Any:
        """Read what `save_window` wrote."""
        from discrete_control.equilibrium.measured.window_sums import load_window_sums

        return load_window_sums(path)

    # Driven runs, each of which takes the system from equilibrium through a protocol.

    can_be_driven: ClassVar[bool] = False

    def drive(self, protocol: Protocol, runs: int, seed: int) -> "WorkSample":
        """Drive that many runs from equilibrium, and return their work."""
        raise NotImplementedError

    def require_duration(self, is_given: bool) -> None:
        """Raise InputError if no duration is given and this source needs one."""
        if self.is_external and not is_given:
            raise InputError("duration: missing; driven runs need one")

    def affordable_runs(self, protocol: Protocol) -> float:
        """Return the most runs of the protocol that it can drive in a reasonable time."""
        return np.inf if np.isfinite(protocol.duration) else 0

    @property
    def time_step(self) -> float | None:
        """The time step of its engine, if dwells must be whole multiples of that."""
        return None

    @property
    def needs(self) -> Hardware:
        """What one of its simulations runs on."""
        return Hardware()

    @property
    def engine_version(self) -> str:
        """The name and version of the program that simulates it, if that is one that we know."""
        return ""

    @property
    def has_objective(self) -> bool:
        """Whether it defines its own number to minimize, in place of the work."""
        return False

    if TYPE_CHECKING:  # a kind that takes these keys has them as fields

        @property
        def substeps(self) -> int | None:
            """The exponential waits in each dwell, if no clock times those."""

        @property
        def cycle(self) -> "Cycle | None": ...

    else:
        substeps = cycle = None

    # Exact results, for a source whose energy is known.

    def free_energies(self, points: Floats) -> Floats | None:
        """Return the free energy at each point, up to a constant, or None if it is unknown."""
        return None

    @property
    def landscape(self) -> "Landscape | None":
        """Its energy along its one coordinate, if it has such an energy."""
        return None

    @property
    def can_be_solved(self) -> bool:
        """Whether an exact solver gives its work, so that no runs need be simulated."""
        return False

    @property
    def solver(self) -> "Solver | None":
        """The exact solver of its dynamics, or None if there is none."""
        return None

    @property
    def goal(self) -> "Goal | None":
        """The bound that some mean must meet after the last step, if any. It needs a solver."""
        return None

    def marginals(self, protocol: Protocol) -> "list[Marginal]":
        """Return the system's distributions in the course of the protocol, if they can be known."""
        return self.solver.marginals(protocol) if self.solver and not self.substeps else []
