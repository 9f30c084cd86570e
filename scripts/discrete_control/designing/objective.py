"""Design by search, for a simulator that says itself what to minimize.

A trial measures the objective once, for a protocol, a number of runs and a seed. The search shapes
each control as a broken line through a few knots, and adds knots in stages. The result of each
stage is a finalist.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.control_path import as_driven
from discrete_control.designing.journal import Journal
from discrete_control.designing.record import DesignRecord
from discrete_control.equilibrium.dataset import FORMAT_VERSION
from discrete_control.errors import InputError
from discrete_control.nonequilibrium.verdict import verdict
from discrete_control.nonequilibrium.work import non_finite_text
from discrete_control.optimization.evolution import FEWEST_RUNS, Evolution, Trial
from discrete_control.optimization.knots import KnotSpace
from discrete_control.protocol import Protocol, naive_protocol
from discrete_control.seeds import derived_seed
from discrete_control.sources.simulator import Simulator
from discrete_control.sources.workers import Workers
from discrete_control.storage import Row

DEFAULT_BUDGET = 10_000_000  # runs
REPEATS = 20  # independent measurements, whose scatter gives a value's error

_SMALLEST_BUDGET = 20_000  # runs
_FIRST_KNOTS = 3
_FIRST_TRIES = 3  # of the naive protocol, before it is taken to fail always
_FEWEST_REPEATS = 10  # that must not fail, for a value to be reported
# The shares of the budget for choosing among the finalists, and for measuring the winner afresh.
_CHOOSING, _FRESH = 0.04, 0.16
_MOST_RUNS = 1_000_000  # of one call of the simulator
_CLEAR_GAIN = 2  # standard errors, by which the result must beat naive to be reliable


@dataclass
class Trials:
    """Measures protocols on every core. A journal keeps each value, for a search that is killed."""

    source: Simulator
    workers: Workers
    journal: Journal = field(default_factory=Journal)
    failures: list[str] = field(default_factory=list)
    _failed: dict[str, str] = field(default_factory=dict)  # never saved: it may be the machine's

    def __call__(self, trials: Sequence[Trial]) -> Floats:
        """Return each trial's objective, which is infinite if it failed. None is measured twice."""
        keys, known = list(map(self.journal.key, trials)), self.journal.values
        new = [
            (key, trial)
            for key, trial in dict(zip(keys, trials, strict=True)).items()
            if key not in known and key not in self._failed
        ]
        cores = self.workers.cores
        shares = [(self.source, new[core::cores]) for core in range(min(cores, len(new)))]
        found = dict(pair for share in self.workers.map(_measure, shares) for pair in share)
        self._failed |= {key: value for key, value in found.items() if isinstance(value, str)}
        self.journal.add({key: float(found[key]) for key, _ in new if key not in self._failed})
        self.failures += [self._failed[key] for key in keys if key in self._failed]
        return np.array([known.get(key, math.inf) for key in keys])

    def repeated(self, protocols: Sequence[Protocol], runs: float, seed: int) -> Floats:
        """Return value[protocol, repeat]. Each protocol gets about that many runs in all."""
        each = _runs_per_call(runs)
        seeds = [derived_seed(seed, repeat) for repeat in range(REPEATS)]
        return self([(p, each, own) for p in protocols for own in seeds]).reshape(-1, REPEATS)


def _measure(source: Simulator, trials: list[tuple[str, Trial]]) -> list[tuple[str, float | str]]:
    """Return each key with its trial's objective, or with its message if it failed."""
    found: list[tuple[str, float | str]] = []
    for key, trial in trials:
        try:
            value = source.objective(*trial)
            failure = f"{source.file}: objective: it is {non_finite_text(value)}"
            found.append((key, value if math.isfinite(value) else failure))
        except InputError as error:
            source.require_working(str(error))
            found.append((key, str(error)))
    source.require_unchanged()
    return found


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Return the mean and its standard error, which is exactly zero if all values are equal."""
    spread = float(values.std(ddof=1)) if np.ptp(values) else 0.0
    return float(values.mean()), spread / math.sqrt(len(values))


@dataclass(frozen=True)
class Search:
    """What is asked of a search. `budget` counts runs."""

    steps: int
    duration: float
    seed: int
    budget: float = DEFAULT_BUDGET
    frees_time: bool = True  # whether the timing is searched too


def search_protocol(trials: Trials, search: Search, report: Callable[[Row], None]) -> DesignRecord:
    """Search for the best protocol, choose among the finalists, and measure that one afresh."""
    if search.budget < _SMALLEST_BUDGET:
        raise InputError(f"budget: it counts the search's runs; give {_SMALLEST_BUDGET} or more")
    source = trials.source
    naive = naive_for(source, search)
    seeds = range(search.seed, search.seed + _FIRST_TRIES)
    if all(np.isinf(trials([(naive, FEWEST_RUNS, seed)])).any() for seed in seeds):
        raise InputError(f"the naive protocol fails, so no search can start: {trials.failures[0]}")
    evolution = Evolution(
        lambda asked: trials([(_as_given(source, each), runs, seed) for each, runs, seed in asked]),
        (1 - _CHOOSING - _FRESH) * search.budget,
        search.seed,
        report,
    )
    low, high = np.transpose([(each.low, each.high) for each in source.controls.values()])
    knots = min(_FIRST_KNOTS, search.steps - 1)
    space = KnotSpace(_even_protocol(source, search), low, high, knots, search.frees_time)
    finalists = [_as_given(source, each) for each in evolution.finalists(space)]
    runs = _CHOOSING * search.budget / len(finalists)
    values = trials.repeated(finalists, runs, derived_seed(search.seed, "choosing"))
    protocol, summary = _measure_afresh(trials, finalists[_best(values)], naive, search)
    summary["searched_runs"] = round(evolution.spent)
    return DesignRecord(protocol, summary, tables={"search": evolution.trace})


def _best(values: Floats) -> int:
    """Return the row of `values[protocol, repeat]` with the fewest failures, then least mean."""
    failed = np.isinf(values)
    sums = np.where(failed, 0, values).sum(axis=1)
    return int(np.lexsort((sums, failed.sum(axis=1)))[0])


def naive_for(source: Simulator, search: Search) -> Protocol:
    """Return the naive protocol, as the simulator is given it."""
    return _as_given(source, _even_protocol(source, search))


def _even_protocol(source: Simulator, search: Search) -> Protocol:
    """Return equal steps and equal dwells, before they are fitted to a path or a time step."""
    start, end = np.transpose([(each.start, each.end) for each in source.controls.values()])
    return naive_protocol(start, end, search.steps, search.duration)


def _as_given(source: Simulator, protocol: Protocol) -> Protocol:
    """Return the protocol as the simulator is given it, with dwells of whole time steps.

    If the study states a path for its controls, the protocol goes only forward along that, and has
    a point on each turn.
    """
    if source.path:
        protocol = protocol.with_points(np.sort(protocol.points[:, 0]))
    return as_driven(protocol, source.turns, source.time_step)


def _runs_per_call(runs: float) -> int:
    """Return the runs of one call, if REPEATS calls are to share that many."""
    return int(np.clip(runs / REPEATS, FEWEST_RUNS, _MOST_RUNS))


def _measure_afresh(
    trials: Trials, found: Protocol, naive: Protocol, search: Search
) -> tuple[Protocol, Row]:
    """Return the better of `found` and naive, and the summary of their measurement.

    The runs are new, so the luck that made `found` win the search does not bias its value.
    """
    runs, seed = _FRESH * search.budget / 2, derived_seed(search.seed, "fresh")
    ours, theirs = trials.repeated([found, naive], runs, seed)
    if np.isfinite(theirs).sum() < _FEWEST_REPEATS:
        raise InputError(f"the naive protocol fails in most of its runs: {trials.failures[-1]}")
    doubts, warnings = [], []
    if trials.failures:
        warnings.append(
            f"{len(trials.failures)} trials failed, and their candidates were ruled out; the first "
            f"said: {trials.failures[0]}"
        )
    both = np.isfinite(ours) & np.isfinite(theirs)
    if both.sum() < _FEWEST_REPEATS or not ours[both].mean() < theirs[both].mean():
        found, ours, both = naive, theirs, np.isfinite(theirs)
        warnings.append("the search did not beat naive in fresh runs, so naive is handed over")
    if not both.all():
        doubts.append(
            f"{(~both).sum()} of the {REPEATS} fresh measurements failed, and are left out; the "
            f"last said: {trials.failures[-1]}"
        )
    ours, theirs = ours[both], theirs[both]
    if not np.ptp(ours) and np.ptp(theirs):
        warnings.append(
            "every fresh measurement gave the same value, so the error is unknown, and not zero; "
            "if the objective counts rare events, none has happened"
        )
    gain, gain_error = mean_and_error(theirs - ours)
    if gain < _CLEAR_GAIN * gain_error:
        doubts.append("the result is within two standard errors of naive; raise the budget")
    (value, error), (naive_value, naive_error) = mean_and_error(ours), mean_and_error(theirs)
    scale = abs(naive_value) or abs(value) or 1
    return found, {
        "format_version": FORMAT_VERSION,
        "steps": search.steps,
        "duration": search.duration,
        "objective": value,
        "objective_error": error,
        "naive_objective": naive_value,
        "naive_objective_error": naive_error,
        "fresh_runs": len(ours) * _runs_per_call(runs),
        "improvement": gain,
        "improvement_error": gain_error,
        "saving": gain / scale,
        "saving_error": gain_error / scale,
        "saving_basis": "fresh runs of the objective",
        **verdict(doubts, warnings),
    }
