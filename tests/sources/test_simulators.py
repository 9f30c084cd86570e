"""The user's own simulator, and OpenMM, through the command line."""

import json
import math
import runpy
import shutil
from pathlib import Path

import numpy as np
import openmm
import pytest

import discrete_control
from discrete_control.protocol import naive_protocol
from discrete_control.sources.study import parse_study
from discrete_control.storage import read_rows
from known import EXAMPLES, ROOT, STIFFENING_TRAP

pytestmark = pytest.mark.slow

STUDY = """
simulator: trap.py
controls: {k: {start: 1, end: 30}}
steps: 12
duration: 6
sampling: {mesh_points: 8, frames: 4000, trajectories: 2000, batches: 2}
"""


def write_study(changes="", study=STUDY):
    Path("neighbor.py").write_text("DIFFUSION = 1.0")
    Path("trap.py").write_text(STIFFENING_TRAP + changes)
    Path("study.yaml").write_text(study)
    return "study.yaml"


def true_work(protocol):
    from discrete_control.dynamics.exact.harmonic import gaussian_work

    points = np.c_[0 * protocol.points, protocol.points]
    return gaussian_work(discrete_control.Protocol(points, protocol.dwells))


@pytest.mark.parametrize(
    ("works", "cause"), [("2.494 * w", "Crooks"), ("w.cumsum(1)", "Crooks"), ("-w", "sign")]
)
def test_works_that_are_not_physical_make_the_saving_unreliable(design, works, cause):
    change = f"\nright = drive\ndef drive(*task):\n    w = right(*task)\n    return {works}\n"
    summary, _ = design(write_study(change), "--cores", 1, controls=["k"])
    assert cause in summary["doubts"][0]


def test_the_saving_and_the_free_energy_are_the_closed_forms(design, command):
    summary, protocol = design(write_study(), controls=["k"])
    naive = true_work(naive_protocol(1, 30, 12, 6).in_whole_steps(0.01))
    true = 1 - true_work(protocol) / naive
    assert true > 0.5
    assert abs(summary["saving"] - true) < 3 * summary["saving_error"]
    assert abs(summary["free_energy"] - math.log(30) / 2) < 3 * summary["free_energy_error"]
    assert (summary["saving_basis"], summary["reliable"]) == ("simulation", True)
    assert "naive" in {row["candidate"] for row in summary["race"]}
    assert protocol.dwells / 0.01 == pytest.approx(np.round(protocol.dwells / 0.01))
    assert len(read_rows(Path("out/schedule.tsv"))) == 602
    assert len(read_rows(Path("out/run_work.tsv"))) == 8000
    by_step = read_rows(Path("out/step_work.tsv"))
    assert sum(row["designed"] for row in by_step) == pytest.approx(summary["verified_work"])

    assert design("study.yaml", "--cores", 1, controls=["k"])[0] == summary
    works = json.loads(command("evaluate", "study.yaml", "out/protocol.tsv", "--json")[1])
    assert abs(works["simulated"] - true_work(protocol)) < 3 * works["simulated_error"]
    assert abs(works["free_energy"] - math.log(30) / 2) < 3 * works["free_energy_error"]


def test_the_bead_saves_a_third(design):
    """A quick cut of `make validate`."""
    shutil.copy(EXAMPLES / "simulator/bead.py", "bead.py")
    study = (EXAMPLES / "simulator/study.yaml").read_text().replace("200000", "60000")
    Path("study.yaml").write_text(study.replace("2000}", "400, batches: 1}"))
    summary, protocol = design("study.yaml")
    drive = runpy.run_path("bead.py")["drive"]
    ours, naive = (
        drive(each.points[:, 0], each.dwells, 3000, 1).sum(axis=1).mean()
        for each in (protocol, naive_protocol(-2, 2, 200, 20))
    )
    assert 1 - ours / naive > 0.3
    assert summary["saving"] == pytest.approx(1 - ours / naive, abs=2.5 * summary["saving_error"])


def test_two_controls(design):
    shutil.copy(ROOT / "validation/simulators/linear.py", "linear.py")
    Path("two.py").write_text(
        "import numpy as np\nfrom linear import LinearSystem\ninterval = 0.05\n"
        "parts = [LinearSystem(np.array([[-r]]), np.array([3.0]), interval) for r in (0.7, 5)]\n"
        "def sample(point, frames, seed):\n"
        "    return np.transpose([p.sample(0, frames, seed + i) for i, p in enumerate(parts)])\n"
        "def drive(points, dwells, runs, seed):\n"
        "    return sum(p.drive(points[:, i], dwells, runs, seed + i) for i, p in enumerate(parts))"
    )
    Path("study.yaml").write_text(
        "{simulator: two.py, controls: {a: {start: 0, end: 1}, b: {start: 0, end: 1}}, steps: 8,"
        "duration: 2, sampling: {mesh_points: 4, trajectories: 4000, batches: 1}}"
    )
    summary, protocol = design("study.yaml", controls=["a", "b"])

    def work(each):
        clock = np.append(0, np.cumsum(each.dwells))
        lags = abs(clock[:, None] - clock)
        return sum(
            4.5 * s @ np.exp(-r * lags) @ s for s, r in zip(each.steps.T, (0.7, 5), strict=True)
        )

    true = 1 - work(protocol) / work(naive_protocol([0, 0], [1, 1], 8, 2))
    assert true > 0.02
    assert summary["saving"] == pytest.approx(true, abs=3 * summary["saving_error"])
    assert summary["naive_work"] == pytest.approx(summary["verified_naive_work"], rel=0.08)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("sample = lambda *_: 1 / 0", "trap.py: sample at λ = 1: ZeroDivisionError: division"),
        ("sample = lambda p, n, s: np.ones((n, 2))", "at λ = 1: it gave the shape (4000, 2), not"),
        ("sample = lambda p, n, s: np.full(n, np.nan)", "trap.py: sample at λ = 1: frame 1 is NaN"),
        ("sample = lambda p, n, s: None", "sample at λ = 1: it gave NoneType, not real numbers"),
        ("drive = lambda p, d, r, s: np.ones(r)", "trap.py: drive from λ = 1 to 30: it gave the"),
        (
            "drive = lambda p, d, r, s: np.where(p[1:] > 29.99, np.inf, np.ones((r, 1)))",
            "runs blew up, and in the first the work is infinite in step 12",
        ),
        ("import os; drive = lambda *_: os._exit(1)", "trap.py: its process died while driving"),
        ("import sys; sample = lambda *_: sys.exit(0)", "sample at λ = 1: SystemExit"),
        ("import absent", "trap.py: while loading it: ModuleNotFoundError"),
        ("del drive", "trap.py: it must define the function drive"),
        ("del interval", "trap.py: it must define interval"),
        ("time_step = '1'", "trap.py: time_step: got '1'"),
    ],
    ids=range(12),
)
def test_a_faulty_simulator_gets_one_message(command, changes, message):
    status, _, errors = command("design", write_study(changes), "--out", "out", "--cores", 1)
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration: 6", "", "duration: missing"),
        ("trap.py", "absent.py", "absent.py: no such file"),
        ("frames: 4000", "replicas: 2", "sampling.replicas: this key does not go with simulator"),
    ],
)
def test_a_faulty_study_gets_one_message(command, old, new, message):
    assert message in command("design", write_study(study=STUDY.replace(old, new)), "--out", "o")[2]


@pytest.fixture
def particle(tmp_path):
    """One particle on a spring, whose center and stiffness are global parameters."""
    system, trap = openmm.System(), openmm.CustomExternalForce("k/2*(x - center)^2")
    system.addParticle(10)
    trap.addGlobalParameter("center", 0)
    trap.addGlobalParameter("k", 250)
    trap.addParticle(0)
    system.addForce(trap)
    context = openmm.Context(system, openmm.VerletIntegrator(0.01))
    context.setPositions([(0, 0, 0)])
    for name, part in ("system", system), ("state", context.getState(positions=True)):
        (tmp_path / f"{name}.xml").write_text(openmm.XmlSerializer.serialize(part))
    files = {name: str(tmp_path / f"{name}.xml") for name in ("system", "state")}
    dynamics = {"friction_rate": 10, "time_step": 0.01, "interval": 0.05, "spacing": 1.5}
    return {"openmm": files | dynamics, "temperature": 300}


def test_openmm_gives_a_critically_damped_springs_work(particle):
    controls = {"center": {"start": 0, "end": 0.4}}
    source = parse_study(particle | {"controls": controls}, "", Path()).source.planned()
    protocol, stiffness = naive_protocol(0, 0.4, 5, 1.2), 250 / (0.008314463 * 300)
    clock = np.append(0, np.cumsum(protocol.dwells))
    lags = 5 * abs(clock[:, None] - clock)
    expected = stiffness * 0.08**2 / 2 * ((1 + lags) * np.exp(-lags)).sum()
    sample = source.drive(protocol, 2000, 1)
    assert abs(sample.mean - expected) < 3 * sample.error < 0.06 * expected
    assert (source.drive(protocol, 5, 7).values == source.drive(protocol, 5, 7).values).all()
    forces = source.engine().sample(np.array([0.4]), np.ones(1), 20_000, 1)
    assert forces.var() == pytest.approx(stiffness, rel=0.06)


def test_openmm_gives_the_free_energy_of_stiffening(particle):
    sampling = {"mesh_points": 6, "frames": 3000, "trajectories": 200, "batches": 1}
    study = particle | {"controls": {"k": {"start": 100, "end": 2000}}, "sampling": sampling}
    summary = discrete_control.design(study, steps=10, duration=2).summary
    assert abs(summary["free_energy"] - math.log(20) / 2) < 3 * summary["free_energy_error"] < 0.2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls": {"c": {"start": 0, "end": 1}}}, "no global parameter 'c'; it has center, k"),
        ({"openmm": {"platform": "Abacus"}}, "openmm.platform: got 'Abacus'; installed: "),
        ({"openmm": {"interval": 0.015}}, "whole number of time steps"),
        ({"openmm": {"time_step": 5, "interval": 5}}, "the energy is not finite at λ"),
        ({"openmm": {"state": __file__}}, "it is not an OpenMM State"),
    ],
    ids=range(5),
)
def test_a_faulty_openmm_study_gets_one_message(particle, changes, message):
    study = particle | {"controls": {"center": {"start": 0, "end": 1}}} | changes
    study["openmm"] = particle["openmm"] | changes.get("openmm", {})
    with pytest.raises(discrete_control.InputError, match=message):
        discrete_control.design(study, steps=4, duration=20, cores=1)
