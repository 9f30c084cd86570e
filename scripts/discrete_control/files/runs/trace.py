"""What a reader gives for one run, and what the user may state about the runs."""

from dataclasses import dataclass, field
from typing import Literal

from discrete_control.arrays import Floats
from discrete_control.errors import InputError
from discrete_control.protocol import Protocol

Named = dict[str, Floats]  # an array for each control, by its name
Way = Literal["forward", "reverse"]

LAYOUTS = ("runs-in-rows", "runs-in-columns", "running-totals", "totals")  # of bare numbers
MOTIONS = ("slides", "jumps")  # what the control does between two rows


class DamagedRunError(InputError):
    """The file is of the right kind, but its run cannot be used."""


@dataclass(frozen=True)
class Trace:
    """One run as its file states it. It has gradients, or the work so far, or only a total."""

    name: str
    kind: str  # the kind of file, as messages call it
    gradients: Named = field(default_factory=dict)  # dE/dλ at each row, by control
    work: Floats | None = None  # the work so far, at each row
    total: float | None = None  # the work of the whole run
    times: Floats | None = None  # since the first row
    first_time: float | None = None  # of that row, on the file's own clock
    time_unit: str = ""
    controls: Named = field(default_factory=dict)  # at each row, with those that are held
    control_unit: str = ""
    period: float | None = None  # of a center that wrapped around
    starts: dict[str, float] = field(default_factory=dict)  # λ at first, where only that is stated
    temperature: float | None = None
    energy_unit: str | None = None  # if the file states it
    usual_unit: str | None = "kT"  # otherwise this is assumed; with None, the user must say
    assumed: tuple[str, ...] = ()  # sentences that tell the user what the reader assumed
    table: str = ""  # the file, if it holds several runs
    gradient_scale: float = 1.0  # the factor from a plain column to its gradient
    is_by_step: bool = False  # its rows are the jumps of a stepwise protocol
    is_negated: bool = False  # its format stores minus the work of a reverse run
    may_differ: bool = False  # its control may differ from run to run, as a measured one does
    is_relative: bool = False  # its control counts from wherever it started
    has_vectors: bool = False  # it followed GROMACS's lambda vectors, which it does not record
    # Its GROMACS header states a fixed λ. Old versions do that for a falling λ too.
    cannot_rise: bool = False

    @property
    def rows(self) -> int:
        """Return the number of rows, which is 1 for a run that has only a total."""
        if self.work is not None:
            return len(self.work)
        return len(next(iter(self.gradients.values()))) if self.gradients else 1


@dataclass(frozen=True)
class Settings:
    """What an engine's input file says about the runs of one direction."""

    path: str
    times: Floats  # the controls change linearly between these
    controls: Named
    time_step: float
    temperature: float | None = None
    stiffnesses: dict[str, float] = field(default_factory=dict)
    angles: frozenset[str] = frozenset()  # the controls in degrees, whose forces are per radian
    is_relative: bool = False  # the controls count from wherever each run starts
    states: int = 0  # the length of its lambda vectors
    only_vector: str = ""  # the component, if just one has a vector
    # What a dhdl.xvg file's header states of each component. The run may start elsewhere.
    header_starts: dict[str, float] = field(default_factory=dict)
    output_steps: int = 0  # the time steps between the rows of its energy file


@dataclass(frozen=True)
class Stated:
    """What the user says of the runs. None leaves it to the files."""

    columns: dict[str, str] = field(default_factory=dict)  # the column for each role, such as time
    layout: str | None = None  # one of LAYOUTS
    motion: str | None = None  # one of MOTIONS
    start: float | None = None
    end: float | None = None
    settings: dict[Way, Settings] = field(default_factory=dict)
    protocol: Protocol | None = None
    protocol_names: tuple[str, ...] = ()
    is_our_protocol: bool = True  # so the runs followed the schedule that we wrote for it
    flip_reverse: bool | None = None  # the reverse files hold minus the work
    atoms: int | None = None  # their number, if the energies are per atom
    baseline: float | None = None  # the force that an instrument reads without a tether
    temperature: float | None = None
    energy_unit: str | None = None
    time_step: float | None = None
    duration: float | None = None  # for runs whose files have no times
