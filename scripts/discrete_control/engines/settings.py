"""The `openmm:` and `gromacs:` sections of a study. Their times are in ps."""

import math
from dataclasses import dataclass

WINDOW_INTERVAL = 0.1  # between the samples of a free energy's windows, unless the study has one
_SETTLING_SHARE = 0.25  # of the equilibration
_STEPS_PER_FRAME = 5  # of an equilibrium series, unless the study has an interval
# By default, this many starts lie within a run's duration, but no closer than this many relaxation
# times of the velocities.
_STARTS_PER_DURATION, _RELAXATIONS_PER_START = 10, 2


def settling_time(equilibration: float, interval: float) -> float:
    """Return the time that a new window gets to settle, in whole intervals."""
    return interval * math.ceil(_SETTLING_SHARE * equilibration / interval - 1e-9)


@dataclass(frozen=True)
class OpenMMSettings:
    system: str  # the XML file of the System
    state: str  # the XML file of the State
    temperature: float
    friction_rate: float
    time_step: float
    interval: float | None = None  # between the frames of an equilibrium series
    platform: str | None = None
    equilibration: float = 20.0  # before any frame or starting state is taken
    spacing: float | None = None  # between the runs' starts, along one equilibrium run
    end_state: str | None = None  # the XML file of another State, for the end of the path
    threads: int = 1
    gpus: int = 0

    @property
    def frame_interval(self) -> float:
        """The time between the frames of an equilibrium series: by default, five time steps."""
        return self.interval or _STEPS_PER_FRAME * self.time_step

    def spacing_for(self, duration: float) -> float:
        """Return the time in equilibrium between the starts of runs that last that long.

        By default it is a tenth of a run, and at least two relaxation times of the velocities.
        """
        return self.spacing or max(
            duration / _STARTS_PER_DURATION, _RELAXATIONS_PER_START / self.friction_rate
        )


@dataclass(frozen=True)
class GromacsSettings:
    topology: str
    structure: tuple[str, ...]  # for both ends, or one for each
    settings: str  # the user's .mdp file
    index: str | None = None
    equilibration: float = 20.0  # before any starting state is taken
    spacing: float = 4.0  # between the runs' starts, along one equilibrium run
    interval: float | None = None  # between the samples of a window
    max_warnings: int = 0  # grompp's -maxwarn
