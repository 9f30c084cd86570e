"""ΔF, its profile, the forecast and the best duration, against closed forms and real files."""

import math
from pathlib import Path

import numpy as np
import pytest

from discrete_control import Protocol, refine
from discrete_control.nonequilibrium.dissipation import Dissipation
from discrete_control.nonequilibrium.estimators import every_estimate
from discrete_control.nonequilibrium.price import best_duration, gaussian_overlap
from discrete_control.nonequilibrium.profile import free_energy_profile
from discrete_control.nonequilibrium.runs import Direction, Runs
from discrete_control.protocol import naive_protocol
from discrete_control.storage import read_rows
from make_recording import KT, Hairpin
from runs import Pull
from simulators.linear import LinearSystem
from simulators.pulled import Pulled

TWO_TIMES = LinearSystem(np.diag([-1 / 0.05, -1 / 2]), np.sqrt([11.0, 2.0]), 0.01)


@pytest.mark.parametrize(("duration", "ways"), [(0.3, 2), (4, 1)])
def test_the_profile_lies_within_two_errors_at_nine_points_in_ten(duration, ways):
    misses, points = [], np.arange(0, 101, 10)
    for seed in range(100):
        pull = Pull(runs=60, rows=101, duration=duration, seed=seed)
        runs = Runs(*(Direction(pull.way(way)[3]) for way in range(ways)))
        found = free_energy_profile(runs, points, next(iter(every_estimate(runs).values())))
        truth = pull.free_energy(1 + points / 100)
        misses.append((found["free_energy"] - truth)[1:] / found["free_energy_error"][1:])
    assert 0.9 <= np.mean(np.abs(misses) < 2) <= 0.99


def test_one_direction_is_trusted_only_near_equilibrium():
    slow, fast = (Pull(runs=100, duration=duration) for duration in (4, 0.05))
    found = refine(np.diff(slow.way(0)[3])).summary
    assert found["reliable"]
    assert found["free_energy"] == pytest.approx(
        slow.free_energy(2), abs=2 * found["free_energy_error"]
    )
    assert set(found["estimates"]) == {"jarzynski_forward", "cumulant_forward"}
    assert "drive in reverse too" in refine(np.diff(fast.way(0)[3])).summary["doubts"][0]


def test_works_that_do_not_overlap_are_unreliable():
    pull = Pull(duration=0.001, end=3)
    assert "hardly overlap" in refine(pull.totals(0), pull.totals(1)).summary["doubts"][0]


def test_the_error_covers_repeats_that_disagree(tmp_path):
    generator, shifts = np.random.default_rng(0), np.array([-1, 0.2, 0.8])
    for number, shift in enumerate(shifts):
        for way, sign in ("f", 1), ("r", -1):
            np.savetxt(tmp_path / f"{way}{number}.txt", generator.normal(2 + sign * shift, 2, 300))
    found = refine(tmp_path / "f?.txt", tmp_path / "r?.txt")
    assert found.summary["free_energy_error"] == pytest.approx(
        shifts.std(ddof=1) / math.sqrt(3), rel=0.15
    )
    assert "3 repeats disagree" in str(found.warnings)


def test_the_model_gives_a_linear_systems_work_in_closed_form():
    model = Dissipation(np.array([0, 1.0]), np.outer(TWO_TIMES.rest, [0, 1]), np.array([0.05, 2]))
    jumps = Protocol([0, 0.1, 0.5, 0.6, 1], [0.02, 1, 0.3])
    assert model(jumps) == pytest.approx(TWO_TIMES.work(jumps.points[:, 0], jumps.dwells), rel=1e-5)
    ramp, times = Protocol.ramp([0, 0.7, 1], np.array([0, 0.5, 2])), np.linspace(0, 2, 2001)
    points = np.interp(times, ramp.ramp_times, ramp.points[:, 0])
    assert model(ramp) == pytest.approx(TWO_TIMES.work(points, np.diff(times)[1:]), rel=1e-3)


def test_the_best_duration_is_the_shortest_near_the_lowest_price():
    durations = np.geomspace(5, 1000, 400)
    prices = np.array([(1 / gaussian_overlap(60 / t) - 1) * (t + 4) for t in durations])
    shortest = durations[np.argmax(prices < 1.1 * prices.min())]
    assert best_duration(lambda time: 60 / time, 10, 4) == pytest.approx(shortest, rel=0.13)


def test_the_best_duration_follows_the_overhead_and_a_slow_mode_is_named():
    pull = Pull(runs=200, rows=401, duration=0.5, stiffness=400)
    tables, ramp = (
        [np.diff(pull.way(way)[3]) for way in range(2)],
        naive_protocol(1, 2, 400, 0.5).as_ramp(),
    )
    friction = (400 / 404) ** 2
    for overhead in 0.1, 5:
        found = refine(*tables, protocol=ramp, overhead=overhead)
        truth = best_duration(lambda time: friction / time, 0.5, overhead)
        assert found.summary["best_duration"] == pytest.approx(truth, rel=0.3)
        assert "slow mode" not in str(found.warnings)
    naive = naive_protocol(0, 1.5, 200, 2)
    tables = [
        TWO_TIMES.drive(p.points[:, 0], p.dwells, 200, n)
        for n, p in enumerate([naive, naive.reversed()])
    ]
    assert "a slow mode holds" in str(refine(*tables, protocol=naive).warnings)


def test_no_saving_is_promised_for_a_system_that_hardly_cools():
    system = Pulled(25, 6, mass=0.3, friction=0.01, time_step=0.01)
    ramp = naive_protocol(-1.5, 1.5, 100, 10).as_ramp()
    found = refine(system.drive(ramp, 40, 0), system.drive(ramp.reversed(), 40, 1), protocol=ramp)
    assert found.saving == 0
    assert "rings" in str(found.warnings)


def test_the_hairpin(sample_data, tmp_path):
    folder = sample_data / "hairpin_pulls"
    options = {"columns": "time=3,control=2,gradient=4", "start": -160, "end": -60}
    found = refine(
        folder / "u*", folder / "f*", energy_unit="pN·nm", temperature=298, out=tmp_path, **options
    )
    keys = "forward_work", "reverse_work", "free_energy", "free_energy_error"
    assert [found.summary[key] for key in keys] == pytest.approx(
        [352.27, -347.64, 350.01, 0.28], abs=0.03
    )
    profile = read_rows(tmp_path / "profile.tsv")
    assert (profile[-1]["lambda"], profile[-1]["free_energy"]) == pytest.approx(
        (-60, found.summary["free_energy"])
    )
    moves = read_rows(tmp_path / "schedule.moves.tsv")[1:]
    assert sum(move["distance (nm)"] for move in moves) == pytest.approx(100)
    times = [move["distance (nm)"] / move["speed (nm/s)"] + move["pause (s)"] for move in moves]
    assert sum(times) == pytest.approx(found.summary["duration"])


def test_pulls_in_one_direction(sample_data):
    options = {"columns": "time=1,gradient=2", "start": 0, "end": 2, "energy_unit": "kJ/mol"}
    found = refine(sample_data / "one_way_pulls/*", temperature=300, **options).summary
    assert [found["forward_work"], *found["estimates"].values()] == pytest.approx(
        [37.39, 23.7, -6.4], abs=0.05
    )
    assert "estimators disagree" in found["doubts"][0]


def test_the_proteins_three_repeats(sample_data):
    lists = (Path(sample_data, f"protein_repeats/*/integ{way}.dat") for way in range(2))
    found = refine(*lists, energy_unit="kJ/mol", temperature=298).summary
    assert (found["free_energy"], found["free_energy_error"]) == pytest.approx(
        (-4.68, 0.38), abs=0.006
    )
    assert [each["free_energy"] for each in found["repeats"]] == pytest.approx(
        [-5.43, -4.14, -4.91], abs=0.006
    )


def test_a_hairpin_that_flips_late_in_each_direction_gets_the_saving_that_is_forecast():
    hairpin = Hairpin()
    generator, times = np.random.default_rng(0), np.linspace(0, 1.1, 1101)

    def works(positions, runs):
        ways = positions, positions[::-1]
        forces = [
            np.array([hairpin.forces(way, 0.001, generator) for _ in range(runs)]) for way in ways
        ]
        middles = [(own[:, 1:] + own[:, :-1]) / 2 / KT for own in forces]
        return [own * np.diff(way) for own, way in zip(middles, ways, strict=True)]

    ramp = Protocol.ramp(hairpin.middle - 55 + 100 * times, times)
    found = refine(*works(ramp.points[:, 0], 60), protocol=ramp)
    assert found.summary["free_energy_reliable"]
    following = np.interp(times, found.protocol.ramp_times, found.protocol.points[:, 0])
    before, after = (sum(map(np.sum, works(x, 600))) for x in (ramp.points[:, 0], following))
    assert found.saving == pytest.approx(1 - after / before, abs=2 * found.saving_error)
