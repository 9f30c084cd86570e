"""The gallery against its references, and goals and continuous optima against closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

from discrete_control import InputError, design
from discrete_control.storage import read_rows
from known import EXAMPLES, linear_work, write_trap_table

GALLERY = EXAMPLES / "gallery"
TRAP = {"energy": "(x - lambda)^2/2", "controls": {"lambda": {"start": 0, "end": 5}}}
INERTIA = {"underdamped": {"mass": 1, "friction_rate": "1/7", "time_step": 0.01}}


def ringing(t):
    frequency = math.sqrt(1 - 1 / 196)
    return np.exp(-t / 14) * (np.cos(frequency * t) + np.sin(frequency * t) / (14 * frequency))


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    [row for row in read_rows(GALLERY / "references.tsv") if "learned" not in row["meaning"]],
    ids=lambda row: row["problem"],
)
def test_the_gallery(row):
    summary = design(GALLERY / f"{row['problem']}.yaml").summary
    work, reference = (
        summary["total_work" if "cycle" in summary else "verified_work"],
        row["reference"],
    )
    assert work < 1.005 * reference
    assert work > 0.9995 * reference
    assert summary["reliable"]
    assert "cycle" in summary or 0.5 * work < summary["continuous_work"] <= work


def test_the_erasure_holds_on_an_independent_grid():
    found = design(GALLERY / "erasure.yaml")
    x = (np.arange(300) + 0.5) / 75 - 2
    energies = [5 * x**4 - barrier * x**2 + tilt * x for barrier, tilt in found.protocol.points]
    density, work = np.exp(-energies[0]) / np.exp(-energies[0]).sum(), 0
    for before, after, dwell in zip(
        energies, energies[1:], [0, *found.protocol.dwells], strict=False
    ):
        rates = np.diag(np.exp(-np.diff(before) / 2), -1) + np.diag(np.exp(np.diff(before) / 2), 1)
        density = expm((rates - np.diag(rates.sum(axis=0))) * 75**2 * dwell) @ density
        work += (after - before) @ density
    assert work == pytest.approx(found.summary["total_work"], rel=2e-3)
    assert density[x < 0].sum() == pytest.approx(0.95, abs=3e-4)
    assert found.summary["goal_reached"] >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("reach", "most"), [([-30, 35], 3.126), ([0, 5], 7.966)])
def test_an_inertial_optimum_kicks_as_far_as_its_range_lets_it(reach, most):
    controls = {"lambda": {"start": 0, "end": 5, "range": reach}}
    protocol = design(TRAP | INERTIA | {"controls": controls}, steps=10, duration=0.942478).protocol
    assert linear_work(ringing, protocol) < most
    assert reach[0] <= protocol.points.min() <= protocol.points.max() <= reach[1]


@pytest.mark.slow
def test_a_table_with_a_range_gets_backward_steps(tmp_path):
    """Without them, 400 steps of this oscillator cost 1.777 at best."""
    lags, frequency = np.arange(1200) / 100, math.sqrt(15)

    def curve(t):
        return 16 * np.exp(-t) * (np.cos(frequency * t) + np.sin(frequency * t) / frequency)

    rows = [(at, lag, curve(lag)) for at in range(-3, 7) for lag in lags]
    np.savetxt(tmp_path / "c.tsv", rows, header="lambda lag autocovariance", comments="")
    controls = {"lambda": {"start": 0, "end": 3, "range": [-3, 6]}}
    study = {"autocovariance": str(tmp_path / "c.tsv"), "controls": controls}
    assert linear_work(curve, design(study, steps=400, duration=10).protocol) < 1.005 * 1.759
    with pytest.raises(InputError, match="within the sampled"):
        design(
            study
            | {
                "autocovariance": str(write_trap_table(tmp_path / "t.tsv")),
                "controls": {"lambda": {"start": 0, "end": 1, "range": [0, 9]}},
            },
            steps=4,
        )


@pytest.mark.parametrize("energy", ["(x - lambda)^2/2", "(x - lambda)^2/2 + 1e-12*x^4"])
@pytest.mark.parametrize("duration", [1, 30, 1e4])
def test_the_continuous_optimum_of_a_moving_trap(energy, duration):
    summary = design(TRAP | {"energy": energy}, steps=4, duration=duration).summary
    assert summary["continuous_work"] == pytest.approx(25 / (2 + duration), rel=0.01)
    assert summary["work_variance"] == pytest.approx(2 * summary["verified_work"], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("energy", ["(x - lambda)^2/2", "(x - lambda)^2/2 + 1e-12*x^4"])
def test_a_cycle_leaves_the_particle_where_the_goal_says(energy):
    """To hold ⟨x⟩ = d at the end costs the drag d² / τ, and d² / 2 in the trap."""
    cycle = {"energy": energy, "controls": {"lambda": {"start": 0, "end": 0, "range": [-4, 4]}}}
    for goal in {"mean": "x", "at_most": -1}, {"mean": "x > 0", "at_least": 0.841345}:
        summary = design(cycle | {"goal": goal}, steps=12, duration=2).summary
        assert summary["verified_work"] == pytest.approx(1, rel=4e-3)
        assert summary["reliable"]
    with pytest.raises(InputError, match="a design needs a goal"):
        design(cycle, steps=4, duration=1)


def test_a_goal_out_of_reach_says_how_near_it_came(command):
    controls = {"lambda": {"start": 0, "end": 0, "range": [-1, 1]}}
    study = TRAP | {"controls": controls, "goal": {"mean": "x", "at_least": 2}}
    Path("far.yaml").write_text(yaml.safe_dump(study | {"steps": 4, "duration": 1}))
    first = command("design", "far.yaml", "--out", "out")[1].splitlines()[0]
    assert first.startswith("unreliable: the goal")
    assert f"reaches {1 - math.exp(-1):.4g}" in first


def test_a_goal_that_the_optimum_meets_anyway_costs_nothing():
    summary = design(TRAP | {"goal": {"mean": "x", "at_least": 1}}, steps=20, duration=1).summary
    assert summary["verified_work"] == pytest.approx(25 / 3, rel=1e-3)
    assert summary["saving"] > 0


@pytest.mark.slow
def test_evaluate_takes_a_cycle_and_draws_its_distribution(command):
    Path("cycle.tsv").write_text("barrier tilt dwell\n10 0 0\n3 0 0.2\n3 5 0.8\n10 0 0\n")
    printed = command("evaluate", GALLERY / "erasure.yaml", "cycle.tsv", "--json", "--out", "out")[
        1
    ]
    works = json.loads(printed)
    assert abs(works["simulated"] - works["exact"]) < 3 * works["simulated_error"]
    assert works["free_energy"] == 0
    last = [row for row in read_rows(Path("out/distribution.tsv")) if row["time"] == 1]
    places, density = np.array([(row["place"], row["density"]) for row in last]).T
    assert density[places < 0].sum() / density.sum() == pytest.approx(
        works["goal_reached"], abs=5e-3
    )


def test_any_number_may_be_a_constant_expression():
    study = TRAP | {"parameters": {"a": "sqrt(4)", "b": "a/2"}, "steps": "2*a", "duration": "b"}
    study["controls"] = {"lambda": {"start": "-pi/a", "end": "pi/2"}}
    protocol = design(study).protocol
    assert (len(protocol.steps), protocol.duration, protocol.points[0, 0]) == pytest.approx(
        (4, 1, -math.pi / 2)
    )
