"""A round of windows: as it is planned, and with the samples that it gave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.chain import Chain
from discrete_control.engines.requests import Holding
from discrete_control.equilibrium.measured.series import Series
from discrete_control.storage import group_rows


@dataclass(frozen=True)
class WindowTask:
    """What stays the same in every round."""

    holding: Holding
    components: dict[str, list[float]]  # each component of λ at the corners of the path
    progress: list[float]  # at those corners
    seed: int
    repeats: int = 1

    @property
    def lines(self) -> int:
        """The lines of each state. The even ones come from the start, and the odd from the end."""
        return self.repeats * (2 if self.holding.keeps_states else 1)

    def points(self, states: Sequence[float] | Floats) -> Floats:
        """Return λ as [state, component]."""
        return np.column_stack(
            [np.interp(states, self.progress, x) for x in self.components.values()]
        )


@dataclass(frozen=True)
class Visit:
    """A stay at one state."""

    state: float
    frames: int
    neighbors: list[float]  # the states at which its energy is needed
    others: list[float]  # and those at which it is welcome
    line: int = 0
    earlier: str = ""  # the job whose last structure it goes on from, as "round/name"
    step: int | None = None  # of that job, if that was a sweep; the state is then new


@dataclass(frozen=True)
class VisitPlan:
    """The visits of each job of a round, by its name. Only a sweep's job has several."""

    jobs: dict[str, list[Visit]]
    is_sweep: bool = False

    def simulated_time(self, task: WindowTask) -> float:
        holding, visits = task.holding, [each for job in self.jobs.values() for each in job]
        if holding.keeps_states:
            settled = sum(each.step is not None for each in visits)
            once = len(self.jobs) * holding.equilibration if self.is_sweep else 0
        else:
            settled, once = len(visits), 0
        return once + settled * holding.settling + holding.interval * sum(v.frames for v in visits)


@dataclass(frozen=True)
class SampledRound:
    planned: VisitPlan
    series: list[tuple[Visit, Series]]
    failures: list[str]  # each names a run that blew up, and was made again
    doubts: list[str]


def chain_of(rounds: Sequence[SampledRound], task: WindowTask) -> tuple[Floats, Chain]:
    """Return the states that these rounds sampled, and their chain. Each line is one series."""
    rows = [{"at": v.state, "line": v.line, "series": s} for r in rounds for v, s in r.series]
    states = np.unique([row["at"] for row in rows])
    windows: dict[float, list[Series]] = {state: [] for state in states.tolist()}
    for (state, _), pieces in group_rows(rows, "at", "line").items():
        windows[state].append(_joined([row["series"] for row in pieces]))
    return states, Chain(tuple(task.components), task.points(states), list(windows.values()))


def _joined(pieces: list[Series]) -> Series:
    """Join the pieces of a line. One that is older than a state has no energy there."""
    first, targets = pieces[0], [*dict.fromkeys(t for each in pieces for t in each.facts.targets)]
    gradients = [each.gradients for each in pieces if each.gradients is not None]
    differences = [np.full((len(each), len(targets)), np.nan, np.float32) for each in pieces]
    for each, own in zip(pieces, differences, strict=True):
        if each.differences is not None:
            own[:, list(map(targets.index, each.facts.targets))] = each.differences
    return replace(
        first,
        facts=replace(first.facts, targets=tuple(targets)),
        gradients=np.vstack(gradients) if gradients else None,
        differences=np.vstack(differences) if targets else None,
    )
