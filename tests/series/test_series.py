"""A whole series, from the command, from Python and in the workflow."""

import json
import math
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import dragged
import stiffening
from discrete_control import InputError, free_energy
from discrete_control.plots.report import render_report
from known import ROOT
from networks import KnownLeg, least_cost, random_network, write_series

TRIANGLE = [
    KnownLeg(("a", "b"), "x", 1, 1.0),
    KnownLeg(("b", "c"), "x", 1, 2.0, spread=2),
    KnownLeg(("a", "c"), "x", 1, 3.0),
]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(folder="out"):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("[!.]*.npz")}


def table(name, folder="out"):
    return pd.read_csv(f"{folder}/{name}.tsv", sep="\t")


def workflow(*more):
    start = [sys.executable, "-m", "discrete_control", "run", *more, "--cores", "2"]
    return subprocess.run(
        [*start, "--config", "studies=[series.yaml]"], capture_output=True, text=True
    )


@pytest.mark.slow
def test_a_network_reaches_its_error_at_nearly_the_least_cost():
    legs, values = random_network(3, 0)
    found = free_energy(write_series(Path(), legs, error=0.01), cores=1)
    truth = [values[row.to] - values[row[1]] for row in found.edges.itertuples()]
    assert found.reliable
    assert found.edges["free_energy_error"].max() <= 0.01
    assert found.edges["free_energy"].tolist() == pytest.approx(truth, abs=0.035)
    assert 0.85 < found.summary["cost"] / least_cost(legs, 0.01) < 1.4


def test_files_switches_a_constant_and_experiments_give_every_table(command):
    Path("w").mkdir()
    stiffening.write([0, 0.1, 0.3, 0.6, 1], folder="w")
    dragged.write()
    Path("legs.csv").write_text(
        "from,to,leg,sign,study,windows,constant (kJ/mol),experiment,smiles\n"
        ",007,bound,1,,w/*.xvg,,,C#N\n"
        ",007,free,-1,mine.yaml\n"
        ",007,restraint,1,,,5\n"
        "007,Relative 2,free,1,mine.yaml\n"
        ",007,,,,,,1.5\n"
        ",Relative 2,,,,,,3\n"
    )
    Path("s.yaml").write_text("legs: legs.csv\nerror: 0.2\nenergy_unit: kcal/mol\n")
    status, printed, errors = command("free-energy", "s.yaml", "--out", "out", "--cores", 1)
    assert status == 0, errors
    assert "hold notes, and are not read: smiles" in printed
    edges, kt = table("edges"), stiffening.KT / 4.184
    truth = [stiffening.free_energy_at(1) - 3 + 5 / stiffening.KT, 3]
    assert edges["to"].tolist() == ["007", "Relative 2"]
    assert edges["free_energy"].tolist() == pytest.approx(truth, abs=0.7)
    assert edges["experiment (kcal/mol)"].tolist() == pytest.approx([1.5, 1.5])
    assert edges["experiment_error"].isna().all()
    assert sorted(path.name for path in Path("out/legs").iterdir()) == ["007-bound", "007-free"]
    # The shared leg cancels in the second node, and so does its error.
    nodes = table("nodes")
    assert nodes["free_energy"][1] == pytest.approx(sum(truth), abs=0.15)
    assert nodes["free_energy_error"][1] == pytest.approx(table("legs")["free_energy_error"][0])
    theirs = table("openfe_ddg")
    assert [*theirs] == ["ligand_i", "ligand_j", "DDG(i->j) (kcal/mol)", "uncertainty (kcal/mol)"]
    assert theirs.iloc[:, 2].tolist() == pytest.approx(kt * edges["own_free_energy"], abs=1e-5)
    measured, calculated = Path("out/cinnabar.csv").read_text().split("# Calculated")
    assert "\nrelative 2,3.0,0.0\n" in measured
    assert re.search(r"\n007,relative 2(,[\d.]+){3}\n", calculated)
    page = Path("out/report.html").read_text()
    assert (page.count('<details class="leg">'), page.count("<img")) == (2, 4)
    assert "<td>007</td>" in page


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "is_named"), [(1, False), (-1, True)])
def test_a_sign_that_the_experiments_contradict_is_named(sign, is_named):
    Path("w").mkdir()
    stiffening.write([0, 0.1, 0.3, 0.6, 1], folder="w")
    truth = stiffening.free_energy_at(1)
    Path("legs.csv").write_text(f"to,sign,windows,experiment (kT)\na,{sign},w/*.xvg,{truth}\n")
    found = free_energy({"legs": "legs.csv"}, error=0.3, cores=1)
    assert ("opposite sign" in str(found.warnings)) == is_named


@pytest.mark.slow
def test_the_two_legs_of_alchemtest_give_their_difference():
    from alchemtest.gmx import load_ABFE

    folders = {name: Path(files[0]).parent for name, files in load_ABFE().data.items()}
    rows = [
        f",ligand,{sign},{folders[name]}/*.xvg" for name, sign in [("ligand", 1), ("complex", -1)]
    ]
    Path("legs.csv").write_text("\n".join(["from,to,sign,windows", *rows]))
    found = free_energy({"legs": "legs.csv"}, error=0.3, cores=1)
    assert found.free_energy == pytest.approx(12.884 - 36.363, abs=0.005)  # by pymbar
    assert found.summary["simulated_time"] == 0


def test_a_cycle_that_does_not_close_is_unreliable_and_widens_the_errors():
    legs = [*TRIANGLE[:2], replace(TRIANGLE[2], value=4.0)]
    found = free_energy(write_series(Path(), legs, error=0.03), cores=1)
    assert not found.reliable
    assert "the cycles do not close" in found.warnings[0]
    assert (
        abs(found.edges["free_energy"] - [1, 2, 3]) < 2 * found.edges["free_energy_error"]
    ).all()
    assert abs(found.cycles["closure"][0]) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_one_budget_holds_for_all_legs():
    legs = [replace(leg, cost=cost) for leg, cost in zip(TRIANGLE, (1, 1, 3), strict=True)]
    found = free_energy(write_series(Path(), legs, error=0.001, budget=4e5), cores=1)
    assert 3.6e5 < found.summary["cost"] <= 4e5
    assert not found.summary["target_reached"]
    assert "raise the budget" in found.warnings[0]
    with pytest.raises(InputError, match="budget: 100 is under the 52500"):  # a sweep of each
        free_energy("series.yaml", budget=100, cores=1)
    assert found.edges["free_energy_error"].max() < 1.3 * math.sqrt(least_cost(legs, 1) / 4e5)


def test_legs_do_not_share_a_module_of_the_same_name():
    for name, mean in ("one", 1.0), ("two", 2.0):
        write_series(Path(name), TRIANGLE[:1])
        Path(name, "helper.py").write_text(f"MEAN = {mean}")
        dragged.edit(f"{name}/a_b_x.py", "\n\ndef", "\nfrom helper import MEAN\ndef")
    Path("legs.csv").write_text("to,simulator\none,one/a_b_x.py\ntwo,two/a_b_x.py\n")
    found = free_energy("one/series.yaml", legs="../legs.csv", error=0.05, cores=1)
    assert found.edges["free_energy"].tolist() == pytest.approx([1, 2], abs=0.1)


def test_legs_at_different_temperatures_are_refused():
    Path("legs.csv").write_text("to,temperature\ncold,280\nwarm,320\n")
    study = {"energy": "k*x^2", "controls": {"k": {"start": 1, "end": 2}}, "energy_unit": "kJ/mol"}
    with pytest.raises(InputError, match="line 2 is at 280 K and line 3 at 320 K"):
        free_energy(study, legs="legs.csv", error=0.1, cores=1)


def break_down(leg, how):
    """Make a leg fail in its long calls, for as long as the file `down` exists."""
    Path("down").touch()
    line = f"    import os\n    if frames > 600 and os.path.isfile('down'): {how}\n    noise ="
    dragged.edit(leg.file, "    noise =", line)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["raise OSError('no licence')", "os._exit(9)"])
def test_a_leg_that_fails_stops_no_other_and_is_tried_again(command, how):
    study = write_series(Path(), TRIANGLE, error=0.02)
    break_down(TRIANGLE[1], how)
    status, printed, errors = command("free-energy", study, "--out", "out")
    assert status == 2
    assert printed.startswith("unreliable: b-c-x: it failed")
    assert "these legs failed: b-c-x" in errors
    assert table("edges")["free_energy"].tolist() == pytest.approx([1, 2, 3], abs=0.08)
    assert table("edges")["own_free_energy"].isna().tolist() == [False, True, False]
    Path("down").unlink()
    before = saved()
    assert free_energy(study, out="out").reliable
    assert saved().items() > before.items()


@pytest.mark.slow
def test_added_reordered_and_renamed_rows_keep_every_run():
    free_energy(write_series(Path(), TRIANGLE[:2], error=0.02), out="out")
    before = saved()
    write_series(Path(), [KnownLeg(("c", "d"), "x", 1, 0.5), *TRIANGLE[1::-1]], error=0.02)
    dragged.edit("legs.tsv", "a\tb", "first\tb")
    found = free_energy("series.yaml", out="out")
    assert found.edges["free_energy"].tolist() == pytest.approx([0.5, 2, 1], abs=0.07)
    assert {path: runs for path, runs in saved().items() if "c-d" not in str(path)} == before

    dragged.edit(TRIANGLE[0].file, "1.0, 1.0, 1.0", "1.0, 1.5, 1.0")
    with pytest.raises(InputError, match=r"line 4: .*keep-runs"):
        free_energy("series.yaml", out="out")


@pytest.mark.slow
def test_the_runs_depend_on_no_cores_and_no_interruption():
    study = write_series(Path(), TRIANGLE, error=0.006)
    free_energy(study, out="one", cores=1)
    for killed in "(8, 9)", "(30, 31)", "(50, 51)", "()":
        Path("sitecustomize.py").write_text(
            "import glob, os, numpy\n"
            "def savez(*given, save=numpy.savez, **named):\n"
            f"    if len(glob.glob('out/legs/*/*/*/*.npz')) in {killed}: os.killpg(0, 9)\n"
            "    save(*given, **named)\n"
            "numpy.savez = savez\n"
        )
        words = [sys.executable, "-m", "discrete_control", "free-energy", study, "--out", "out"]
        environment = os.environ | {"PYTHONPATH": str(Path.cwd())}
        done = subprocess.run(words, env=environment, start_new_session=True, capture_output=True)
        assert done.returncode == (0 if killed == "()" else -9)
    assert saved() == saved("one")


@pytest.mark.slow
def test_the_workflow_gives_what_the_command_does_and_outlives_a_failed_leg():
    apart = KnownLeg(("", "z"), "x", 1, 0.5)
    write_series(Path(), [*TRIANGLE, apart], error=0.03)
    break_down(apart, "os._exit(9)")
    assert (done := workflow("studies")).returncode == 2, done.stderr
    assert "z-x: it failed" in done.stdout
    Path("down").unlink()
    assert (done := workflow("studies")).returncode == 0, done.stderr
    free_energy("series.yaml", out="out")
    assert saved("results/series") == saved()
    for name in "edges.tsv", "summary.json":
        assert Path("results/series", name).read_text() == Path("out", name).read_text()
    assert "Nothing to be done" in str(workflow("studies", "--dry-run"))
    assert workflow("studies").returncode == 0
    assert len(list(Path("logs/series/turns").iterdir())) == 2
    dragged.edit("legs.tsv", "\tz\t", "\ty\t")
    assert "plan_lane" in str(workflow("studies", "--dry-run"))

    files = [Path("results/series/summary.json")]
    page = render_report(ROOT / "workflow/report/report.html.jinja", Path("results"), files)
    assert page.count('<details class="leg">') == len(json.loads(files[0].read_text())["legs"]) == 4
