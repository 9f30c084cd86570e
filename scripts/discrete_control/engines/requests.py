"""What is asked of an engine, and what it answers."""

from dataclasses import dataclass, field
from pathlib import Path

from discrete_control.arrays import Floats
from discrete_control.protocol import Protocol

# A sweep's states. It has fewer where each state must settle anew, in a call of its own.
_SWEEP_STATES, _COSTLY_SWEEP_STATES = 21, 11
# The samples at each state of a sweep, and the fewest of a job, if the engine keeps its states.
_SWEEP_FRAMES, _FEWEST_FRAMES = 15, 30
_CLOSE_FRAMES = 500  # in place of both if it does not, since its samples may lie close together


@dataclass(frozen=True)
class Driving:
    """How an engine drives, and the simulated time that this costs beside the runs' duration."""

    time_step: float | None = None
    steps_per_dwell: int = 1  # the fewest time steps that are worth one step of the protocol
    slides: bool = False  # it slides through GROMACS's lambda states, and does not jump
    overhead: float | None = None  # before each run
    batch_overhead: float = 0.0  # before each batch of runs
    equilibration: float = 0.0  # once, at each end
    keeps_starts: bool = False  # its runs start from states along an equilibrium run at each end
    least_stride: int = 1  # the time steps between rows of dH/dλ are a multiple of this


@dataclass(frozen=True)
class Starts:
    """A request to continue the equilibrium run at one end, and to save `count` more starts."""

    folder: Path
    earlier: Path | None  # the folder of the round before, whose equilibrium run is continued
    is_at_end: bool  # of the path, and not at its start
    count: int
    seed: int


@dataclass(frozen=True)
class Batch:
    """Some of a round's runs, in one direction."""

    timing: Protocol  # its one control is the progress along the path
    runs: range  # their numbers among the round's starts
    starts: Path  # the folder that holds those starts
    folder: Path  # for the engine's own files
    seed: int
    stride: int = 1  # time steps between the rows of dH/dλ


@dataclass(frozen=True)
class BatchWork:
    """What an engine returns for a batch.

    If the work comes from rows of dH/dλ, `thinning_changes` says how each run's work changes when
    only every n-th row is used, for several n.
    """

    steps: Floats  # the work in kT, as [run, step]; infinite in a run that failed
    thinning_changes: Floats | None = None  # as [run, n]
    failures: dict[int, str] = field(default_factory=dict)  # why, by the run's row in `steps`
    doubts: list[str] = field(default_factory=list)  # about the engine's own runs


@dataclass(frozen=True)
class Holding:
    """How an engine samples a window, and what that costs. Its times are in the study's unit."""

    interval: float  # between samples
    keeps_states: bool = False  # it goes on from where an earlier stay ended
    equilibration: float = 0.0  # at each end, once
    settling: float = 0.0  # at each new state, or if it keeps no states, in each call
    gives_energies: bool = False  # at the states beside its own
    gives_every_energy: bool = False  # and at all others, since that costs little
    is_far_end_swept: bool = False  # a sweep must bring its structure to the end of the path
    stiffness: float | None = None  # in kT, if its one control is the center of a restraint
    period: float | None = None  # of that control

    @property
    def sweep_states(self) -> int:
        return _SWEEP_STATES if self.keeps_states or not self.settling else _COSTLY_SWEEP_STATES

    @property
    def sweep_frames(self) -> int:
        """The samples at each state of a sweep. An engine's lie far apart, and others' may not."""
        return _SWEEP_FRAMES if self.keeps_states else _CLOSE_FRAMES

    @property
    def fewest_frames(self) -> int:
        """The samples that are worth a job's start."""
        if self.keeps_states:
            return _FEWEST_FRAMES
        return max(_CLOSE_FRAMES, round(self.settling / self.interval))

    @property
    def first_frames(self) -> int:
        return 2 * self.fewest_frames


@dataclass(frozen=True)
class Hold:
    """A request to stay at one state. States are named by their progress along the path."""

    folder: Path  # for the engine's own files
    earlier: Path | None  # the folder of the stay to go on from; without one, it equilibrates
    state: float
    frames: int
    skipped: int  # further frames before those, in which it settles
    neighbors: list[float]  # the states at which the energy is needed
    others: list[float]  # and further ones
    seed: int


@dataclass(frozen=True)
class Held:
    """What an engine sampled at a state, in kT, with a row for each frame."""

    gradients: Floats | None  # dE/dλ of each component that moves along the path
    differences: Floats | None = None  # E at the neighbors and the others, less its own
    doubts: list[str] = field(default_factory=list)
