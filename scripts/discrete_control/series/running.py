"""Run a campaign's jobs on this machine, each as soon as it can start."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from graphlib import TopologicalSorter

from discrete_control.free_energies.jobs import JobName
from discrete_control.free_energies.loop import Loop
from discrete_control.parallel import Failure
from discrete_control.series.rounds import Group, is_estimate
from discrete_control.sources.workers import Workers


def run_jobs(loop: Loop, names: list[JobName]) -> None:
    for name in names:
        loop.run(name)


def run_groups(groups: list[Group], workers: Workers, report: Callable[[str], None]) -> None:
    """Run until every group is done. A leg that fails is noted in its group, and the rest go on."""
    owners = {name: group for group in groups for name in group.legs}
    rounds: dict[str, TopologicalSorter[JobName]] = {}  # of the legs that are at work
    waiting: deque[tuple[str, list[JobName]]] = deque()
    running: dict[Future[Failure | None], tuple[str, list[JobName]]] = {}

    def cores_of(leg: str) -> int:
        return min(owners[leg].legs[leg].loop.source.needs.cores, workers.cores)

    def queue_ready(leg: str) -> None:
        ready = list(rounds[leg].get_ready())
        # Jobs that keep no files may be brief, so they share the loading of their system.
        keeps_files = owners[leg].legs[leg].loop.source.driving.keeps_starts
        count = len(ready) if keeps_files else min(len(ready), workers.cores)
        waiting.extend((leg, ready[n::count]) for n in range(count))

    def advance(group: Group) -> None:
        for leg, jobs in group.advance(rounds.keys()).items():
            rounds[leg] = TopologicalSorter({name: job.waits_for for name, job in jobs.items()})
            rounds[leg].prepare()
            queue_ready(leg)

    for group in groups:
        advance(group)
    while waiting or running:
        free = workers.cores - sum(cores_of(leg) for leg, _ in running.values())
        while waiting and (free := free - cores_of(waiting[0][0])) >= 0:
            leg, names = waiting.popleft()
            running[workers.start(run_jobs, owners[leg].legs[leg].loop, names)] = leg, names
        for finished in wait(running, return_when=FIRST_COMPLETED).done:
            leg, names = running.pop(finished)
            group = owners[leg]
            if failure := finished.result():
                group.failures.setdefault(leg, failure.cause)
            if leg in group.failures:
                waiting = deque(each for each in waiting if each[0] != leg)
            else:
                rounds[leg].done(*names)
                queue_ready(leg)
            if not any(other == leg for other, _ in [*waiting, *running.values()]):
                del rounds[leg]
                report(f"{leg}: {_round_line(group, leg)}")
                advance(group)


def _round_line(group: Group, name: str) -> str:
    found, leg = group.so_far(name), group.legs[name]
    if name in group.failures:
        return f"failed: {group.failures[name]}"
    line = f"round {len(leg.history)}: {leg.loop.method.describe(leg.history[-1])}"
    if found and is_estimate(found):
        line += f"; {found.text}"
    return line
