"""A series of free energies: check every leg, run them, and write the network's results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from discrete_control.errors import blame
from discrete_control.free_energies.loop import Loop, Standing
from discrete_control.free_energies.method import Outlook, Target
from discrete_control.free_energies.opening import open_loop
from discrete_control.free_energies.own_windows import of_files
from discrete_control.free_energies.runner import in_turn
from discrete_control.interface.folders import protect_inputs, save_conclusion
from discrete_control.interface.result import SeriesResult
from discrete_control.nonequilibrium.estimators import FreeEnergy
from discrete_control.own_files import make_room, require_no_foreign_summary
from discrete_control.parallel import Failure
from discrete_control.plain_data import pack
from discrete_control.resuming import resumable
from discrete_control.series.campaign import Campaign, Opened, campaign_of
from discrete_control.series.exports import write_exports
from discrete_control.series.layout import LEGS, Leg, lay_out
from discrete_control.series.results import summarize
from discrete_control.series.rounds import Group, groups
from discrete_control.series.running import run_groups
from discrete_control.sources.legs import Legs, refuse_all
from discrete_control.sources.recorded import Windows
from discrete_control.sources.study import Study
from discrete_control.sources.workers import Workers
from discrete_control.storage import filling, read_json, write_json, write_rows, write_text

Report = Callable[[str], None]

_TABLES = "edges", "nodes", "legs", "cycles"


def run_series(
    study: Study, folder: Path | None, workers: Workers, report: Report, keep_runs: bool
) -> SeriesResult:
    with resumable(folder and folder / "rounds") as rounds:
        campaign = open_series(study, folder or rounds, workers, report, keep_runs)
        failures: dict[str, str] = {}
        every = groups(campaign, failures)
        run_groups(every, workers, report)
        return finish_series(campaign, every, failures, workers, is_drawn=bool(folder))


def open_series(
    study: Study, folder: Path, workers: Workers, report: Report, keep_runs: bool
) -> Campaign:
    """Check and freeze every leg, and read those that exist. Raise InputError if any is unfit."""
    source = study.source
    assert isinstance(source, Legs)
    protect_inputs([source.sheet], folder, [f"{name}.tsv" for name in _TABLES])
    layout = lay_out(source, folder)
    tasks = [(leg, folder, keep_runs) for leg in layout.legs]
    answers = workers.map_apart(_open_leg, tasks, "checking the legs")
    refuse_all(
        [
            f"{source.sheet}: line {leg.rows[0].line}: {answer.cause}"
            for leg, answer in zip(layout.legs, answers, strict=True)
            if isinstance(answer, Failure)
        ]
    )
    opened = [answer for answer in answers if not isinstance(answer, Failure)]
    target = Target(study.error or 0, study.budget)
    campaign = campaign_of(source, layout, [each for each, _ in opened], target, folder)
    for line in [line for _, lines in opened for line in lines]:
        report(line)
    for warning in campaign.findings.warnings:  # now, while no time has been spent
        report(f"note: {warning}")
    return campaign


def _open_leg(leg: Leg, series: Path, keep_runs: bool) -> tuple[Opened, list[str]]:
    """Return what the leg is, and the lines to print of it."""
    folder, lines = series / LEGS / leg.name, list[str]()
    require_no_foreign_summary(folder)
    with blame(leg.study.label):
        if not isinstance(source := leg.study.source, Windows):
            (rounds := folder / "rounds").mkdir(parents=True, exist_ok=True)
            loop = open_loop(leg.study, rounds, in_turn, lines.append, keep_runs)
            opened = Opened(*loop.source.energy_unit, pack(loop), effort=loop.source.effort)
        else:
            with Workers(source, 1) as workers:
                conclusion = of_files(source, workers, None, None)
            save_conclusion(conclusion, folder)
            found, summary = conclusion.record, conclusion.record.summary
            known = FreeEnergy(found.free_energy, found.free_energy_error)
            opened = Opened(summary["energy_unit"], summary["thermal_energy"], known=known)
    leg.claim(series)
    return opened, [f"{leg.name}: {line}" for line in lines]


def finish_series(
    campaign: Campaign,
    every: list[Group],
    failures: dict[str, str],
    workers: Workers,
    is_drawn: bool = True,
) -> SeriesResult:
    """Write each leg's results and the network's, once the groups are done."""
    ends = {name: end for group in every for name in group.legs if (end := group.standing(name))}
    tasks = [
        (loop, standing.outlook, campaign.folder_of(name) if is_drawn else None)
        for name, (loop, standing) in ends.items()
    ]
    answers = dict(zip(ends, workers.map_apart(_finish_leg, tasks, "concluding"), strict=True))
    legs = {}
    for term in campaign.terms:
        if isinstance(answer := answers.get(term.name), Failure):
            failures.setdefault(term.name, answer.cause)
        elif answer:
            legs[term.name] = answer
        elif term.is_leg and term.known:
            legs[term.name] = read_json(campaign.folder_of(term.name) / "summary.json")
    found = SeriesResult(*summarize(campaign, legs, failures))
    if is_drawn:
        _save(found, Path(campaign.folder))
    return found


def _finish_leg(loop: Loop, outlook: Outlook[Any], folder: Path | None) -> dict[str, Any]:
    conclusion = loop.conclude(Standing(loop.history(), outlook, {}))
    if folder:
        save_conclusion(conclusion, folder)
    return conclusion.record.summary


def _save(found: SeriesResult, folder: Path) -> None:
    # These import matplotlib and jinja2.
    from discrete_control.plots.network import experiment_figure, network_figure
    from discrete_control.plots.report import series_report
    from discrete_control.plots.style import styled

    summary = found.summary
    with filling(folder) as scratch, styled():
        for name, rows in found.tables.items():
            write_rows(scratch / f"{name}.tsv", rows)
        if not found.tables["cycles"]:  # a reader of tables needs a header
            write_text(scratch / "cycles.tsv", "cycle\tclosure\tclosure_error\tstandard_errors\n")
        write_json(scratch / "summary.json", summary)
        if "temperature" in summary:
            write_exports(scratch, found.tables, summary["temperature"])
        network_figure(summary, found.tables).save(scratch / "network", ["png"])
        if "experiment_rmse" in summary:
            experiment_figure(summary, found.tables).save(scratch / "experiment", ["png"])
        write_text(scratch / "report.html", series_report(folder, scratch))
        make_room(folder, scratch)
