"""Runs that fail, repeat or tell nothing. The loop ends all the same, and says what happened."""

import itertools
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from discrete_control import InputError, free_energy
from discrete_control.free_energies.opening import open_loop
from discrete_control.free_energies.switches import planning
from discrete_control.sources.study_files import read_study
from dragged import batch_seeds, edit, saved, write


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_this_process(study, folder="rounds", **keys):
    """Run the loop without any workers, which take longer to start than these runs do."""

    def in_turn(function, tasks, _):
        return list(itertools.starmap(function, tasks))

    Path(folder).mkdir()
    loop = open_loop(read_study(Path(study), keys), Path(folder), in_turn, print, False)
    return loop, loop.run_to_the_end(in_turn, print)


def summary_of(study, folder="rounds", **keys):
    loop, standing = in_this_process(study, folder, **keys)
    return loop.conclude(standing).record.summary


@pytest.mark.parametrize(
    "fault",
    [
        "works[generator.random(runs) < 0.005, 7] = np.nan",
        "works[generator.random(runs) < 0.005, 7] = -np.inf",
        "if (generator.random(runs) < 0.005).any(): raise FloatingPointError('overflow')",
    ],
)
def test_a_rare_failure_is_named_and_counted(fault):
    found = summary_of(write(fault), error=0.1)
    assert (found["reliable"], found["failed_runs"] > 0) == (True, True)
    assert found["free_energy"] == pytest.approx(3, abs=0.3)
    assert f"{found['failed_runs']} of {2 * found['runs']} runs failed, the last in round" in str(
        found["warnings"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["works[:] = np.nan", "works[::2] = np.nan", "raise RuntimeError('too fast')"]
)
def test_switches_that_are_too_fast_are_lengthened(fault):
    study = write(f"if 0.1 < dwells.sum() < 6: {fault}", duration=1)
    found = free_energy(study, cores=1, out="out").summary
    assert (found["reliable"], found["duration"] >= 8) == (True, True)
    assert found["free_energy"] == pytest.approx(3, abs=0.9)
    assert "too many did in round 1, 2, which ΔF leaves out" in str(found["warnings"])


def test_runs_that_always_fail_end_it_and_the_mended_study_starts_afresh():
    with pytest.raises(InputError, match=r"96 of 96 runs failed.*NaN in step 1"):
        free_energy(write("works[:] = np.nan"), out="out", cores=1)
    assert free_energy(write(), out="out", cores=1).summary["failed_runs"] == 0


@pytest.mark.parametrize("share", [0.06, 0.3])
def test_failures_that_could_bias_it_make_it_unreliable(share):
    """The runs with the least work are the ones that fail, and only forward."""
    fault = (
        f"works[(points[0] == 0) & (works.sum(1) <= np.quantile(works.sum(1), {share}))] = np.nan"
    )
    assert not summary_of(write(fault), error=0.05)["reliable"]


@pytest.mark.parametrize(
    "fault",
    [
        "if runs > 6 and os.path.exists('down'): raise OSError('no space')",
        "if runs > 6 and os.path.exists('down'): os.makedirs('down/now', exist_ok=True)\n"
        "    if os.path.exists('down/now'): raise RuntimeError('no answer')",
        "if runs > 6 and os.path.exists('down'): os._exit(9)",
        "if runs > 6 and os.path.exists('down'): raise RuntimeError('CUDA: no space in memory')",
    ],
    ids=["an error of the system", "an outage", "a crash", "a library's error"],
)
@pytest.mark.slow
def test_a_failure_of_the_machine_is_not_remembered(fault):
    expected = free_energy(write(), cores=1, error=0.15).summary
    Path("down").mkdir()
    with pytest.raises(InputError, match=r"no space|no answer|its process died"):
        free_energy(write(fault, "import os"), out="out", cores=1, error=0.15)
    before = saved()
    Path("down").rename("over")
    assert free_energy("mine.yaml", out="out", cores=1, error=0.15).summary == expected
    assert before.items() < saved().items()


def test_a_schedule_that_the_simulator_refuses_is_dropped():
    found = summary_of(write("assert np.ptp(dwells) < 1e-9, 'uneven dwells'"), error=0.2)
    assert (found["reliable"], found["duration"]) == (True, pytest.approx(10))
    assert found["free_energy"] == pytest.approx(3, abs=0.6)
    assert "was dropped" in str(found["warnings"])


def test_a_schedule_that_cannot_be_worked_out_leaves_the_last(monkeypatch):
    def fail(*_):
        raise InputError("a ramp needs a time for each point, rising from zero")

    monkeypatch.setattr(planning, "improve", fail)
    found = summary_of(write(), error=0.2)
    assert (found["reliable"], found["duration"]) == (True, pytest.approx(10))
    assert found["first_ramp_time_range"] == [found["simulated_time"]] * 2


@pytest.mark.parametrize("batches", [1, 8])
def test_a_simulator_that_ignores_its_seed_is_refused(batches):
    write(sampling={"batches": batches})
    edit("trap.py", "default_rng(seed)", "default_rng(7)")
    with pytest.raises(InputError, match="the same runs for every seed"):
        summary_of("mine.yaml")
    assert not batch_seeds()


@pytest.mark.slow
@pytest.mark.parametrize("batches", [1, 2, 8])
@pytest.mark.parametrize(
    "fault",
    [
        ("size=runs)", "size=1) * np.ones(runs)"),
        ("size=runs)", "size=1) * np.ones(runs) + 1e-3 * generator.normal(size=runs)"),
    ],
    ids=["copies", "nearly copies"],
)
def test_runs_that_share_their_noise_end_it_as_unreliable(fault, batches):
    write(sampling={"batches": batches})
    edit("trap.py", "generator.normal(" + fault[0], f"(generator.normal({fault[1]})")
    found = summary_of("mine.yaml", error=0.05)
    assert (found["reliable"], found["runs"] < 5000) == (False, True)


def test_calls_that_repeat_each_other_are_noticed():
    write(sampling={"batches": 6})
    edit("trap.py", "default_rng(seed)", "default_rng(seed if seed < 1000 else seed % 2)")
    assert "repeat the same runs" in summary_of("mine.yaml", error=0.05)["doubts"][0]


def test_a_few_states_may_repeat_their_works():
    study = {"states": {"a": 0, "b": "k"}, "rates": {"a -> b": 0.1}, "duration": 1, "steps": 5}
    found = free_energy(study | {"controls": {"k": {"start": 0, "end": 2}}}, error=0.05)
    assert found.reliable
    assert found.free_energy == pytest.approx(math.log(2 / (1 + math.exp(-2))), abs=0.15)


@pytest.mark.parametrize(("slope", "cause"), [(0, "nothing depends on λ"), (3, "by ΔF = 3 kT")])
def test_works_that_are_all_the_same_are_named(slope, cause):
    study = write(f"works = np.tile({slope} * np.diff(points), (runs, 1))")
    with pytest.raises(InputError, match=cause):
        summary_of(study, error=0.001)


@pytest.mark.slow
def test_a_rare_state_lies_within_the_error():
    """It is frozen, holds 0.7% at the start and 10% at the end, and nearly all the dissipation."""
    second = "(generator.random(runs) < 1 / (1 + np.exp(5 - 2.8 * points[0])))"
    noise = "generator.normal(0, 1e-4, works.shape)"
    write(f"works = {noise} - np.outer({second}, 2.8 * np.diff(points))")
    truth = math.log((1 + math.exp(-5)) / (1 + math.exp(-2.2)))
    found = [summary_of("mine.yaml", f"{seed}", seed=seed, error=0.03) for seed in range(100)]
    is_near = [abs(each["free_energy"] - truth) < 2 * each["free_energy_error"] for each in found]
    assert np.mean(is_near) >= 0.9
    assert min(each["free_energy_error"] * each["runs"] for each in found) > 1


@pytest.mark.slow
def test_old_rounds_keep_only_their_totals_in_memory():
    loop, standing = in_this_process(write(steps=500), error=0.04)
    on_disk = sum(path.stat().st_size for path in Path("rounds").glob("*/*.npz"))
    tracemalloc.start()
    again = loop.advance()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(again.history) == len(standing.history)
    assert held < on_disk / 4


@pytest.mark.slow
def test_the_forecast_for_the_first_ramp_holds_what_that_ramp_took(command):
    for seed in range(4):
        loop, standing = in_this_process(write(duration=30), f"{seed}", seed=seed, error=0.2)
        record = loop.conclude(standing).record
        first, (least, most) = record.tables["rounds"][0], record.summary["first_ramp_time_range"]
        scaled = (
            first["simulated_time"] * (first["free_energy_error"] / record.free_energy_error) ** 2
        )
        assert first["simulated_time"] <= least <= scaled * 1.001 <= most * 1.002
    _, printed, _ = command("free-energy", write(duration=80), "--error", 0.5, "--out", "out")
    assert ("in one round" in printed, "first ramp" in printed) == (True, False)


def test_repeats_that_disagree_widen_the_error():
    """Each batch is a repeat of its own here, and the second lies 1 kT higher."""
    write(repeats=2, duration=80)
    loop, standing = in_this_process("mine.yaml", error=0.2)
    assert standing.outlook.so_far.error <= 0.2
    for driven in standing.history:
        for works, sign in zip(driven.works, (1, -1), strict=True):
            works[len(works) // 2 :] += sign
    found = loop.method.look_ahead(standing.history, loop.target).so_far
    assert found.error == pytest.approx(0.5, abs=0.2)
