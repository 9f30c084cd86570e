"""The runs of one protocol. Nothing that uses them knows which reader or engine they came from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from discrete_control.arrays import Flags, Floats
from discrete_control.nonequilibrium.work import BothWays, WorkSample

FEWEST_RUNS = 4

_USUAL_WITHIN = 50.0  # in kT: a work this near the median is always usual
_USUAL_SPREADS = 20  # and so is one within this many times the works' typical distance from it
_TYPICAL_SHARE = 0.7  # of the runs, which lie within that typical distance


@dataclass
class Findings:
    """What the user must know beside a result. Each entry is a sentence."""

    assumed: list[str] = field(default_factory=list)  # neither the files nor the user stated it
    doubts: list[str] = field(default_factory=list)  # they make ΔF unreliable
    warnings: list[str] = field(default_factory=list)

    def assume(self, *sentences: str) -> None:
        """Note each of the assumptions, unless it is already noted."""
        self.assumed += [each for each in dict.fromkeys(sentences) if each not in self.assumed]


def are_usual(totals: Floats) -> Flags:
    """Tell which works are finite and near the others. Only those enter a mean."""
    finite = totals[np.isfinite(totals)]
    if not len(finite):
        return np.zeros(len(totals), bool)
    center = np.median(finite)
    # An unusual work lies far beyond any tail of the others, and too far to carry weight.
    spread = float(np.quantile(np.abs(finite - center), _TYPICAL_SHARE, method="lower"))
    reach = max(_USUAL_WITHIN, _USUAL_SPREADS * spread)
    return np.asarray(np.abs(totals - center) < reach)


@dataclass(frozen=True)
class Direction:
    """The runs that went one way, in the order in which they were made."""

    work: Floats  # the work so far in kT, as [run, point], with the points in the order driven
    names: list[str] = field(default_factory=list)
    repeats: list[str] = field(default_factory=list)  # the file or folder of each run

    @classmethod
    def of_steps(cls, works: Floats) -> "Direction":
        """Make a direction from the work of each step, as [run, step]."""
        return cls(np.pad(np.cumsum(works, axis=1), ((0, 0), (1, 0))))

    @property
    def totals(self) -> Floats:
        """The whole work of each run."""
        return self.work[:, -1]

    @cached_property
    def is_usual(self) -> Flags:
        return are_usual(self.totals)

    @cached_property
    def steps(self) -> Floats:
        """The work of each step of the usual runs."""
        return np.diff(self.work if self.is_usual.all() else self.work[self.is_usual])

    @cached_property
    def sample(self) -> WorkSample:
        """The usual runs, for their mean work."""
        return WorkSample.of(self.steps)

    def select(self, chosen: Flags) -> "Direction":
        """Return only the runs for which `chosen` is true."""
        names, repeats = (
            [label for label, is_chosen in zip(labels, chosen, strict=False) if is_chosen]
            for labels in (self.names, self.repeats)
        )
        return Direction(self.work[chosen], names, repeats)


@dataclass(frozen=True)
class Runs:
    """The runs of one protocol, one way or both. Those that give only totals have one step."""

    forward: Direction
    reverse: Direction | None = None

    @property
    def ways(self) -> dict[str, Direction]:
        """The directions that have runs, by the names "forward" and "reverse"."""
        return {"forward": self.forward} | ({"reverse": self.reverse} if self.reverse else {})

    @property
    def has_steps(self) -> bool:
        """Whether the work is known along the way, and not only as a total."""
        return len(self.forward.work[0]) > 2

    @property
    def both_ways(self) -> BothWays:
        """The usual runs of both directions. There must be reverse runs."""
        assert self.reverse is not None
        return BothWays(self.forward.sample, self.reverse.sample)
