"""The race, on a trap whose friction varies along λ, where the optimum is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from discrete_control.designing.racing import measured_saving
from discrete_control.nonequilibrium.race import (
    NAIVE,
    ROUNDS,
    Rules,
    first_round,
    next_round,
    results_by_protocol,
)
from discrete_control.nonequilibrium.retiming import retime
from discrete_control.nonequilibrium.work import WorkSample
from discrete_control.protocol import Protocol, naive_protocol

EVEN = naive_protocol(0, 1, 100, 1)
UNKNOWN_ENERGY = SimpleNamespace(free_energies=lambda _: None)


def dissipation(protocol):
    """By step, in the slow limit, for the friction ζ = e^(4λ) / 4."""
    times = np.convolve(protocol.dwells, [0.5, 0.5])
    times[[0, -1]] *= 2
    middles = (protocol.points[1:, 0] + protocol.points[:-1, 0]) / 2
    return np.exp(4 * middles) / 4 * protocol.steps[:, 0] ** 2 / times


def drive(protocol, runs, seed):
    """With F = 5 λ, and the variance that Crooks' theorem asks for."""
    lost = dissipation(protocol)
    means = lost + 5 * protocol.steps[:, 0]
    return WorkSample.of(np.random.default_rng(seed).normal(means, np.sqrt(2 * lost), (runs, 100)))


def race(candidates, rules, drive=drive):
    history = []
    for _ in range(ROUNDS):
        planned = next_round(history) if history else first_round(candidates, rules)
        samples = [drive(*batch.arguments) for batch in planned.batches]
        history.append((planned, results_by_protocol(planned.batches, samples)))
    return history


BEST = (np.e**2 - 1) ** 2 / 16  # (∫ √ζ dλ)² / τ


@pytest.mark.parametrize("scheme", ["full", "space", "time"])
def test_one_turn_reaches_the_slow_optimum(scheme):
    refined = retime(EVEN, 2 * dissipation(EVEN), scheme, is_noisy=True)
    assert dissipation(refined).sum() == pytest.approx(BEST, rel=0.02)
    assert refined.duration == pytest.approx(1)
    assert np.allclose(refined.points, EVEN.points) == (scheme == "time")


def test_jumps_at_the_ends_survive_a_turn():
    jumping = Protocol([0, *np.linspace(0.2, 0.7, 99), 1], EVEN.dwells)
    refined = retime(jumping, dissipation(jumping), is_noisy=True)
    assert refined.points[[0, 1, -2, -1], 0] == pytest.approx([0, 0.2, 0.7, 1])


def test_a_bad_candidate_is_dropped_and_the_reported_saving_is_unbiased():
    bad = Protocol(EVEN.points**0.6, EVEN.dwells[::-1] * np.linspace(1.9, 0.1, 99))
    misses = []
    for seed in range(30):
        history = race({"bad": bad, NAIVE: EVEN}, Rules(800, 3, seed))
        protocol, saving = measured_saving(UNKNOWN_ENERGY, history)
        true = 1 - dissipation(protocol).sum() / dissipation(EVEN).sum()
        misses.append((saving.value - true) / saving.error)
        assert true > 0.2
        assert "bad" not in history[2][0].running
        assert len(history[-1][1][NAIVE].reverse.values) == 800
        assert abs(saving.findings["free_energy"] - 5) < 4 * saving.findings["free_energy_error"]
        assert saving.findings["runs_needed"] < saving.findings["naive_runs_needed"]
    assert abs(np.mean(misses)) < 0.5
    assert 0.7 < np.std(misses) < 1.3


def test_no_seed_of_the_last_round_helped_to_choose():
    history = race({NAIVE: EVEN}, Rules(200, 2, 0))
    seeds = [{batch.seed for batch in planned.batches} for planned, _ in history]
    assert len(seeds[-1]) == 8
    assert seeds[-1].isdisjoint(set().union(*seeds[:-1]))


def test_a_winner_that_measures_worse_is_not_handed_over():
    worse = Protocol(EVEN.points**2, EVEN.dwells)
    history = race({"asked for": worse, NAIVE: EVEN}, Rules(400, 1, 0, refines=False))
    protocol, saving = measured_saving(UNKNOWN_ENERGY, history)
    assert protocol.matches(EVEN)
    assert (saving.value, saving.error) == (0, 0)
    assert "asked for, measured worse than naive" in saving.notes[0]
