"""`design` and `evaluate`, for a simulator with an objective of its own.

The search shapes each control as a broken line, through more and more knots.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from discrete_control.designing.journal import Journal
from discrete_control.designing.objective import (
    DEFAULT_BUDGET,
    REPEATS,
    Search,
    Trials,
    mean_and_error,
    naive_for,
    search_protocol,
)
from discrete_control.designing.record import DesignRecord
from discrete_control.errors import InputError
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.identity import SmallCall, same_answers
from discrete_control.interface.folders import save_design
from discrete_control.interface.loading import reporter
from discrete_control.interface.result import Design
from discrete_control.optimization.evolution import FEWEST_RUNS
from discrete_control.protocol import Protocol
from discrete_control.resuming import FROZEN_INPUTS, KnownSystem, Register, resumable
from discrete_control.sources.simulator import Simulator
from discrete_control.sources.source import Source
from discrete_control.sources.study import Study
from discrete_control.sources.workers import Workers
from discrete_control.storage import Row

if TYPE_CHECKING:
    from discrete_control.plots.style import Drawing


def design_by_search(
    study: Study,
    workers: Workers,
    scheme: str,
    folder: Path | None,
    progress: bool,
    keep_runs: bool,
) -> Design:
    """Search for the protocol of the lowest objective, and save it if there is a folder.

    The study must have a simulator, one number of steps and one duration.
    """
    source = workers.planned(study.source)
    assert isinstance(source, Simulator)
    if scheme not in ("full", "space"):
        raise InputError(f"scheme: got {scheme!r}; a search for an objective takes full or space")
    budget = study.budget or DEFAULT_BUDGET
    search = Search(study.steps[0], study.durations[0], study.seed, budget, scheme == "full")
    with resumable(folder and folder / "search") as kept:
        source, journal = _open_journal(
            source, search, workers, kept, keep_runs, reporter(progress)
        )
        with _reporter(budget, progress) as report:
            found = search_protocol(Trials(source, workers, journal), search, report)
        source = replace(source, frozen_in="")
    protocol = source.in_controls(found.protocol)
    found = replace(found, protocol=protocol, summary=found.summary | {"units": study.units})
    # The keys of `corners` are the names of the study's controls.
    draw = partial(_drawing, list(source.corners))
    if folder:
        columns = dict(zip(source.corners, protocol.points.T, strict=True))
        schedule = Schedule(protocol.dwells, columns, study.time_step or source.time_step)
        save_design(folder, found, schedule, "design", draw)
    return Design(**vars(found), drawing=draw, naive=source.in_controls(naive_for(source, search)))


def _open_journal(
    source: Simulator,
    search: Search,
    workers: Workers,
    folder: Path,
    keep_runs: bool,
    report: Callable[[str], None],
) -> tuple[Simulator, Journal]:
    """Freeze the simulator in the folder, and return it with the journal of its own values."""
    register, path, inputs = Register(folder), folder / "journal.tsv", folder / FROZEN_INPUTS
    inputs.mkdir(exist_ok=True)
    source, earlier = source.frozen(inputs), register.latest
    call = SmallCall(search.steps, search.duration)
    (identity,) = workers.map(source.identity, [(call, earlier)])
    first = naive_for(source, search), FEWEST_RUNS, search.seed
    if not earlier and path.exists():
        # A journal of the first form has no register. It is taken over if its first value holds.
        from discrete_control.free_energies.first_form import marked_values

        old = Journal(path, repr(marked_values(source)))
        if (before := old.values.get(old.key(first))) is not None:
            now = Trials(source, workers)([first])
            if keep_runs or same_answers(now, [before]):
                register.add(KnownSystem(identity, [old.label]))
    journal = Journal(path, register.enter(identity, keep_runs).labels[0])
    if journal.key(first) in journal.values:
        report(f"reusing this search's values in {path}, which holds {len(journal.values):,}")
    elif cause := earlier and (identity.difference(earlier) or identity.edit(earlier)):
        report(f"the values in {path} are another system's ({cause}), so the search begins anew")
    return source.resumed(inputs, identity), journal


def measure_objective(study: Study, source: Source, workers: Workers, protocol: Protocol) -> Row:
    """Return the protocol's objective and its standard error, from repeated measurements."""
    assert isinstance(source, Simulator)
    trials = Trials(source, workers)
    (values,) = trials.repeated([protocol], REPEATS * study.sampling.trajectories, study.seed)
    if trials.failures:
        raise InputError(trials.failures[0])
    return dict(zip(["objective", "objective_error"], mean_and_error(values), strict=True))


@contextmanager
def _reporter(budget: float, progress: bool) -> Iterator[Callable[[Row], None]]:
    """Yield a function that shows the progress, given the row of each generation of the search.

    It shows a bar on a terminal, and elsewhere a line whenever the knots grow in number.
    """
    from tqdm import tqdm

    knots: set[int] = set()
    form = "{desc} {bar} {percentage:.0f}% of the budget, at most {remaining} left"
    with tqdm(
        total=budget, bar_format=form, leave=False, disable=None if progress else True
    ) as bar:

        def report(row: Row) -> None:
            value = "failing" if row["objective"] is None else f"{row['objective']:.5g}"
            text = f"searching with {row['knots']} knots"
            bar.set_description_str(f"{text}: this generation's median is {value}", refresh=False)
            bar.update(row["spent"] - bar.n)
            if progress and bar.disable and row["knots"] not in knots:
                print(
                    f"{text}; {row['spent'] / budget:.0%} of the budget is spent", file=sys.stderr
                )
            knots.add(row["knots"])

        yield report


def _drawing(names: list[str], found: DesignRecord) -> "Drawing":
    from discrete_control.plots.search import search_figure  # imports matplotlib

    return search_figure(found, names)
