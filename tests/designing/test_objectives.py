"""The search for a simulator's own objective, and the examples that have one."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

from discrete_control import InputError, design, evaluate
from known import EXAMPLES

# The work of dragging a unit trap, exactly, plus noise that depends on the protocol.
DRAG = """
import numpy as np

def objective(points, dwells, runs, seed):
    lags, steps = [0.0], np.diff(points)
    for step, dwell in zip(steps, dwells):
        lags.append((lags[-1] + step) * np.exp(-dwell))
    noise = np.random.default_rng(seed).normal(size=len(steps)) @ steps / runs**0.5 / 10
    value = float(steps @ (steps / 2 + lags) + noise)
    return value
"""
STUDY = {"simulator": "own.py", "controls": {"c": {"start": 0, "end": 2}}}
STUDY |= {"steps": 100, "duration": 1, "budget": 100_000}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(DRAG)


@pytest.mark.slow
def test_it_finds_the_jumps_of_a_dragged_trap_and_resumes_from_its_journal(command):
    Path("study.yaml").write_text(json.dumps(STUDY))
    status, printed, _ = command("design", "study.yaml", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert (status, summary["reliable"], "naive objective" in printed) == (0, True, True)
    # Schmiedl and Seifert: distance² / (2 + duration), against 4 / e for an even ramp.
    assert summary["objective"] == pytest.approx(4 / 3, abs=0.01 + 3 * summary["objective_error"])
    assert summary["naive_objective"] == pytest.approx(4 / math.e, abs=0.02)
    measured = evaluate("study.yaml", "out/protocol.tsv")
    assert measured["objective"] == pytest.approx(4 / 3, abs=0.03)

    journal = Path("out/search/journal.tsv")
    whole = journal.read_text()
    journal.write_text(whole[: len(whole) // 2])
    assert design("study.yaml", out="out", cores=1).summary == summary
    assert journal.read_text() == whole


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["value = np.nan", "raise ValueError('too far')"])
def test_a_candidate_that_fails_is_ruled_out(fault):
    Path("own.py").write_text(
        DRAG.replace("    return", f"    if steps[0] > 0.3: {fault}\n    return")
    )
    found = design(STUDY | {"budget": 40_000})
    assert found.protocol.steps[0, 0] <= 0.3
    assert "candidates were ruled out" in str(found.warnings)
    Path("own.py").write_text(DRAG.replace("    return", f"    {fault}\n    return"))
    with pytest.raises(InputError, match="the naive protocol fails"):
        design(STUDY)


def test_naive_is_handed_over_where_it_is_best():
    body = "    value = np.abs(steps - steps.mean()).sum() + noise / 10\n    return"
    Path("own.py").write_text(DRAG.replace("    return", body))
    found = design(STUDY | {"budget": 20_000})
    assert found.protocol.steps == pytest.approx(0.02)
    assert found.summary["objective"] == found.summary["naive_objective"]


def test_the_heat_engine_has_the_closed_form_on_its_known_cycle():
    """The spread changes at an even pace: outward in the hot bath, and back in the cold."""
    times = (np.arange(4000) + 0.5) / 1000
    spreads, rates = 1.5 - np.abs(times - 2) / 4, np.where(times < 2, 0.25, -0.25)
    temperatures = np.where(times < 2, 2.0, 1.0)
    inner = np.c_[temperatures / spreads**2 - rates / spreads, temperatures]
    objective = runpy.run_path(EXAMPLES / "heat_engine/engine.py")["objective"]
    found = objective(np.vstack([[1, 1.5], inner, [1, 1.5]]), np.full(4000, 0.001), 1, 0)
    assert found == pytest.approx(0.25 - math.log(1.5), rel=0.01)


@pytest.mark.parametrize(
    ("name", "file", "ends", "duration", "runs", "value", "its_error"),
    [
        ("ising", "ising_default", [(0.7, -1), (0.7, 1)], 100, 256, 86.4, 0.1),
        ("ising", "ising_learned", [(0.7, -1), (0.7, 1)], 100, 256, 52.7, 0.1),
        # The published share has two digits, and we take its noise as that of 10⁵ runs.
        ("inertial_erasure", "erasure_learned", [(0, 5), (0, 5)], np.pi, 50_000, 0.0013, 1.1e-4),
        ("active_particle", "active_learned", [(4, 0), (4, 5)], 0.44, 20_000, -0.00295, 3e-6),
    ],
)
def test_the_simulators_give_the_published_values(
    sample_data, monkeypatch, name, file, ends, duration, runs, value, its_error
):
    monkeypatch.syspath_prepend(EXAMPLES / "gallery/nestbench")
    inner = np.loadtxt(sample_data / f"nestbench/{file}.dat")
    inner = inner.clip([1, 0], [7, 11]) if name == "active_particle" else inner
    arguments = np.vstack([ends[0], inner, ends[1]]), np.full(1000, duration / 1000), runs
    values = [__import__(name).objective(*arguments, seed) for seed in range(10)]
    assert np.mean(values) == pytest.approx(
        value, abs=2 * math.hypot(np.std(values) / 3, its_error)
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"controls": {name: {"start": 1, "end": 2} for name in ("k", "temperature")}},
        {"diffusion": "k"},
        {"force": "-k*x"},
        {"objective": "variance"},
    ],
)
def test_what_a_formula_cannot_state_points_to_an_objective(keys):
    with pytest.raises(InputError, match="a simulator with an objective"):
        design({"energy": "k/2*x^2", "controls": {"k": {"start": 1, "end": 2}}} | keys, steps=4)


@pytest.mark.slow
def test_a_linear_system_may_pass_through_a_negative_stiffness():
    study = {"energy": "k/2*x^2", "controls": {"k": {"start": 2, "end": 1, "range": [-10, 10]}}}
    study |= {"goal": {"mean": "x^2", "at_least": 1}, "steps": 20, "duration": 0.1}
    found = design(study)
    # The spread grows at an even pace from √½ to 1.
    closed_form = (1 - 0.5**0.5) ** 2 / 0.1 - math.log(2) / 2
    assert found.summary["total_work"] == pytest.approx(closed_form, rel=1e-3)
    assert found.protocol.points.min() < -1
    assert evaluate(study, found.protocol)["total_work"] == pytest.approx(closed_form, rel=1e-3)
    with pytest.raises(InputError, match="does not confine"):
        design(study | {"controls": {"k": {"start": 2, "end": -1}}})
