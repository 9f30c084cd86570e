"""The protocol that a cost proposes, before anything has checked it.

Where the system can be driven but not solved, the proposal then enters a race.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

from discrete_control.costs.catalog import EXACT, MEMORY, CostKind, Needs, default_cost
from discrete_control.costs.cost import Cost
from discrete_control.costs.system import System
from discrete_control.designing.optimum import optimize
from discrete_control.designing.racing import usual_candidates
from discrete_control.designing.scheduling import as_written
from discrete_control.designing.verification import runs_within_budget, solver_for
from discrete_control.equilibrium.dataset import Dataset
from discrete_control.errors import InputError
from discrete_control.nonequilibrium.race import NAIVE, RaceRound, Rules, first_round
from discrete_control.optimization.variables import Optimum
from discrete_control.protocol import Protocol
from discrete_control.sources.source import Source

_RACE_COSTS = 8  # a whole race drives about this many times the task's runs


@dataclass(frozen=True)
class Task:
    """What is asked of a design. Without a duration, every dwell reaches equilibrium."""

    steps: int
    duration: float | None
    cost: CostKind | None = None  # by default, the most trustworthy that applies
    scheme: str = "full"
    seed: int = 1
    runs: int = 16384  # each way, in a race's last round
    batches: int = 2
    time_step: float | None = None  # for the schedules
    units: dict[str, str] = field(default_factory=dict)


class Proposal:
    """The cost that suits a task, with its optimum and the naive protocol to compare it to."""

    def __init__(self, source: Source, dataset: Dataset, task: Task) -> None:
        self.source, self.task = source, task
        self.system = System(dataset, None, source.landscape, source.solver)
        self.kind, self._notes = _choose_cost(self.system, task)
        if source.goal and self.kind is not EXACT:
            raise InputError(f"goal: it needs a duration, and the cost {EXACT.name}")
        if dataset.start == dataset.end and not source.goal:
            raise InputError("controls: start and end are equal, so a design needs a goal")
        # `even` is naive with finite dwells, which the search needs even if the cost ignores them.
        self.even = self.system.naive(task.steps, task.duration or 1.0)
        self.naive = self._relaxed_if_untimed(self.even)

    @cached_property
    def optimum(self) -> Optimum:
        """The cost's optimum, in the form that the engine will follow."""
        best = optimize(self.system, self.kind, self.task.scheme, self.even, goal=self.source.goal)
        written = self._as_written(best.protocol)
        if written is best.protocol:
            return best
        return replace(best, protocol=written, work=self.cost.work(written))

    @property
    def designed(self) -> Protocol:
        """The optimum's protocol, with infinite dwells if the task has no duration."""
        return self._relaxed_if_untimed(self.optimum.protocol)

    @property
    def cost(self) -> Cost:
        """The estimate of the excess work that the design minimizes."""
        return self.system.cost(self.kind)

    @property
    def warnings(self) -> list[str]:
        """The remarks on the choice of the cost, on its range and on the search."""
        outside = _range_warnings(self.system, self.kind, self.naive)
        remarks = [*self._notes, *outside]
        if not self.optimum.converged:
            remarks.append("the optimizer has not converged; a better protocol may exist")
        return remarks

    def redesign(self, other: System) -> Protocol:
        """Return the protocol that other data would have given, by a descent from ours."""
        quick = MEMORY if self.kind.slow else self.kind
        near = Protocol(self.optimum.protocol.points, self.optimum.protocol.dwells)
        return self._as_written(optimize(other, quick, self.task.scheme, self.even, near).protocol)

    def first_round(self) -> RaceRound:
        """Return the race's first round, which is empty if the source is solved or not driven.

        A cost that was asked for by name races against naive alone.
        """
        task, source = self.task, self.source
        runs = runs_within_budget(source, self.naive, task.runs, _RACE_COSTS)
        is_open = task.cost is None and task.scheme != "naive"  # to other candidates
        rules = Rules(
            runs, task.batches, task.seed, task.scheme, is_open, source.time_step, source.turns
        )
        if not runs or solver_for(source, self.naive):
            return RaceRound(0, rules, {}, ())
        candidates = {self.kind.name: self.designed}
        if is_open and task.scheme != "time":
            candidates |= usual_candidates(self.system, self.naive)
        return first_round(candidates | {NAIVE: self.naive}, rules)

    def _as_written(self, protocol: Protocol) -> Protocol:
        """Return the protocol as an engine would follow it. The naive scheme's stays as it is."""
        task = self.task
        if task.scheme == "naive":
            return protocol
        return as_written(
            protocol, self.system.dataset, task.time_step if task.duration else None, self.cost.work
        )

    def _relaxed_if_untimed(self, protocol: Protocol) -> Protocol:
        """Make the dwells infinite if the task has no duration."""
        return protocol if self.task.duration else protocol.relaxed()


def _choose_cost(system: System, task: Task) -> tuple[CostKind, list[str]]:
    """Return the cost to design by, with a warning if it cannot design the dwells."""
    if not system.dataset.relaxation_resolved:
        reason = "the sampling interval does not resolve the relaxation"
    elif task.duration is None:
        reason = "no duration is given"
    else:
        return task.cost or default_cost(system.available), []
    kind, instead = task.cost or default_cost(Needs.VARIANCES), ""
    if kind.timed:
        kind, asked = default_cost(Needs.VARIANCES), kind
        instead = f" ({kind.name} stands in for {asked.name})"
    return kind, [
        f"{reason}, so only the spacing is designed, for dwells that reach equilibrium{instead}"
    ]


def _range_warnings(system: System, kind: CostKind, naive: Protocol) -> list[str]:
    """Warn if the cost is used outside the range of steps and dwells in which it holds."""
    warnings, step_duration = [], system.step_duration(naive)
    if kind.exploitable:
        warnings.append(
            f"{kind.name} holds only for small steps, and its optimum leaves that range: it can "
            "dissipate more than naive"
        )
    if system.dataset.relaxation_resolved and step_duration < kind.shortest_dwell:
        warnings.append(
            f"{kind.name} is outside its range: the mean dwell is {step_duration:.3g} relaxation "
            f"times, under {kind.shortest_dwell:g}; try the cost "
            + default_cost(system.available).name
        )
    return warnings
