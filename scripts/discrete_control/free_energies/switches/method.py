"""Switches as a method of the loop: their jobs, and what those save."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from discrete_control.designing.record import DesignRecord
from discrete_control.engines.requests import Batch, BatchWork, Starts
from discrete_control.errors import InputError
from discrete_control.free_energies.jobs import Arrays, Job, JobName
from discrete_control.free_energies.method import Conclusion, Method, Outlook, Target
from discrete_control.free_energies.switches import planning, summary
from discrete_control.free_energies.switches.history import WAYS, DrivenRound, RoundPlan, SwitchTask
from discrete_control.identity import SmallCall
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed
from discrete_control.sources.drivable import Drivable
from discrete_control.sources.study import Study

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing

_STARTS = "starts"
_RARE = 10  # a work this many times the typical distance from the median may be a rare state's


@dataclass(frozen=True)
class SwitchMethod(Method[RoundPlan, DrivenRound]):
    """Its jobs are "starts-forward", the batches "forward-0" and so on, and the same in reverse."""

    task: SwitchTask

    NAME = "switches"
    PLAN = RoundPlan

    @classmethod
    def check(cls, study: Study) -> None:
        if len(study.durations) != 1:
            raise InputError(
                "duration: give one value, from which the search for the best one starts"
            )
        if len(study.steps) > 1:
            raise InputError("steps: give one value, or leave it out")

    @classmethod
    def of(cls, study: Study, source: Drivable) -> Self:
        driving = source.driving
        if study.overhead is not None:
            driving = replace(driving, overhead=study.overhead)
        task = SwitchTask(
            replace(driving, time_step=driving.time_step or study.time_step),
            source.route.corners.tolist(),
            study.durations[0],
            study.steps[0] if study.steps else None,
            study.sampling.batches,
            study.seed,
            study.repeats,
        )
        return cls(task)

    @property
    def facts(self) -> dict[str, str]:
        task = self.task
        facts: dict[str, object] = {
            "seed": task.seed,
            "duration": float(task.duration),
            "steps": task.steps,
        }
        facts |= {"method": self.NAME, "repeats": task.repeats}
        if task.driving.keeps_starts:
            facts |= {
                "equilibration": float(task.driving.equilibration),
                "spacing": float(task.overhead),
            }
        return {name: repr(value) for name, value in facts.items()} | {
            "time_step": repr(task.driving.time_step)
        }

    @property
    def small_call(self) -> SmallCall:
        return SmallCall(planning.steps_for(self.task.duration, self.task), self.task.duration)

    def look_ahead(self, history: Sequence[DrivenRound], target: Target) -> Outlook[RoundPlan]:
        return planning.look_ahead(history, self.task, target)

    def simulated_time(self, plan: RoundPlan) -> float:
        return plan.simulated_time(self.task)

    def jobs(self, number: int, plan: RoundPlan) -> dict[str, Job]:
        jobs: dict[str, Job] = {}
        for batch, way in product(range(plan.batches), WAYS):
            starts, waits_for = _starts_name(way, plan.repeat_of(batch)), []
            if self.task.driving.keeps_starts:
                earlier = (JobName(number - 1, starts),) if number > 1 else ()
                jobs[starts] = Job("equilibrating", earlier, measures=False)
                waits_for.append(JobName(number, starts))
            jobs[f"{way}-{batch}"] = Job("driving", tuple(waits_for))
        return jobs

    def run(
        self, source: Drivable, job: JobName, plan: RoundPlan, folder_of: Callable[[JobName], Path]
    ) -> Arrays:
        if job.name.startswith(_STARTS):
            _, way, *repeat = job.name.split("-")
            earlier = folder_of(job._replace(round=job.round - 1)) if job.round > 1 else None
            count = len(plan.runs_of_repeat(int(repeat[0]) if repeat else 0))
            seed = derived_seed(self.task.seed, _STARTS, job.round, way, *repeat)
            source.extend_starts(Starts(folder_of(job), earlier, way == "reverse", count, seed))
            return {}
        way, batch = job.name.split("-")[0], int(job.name.split("-")[1])
        runs, own_repeat = plan.run_numbers(batch), plan.repeat_of(batch)
        first = plan.runs_of_repeat(own_repeat).start
        request = Batch(
            plan.timing.reversed() if way == "reverse" else plan.timing,
            range(runs.start - first, runs.stop - first),
            folder_of(job._replace(name=_starts_name(way, own_repeat))),
            folder_of(job),
            derived_seed(self.task.seed, job.round, way, batch),
            plan.stride,
        )
        return _as_arrays(source.drive_batch(request))

    def gather(self, plan: RoundPlan, read: Callable[[str], Arrays]) -> DrivenRound:
        return DrivenRound(plan, lambda way, batch: _as_work(read(f"{way}-{batch}")))

    def runs_in(self, measured: Arrays) -> int:
        return int(np.isfinite(measured["steps"]).all(axis=1).sum()) if "steps" in measured else 0

    def telling_jobs(self, history: Sequence[DrivenRound]) -> list[JobName]:
        """Name for each way the first batch with a run that stands out, or else with any run."""
        chosen: dict[str, tuple[bool, JobName]] = {}
        for number, driven in enumerate(history, 1):
            for way, works in zip(WAYS, driven.works, strict=True):
                if not len(runs := np.flatnonzero(np.isfinite(works))):
                    continue
                distances = np.abs(works[runs] - np.median(works[runs]))
                is_rare = bool(distances.max() > _RARE * np.median(distances))
                batch = driven.planned.batch_of(runs[distances.argmax() if is_rare else 0])
                if way not in chosen or (is_rare and not chosen[way][0]):
                    chosen[way] = is_rare, JobName(number, f"{way}-{batch}")
        return [job for _, job in chosen.values()]

    def describe(self, result: DrivenRound) -> str:
        planned, failed = result.planned, len(result.failures)
        text = f"{planned.runs} runs each way of duration {planned.timing.duration:g}"
        return f"{text}, and {failed} failed" if failed else text

    def conclude(
        self,
        source: Drivable,
        history: Sequence[DrivenRound],
        outlook: Outlook[RoundPlan],
        target: Target,
    ) -> Conclusion:
        found = summary.summarize(history, outlook, self.task, target)
        last = summary.last_sound(history).planned
        schedule = source.schedule(last.timing, last.stride)
        tables = {"rounds": summary.round_rows(history, self.task)}
        protocol = source.route.follow(last.timing)
        return Conclusion(
            DesignRecord(protocol, found, [], summary.work_rows(history), tables),
            replace(schedule, time_step=self.task.driving.time_step),
            partial(_drawing, [each.planned.timing for each in history]),
        )


def _starts_name(way: str, repeat: int) -> str:
    return f"{_STARTS}-{way}-{repeat}" if repeat else f"{_STARTS}-{way}"


def _as_arrays(work: BatchWork) -> Arrays:
    arrays: Arrays = {"steps": work.steps}
    if work.thinning_changes is not None:
        arrays["thinning_changes"] = work.thinning_changes
    if work.failures:
        arrays |= {"failed_runs": [*work.failures], "causes": [*work.failures.values()]}
    return arrays | ({"doubts": work.doubts} if work.doubts else {})


def _as_work(arrays: Arrays) -> BatchWork:
    causes = zip(arrays.get("failed_runs", ()), arrays.get("causes", ()), strict=True)
    failures = {int(run): str(cause) for run, cause in causes}
    doubts = list(map(str, arrays.get("doubts", ())))
    return BatchWork(arrays["steps"], arrays.get("thinning_changes"), failures, doubts)


def _drawing(timings: list[Protocol], found: DesignRecord) -> "Drawing":
    from discrete_control.plots.rounds import rounds_figure  # imports matplotlib

    return rounds_figure(found, timings)
