"""What `refine` makes of users' own runs: ΔF, its profile, the next schedule and its duration."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.errors import InputError
from discrete_control.files.schedules.catalog import schedule_warnings
from discrete_control.files.schedules.gromacs import cpu_cost
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.nonequilibrium import price
from discrete_control.nonequilibrium.analysis import Analysis, analyze, convergence
from discrete_control.nonequilibrium.estimators import Bennett
from discrete_control.nonequilibrium.forecast import Forecast, Share
from discrete_control.nonequilibrium.instrument.coexistence import Scales
from discrete_control.nonequilibrium.instrument.recording import Recording
from discrete_control.nonequilibrium.instrument.strand import Strand
from discrete_control.nonequilibrium.instrument.tethers import (
    Tether,
    instrument_scales,
    origin_doubts,
    steady_tethers,
    unit_warnings,
)
from discrete_control.nonequilibrium.instrument.unfolding import molecule_keys
from discrete_control.nonequilibrium.intake.driven import Driven
from discrete_control.nonequilibrium.intake.loading import Loaded
from discrete_control.nonequilibrium.next_schedule import (
    Wish,
    Written,
    choose_schedule,
    shortest_duration,
)
from discrete_control.nonequilibrium.profile import free_energy_profile, profile_points
from discrete_control.nonequilibrium.retiming import rescale
from discrete_control.nonequilibrium.speed_limit import within_speed
from discrete_control.nonequilibrium.verdict import uncertainty_doubts, verdicts
from discrete_control.protocol import Protocol
from discrete_control.storage import Row, rows_from_columns

# The user is warned if a little more time would not lower this share of the dissipation.
_SLOW_SHARE = 0.3
# The share of the runs that must have a usual work, neither infinite nor far from the others. The
# other runs' steps are unknown, so a forecast needs nearly all.
_FEWEST_USUAL = 0.9


@dataclass
class Turn:
    """What `refine` finds from one set of runs."""

    summary: dict[str, Any]
    tables: dict[str, list[Row]]  # by the stem of their file
    protocol: Protocol | None = None  # the next
    schedule: Schedule | None = None
    driven: Protocol | None = None
    doubts: dict[str, list[str]] = field(default_factory=dict)  # by the key of the number
    scales: Scales | None = None  # of an instrument's runs
    tethers: list[Tether] = field(default_factory=list)
    recordings: list[Recording] = field(default_factory=list)  # from which the runs were cut


def take_turn(loaded: Loaded, wish: Wish, overhead: float | None, strand: Strand | None) -> Turn:
    """Estimate ΔF and, if the runs hold their work along the way, choose the next schedule."""
    scales, findings = instrument_scales(loaded), loaded.findings
    tethers: list[Tether] = []
    if scales:
        findings.warnings += unit_warnings(scales)
        loaded, tethers = steady_tethers(loaded, scales)
    elif strand:
        raise InputError(
            "strand: ΔG needs an instrument's force against a length; name both with --columns, "
            "and give their units in the header, as in trap (um), or for pN and nm "
            "--energy-unit pNnm"
        )
    doubts_of_reading = list(findings.doubts)
    findings.doubts += origin_doubts(loaded.runs, tethers)
    analysis = analyze(loaded)
    tables = {"run_work": _run_rows(loaded), "convergence": convergence(loaded.runs)}
    turn = Turn(_free_energy_keys(loaded, analysis), tables, scales=scales, tethers=tethers)
    turn.doubts["free_energy"] = findings.doubts
    if scales:
        keys, doubts = molecule_keys(loaded, tethers, scales, strand)
        turn.summary |= keys
        if strand:
            turn.doubts["unfolding_free_energy"] = [*doubts_of_reading, *doubts]
    if overhead is None:
        findings.assume("a run costs only its duration, which favors short runs (--overhead)")
    if loaded.driven is None:
        findings.warnings.append(
            "totals give ΔF, but no schedule and no profile; for those, give each run's work "
            "against time"
        )
        driven = loaded.clock.duration
        turn.summary["best_duration"] = price.best_duration(
            lambda time: analysis.dissipation * driven / time, driven, overhead or 0
        )
        turn.summary["driven_duration"] = driven
        unit = "" if loaded.clock.is_known else ", and counts in the driven one (--duration)"
        findings.assume(f"the best duration takes the dissipation to fall as 1 / duration{unit}")
    else:
        turn.driven = _in_controls(loaded.driven.timing, loaded.driven.schedule)
        turn.summary["driven_duration"] = loaded.driven.timing.duration
        turn.tables |= _tables_along(loaded, loaded.driven, analysis)
        _add_schedule(turn, loaded, loaded.driven, analysis, wish, overhead or 0)
    turn.summary["overhead"] = overhead or 0.0
    turn.summary |= {"assumed": findings.assumed} | verdicts(turn.doubts, findings.warnings)
    return turn


def _free_energy_keys(loaded: Loaded, analysis: Analysis) -> dict[str, Any]:
    """Return the summary's keys about ΔF and the works, with a saving of zero for now."""
    found, reading = analysis.free_energy, loaded.reading
    keys: dict[str, Any] = {"format_version": FORMAT_VERSION, **found.keys}
    keys["units"] = loaded.driven.units if loaded.driven else {}
    keys |= {"energy_unit": reading.energy_unit, "thermal_energy": reading.thermal_energy}
    keys["estimates"] = {name: each.value for name, each in analysis.estimates.items()}
    keys["estimate_errors"] = {name: each.error for name, each in analysis.estimates.items()}
    keys["repeats"] = [each.keys for each in analysis.repeats]
    if isinstance(found, Bennett):
        keys |= {"overlap": found.overlap, "driven_runs_needed": _runs_needed(loaded, analysis, 1)}
    for way, runs in loaded.runs.ways.items():
        keys[f"{way}_work"], keys[f"{way}_work_error"] = runs.sample.mean, runs.sample.error
        keys[f"{way}_runs"] = len(runs.totals)
    if loaded.runs.reverse:
        keys["dissipation"], keys["dissipation_error"] = loaded.runs.both_ways.dissipation
    return keys | {"saving": 0.0, "saving_error": 0.0, "saving_basis": "the work along the runs"}


def _runs_needed(loaded: Loaded, analysis: Analysis, factor: float) -> int:
    """Return the runs each way for price.TARGET_ERROR, at `factor` times the dissipation."""
    dissipation = analysis.dissipation * factor
    for_drift = _drift_variance(loaded, analysis) * dissipation / price.TARGET_ERROR**2
    return price.runs_needed(price.gaussian_overlap(dissipation)) + round(for_drift)


def _drift_variance(loaded: Loaded, analysis: Analysis) -> float:
    """Return what a removed drift adds to a run's variance of ΔF, per kT dissipated.

    Drift is measured by the rips, and their spread is what dissipates.
    """
    variance = len(loaded.runs.forward.totals) * loaded.drift_error**2
    return variance / analysis.dissipation if variance else 0.0


def _run_rows(loaded: Loaded) -> list[Row]:
    """Return a row for each run, with its direction, its total work and its name."""
    return [
        {"protocol": "driven", "direction": way, "work": work, "run": name}
        for way, runs in loaded.runs.ways.items()
        for name, work in zip(runs.names, runs.totals.tolist(), strict=True)
    ]


def _control_names(schedule: Schedule) -> list[str]:
    """Return the schedule's columns that count as controls: "lambda" if it has one, or else all."""
    return ["lambda"] if "lambda" in schedule.columns else list(schedule.columns)


def _in_controls(timing: Protocol, schedule: Schedule) -> Protocol:
    """Return the timing with the schedule's own controls in place of the progress."""
    return timing.with_points(np.transpose([schedule.columns[n] for n in _control_names(schedule)]))


def _tables_along(loaded: Loaded, driven: Driven, analysis: Analysis) -> dict[str, list[Row]]:
    """Return the tables along the path: the free energy's profile, and each step's work."""
    runs, columns, timing = loaded.runs, driven.schedule.columns, driven.timing
    points = profile_points(timing.points[:, 0])
    profile = free_energy_profile(runs, points, analysis.free_energy)
    by_step = {
        "step": np.arange(1, len(timing.points)),
        **{name: columns[name][1:] for name in _control_names(driven.schedule)},
        "dwell": np.append(timing.dwells, 0),
        **(
            {"hysteresis": runs.both_ways.hysteresis}
            if runs.reverse
            else {"work": runs.forward.sample.by_step}
        ),
    }
    controls = {name: values[points] for name, values in columns.items()}
    return {
        "profile": rows_from_columns(controls | profile),
        "step_work": rows_from_columns(by_step),
    }


def _add_schedule(
    turn: Turn,
    loaded: Loaded,
    driven: Driven,
    analysis: Analysis,
    wish: Wish,
    overhead: float,
) -> None:
    """Add the next schedule to the turn, with its saving and the doubts about that.

    Its shape differs from the driven one only if the runs can be trusted to show a better one.
    """
    runs, findings = loaded.runs, loaded.findings
    forecast = Forecast(driven.timing, runs)
    # A wrong unit, sign or layout spoils the works, and so do rows too sparse for the jumps.
    are_works_right = not analysis.is_misread and driven.is_resolved
    may_change_shape = (
        are_works_right
        and (bool(runs.reverse) or not findings.doubts)
        and all(way.is_usual.mean() >= _FEWEST_USUAL for way in runs.ways.values())
        and driven.is_path_known
    )
    choice = choose_schedule(driven, forecast, wish, may_change_shape)
    timing, schedule, saving = choice.written.timing, choice.written.schedule, choice.saving
    doubts = _saving_doubts(forecast, saving)

    if are_works_right:
        _add_best_duration(
            turn, forecast, choice.written, driven, analysis, loaded, overhead, wish.max_speed
        )
        findings.warnings += _duration_warnings(
            forecast, turn.summary["best_duration"], is_saving_doubted=bool(doubts)
        )
    if not driven.is_path_known:
        findings.warnings.append(
            "several lambda components move along a path that the files do not record, so no "
            "schedule is written; give the runs' .mdp file with --settings"
        )
        return
    turn.schedule = schedule
    turn.protocol = _in_controls(timing, schedule)
    turn.summary |= {"steps": len(timing.steps), "duration": timing.duration}
    turn.summary |= {"saving": saving.value, "saving_error": saving.error}
    if driven.state_cost:
        turn.summary["cpu_cost"] = choice.written.cpu_cost
    if runs.reverse:
        turn.summary["runs_needed"] = _runs_needed(loaded, analysis, 1 - saving.value)
        worst = 1 - saving.value + 2 * saving.error
        turn.summary["most_runs_needed"] = _runs_needed(loaded, analysis, worst)
    findings.warnings += [*choice.notes, *schedule_warnings(schedule)]
    turn.doubts["saving"] = doubts


def _saving_doubts(forecast: Forecast, saving: Share) -> list[str]:
    """Return a doubt if the saving is too uncertain, or is of a kind that comes out too high.

    A new shape is surely better already, so a loss can only come from the shorter duration or the
    fewer steps that the user asked for. That is no fault.
    """
    remedy = "drive the schedule, and refine again"
    if forecast.is_rupture and saving.value > 0:
        return [f"something breaks far from equilibrium, so the saving may be much lower: {remedy}"]
    return uncertainty_doubts(saving.error, remedy)


def _add_best_duration(
    turn: Turn,
    forecast: Forecast,
    written: Written,
    driven: Driven,
    analysis: Analysis,
    loaded: Loaded,
    overhead: float,
    max_speed: float | None,
) -> None:
    """Add the duration that gives ΔF most cheaply.

    Beside it goes the machine time that it takes for a given error, as a share of the driven runs'.
    """
    model, old, steps = forecast.model, driven.timing, len(written.timing.steps)
    drift = _drift_variance(loaded, analysis)

    def dissipation(duration: float) -> float:
        """Return the new shape's dissipation at that duration, scaled to match the driven runs."""
        timing = within_speed(rescale(written.timing, steps, duration), driven.path, max_speed)
        return analysis.dissipation * model(timing) / model(old)

    best = price.best_duration(dissipation, old.duration, overhead, drift=drift)
    best = max(best, shortest_duration(driven, max_speed))
    # A price is the simulated time for a fixed error. GROMACS's λ states make that time dearer.
    best_time = price.price(dissipation(best), best, overhead, drift) * written.cpu_cost
    share = best_time / price.price(analysis.dissipation, old.duration, overhead, drift)
    if driven.state_cost:
        share /= cpu_cost(driven.state_cost.states, driven.state_cost.stride)
    turn.summary |= {"best_duration": best, "best_duration_cost": share}


def _duration_warnings(forecast: Forecast, best: float, is_saving_doubted: bool) -> list[str]:
    """Return a warning if the best duration is doubtful."""
    model, old = forecast.model, forecast.timing
    advice = "so the best duration is doubtful; drive some runs at that duration, and refine again"
    if forecast.is_ringing:
        return [f"the system rings for much of a run, which the forecast cannot follow, {advice}"]
    if is_saving_doubted or forecast.is_rupture:
        return [
            "the forecast is in doubt, so the best duration is doubtful too, and may gain nothing; "
            "drive the next schedule first, and refine again"
        ]
    slow = max(model.slow_share(old), model.slow_share(rescale(old, len(old.steps), best)))
    if slow > _SLOW_SHARE:
        return [f"a slow mode holds about {slow:.0%} of the dissipation, {advice}"]
    return []
