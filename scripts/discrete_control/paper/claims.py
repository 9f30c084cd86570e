"""The paper's claims, each tested against this run.

A claim holds if all its tests pass, partly holds if some do, and otherwise fails. Each `_check_`
function states its claim and its criterion in the finding that it returns.

A ratio is a scheme's predicted work over that of the naive protocol.
"""

from dataclasses import dataclass

import numpy as np

from discrete_control.costs.expansions import ExpandedCost, step_works
from discrete_control.dynamics.exact.hopping import GridSolver
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.optimization.slsqp import slsqp
from discrete_control.optimization.variables import Variables
from discrete_control.paper import harmonic_limits
from discrete_control.paper.nulton import nulton_protocol
from discrete_control.paper.results import Key, PaperResults
from discrete_control.paper.system import CONTINUUM_STEP_DURATION, EXAMPLE_CELL
from discrete_control.storage import Row

_EQUAL = 0.01  # two ratios count as equal when they differ by less
_TOLERANCE = 1e-3  # the relative error of a true work


@dataclass(frozen=True)
class _Finding:
    """A claim, what was measured, the criterion in words, and whether each test passed."""

    claim: str
    measured: str
    criterion: str
    passed: list[bool]

    def row(self, number: int) -> Row:
        verdict = "holds" if all(self.passed) else "partly" if any(self.passed) else "fails"
        return {
            "claim": f"{number}. {self.claim}",
            "measured": self.measured,
            "criterion": self.criterion,
            "verdict": verdict,
        }


def claim_rows(results: PaperResults, grid: list[Key], continuum_steps: list[int]) -> list[Row]:
    """Test every claim, and return a row for each with its verdict.

    `results` also holds the cells that claims 2 to 10 need where the grid lacks them.
    """
    series = [(steps, CONTINUUM_STEP_DURATION) for steps in sorted(continuum_steps)]
    # Leave out the cells that are there only for the series toward the continuous limit.
    scanned = [
        cell
        for cell in results.cells
        if cell in grid or cell not in series or cell[0] == EXAMPLE_CELL[0]
    ]
    findings = [
        _check_harmonic_limits(),
        _check_allocation(results),
        _check_time_gain(results, scanned),
        _check_space_against_full(results, scanned),
        _check_largest_saving(results, scanned),
        _check_barrier_avoided(results, series[0]),
        _check_asymmetry(results, series[0], series[-1]),
        _check_continuous_limit(results, series[0], series[-1]),
        _check_equal_work(results),
        _check_nulton(results),
        _check_real_saving(results, grid),
    ]
    return [finding.row(number) for number, finding in enumerate(findings, 1)]


def _check_harmonic_limits() -> _Finding:
    durations = np.linspace(0, 8, 33)
    exact, linear, infinite = harmonic_limits.against_step_duration(durations).values()
    ordered = bool(((exact >= linear) & (linear >= infinite)).all())
    # The decay rate of the exact work toward its limit, between the step durations 4 and 8.
    rate = float(np.log((exact[16] - 1) / (exact[32] - 1)) / (durations[32] - durations[16]))
    slopes = [
        float(np.log10(work[1] / work[0]))
        for work in harmonic_limits.against_steps([100, 1000]).values()
    ]
    return _Finding(
        "Harmonic trap: exact ≥ linear response ≥ infinite time; they converge exponentially "
        "and scale as 1/N",
        f"{'in' if ordered else 'out of'} order; decay rate {rate:.3f}; slopes {min(slopes):.3f} "
        f"to {max(slopes):.3f}",
        "in order for step durations 0 to 8; rate within 5% of 1 from 4 to 8; slopes within 2% "
        "of −1 from N = 100 to 1000",
        [ordered, abs(rate - 1) < 0.05, all(abs(slope + 1) < 0.02 for slope in slopes)],
    )


def _check_allocation(results: PaperResults) -> _Finding:
    table = results.response.table
    timed, spaced = (results.protocol(EXAMPLE_CELL, scheme) for scheme in ("time", "space"))
    relaxation = (table.friction(timed.points[1:-1]) / table.variance(timed.points[1:-1])).ravel()
    with np.errstate(invalid="ignore"):
        dwell_correlation = float(np.corrcoef(timed.dwells, relaxation)[0, 1])
        step_correlation = float(
            np.corrcoef(spaced.steps.ravel(), table.variance(spaced.points[:-1]).ravel())[0, 1]
        )
    return _Finding(
        "Optimized dwells are long where relaxation is slow, and steps are long where the "
        "variance is low",
        f"correlations {dwell_correlation:.2f} and {step_correlation:.2f}",
        "in Figure 3's cell, dwell against relaxation time above 0.5, and step against variance "
        "below −0.5",
        [dwell_correlation > 0.5, step_correlation < -0.5],
    )


def _check_time_gain(results: PaperResults, cells: list[Key]) -> _Finding:
    gains = {cell: 1 - results.ratio(cell, "time") for cell in cells}
    short = max(gain for (_, duration), gain in gains.items() if duration < 1)
    long = max(gain for (_, duration), gain in gains.items() if duration >= 8)
    best = max(gains, key=lambda cell: gains[cell])
    return _Finding(
        "Time optimization gains nothing below τ̃ = 1, most near 2, and nothing from 8 on",
        f"up to {short:.3f} below 1; most, {gains[best]:.3f}, at {best[1]:g}; up to {long:.3f} "
        "from 8 on",
        "gain under 0.01 below 1; largest between 1.5 and 3; under 0.01 from 8 on",
        [short < _EQUAL, 1.5 <= best[1] <= 3, long < _EQUAL],
    )


def _check_space_against_full(results: PaperResults, cells: list[Key]) -> _Finding:
    gaps = {cell: results.ratio(cell, "space") - results.ratio(cell, "full") for cell in cells}
    short = max(gap for (_, duration), gap in gaps.items() if duration < 1)
    near_two = min(gap for (_, duration), gap in gaps.items() if 1.5 <= duration <= 3)
    return _Finding(
        "Space and full optimization are alike below τ̃ = 1, and full is clearly better near 2",
        f"they differ by up to {short:.3f} below 1, and by at least {near_two:.3f} near 2",
        "under 0.01 below 1; over 0.01 from 1.5 to 3",
        [short < _EQUAL, near_two > _EQUAL],
    )


def _check_largest_saving(results: PaperResults, cells: list[Key]) -> _Finding:
    best = min(
        (cell for cell in cells if cell[0] <= 6 and cell[1] < 1),
        key=lambda cell: results.ratio(cell, "full"),
    )
    saving = 1 - results.ratio(best, "full")
    return _Finding(
        "The predicted saving exceeds 50% at few steps and short durations",
        f"{saving:.1%} at N_p = {best[0]:g}, τ̃ = {best[1]:g}",
        "over 50% in some cell with N_p ≤ 6 and τ̃ < 1",
        [saving > 0.5],
    )


def _check_barrier_avoided(results: PaperResults, cell: Key) -> _Finding:
    edges = np.array([0, 0.4, 0.6, 1])  # in periods; the middle bin holds the barrier
    share, continuous = (
        results.time_shares(cell, edges)[1],
        results.continuous_time_shares(edges)[1],
    )
    return _Finding(
        "With few steps the protocol avoids the barrier",
        f"{share:.1%} of the time at N_p = {cell[0]:g}, against {continuous:.1%} for the "
        "continuous optimum",
        "the time within ℓ/10 of the barrier is below the continuous optimum's, and below a "
        "tenth of it",
        [bool(share < continuous), bool(share < continuous / 10)],
    )


def _check_asymmetry(results: PaperResults, fewest: Key, most: Key) -> _Finding:
    def distance(cell: Key) -> float:
        """Return the mean gap between the forward and reverse optima's points, in periods."""
        # The landscape is even, so the reverse optimum is the forward one in a mirror.
        points = results.protocol(cell, "full").points[:, 0]
        return float(np.abs(points - (points[-1] - points[::-1]))[1:-1].mean() / results.period)

    return _Finding(
        "Forward and reverse optima differ, and the difference vanishes with N_p",
        f"their points lie {distance(fewest):.3f} ℓ apart at N_p = {fewest[0]:g}, and "
        f"{distance(most):.3f} ℓ at {most[0]:g}",
        "on average over 0.01 ℓ at the fewest steps, and under a fifth of that distance at the "
        "most",
        [distance(fewest) > 0.01, distance(most) < distance(fewest) / 5],
    )


def _check_continuous_limit(results: PaperResults, fewest: Key, most: Key) -> _Finding:
    edges = np.linspace(0, 1, 201)
    continuous = results.continuous_time_shares(edges)
    first, last = (
        float(np.abs(np.cumsum(results.time_shares(cell, edges) - continuous)).max())
        for cell in (fewest, most)
    )
    return _Finding(
        "The time allocation converges to the continuous optimum",
        f"distance {first:.3f} at N_p = {fewest[0]:g}, and {last:.3f} at {most[0]:g}, for τ̃ = "
        f"{most[1]:g}",
        "the largest gap between the cumulative shares of time falls, and ends under 0.05",
        [last < first, last < 0.05],
    )


def _check_equal_work(results: PaperResults) -> _Finding:
    works = [
        step_works(results.response.table, results.protocol(EXAMPLE_CELL, scheme))
        for scheme in ("space", "full")
    ]
    spreads = [float(work.std() / work.mean()) for work in works]
    return _Finding(
        "Optimal protocols do equal work per step",
        f"it varies by {spreads[0]:.0%} (space) and {spreads[1]:.0%} (full)",
        "in Figure 3's cell, a standard deviation under 10% of the mean, for each scheme",
        [spread < 0.1 for spread in spreads],
    )


def _check_nulton(results: PaperResults) -> _Finding:
    dataset, naive = results.response.dataset, results.protocol(EXAMPLE_CELL, "naive")
    # Replace each autocovariance by an exponential with the same variance and relaxation time.
    curves = []
    for window, planned in zip(dataset.estimates, results.plan.windows, strict=True):
        lags = np.linspace(0, 12, 97) * planned.relaxation_time
        values = np.exp(-lags / planned.relaxation_time)[:, None, None] * window.variance
        curves.append(Autocovariance(window.point, lags, values, 0 * values))
    table = InterpolatedTable(curves, dataset.period, dataset.start + dataset.end)
    numerical = slsqp(
        ExpandedCost(table, memory=1), Variables(naive, "time", *results.response.bounds), naive
    )
    gap = np.abs(
        nulton_protocol(table, naive.points, naive.duration).dwells - numerical.protocol.dwells
    ).max()
    return _Finding(
        "Nulton's dwells are the numerical optimum for exponential relaxation",
        f"they differ by up to {gap / naive.dwells[0]:.2%} of the mean dwell",
        "under 1%, in Figure 3's cell with each C replaced by an exponential",
        [bool(gap < 0.01 * naive.dwells[0])],
    )


def _check_real_saving(results: PaperResults, grid: list[Key]) -> _Finding:
    def work(cell: Key, scheme: str) -> float:
        return (
            GridSolver(results.plan.model, tolerance=_TOLERANCE)
            .work(results.protocol(cell, scheme))
            .value
        )

    ratios = np.array([work(cell, "full") / work(cell, "naive") for cell in grid])
    return _Finding(
        "The predicted saving is real (our test: the paper only predicts)",
        f"solved exactly, the full optimum dissipates more than naive in {(ratios > 1).sum()} of "
        f"{len(grid)} cells; "
        f"ratios {ratios.min():.2f} to {ratios.max():.2f}",
        "less than naive in half of the cells, and in all of them",
        [bool(2 * (ratios < 1).sum() >= len(grid)), bool((ratios < 1).all())],
    )
