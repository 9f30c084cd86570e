"""`free-energy`: its ΔF against closed forms, its honest stop, and what it keeps on disk."""

import json
import math
import random
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from discrete_control import InputError, free_energy, read_protocol
from discrete_control.engines.requests import Driving
from discrete_control.free_energies.method import Target
from discrete_control.free_energies.switches.assessment import assess
from discrete_control.free_energies.switches.history import RoundPlan, SwitchTask
from discrete_control.free_energies.switches.planning import look_ahead
from discrete_control.protocol import naive_protocol
from discrete_control.storage import read_rows
from known import driven_round

# A trap that stiffens, with exact dynamics. It notes each call, and takes no time to import.
TRAP = """
import numpy as np

overhead = 0.5

def drive(points, dwells, runs, seed):
    generator, works = np.random.default_rng(seed), []
    x = generator.normal(0, points[0] ** -0.5, runs)
    for k, after, dwell in zip(points, points[1:], [0, *dwells]):
        kept = np.exp(-k * dwell)
        x = kept * x + generator.normal(0, np.sqrt((1 - kept**2) / k), runs)
        works.append((after - k) * x**2 / 2)
    return np.transpose(works)
"""
STUDY = {"simulator": "trap.py", "controls": {"k": {"start": 1, "end": 100}}}
STUDY |= {"duration": 1, "steps": 100, "sampling": {"batches": 2}}
TASK = SwitchTask(Driving(overhead=1), [0, 1], 10, 20, 1, 0)


@pytest.fixture(autouse=True)
def _with_the_simulator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trap.py").write_text(TRAP)
    Path("study.yaml").write_text(json.dumps(STUDY))


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.npz")}


def gaussian_round(seed, runs=60, dissipation=1.0, shift=0.0, steps=20, correlation=0.0):
    generator, ways = np.random.default_rng(seed), []
    for sign in 1, -1:
        noise = generator.normal(size=(runs, steps))
        for run in range(1, runs):
            noise[run] = correlation * noise[run - 1] + math.sqrt(1 - correlation**2) * noise[run]
        ways.append(
            (dissipation + sign * shift) / steps + noise * math.sqrt(2 * dissipation / steps)
        )
    return driven_round(RoundPlan(naive_protocol(0, 1, steps, steps / 2), runs, 1), *ways)


def test_the_command_stops_at_the_error_and_a_smaller_one_adds_runs(command):
    status, printed, progress = command("free-energy", "study.yaml", "--error", 0.1, "--out", "out")
    first, rounds = (
        json.loads(Path("out/summary.json").read_text()),
        read_rows(Path("out/rounds.tsv")),
    )
    assert (status, first["reliable"], first["free_energy_error"] <= 0.1) == (0, True, True)
    assert first["free_energy"] == pytest.approx(math.log(10), abs=0.3)
    billed = sum(2 * row["runs"] * (row["duration"] + 0.5) for row in rounds)
    assert first["simulated_time"] == pytest.approx(billed)
    assert ("the first ramp" in printed, " left" in progress) == (True, True)
    # The soft end is where the loss is.
    assert np.median(read_protocol("out/protocol.tsv", ["k"]).points) < 30
    assert Path("out/free_energy.png").exists()

    before = stamps("out")
    second = free_energy("study.yaml", error=0.05, out="out", cores=1).summary
    assert before.items() < stamps("out").items()
    assert second["free_energy"] == pytest.approx(math.log(10), abs=0.15)
    assert second["free_energy_error"] <= 0.05
    with pytest.raises(InputError, match="another system, seed or duration"):
        free_energy("study.yaml", error=0.05, out="out", seed=2)


@pytest.mark.slow
def test_a_budget_stops_it_and_it_says_what_the_rest_would_cost():
    found = free_energy(STUDY, error=0.01, budget=500)
    assert 400 < found.summary["simulated_time"] <= 500
    assert not found.summary["target_reached"]
    assert found.summary["remaining_time"] > 5000
    assert "would take about" in str(found.warnings)
    with pytest.raises(InputError, match="budget: 5 is under the 12"):
        free_energy(STUDY, error=0.1, budget=5)


@pytest.mark.slow
def test_a_run_killed_at_random_moments_repeats_no_batch_and_gives_the_same_bytes():
    Path("trap.py").write_text(
        TRAP.replace("    x = g", "    __import__('time').sleep(0.05)\n    x = g")
    )
    words = [
        sys.executable,
        "-m",
        "discrete_control",
        "free-energy",
        "study.yaml",
        "--error",
        "0.05",
    ]
    generator, finished = random.Random(0), {}
    for _ in range(3):
        with subprocess.Popen([*words, "--out", "out"], stderr=subprocess.DEVNULL) as run:
            wanted = len(finished) + generator.randint(1, 3)
            while run.poll() is None and len(stamps("out")) < wanted:
                time.sleep(0.005)
            run.send_signal(signal.SIGKILL)
        assert run.returncode == -signal.SIGKILL
        time.sleep(0.1)
        assert finished.items() <= stamps("out").items()
        finished = stamps("out")
    resumed = free_energy("study.yaml", error=0.05, out="out")
    assert finished.items() < stamps("out").items()
    assert resumed.summary == free_energy("study.yaml", error=0.05, cores=1).summary


@pytest.mark.parametrize(
    "system",
    [
        {"energy": "k/2*x^2 + c*x"},
        {"states": {"a": 0, "b": "k - c"}, "rates": {"a -> b": 5}},
    ],
    ids=["formula", "states"],
)
def test_every_model_can_be_driven_along_a_path(system):
    controls = {"k": {"start": 1, "end": 3}, "c": {"start": 0, "end": 1}}
    keys = {"controls": controls, "path": [{"k": 3, "c": 0}], "duration": 2, "steps": 30}
    found = free_energy(system | keys, error=0.1)
    truth = (
        math.log(3) / 2 - 1 / 6
        if "energy" in system
        else math.log((1 + math.exp(-1)) / (1 + math.exp(-2)))
    )
    assert found.free_energy == pytest.approx(truth, abs=3 * found.free_energy_error)
    k, c = found.protocol.points.T
    assert (np.isclose(c, 0) | np.isclose(k, 3)).all()
    assert (np.isclose(c, 0) & np.isclose(k, 3)).any()


def test_a_loose_error_still_gets_runs_slow_enough_to_overlap():
    study = {"energy": "(x - c)^2/2", "controls": {"c": {"start": 0, "end": 10}}}
    found = free_energy(study, error=1, duration=5, overhead=1)
    assert found.reliable
    assert found.summary["duration"] > 20
    assert abs(found.free_energy) < 3 * found.free_energy_error


def test_a_study_without_what_it_needs_is_refused():
    with pytest.raises(InputError, match="error: missing"):
        free_energy(STUDY)
    with pytest.raises(InputError, match="duration: give one value"):
        free_energy(STUDY | {"duration": [1, 2]}, error=0.1)


def test_rounds_that_disagree_are_unreliable_and_end_the_run():
    found = assess([gaussian_round(0), gaussian_round(1, shift=1.5)], TASK)
    assert "the rounds disagree" in found.doubts[0]
    assert found.error > 0.5
    assert found.is_final(Target(0.01))


def test_works_that_do_not_overlap_never_reach_the_target():
    history = [gaussian_round(0, runs=12, dissipation=30)]
    found = assess(history, TASK)
    assert "hardly overlap" in found.doubts[0]
    assert not found.reaches(Target(1000))
    assert assess(7 * history, TASK).is_final(Target(0.1))


def test_correlated_starts_widen_the_error():
    found = [assess([gaussian_round(seed, 200, correlation=0.7)], TASK) for seed in range(20)]
    assert sum(abs(each.free_energy) < 2 * each.error for each in found) >= 18
    assert "correlated" in found[0].warnings[0]


def test_a_slow_round_counts_for_what_it_tells():
    slow, fast = gaussian_round(0, dissipation=0.1, steps=400), gaussian_round(1, dissipation=2)
    best = (slow.estimate.error**-2 + fast.estimate.error**-2) ** -0.5
    assert assess([slow, fast], TASK).error == pytest.approx(best, rel=0.05)


def test_a_schedule_that_measures_worse_is_dropped():
    good, bad = gaussian_round(0), gaussian_round(1, dissipation=3)
    uneven = bad.planned.timing.with_points(bad.planned.timing.points**2)
    bad.planned = replace(bad.planned, timing=uneven)
    following = look_ahead([good, bad], TASK, Target(0.05)).following
    assert following.is_fallback
    assert following.timing.matches(good.planned.timing)
