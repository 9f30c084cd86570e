"""Windows as a method of the loop: their jobs, and what those save."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.planning import ChainPlan
from discrete_control.engines.requests import Held, Hold
from discrete_control.equilibrium.measured.series import Series
from discrete_control.errors import InputError, RunError
from discrete_control.files.windows.samples import Facts
from discrete_control.free_energies.jobs import Arrays, Job, JobName
from discrete_control.free_energies.method import Conclusion, Method, Outlook, Target
from discrete_control.free_energies.of_windows import conclusion
from discrete_control.free_energies.windows import planning
from discrete_control.free_energies.windows.history import (
    SampledRound,
    Visit,
    VisitPlan,
    WindowTask,
    chain_of,
)
from discrete_control.seeds import derived_seed
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.study import Study

_TRIES = 3  # of a visit that blows up


@dataclass(frozen=True)
class WindowMethod(Method[VisitPlan, SampledRound]):
    """Its jobs are "sweep-LINE" in the first round, and then "window-STATE-LINE"."""

    task: WindowTask

    NAME = "windows"
    PLAN = VisitPlan

    @classmethod
    def of(cls, study: Study, source: Drivable) -> Self:
        components = {name: values for name, values in source.components.items() if np.ptp(values)}
        progress = source.route.progress.tolist()
        return cls(WindowTask(source.holding, components, progress, study.seed, study.repeats))

    @property
    def facts(self) -> dict[str, str]:
        holding = self.task.holding
        facts: dict[str, object] = {
            "method": self.NAME,
            "seed": self.task.seed,
            "repeats": self.task.repeats,
        }
        facts |= {"interval": holding.interval, "equilibration": float(holding.equilibration)}
        return {name: repr(value) for name, value in facts.items()}

    def look_ahead(self, history: Sequence[SampledRound], target: Target) -> Outlook[VisitPlan]:
        return planning.look_ahead(history, self.task, target)

    def simulated_time(self, plan: VisitPlan) -> float:
        return plan.simulated_time(self.task)

    def jobs(self, number: int, plan: VisitPlan) -> dict[str, Job]:
        activity = "sweeping" if plan.is_sweep else "sampling"
        keeps = self.task.holding.keeps_states
        return {
            name: Job(
                activity, tuple(filter(None, [self._earlier(plan, name)])), leaves_files=keeps
            )
            for name in plan.jobs
        }

    def _earlier(self, plan: VisitPlan, name: str) -> JobName | None:
        """Return the job whose last structure this one goes on from."""
        first = plan.jobs[name][0]
        if plan.is_sweep and first.line % 2 and self.task.holding.is_far_end_swept:
            return JobName(1, f"sweep-{first.line - 1}")
        return JobName.parse(first.earlier) if first.earlier else None

    def run(
        self, source: Drivable, job: JobName, plan: VisitPlan, folder_of: Callable[[JobName], Path]
    ) -> Arrays:
        visits, holding = plan.jobs[job.name], self.task.holding
        before = self._earlier(plan, job.name)
        earlier = before and folder_of(before)
        if earlier and before and before.name.startswith("sweep"):
            earlier /= str(len(visits) - 1 if plan.is_sweep else visits[0].step)
        arrays: Arrays = {"failures": [], "doubts": []}
        for step, visit in enumerate(visits):
            request = Hold(
                folder_of(job) / str(step) if plan.is_sweep else folder_of(job),
                earlier,
                visit.state,
                visit.frames,
                0 if visit.step is None else round(holding.settling / holding.interval),
                visit.neighbors,
                visit.others if holding.gives_every_energy else [],
                derived_seed(self.task.seed, *job, step),
            )
            held = self._held(source, request, arrays["failures"])
            for name in "gradients", "differences":
                if (values := getattr(held, name)) is not None:
                    arrays[f"{name}{step}"] = values
            arrays["doubts"] += held.doubts
            earlier = request.folder if holding.keeps_states else None
        return {name: values for name, values in arrays.items() if len(values)}

    def _held(self, source: Drivable, request: Hold, failures: list[str]) -> Held:
        """Return the samples of a visit. One that blows up is noted, and made with another seed."""
        at = zip(self.task.components, self.task.points([request.state])[0], strict=True)
        state = ", ".join(f"{name} = {value:.4g}" for name, value in at)
        for _ in range(_TRIES):
            try:
                return source.hold(request)
            except RunError as error:
                failures.append(f"{state}: {error}")
                request = replace(request, seed=derived_seed(request.seed))
        raise InputError(f"the window blows up every time, at {failures[-1]}")

    def gather(self, plan: VisitPlan, read: Callable[[str], Arrays]) -> SampledRound:
        series = []
        failures: list[str] = []
        doubts: list[str] = []
        for name, visits in plan.jobs.items():
            arrays = read(name)
            series += [(v, self._series(v, arrays, n, plan.is_sweep)) for n, v in enumerate(visits)]
            failures += map(str, arrays.get("failures", ()))
            doubts += map(str, arrays.get("doubts", ()))
        return SampledRound(plan, series, failures, doubts)

    def _series(self, visit: Visit, arrays: Arrays, step: int, is_sweep: bool) -> Series:
        gradients, differences = (
            arrays.get(f"{name}{step}") for name in ("gradients", "differences")
        )
        if is_sweep and gradients is not None:  # so few samples tell their spread, but no overlap
            differences = None
        count = 0 if differences is None else differences.shape[1]
        point, *targets = self.task.points([visit.state, *visit.neighbors, *visit.others]).tolist()
        holding = self.task.holding
        facts = Facts(
            dict(zip(self.task.components, point, strict=True)),
            is_exact=True,
            period=holding.period,
            targets=tuple(map(tuple, targets[:count])),
        )
        stiffness = None if is_sweep else holding.stiffness
        return Series("", facts, holding.interval, gradients, differences, stiffness, visit.line)

    def runs_in(self, measured: Arrays) -> int:
        return int(any(name.startswith(("gradients", "differences")) for name in measured))

    def telling_jobs(self, history: Sequence[SampledRound]) -> list[JobName]:
        return [JobName(1, "sweep-0")]  # which visits the whole path

    def describe(self, result: SampledRound) -> str:
        count = len({visit.state for visit, _ in result.series})
        if result.planned.is_sweep:
            return f"a sweep over {count} states"
        return f"{self.simulated_time(result.planned):.4g} more in {count} windows"

    def conclude(
        self,
        source: Drivable,
        history: Sequence[SampledRound],
        outlook: Outlook[VisitPlan],
        target: Target,
    ) -> Conclusion:
        findings = outlook.findings(
            target, "the windows are too short to tell the error; raise the budget"
        )
        keys = outlook.keys(target) | {"rounds": len(history)}
        del keys["free_energy"]  # the report has that of the best estimator
        states, chain = chain_of(history[1:], self.task)
        files_at = partial(_state_files, source, states, chain.places)
        found = conclusion(Estimates(chain), target.error, findings, keys, files_at)
        found.record.tables["rounds"] = list(self._round_rows(history))
        return found

    def _round_rows(self, history: Sequence[SampledRound]) -> list[dict[str, Any]]:
        rows, time = [], 0.0
        for number, each in enumerate(history, 1):
            time += self.simulated_time(each.planned)
            keys = {"free_energy": math.nan, "free_energy_error": math.nan}
            if number > 1:
                keys = Estimates(chain_of(history[1:number], self.task)[1]).quick.total.keys
            windows = len({visit.state for visit, _ in each.series})
            rows.append({"round": number, "windows": windows, **keys, "simulated_time": time})
        return rows


def _state_files(
    source: Drivable, states: Floats, known: Floats, plan: ChainPlan
) -> dict[str, str]:
    """Return the engine's input for each state of a plan. The `states` lie at `known`."""
    return source.state_files(np.interp(plan.places, known, states), plan.times)
