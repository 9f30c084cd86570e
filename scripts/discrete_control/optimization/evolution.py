"""Minimize a noisy objective by CMA-ES, from a few knots to many.

A candidate is a vector, which gives each control as a broken line through its knots. All candidates
of a generation get the same random numbers. Each is measured twice, and the runs of a measurement
grow whenever the two rank the candidates differently.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from discrete_control.arrays import Floats
from discrete_control.optimization.knots import KnotSpace
from discrete_control.protocol import Protocol
from discrete_control.seeds import derived_seed
from discrete_control.storage import Row

Trial = tuple[Protocol, int, int]  # a protocol to measure, the number of runs, and the seed
Measure = Callable[[Sequence[Trial]], Floats]  # a trial that fails gives infinity

FEWEST_RUNS = 16  # of one measurement

# Chosen on the examples: the three problems of NESTbench25, the heat engine and the double well.
_STARTS = 4  # independent searches of the coarsest space, against local minima
_FIRST_STEP, _LATER_STEP = 1.0, 0.25  # CMA-ES's σ, in the coarsest space and in each finer one
_POOR_AGREEMENT, _GOOD_AGREEMENT = 0.4, 0.7  # correlations of the rankings at which runs change
_FEWEST_GENERATIONS = 80  # that a stage's share of the budget must pay for
_GENERATIONS_PER_VARIABLE = 25

_MORE_RUNS, _FEWER_RUNS = 1.2, 1.1  # factors by which the runs grow and shrink in a generation
_LAST_RANK = 1e6  # added to the rank of a candidate that fails
_STAGE_RUNS_CUT = 4  # the factor by which the runs shrink as a stage begins
_TOO_FEW_TO_RANK = 3  # candidates; the runs are adapted only if more are sound
_BEST_OF_SEEDS = 4  # measurements of each vector, when the best one is picked
_BASE_PAIRS = 4  # of candidates in a generation
_PAIRS_PER_LOG_SIZE = 1.5  # more pairs, times the logarithm of a vector's size plus one
_SMALLEST_MOVE = 1e-4  # of the vector, below which CMA-ES stops


@dataclass
class Evolution:
    """A search that spends a budget of runs in stages, each with more knots than the last."""

    measure: Measure
    budget: float  # of runs
    seed: int
    report: Callable[[Row], None] = lambda row: None
    spent: float = 0.0
    runs: float = FEWEST_RUNS  # of one measurement
    is_noisy: bool = True
    trace: list[Row] = field(default_factory=list)  # a row for each generation

    def finalists(self, space: KnotSpace) -> Iterator[Protocol]:
        """Run the stages, from the knots of `space` on, and yield the best protocol of each."""
        spaces = [space]
        while not spaces[-1].is_finest:
            spaces.append(spaces[-1].finer(np.zeros(spaces[-1].size))[0])
        # A finer space needs more runs, and the first is searched several times.
        shares = np.array([2, *range(2, len(spaces) + 1)])
        ends = self.budget * shares.cumsum() / shares.sum()  # the runs spent after each stage
        starts = [
            self._run_stage(space, np.zeros(space.size), _FIRST_STEP, ends[0] * (n + 1) / _STARTS)
            for n in range(_STARTS)
        ]
        vector = self._best_of(space, starts)
        yield space.protocol(vector)
        for end in ends[1:]:
            space, vector = space.finer(vector)
            vector = self._run_stage(space, vector, _LATER_STEP, end)
            yield space.protocol(vector)

    def _run_stage(self, space: KnotSpace, start: Floats, step: float, end: float) -> Floats:
        """Run CMA-ES from `start` until `end` runs are spent in all, and return the best vector."""
        strategy = _strategy(start, step, derived_seed(self.seed, "stage", len(self.trace)))
        most_runs = (end - self.spent) / (2 * strategy.popsize * _FEWEST_GENERATIONS)
        self.runs, best = max(FEWEST_RUNS, self.runs / _STAGE_RUNS_CUT), start
        for _ in range(_GENERATIONS_PER_VARIABLE * space.size + _FEWEST_GENERATIONS):
            self.runs = max(FEWEST_RUNS, min(self.runs, most_runs))
            if self.spent + 2 * self.runs * strategy.popsize > end or strategy.stop():
                break
            vectors = strategy.ask()
            values = self._measure_generation(space, vectors)
            # Only ranks count. Leaving the controls' ranges worsens one, and a failure comes last.
            excess = np.array([space.excess(vector) for vector in vectors])
            ranks = _ranks(values) + excess + np.where(np.isinf(values), _LAST_RANK, 0)
            strategy.tell(vectors, ranks.tolist())
            if np.isfinite(values).any():
                best = vectors[int(values.argmin())]
        return self._best_of(space, [np.array(strategy.mean), best, start])

    def _measure_generation(self, space: KnotSpace, vectors: Sequence[Floats]) -> Floats:
        """Return each vector's measured objective, and add a row to the trace."""
        runs, protocols = round(self.runs), [space.protocol(vector) for vector in vectors]
        seeds = [derived_seed(self.seed, len(self.trace), half) for half in range(2)]
        if not self.is_noisy:
            seeds = seeds[:1]
        halves = self._spend([(each, runs, seed) for seed in seeds for each in protocols])
        halves = halves.reshape(len(seeds), -1)
        values = halves.mean(axis=0)
        is_sound = np.isfinite(values)
        if self.is_noisy and is_sound.sum() > _TOO_FEW_TO_RANK:
            self._adapt_runs(*halves[:, is_sound])
        row: Row = {
            "generation": len(self.trace) + 1,
            "knots": space.knots,
            "runs": runs * len(seeds),
        }
        median = float(np.sort(values)[len(values) // 2])
        row |= {"spent": self.spent, "objective": median if math.isfinite(median) else None}
        self.trace.append(row)
        self.report(row)
        return np.asarray(values)

    def _adapt_runs(self, first: Floats, second: Floats) -> None:
        """Take more runs if two measurements rank the candidates unalike, and fewer if alike."""
        # Other seeds gave the very same values, so there is no noise. Ties could be chance.
        if np.array_equal(first, second) and len(set(first)) == len(first):
            self.is_noisy = False
            return
        has_ranks = np.ptp(first) > 0 and np.ptp(second) > 0
        agreement = np.corrcoef(_ranks(first), _ranks(second))[0, 1] if has_ranks else 0.0
        if agreement < _POOR_AGREEMENT:
            self.runs *= _MORE_RUNS
        elif agreement > _GOOD_AGREEMENT:
            self.runs /= _FEWER_RUNS

    def _best_of(self, space: KnotSpace, vectors: Sequence[Floats]) -> Floats:
        """Measure the vectors afresh, with more runs, and return the lowest."""
        seeds = [derived_seed(self.seed, "best", len(self.trace), n) for n in range(_BEST_OF_SEEDS)]
        runs = 2 * round(self.runs)
        values = self._spend([(space.protocol(v), runs, seed) for v in vectors for seed in seeds])
        return vectors[int(values.reshape(len(vectors), -1).mean(axis=1).argmin())]

    def _spend(self, trials: Sequence[Trial]) -> Floats:
        """Measure the trials, and count their runs against the budget."""
        self.spent += sum(runs for _, runs, _ in trials)
        return self.measure(trials)


def _strategy(start: Floats, step: float, seed: int) -> Any:
    """Return a silent CMA-ES at `start` with σ = `step`, on random numbers of its own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it would say that it cannot plot
        import cma

    generator = np.random.default_rng(seed)
    options = {
        "randn": lambda *shape: generator.standard_normal(shape),
        "seed": math.nan,  # which leaves numpy's global generator alone
        "popsize": 2 * (_BASE_PAIRS + int(_PAIRS_PER_LOG_SIZE * math.log(len(start) + 1))),
        "verbose": -9,
        "tolx": _SMALLEST_MOVE,
        "signals_filename": "",
        "CMA_mirrors": 0,
    }
    # Its tests on the values would read our ranks as a search that has stalled.
    options |= dict.fromkeys(["tolfun", "tolfunhist", "tolstagnation", "tolfunrel"], 0)
    return cma.CMAEvolutionStrategy(start, step, options | {"tolflatfitness": math.inf})


def _ranks(values: Floats) -> Floats:
    """Return the rank of each value. Equal values share a rank."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
