"""Random dwells, cycles and loads, against closed forms and independent solvers."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from discrete_control import InputError, Protocol, design, evaluate, naive_protocol, read_protocol
from discrete_control.costs.catalog import COSTS
from discrete_control.costs.system import System
from discrete_control.interface.loading import load_study
from discrete_control.sources.workers import Workers
from known import EXAMPLES

TRAP = {"energy": "2*(x - c)^2", "controls": {"c": {"start": 0, "end": 1}}}
BENT_TRAP = TRAP | {"energy": "2*(x - c)^2 + 1e-9*cos(2*pi*x)"}  # which is solved on a grid
PAPER = {"energy": "8*(x - c)^2 - cos(2*pi*x)", "controls": {"c": {"start": 0, "end": 1}}}
OSCILLATOR = TRAP | {"underdamped": {"mass": 1, "friction_rate": 1}}
# Three states on a ring. The control makes each in turn the lowest.
STATES = {
    "states": {name: f"-3*cos(2*pi*(c - {n})/3)" for n, name in enumerate("ABC")},
    "rates": {
        f"{a} -> {b}": f"exp(1.5*(cos(2*pi*(c - {n + 1})/3) - cos(2*pi*(c - {n})/3)))"
        for n, (a, b) in enumerate(["AB", "BC", "CA"])
    },
    "controls": {"c": {"start": 0, "end": 1}},
}


def rotor(load=0, end="2*pi/3"):
    return {
        "energy": "2*(1 - cos(3*angle)) + 10*(1 - cos(angle - c))",
        "coordinates": {"angle": {"period": "2*pi", "load": load}},
        "controls": {"c": {"start": 0, "end": end}},
        "cycle": {"angle": end},
    }


def random(substeps):
    return {"substeps": substeps} if substeps else {}


def kept(elapsed, substeps):
    return (1 + elapsed / substeps) ** -substeps if substeps else math.exp(-elapsed)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("substeps", [1, 3, 80, 10**7, None])
@pytest.mark.parametrize("study", [TRAP, BENT_TRAP], ids=["moments", "grid"])
def test_a_trap_that_steps_for_ever_wastes_its_closed_form(study, substeps):
    found = evaluate(study, Protocol([0, 0.5, 1], [0.1, 0.1]), cycle={"x": 1}, **random(substeps))
    share = kept(0.4, substeps)
    assert found["total_work"] == pytest.approx(2 * (0.5 + share / (1 - share)), rel=1e-4)
    assert (found["travel"], found["efficiency"]) == (1, 0)


@pytest.mark.parametrize("substeps", [1, 4])
def test_every_cost_and_the_runs_allow_for_random_dwells(substeps):
    found = evaluate(TRAP, naive_protocol(0, 1, 2, 0.3), substeps=substeps, cores=1)
    truth = 1 + kept(1.2, substeps)
    for name in "exact", "memory", "finite_step", "linear_response", "reconstructed":
        assert found[name] == pytest.approx(truth, rel=2e-3), name
    assert "full_history" not in found
    assert found["simulated"] == pytest.approx(truth, abs=3.5 * found["simulated_error"])


@pytest.mark.slow
@pytest.mark.parametrize("study", [PAPER, OSCILLATOR, STATES], ids=["paper", "inertia", "states"])
def test_runs_with_drawn_dwells_agree_with_the_solver(study):
    protocol = naive_protocol(0, 1, 4, 0.6 if study is PAPER else 3)
    found = evaluate(study, protocol, substeps=1, distribution=True, cores=1)
    assert found["simulated"] == pytest.approx(found["exact"], abs=3.5 * found["simulated_error"])
    assert found["work_variance"] == pytest.approx(found["works"].var(), rel=0.04)
    assert np.exp(found["free_energy"] - found["works"]).mean() == pytest.approx(1, abs=0.08)
    by_a_clock = evaluate(study, protocol, cost="exact")["exact"]
    assert abs(found["exact"] - by_a_clock) > 6 * found["simulated_error"]
    if study is OSCILLATOR:
        assert found["memory"] == pytest.approx(found["exact"], rel=5e-3)


@pytest.mark.parametrize("study", [PAPER, OSCILLATOR], ids=["paper", "inertia"])
def test_the_costs_gradients_allow_for_random_dwells(study):
    source = load_study(study, {"substeps": 2}).source.planned()
    system = System(
        Workers(source, 1).gather(source, 1).dataset, None, source.landscape, source.solver
    )
    protocol = Protocol([0, 0.2, 0.45, 1], [0.1, 0.25])
    for kind in (each for each in COSTS if each.timed and not each.slow and system.applies(each)):
        assert_slopes(system.cost(kind).gradient, protocol, rel=2e-3)


def assert_slopes(gradient, protocol, rel):
    found, points, dwells = gradient(protocol), protocol.points[:, 0], protocol.dwells
    slopes = []
    for move in 1e-5 * np.eye(len(points) - 2 + len(dwells)):
        by_points, by_dwells = np.pad(move[: len(points) - 2], 1), move[len(points) - 2 :]
        works = [
            gradient(Protocol(points + s * by_points, dwells + s * by_dwells)).work for s in (1, -1)
        ]
        slopes.append((works[0] - works[1]) / 2e-5)
    assert np.append(found.by_points, found.by_dwells) == pytest.approx(slopes, rel=rel, abs=1e-4)


@pytest.mark.parametrize("substeps", [None, 2])
@pytest.mark.parametrize(
    "study",
    [
        rotor(2),
        PAPER | {"cycle": {"x": 1}},
        OSCILLATOR | {"cycle": {"x": 1}},
        STATES | {"cycle": {"states": 1}},
    ],
    ids=["ring", "landscape", "linear", "states"],
)
def test_a_cycles_gradient_is_that_of_its_work_and_travel(study, substeps):
    source = load_study(study, random(substeps)).source.compiled()
    end = source.controls["c"].end
    differentiate = source.cycle_solver.differentiator(np.zeros(1), np.array([end]), False, False)
    price = (lambda travel: (-7 * travel, -7)) if source.is_ring else None
    quick = Protocol(end * np.array([0, 0.2, 0.7, 1]), [0.03, 0.08, 0.05])  # so turns remember
    assert_slopes(lambda protocol: differentiate(protocol, price), quick, rel=1e-4)


@pytest.mark.parametrize(
    ("steps", "load", "substeps", "naive", "travel", "best"),
    [
        (6, None, None, 1.9715, 1, 1.7464),
        (6, None, 1, 2.7852, 1, 2.5717),
        (4, 0, None, 6.4106, 1, 4.9787),
        (4, 0, 1, 8.3833, 0.9889, 7.4118),
        (4, 2, None, 10.4018, 0.9921, 9.1189),
        (4, 2, 1, 11.7737, 0.9032, 10.5813),
        (1, 2, None, 15.3336, 0.99, 15.3336),
        (1, 2, 1, 13.9393, 0.6249, 13.9393),
    ],
)
def test_cycles_meet_an_independent_solver(steps, load, substeps, naive, travel, best):
    study = (
        PAPER | {"cycle": {"x": 1}, "duration": 1.0298}
        if load is None
        else rotor(load) | {"duration": 2}
    )
    found = design(study, steps=steps, cores=1, **random(substeps))
    summary = found.summary
    assert (summary["naive_total_work"], summary["naive_travel"]) == pytest.approx(
        (naive, travel), rel=2e-4
    )
    assert summary["total_work"] <= 1.002 * best
    assert summary["travel"] >= summary["naive_travel"] - 1e-3
    lifted = (load or 0) * 2 * math.pi / 3 * summary["travel"]
    assert summary["efficiency"] == pytest.approx(lifted / summary["total_work"])
    assert (found.reliable, found.warnings) == (True, [])


def test_a_ring_of_states_does_what_repeating_its_dense_matrices_does():
    protocol = Protocol([0, 0.3, 1], [0.2, 0.5])
    found = evaluate(STATES, protocol, cycle={"states": 1})
    places = np.arange(-60, 61)  # the ring, unrolled
    chances, turns = np.eye(len(places))[60], []
    energy = -3 * np.cos(2 * np.pi * (protocol.points - places) / 3)
    for _ in range(40):
        work, before = 0, chances @ places
        for step, dwell in enumerate(protocol.dwells, 1):
            work += chances @ (energy[step] - energy[step - 1])
            rise = np.diff(energy[step])
            rates = np.diag(np.exp(-rise / 2), 1) + np.diag(np.exp(rise / 2), -1)
            chances = chances @ expm(dwell * (rates - np.diag(rates.sum(axis=1))))
        turns.append((work, chances @ places - before))
        chances = np.roll(chances, -1)
    assert (found["total_work"], found["travel"]) == pytest.approx(turns[-1], rel=1e-5)


def test_a_linear_cycle_is_the_limit_of_many_turns_from_equilibrium():
    def work(turns):
        points = np.append(0, (np.arange(turns)[:, None] + [0.3, 1]).ravel())
        return evaluate(
            OSCILLATOR, Protocol(points, np.tile([0.4, 0.9], turns)[:-1]), cost="exact"
        )["exact"]

    found = evaluate(OSCILLATOR, Protocol([0, 0.3, 1], [0.4, 0.9]), cycle={"x": 1})
    assert found["total_work"] == pytest.approx(work(41) - work(40), rel=1e-6)


def test_a_slope_in_the_energy_is_the_useful_work():
    tilted = TRAP | {"energy": "2*(x - c)^2 + 3*x", "cycle": {"x": 1}}
    found = evaluate(tilted, Protocol([0, 1], [50]))
    assert (found["total_work"], found["efficiency"], found["exact"]) == pytest.approx((5, 0.6, 2))


def test_the_command_writes_a_cycle_that_evaluate_reads(command):
    Path("s.yaml").write_text(json.dumps(rotor(2) | {"steps": 3, "duration": 2, "travel": 0.995}))
    status, printed, _ = command("design", "s.yaml", "--out", "out", "--cores", 1)
    assert (status, "efficiency" in printed) == (0, True)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["travel"] == pytest.approx(0.995, abs=1e-4)
    assert read_protocol("out/protocol.tsv", cycle=True).duration == pytest.approx(2)
    again = json.loads(command("evaluate", "s.yaml", "out/protocol.tsv", "--json")[1])
    assert again["total_work"] == pytest.approx(summary["total_work"])


def test_a_cycle_that_slips_is_told_that_more_travel_wastes_less():
    study = rotor(5) | {"steps": 3, "duration": 6, "substeps": 2}
    slipping = design(study, cores=1)
    assert "ask for a travel between" in str(slipping.warnings)
    further = design(study, travel=slipping.summary["travel"] + 0.05, cores=1)
    ours, naive = (further.summary[key] for key in ("verified_work", "naive_work"))
    assert ours < slipping.summary["verified_work"]
    assert (further.saving, further.warnings) == (pytest.approx(1 - ours / naive), [])


def test_a_protocol_that_does_not_close_is_told_from_a_study_that_does_not():
    short = Protocol([0, 1, 2.09], [1, 1])
    with pytest.raises(InputError, match=r"the protocol does not close.*c from 0 to 2\.0943951"):
        evaluate(rotor(), short)
    with pytest.raises(InputError, match="check that the landscape repeats"):
        evaluate(rotor(end=2.09), short)


def test_a_rotor_that_never_turns_is_not_called_a_saving():
    def from_equilibrium(end, steps):
        study = {key: value for key, value in rotor(end=end).items() if key != "cycle"}
        return design(study, steps=steps, duration=2, cores=1)

    whole, third = from_equilibrium("2*pi", 3), from_equilibrium("2*pi/3", 4)
    assert (whole.reliable, third.reliable) == (False, True)
    assert whole.summary["net_rotation"] == pytest.approx(0, abs=1e-3)
    assert third.summary["net_rotation"] == pytest.approx(2 * math.pi / 3, rel=0.02)
    assert design(rotor(end="2*pi"), steps=3, duration=2, cores=1).summary["travel"] > 0.98
    assert "left behind" in design(rotor(end="2*pi"), steps=1, duration=2, cores=1).warnings[0]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (rotor() | {"cycle": {"angle": 1}}, "must be that at the first, moved by the shift"),
        (rotor() | {"cycle": {"x": 1}}, "cycle.x: unknown; allowed: angle"),
        ({k: v for k, v in rotor(2).items() if k != "cycle"}, "no equilibrium to start in"),
        (TRAP | {"cycle": {"x": 1}, "coordinates": {"x": {"load": 1}}}, "load: it needs one"),
        (TRAP | {"cycle": {"x": 1}, "travel": 0.5}, "off a ring it is always 1"),
        (TRAP | {"steps": 1}, "in a cycle from 1"),
        (rotor() | {"start": 0.3}, "state it for each control, under controls"),
        (rotor(end="2*pi") | {"cycle": {}}, "it moves nothing"),
        (
            PAPER | {"cycle": {"x": 1}, "underdamped": {"mass": 1, "friction_rate": 1}},
            "needs the exact",
        ),
        (STATES | {"cycle": {"states": 2}}, "must be that at the first"),
        ({"simulator": "s.py", "substeps": 1, "controls": TRAP["controls"]}, "does not go with"),
    ],
)
def test_what_cannot_be_honored_is_refused(study, message):
    with pytest.raises(InputError, match=message):
        design({"steps": 3, "duration": 1} | study, cores=1)


def test_data_are_designed_for_random_dwells_too():
    design(TRAP, steps=2, duration=0.3, out="out", cores=1)
    table = {"autocovariance": "out/autocovariance.tsv"}
    found = evaluate(table, naive_protocol(0, 1, 2, 0.3), substeps=1, cores=1)
    assert found["memory"] == pytest.approx(1 + kept(1.2, 1), rel=2e-3)


def test_evaluate_writes_the_works_distribution_and_sees_an_edited_study():
    Path("s.yaml").write_text(json.dumps(TRAP))
    protocol = naive_protocol(0, 1, 2, 50)
    evaluate("s.yaml", protocol, out="out", cores=1)
    works = np.loadtxt("out/work_by_run.tsv", skiprows=1)
    assert (works.mean(), works.var()) == pytest.approx((1, 2), rel=0.03)
    assert Path("out/work_distribution.png").exists()
    assert evaluate("s.yaml", protocol, cost="exact")["exact"] == pytest.approx(1)
    Path("s.yaml").write_text(json.dumps(TRAP | {"energy": "4*(x - c)^2"}))
    assert evaluate("s.yaml", protocol, cost="exact")["exact"] == pytest.approx(2)


@pytest.mark.slow
def test_an_objective_can_trade_a_models_mean_work_against_its_variance():
    least_mean = design(EXAMPLES / "double_well.yaml", steps=3, duration=0.5).summary
    found = design(EXAMPLES / "steady_work.yaml", steps=3, duration=0.5, budget=20000)
    ours = evaluate(EXAMPLES / "double_well.yaml", found.protocol, cost="exact")
    assert found.summary["objective"] == pytest.approx(
        ours["total_work"] + 2 * ours["work_variance"]
    )
    assert ours["total_work"] > least_mean["total_work"]
    assert ours["work_variance"] < least_mean["work_variance"]


def test_a_cycle_whose_dwells_stand_a_row_too_early_is_refused(tmp_path):
    np.savetxt(tmp_path / "early.tsv", np.c_[np.linspace(0, 2 * np.pi / 3, 4), [1, 1, 1, 0]])
    with pytest.raises(InputError, match="stands in the last row"):
        evaluate(rotor(), tmp_path / "early.tsv")


def test_a_load_that_helps_is_named():
    found = design(rotor(load=-2), steps=1, duration=1)
    assert "the load moves the system along" in str(found.warnings)
