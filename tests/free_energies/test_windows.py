"""`method: windows`, on simulators and formulas."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from discrete_control import InputError, free_energy
from discrete_control.plots.report import render_report
from dragged import command_words, edit, saved, workflow
from known import ROOT

# A spring that stiffens ninefold, so that ΔF is ln 3. It has no `drive`.
SIMULATOR = """import numpy as np
from scipy.signal import lfilter

interval = 0.1
GROWTH = 8

def sample(point, frames, seed):
    noise = np.random.default_rng(seed).normal(size=frames)
    noise[1:] *= 0.6
    values = GROWTH / 2 * lfilter([1], [1, -0.8], noise) ** 2 / (1 + GROWTH * point)
    # then
    return values
"""
STUDY = {"simulator": "spring.py", "controls": {"lambda": {"start": 0, "end": 1}}, "error": 0.02}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(then="", **keys):
    Path("spring.py").write_text(SIMULATOR.replace("# then", then))
    Path("mine.yaml").write_text(json.dumps(STUDY | keys))
    return "mine.yaml"


@pytest.mark.slow
def test_a_file_that_only_samples_gives_the_free_energy_and_goes_on_from_its_folder():
    found = free_energy(write(), out="out", cores=1)
    assert found.reliable
    assert found.summary["method"] == "windows"
    assert found.free_energy == pytest.approx(math.log(3), abs=3 * found.free_energy_error)
    assert found.free_energy_error <= 0.02
    states = pd.read_csv("out/states.tsv", sep="\t")
    assert np.diff(states["lambda"])[0] < np.diff(states["lambda"])[-1] / 2
    before = saved()
    closer = free_energy("mine.yaml", error=0.01, out="out", cores=1)
    assert closer.free_energy_error <= 0.01
    assert saved().items() > before.items()

    edit("spring.py", "GROWTH = 8", "GROWTH = 9")
    with pytest.raises(InputError, match="keep-runs"):
        free_energy("mine.yaml", error=0.005, out="out", cores=1)


def test_a_narrow_peak_of_the_mean_force_gets_its_states():
    peak = "values = values + 20 * np.exp(-(((point - 0.62) / 0.08) ** 2))"
    found = free_energy(write(peak, error=0.05), cores=1)
    truth = math.log(3) + 20 * 0.08 * math.sqrt(math.pi)
    assert found.free_energy == pytest.approx(truth, abs=3 * found.free_energy_error)
    assert found.free_energy_error <= 0.05


@pytest.mark.slow
def test_a_budget_is_kept():
    found = free_energy(write(error=0.002), budget=3000, cores=1)
    assert found.summary["simulated_time"] <= 3000
    assert not found.summary["target_reached"]
    with pytest.raises(InputError, match=r"budget: 10 is under"):
        free_energy("mine.yaml", budget=10, cores=1)


def test_a_window_that_blows_up_is_made_again_and_named():
    found = free_energy(write("values[5] *= np.nan if seed % 9 == 5 else 1"), cores=1)
    assert found.free_energy == pytest.approx(math.log(3), abs=3 * found.free_energy_error)
    assert any("blew up and were made again" in each for each in found.warnings)


def test_a_control_that_does_nothing_is_refused():
    with pytest.raises(InputError, match="nothing depends on λ"):
        free_energy(write("values = 0 * values"), cores=1)


def test_a_formula_gives_its_exact_value():
    study = {"energy": "k/2*x**2 + x**4", "controls": {"k": {"start": 1, "end": 30}}}
    found = free_energy(study | {"diffusion": 1}, error=0.03, cores=1)
    x = np.linspace(-4, 4, 4001)
    soft, stiff = (np.exp(-k / 2 * x**2 - x**4).sum() for k in (1, 30))
    assert found.reliable
    assert found.free_energy == pytest.approx(math.log(soft / stiff), abs=0.09)


@pytest.mark.slow
def test_the_workflow_goes_on_from_the_command_and_ends_where_that_would():
    write(error=0.05)
    subprocess.run(command_words("--budget", "1e9"), check=True, capture_output=True)
    before, alone = saved("results/mine"), json.loads(Path("results/mine/summary.json").read_text())
    last = max(Path("results/mine/rounds").glob("*/window-*.npz"))
    for path in last, Path("results/mine/summary.json"):
        path.unlink()
    done = workflow()
    assert done.returncode == 0, done.stderr
    summary = json.loads(Path("results/mine/summary.json").read_text())
    assert summary["free_energy"] == alone["free_energy"]
    assert saved("results/mine").keys() == before.keys()


@pytest.mark.slow
def test_the_workflow_estimates_windows_that_exist():
    import stiffening

    Path("mine.yaml").write_text(
        json.dumps({"windows": stiffening.write([0, 0.3, 1]), "error": 0.1})
    )
    done = workflow()
    assert done.returncode == 0, done.stderr
    summary = json.loads(Path("results/mine/summary.json").read_text())
    assert summary["free_energy"] == pytest.approx(stiffening.free_energy_at(1), abs=0.15)
    files = [Path("results/mine", name) for name in ("summary.json", "free_energy.png")]
    page = render_report(ROOT / "workflow/report/report.html.jinja", Path("results"), files)
    assert "How much the windows overlap" in page


def openmm_study(energy, start, end, x):
    """One particle in an energy with the parameter `s`."""
    import openmm

    system, force = openmm.System(), openmm.CustomExternalForce(f"2.494339*({energy})")
    system.addParticle(12)
    force.addGlobalParameter("s", start)
    force.addParticle(0, [])
    system.addForce(force)
    context = openmm.Context(
        system, openmm.VerletIntegrator(0.001), openmm.Platform.getPlatformByName("Reference")
    )
    context.setPositions([(x, 0, 0)])
    Path("system.xml").write_text(openmm.XmlSerializer.serialize(system))
    Path("state.xml").write_text(
        openmm.XmlSerializer.serialize(context.getState(getPositions=True))
    )
    own = {"system": "system.xml", "state": "state.xml", "friction_rate": 10, "time_step": 0.005}
    own |= {"platform": "Reference", "equilibration": 4}
    return {"openmm": own, "temperature": 300, "controls": {"s": {"start": start, "end": end}}}


@pytest.mark.slow
def test_openmm_gives_the_value_of_a_stiffening_spring():
    found = free_energy(openmm_study("s*(x^2+y^2+z^2)", 100, 900, 0), error=0.08, cores=1)
    assert found.reliable
    assert found.summary["estimator"] == "bar"
    assert found.free_energy == pytest.approx(1.5 * math.log(9), abs=3 * found.free_energy_error)


@pytest.mark.slow
def test_two_lines_in_the_same_wrong_well_are_found_out():
    # The tilt fades with the barrier, so the line from the far end may fall into either well.
    wells = "30*(1-s)*((x/0.2)^2-1)^2 + 15*(1-s)*x + 60*s*x^2 + 100*(y^2+z^2)"
    study = openmm_study(wells, 0, 1, 0.2)
    found = [free_energy(study, error=0.2, budget=800, seed=n, cores=1) for n in (2, 4, 11)]
    assert not any(each.reliable for each in found)
    assert any("trapped in the wrong well" in each.warnings[0] for each in found)


@pytest.mark.slow
def test_a_state_that_is_trapped_in_the_wrong_well_is_not_trusted():
    # The barrier vanishes at the far end, so only the line from there finds the lower well.
    wells = "30*(1-s)*((x/0.2)^2-1)^2 + 15*(2-s)*x + 60*s*x^2 + 100*(y^2+z^2)"
    found = free_energy(openmm_study(wells, 0, 1, 0.2), error=0.2, cores=1)
    assert not found.reliable
    assert "the two ends disagree" in found.warnings[0]
    assert "method: switches" in found.warnings[0]
