"""What every reader returns: one window's samples, and what is known about them."""

from dataclasses import dataclass, field
from typing import Literal

from discrete_control.arrays import Floats

# "force" is −∂E/∂λ and "gradient" is ∂E/∂λ. "unstated" is a position if a stiffness is given.
Quantity = Literal["force", "gradient", "position", "unstated"]

STEPS = "steps"  # the time unit of data that counts the engine's steps


@dataclass(frozen=True)
class Reading:
    """What the user states about data files. None leaves it to the files."""

    temperature: float | None = None
    energy_unit: str | None = None
    period: float | None = None
    stiffness: float | None = None
    column: str | None = None
    quantity: Quantity | None = None
    interval: float | None = None  # the time between two samples
    time_step: float | None = None
    time_unit: str | None = None
    fallback_unit: str | None = None  # of energy, for a file that states none


@dataclass(frozen=True)
class Facts:
    """What a file, a sheet or the user states about a window. None is unstated."""

    control: dict[str, float] = field(default_factory=dict)  # λ, by component
    is_exact: bool = False  # its λ is the user's own word, and not an engine's rounded one
    state: int | None = None  # its place along an alchemical path
    quantity: Quantity = "unstated"
    is_quantity_stated: bool = False  # by the user
    is_quantity_assumed: bool = False  # since neither the file nor the user states it
    alchemical: bool = False
    temperature: float | None = None
    energy_unit: str | None = None
    stiffness: float | None = None
    period: float | None = None
    may_be_degrees: bool = False  # GROMACS writes angles in degrees, and stiffness per radian²
    coordinate: str = ""  # the name of what was recorded
    time_unit: str | None = None
    replaced_interval: float | None = None  # the file's own, where the study states another
    length_unit: str | None = None  # of λ, which in magnetic tweezers is a force
    stated_units: dict[str, str] = field(default_factory=dict)  # of lambda, stiffness and force
    other_centers: dict[str, float] = field(default_factory=dict)  # of restraints that are not λ's
    next_control: float | None = None  # the other λ, if the gradient is a finite difference
    is_exchanged: bool = False  # it comes from replica exchange
    targets: tuple[tuple[float, ...], ...] = ()  # the values of λ at which it has the energy too


@dataclass(frozen=True)
class WindowSamples:
    """One window's samples, in evenly sampled segments with a column per component of λ."""

    source: str
    segments: list[Floats]
    interval: float | None
    facts: Facts
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # warnings that make the result unreliable
    # E at each of `facts.targets` less its own, as [sample, target]. It is NaN where not recorded.
    differences: Floats | None = None


@dataclass(frozen=True)
class Selection:
    """Which columns of a file to read, by index, and what its header states.

    A column in `constants` repeats one fact in every row. Those in `other_centers` hold the centers
    of restraints other than λ's. The last of the `values` hold the energy at `facts.targets`.
    """

    time: int | None
    values: list[int]
    facts: Facts
    constants: dict[str, int] = field(default_factory=dict)  # lambda, stiffness or temperature
    warnings: list[str] = field(default_factory=list)
    other_centers: list[int] = field(default_factory=list)
    own_target: int | None = None  # the window's own state, if the energies do not count from it
