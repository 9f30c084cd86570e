"""A study's `path`, and what OpenMM takes from the study."""

import json
import math
from pathlib import Path

import numpy as np
import openmm
import pytest

from discrete_control import InputError, Protocol, design, evaluate, free_energy, read_protocol
from discrete_control.files.schedules.formulas import lambda_functions
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.sources.schema import parse_yaml

CONTROLS = {"k": {"start": 1, "end": 9}, "c": {"start": 0, "end": 1}}
STAGED = {"controls": CONTROLS, "path": [{"k": 9, "c": 0}], "steps": 9, "duration": 3}
# E = k/2 (x − c)², which refuses to move before it is stiff.
SIMULATOR = """
import numpy as np

interval = 0.02

def check(k, c):
    assert abs(c) < 1e-6 or abs(k - 9) < 1e-6, "off the path"

def relax(x, k, c, time, generator):
    kept = np.exp(-k * time)
    return c + kept * (x - c) + generator.normal(0, np.sqrt((1 - kept**2) / k), np.shape(x))

def sample(point, frames, seed):
    check(*point)
    generator, x = np.random.default_rng(seed), [point[1]]
    for _ in range(frames):
        x.append(relax(x[-1], *point, interval, generator))
    stretch = np.array(x[1:]) - point[1]
    return np.c_[stretch**2 / 2, -point[0] * stretch]

def drive(points, dwells, runs, seed):
    assert np.isclose(points, [9, 0]).all(axis=1).any(), "it cuts the corner"
    generator, x, works = np.random.default_rng(seed), np.zeros(runs), []
    for (k, c), (next_k, next_c), dwell in zip(points, points[1:], [99, *dwells]):
        check(k, c)
        x = relax(x, k, c, dwell, generator)
        works.append(next_k / 2 * (x - next_c) ** 2 - k / 2 * (x - c) ** 2)
    return np.transpose(works)
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(SIMULATOR)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        {"energy": "k/2*(x - c)^2"},
        {
            "simulator": "own.py",
            "sampling": {"mesh_points": 8, "frames": 4000, "trajectories": 20_000},
        },
    ],
    ids=["formula", "simulator"],
)
def test_everything_stays_on_the_path(source):
    found = design(STAGED | source, out="out")
    k, c = found.protocol.points.T
    assert (np.isclose(c, 0) | np.isclose(k, 9)).all()
    assert (np.isclose(c, 0) & np.isclose(k, 9)).any()
    assert read_protocol("out/protocol.tsv", ["k", "c"]).points == pytest.approx(np.c_[k, c])
    assert found.free_energy == pytest.approx(math.log(3), abs=3 * found.free_energy_error + 1e-9)
    assert found.saving > 0
    true = evaluate({"energy": "k/2*(x - c)^2", "controls": CONTROLS}, found.protocol)["total_work"]
    assert evaluate(STAGED | source, "out/protocol.tsv")["total_work"] == pytest.approx(
        true, rel=0.1
    )
    with pytest.raises(InputError, match="point 1 of the protocol does not lie on it"):
        evaluate(STAGED | source, Protocol([[1, 0], [5, 0.5], [9, 1]], [1]))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"path": [{"k": 9}]}, "corner 1 must give exactly k, c"),
        ({"path": [{"k": 9, "c": 0}, {"k": 5, "c": 1}], "steps": 2}, "3 legs"),
        (
            {"controls": CONTROLS | {"k": {"start": 1, "end": 2, "range": [1, 3]}}},
            "out of its range",
        ),
    ],
)
def test_a_path_that_does_not_fit_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        design(STAGED | {"energy": "k/2*(x - c)^2"} | keys)


@pytest.mark.parametrize("command", [design, free_energy])
def test_every_kind_of_study_needs_a_step_for_each_leg(command):
    Path("own.py").write_text("def objective(points, dwells, runs, seed): return 0")
    path = [{"k": 9, "c": 0}, {"k": 5, "c": 1}]
    with pytest.raises(InputError, match="steps: the path has 3 legs"):
        command(STAGED | {"simulator": "own.py", "path": path, "steps": 2, "error": 0.1})


def test_a_barostat_takes_the_studys_temperature():
    """For n ideal particles, raising the pressure from 1 to 1.3 takes (n + 1) ln 1.3."""
    system, piston = openmm.System(), openmm.CustomVolumeForce("push * 0.0602214 * v")
    system.setDefaultPeriodicBoxVectors(*(10 * np.eye(3)))
    piston.addGlobalParameter("push", 0)
    for _ in range(20):
        system.addParticle(40)
    for force in piston, openmm.MonteCarloBarostat(1, 300, 1):
        system.addForce(force)
    context = openmm.Context(system, openmm.VerletIntegrator(0.01))
    context.setPositions(np.random.default_rng(0).uniform(0, 10, (20, 3)))
    for name, part in (
        ("system", system),
        ("state", context.getState(positions=True, parameters=True)),
    ):
        Path(f"{name}.xml").write_text(openmm.XmlSerializer.serialize(part))
    settings = {"system": "system.xml", "state": "state.xml", "friction_rate": 5, "time_step": 0.01}
    study = {"openmm": settings | {"spacing": 2}, "temperature": 450, "duration": 2}
    found = free_energy(study | {"controls": {"push": {"start": 0, "end": 0.3}}}, error=0.1)
    assert found.free_energy == pytest.approx(21 * math.log(1.3), abs=0.3)


@pytest.mark.parametrize("slides", [True, False])
def test_openmm_evaluates_the_functions_of_lambda(slides):
    protocol = Protocol([0, 0.2, 0.7, 1], [1, 3])
    times = np.array([0, 1, 3, 4.0]) if slides else None
    schedule = Schedule(protocol.dwells, {"a": protocol.points[:, 0]}, 0.01, ramp_times=times)
    system, force = (
        openmm.System(),
        openmm.CustomExternalForce(json.loads(lambda_functions(schedule))["a"]),
    )
    force.addGlobalParameter("lambda", 0)
    force.addParticle(system.addParticle(1))
    system.addForce(force)
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatform("Reference")
    )
    context.setPositions([[0, 0, 0]])
    expected = [0, 0.1, 0.45, 1] if slides else [0, 0.2, 0.7, 1]
    for share, value in zip([0, 0.125, 0.5, 1], expected, strict=True):
        context.setParameter("lambda", share)
        assert context.getState(energy=True).getPotentialEnergy()._value == pytest.approx(value)


def test_yaml_may_merge_and_a_long_list_is_refused_before_it_is_worked_out():
    assert parse_yaml("c: &b {x: 0, y: 1}\nd: {<<: *b, y: 2}")["d"] == {"x": "0", "y": "2"}
    with pytest.raises(InputError, match="duration: the list is too long"):
        design(STAGED | {"energy": "k*x^2+c*x", "duration": ["+".join(["sin(1)"] * 250)] * 30_000})


@pytest.mark.parametrize(("quantity", "sign"), [(None, -1), ("gradient", 1), ("force", -1)])
def test_a_column_without_a_name_means_what_the_study_says(quantity, sign):
    generator = np.random.default_rng(0)
    for index in range(5):
        np.savetxt(f"{index}.dat", np.c_[np.arange(2000), generator.normal(3, 1, 2000)])
    Path("sheet.dat").write_text("".join(f"{index}.dat {index / 4}\n" for index in range(5)))
    found = design({"windows": "sheet.dat"} | ({"quantity": quantity} if quantity else {}), steps=4)
    assert found.free_energy == pytest.approx(3 * sign, abs=0.1)
    assert ("quantity: gradient" in str(found.summary["assumed"])) == (quantity is None)
