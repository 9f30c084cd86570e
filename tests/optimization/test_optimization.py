import numpy as np
import pytest

from discrete_control.costs.expansions import ExpandedCost
from discrete_control.equilibrium.interpolation.line import Line
from discrete_control.optimization import search as searching
from discrete_control.optimization.slsqp import paper_optima, slsqp
from discrete_control.optimization.variables import Variables
from discrete_control.paper.nulton import nulton_protocol
from discrete_control.paper.system import paper_statement
from discrete_control.protocol import Protocol, naive_protocol
from known import (
    HARMONIC,
    PAPER,
    exact_cost,
    exponential_table,
    finite_step,
    paper_naive,
    paper_system,
    relative_entropy,
    simulated_system,
)

pytestmark = pytest.mark.slow

pytestmark = pytest.mark.xdist_group("paper")

GROWING = exponential_table(lambda c: np.exp(2 * c), lambda c: 1 / (1 + c), np.linspace(0, 2, 21))
ENDS = np.array([0.0]), np.array([2.0])


@pytest.mark.parametrize("duration", [0.5, 20])
def test_nultons_dwells_are_the_numerical_optimum(duration):
    naive = naive_protocol(0, 2, 8, duration)
    closed = nulton_protocol(GROWING, naive.points, duration)
    numerical = slsqp(ExpandedCost(GROWING, 1), Variables(naive, "time", *ENDS), naive).protocol
    assert closed.dwells == pytest.approx(numerical.dwells, abs=2e-3 * duration)
    assert closed.duration == pytest.approx(duration)
    assert (closed.dwells == 0).any() == (duration < 1)


def test_infinite_time_spacing():
    line, naive = Line.between(GROWING, *ENDS), naive_protocol(0, 2, 100, 1)
    expected = np.log(np.linspace(1, np.e**2, 101))
    assert line.thermodynamic_length == pytest.approx(np.e**2 - 1, rel=1e-5)
    assert line.infinite_time_points(100)[:, 0] == pytest.approx(expected, abs=1e-5)
    found = searching.search(relative_entropy(GROWING), Variables(naive, "space", *ENDS), [naive])
    assert found.protocol.points[:, 0] == pytest.approx(expected, abs=0.005)


def test_many_slow_steps_approach_the_continuous_optimum():
    line, steps, duration = Line.between(GROWING, *ENDS), 10_000, 2000
    protocol = Protocol(
        line.points_at_shares(np.sqrt(line.friction), np.linspace(0, 1, steps + 1)),
        np.full(steps - 1, duration / (steps - 1)),
    )
    # The neglected terms are of order relaxation time / duration, and (dwell / relaxation time)².
    assert finite_step(GROWING).work(protocol) == pytest.approx(
        line.continuous_work(duration), rel=0.005
    )


@pytest.mark.parametrize(("start", "end"), [(0, 2), (2, 0)])
def test_fast_harmonic_optimum_has_schmiedl_and_seiferts_end_jumps(start, end):
    naive = naive_protocol(start, end, 60, 0.5)
    found = searching.search(exact_cost(HARMONIC, *ENDS), Variables(naive, "full", *ENDS), [naive])
    assert found.converged
    assert found.work == pytest.approx(4 * 2**2 / (4 * 0.5 + 2), rel=1e-3)
    # A jump may be split over steps with no time between them.
    held = found.protocol.points[1:-1, 0][found.protocol.dwells > 1e-3]
    assert abs(held[[0, -1]] - [start, end]) == pytest.approx(2 / (4 * 0.5 + 2), abs=0.03)
    assert (found.protocol.steps * (end - start) >= 0).all()
    assert found.protocol.duration == pytest.approx(0.5)


def test_search_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(searching, "_POLISH", (1e-9, 1))
    monkeypatch.setattr(searching, "_ROUGH", (1e-9, 1))
    naive = naive_protocol(0, 2, 30, 5)
    found = searching.search(
        finite_step(GROWING), Variables(naive, "full", *ENDS), [naive], moves=0
    )
    assert not found.converged
    assert found.work < finite_step(GROWING).work(naive)


def test_papers_method_matches_the_reference_and_loses_in_truth():
    system, naive = paper_system(), paper_naive(4, 4)
    optima = paper_optima(system.named("linear_response"), naive, *system.bounds)
    ratios = [optimum.work / optima["naive"].work for optimum in optima.values()]
    assert ratios == pytest.approx([1, 0.9485, 0.7944, 0.7651], abs=0.01)
    assert system.named("exact").work(optima["full"].protocol) / 6.591 == pytest.approx(
        1.186, abs=0.02
    )


@pytest.mark.parametrize(
    ("cell", "best_known"), [((4, 0.25), 0.9085), ((8, 0.125), 0.8898), ((4, 2), 0.9099)]
)
def test_true_ratios(cell, best_known):
    system, naive = paper_system(), paper_naive(*cell)
    exact = system.named("exact")
    ratios = {
        name: exact.work(system.optimize(name, "full", naive).protocol) / exact.work(naive)
        for name in ("exact", "reconstructed", "finite_step", "memory")
    }
    assert max(ratios["exact"], ratios["reconstructed"]) < best_known + 0.003
    assert ratios["finite_step"] < (best_known + 0.02 if cell[1] >= 2 else 1)
    assert ratios["memory"] < (best_known + 0.01 if cell[1] >= 2 else 1)


def test_search_is_deterministic():
    first, second = (
        paper_system().optimize("finite_step", "full", paper_naive(4, 1)) for _ in range(2)
    )
    assert (first.protocol.points == second.protocol.points).all()


@pytest.mark.slow
def test_reconstruction_recovers_a_higher_barrier():
    system = simulated_system(paper_statement(PAPER | {"barrier": 4}), 16, 0.005)
    naive, exact = system.naive(12, 1.0), system.named("exact")
    assert system.named("reconstructed").work(naive) == pytest.approx(exact.work(naive), rel=0.02)
    designed = system.optimize("reconstructed", "full", naive).protocol
    assert exact.work(designed) < 1.003 * system.optimize("exact", "full", naive).work
