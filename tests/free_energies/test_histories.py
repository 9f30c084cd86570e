"""Random histories of runs, kills, edits and upgrades, by the command and by the workflow."""

import json
import os
import random
import shutil
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import pytest

from discrete_control import free_energy
from discrete_control.storage import read_json, read_rows
from dragged import batch_seeds, command_words, edit, saved, workflow, workflow_words, write
from known import ROOT, STIFFENING_TRAP

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A copy of the project that every process uses, so that a test can upgrade it."""
    for name in "scripts", "workflow", "envs", "profiles":
        shutil.copytree(ROOT / name, tmp_path / "project" / name)
    for name in "Snakefile", "config.yaml":
        shutil.copy(ROOT / name, tmp_path / "project")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "project/scripts"))
    return tmp_path / "project/scripts/discrete_control"


def append(path, text):
    with Path(path).open("a") as stream:
        stream.write(text)


def kill_soon(words, generator):
    """Kill the run and all of its jobs, once it has saved a batch or two more."""
    wanted = len(saved("results/mine")) + generator.randint(1, 3)
    with subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    ) as run:
        while run.poll() is None and len(saved("results/mine")) < wanted:
            time.sleep(0.01)
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)
    time.sleep(0.3)


@pytest.mark.parametrize("seed", range(3))
def test_no_run_is_mixed_lost_or_driven_twice(library, seed):
    generator, error, kills = random.Random(seed), 0.4, 0
    # A run of the other system would stand out by 100 kT.
    head = "import time; SLOPE = float(open('slope.txt').read())"
    Path("slope.txt").write_text("3")
    write("time.sleep(0.05)", head, error=error)
    events = ["kill", "kill", "comment", "upgrade", "physics", "tighten", "force"]
    generator.shuffle(events)
    subprocess.run(command_words(), check=True, capture_output=True)
    for event in events:
        before, words = saved("results/mine"), generator.choice([command_words(), workflow_words()])
        if event in ("tighten", "kill"):
            edit("mine.yaml", f'"error": {error}', f'"error": {(error := round(0.8 * error, 3))}')
        if event == "comment":
            append("trap.py", "# a comment\n")
        if event == "upgrade":
            append(library / generator.choice(["errors.py", "files/runs/namd.py"]), "# new\n")
        if event == "force":
            words = workflow_words("--forceall")
        if event == "physics":
            Path("slope.txt").write_text("103")
            refused = subprocess.run(words, capture_output=True, text=True)
            assert (refused.returncode, "another system" in refused.stderr) == (2, True)
            Path("slope.txt").write_text("3")
        elif event == "kill":
            kill_soon(words, generator)
            kills += 1
        else:
            done = subprocess.run(words, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        assert before.items() <= saved("results/mine").items(), event
    assert workflow().returncode == 0
    found, calls = read_json(Path("results/mine/summary.json")), Counter(batch_seeds())
    works = [row["work"] for row in read_rows(Path("results/mine/run_work.tsv"))]
    assert (found["reliable"], found["free_energy_error"] <= error) == (True, True)
    assert (max(map(abs, works)) < 50, len(set(works))) == (True, 2 * found["runs"])
    assert found["free_energy"] == pytest.approx(3, abs=3 * error)
    # A kill may fall between the end of a call and its file.
    assert len(calls) == len(saved("results/mine")) >= calls.total() - kills
    assert found == free_energy("mine.yaml", out="results/mine", cores=1).summary


def test_a_finished_study_has_nothing_to_do_until_its_system_or_its_runs_change():
    Path("slope.txt").write_text("3")
    write(head="SLOPE = float(open('slope.txt').read())")
    assert workflow().returncode == 0
    summary, seeds = Path("results/mine/summary.json"), batch_seeds()
    stamp = summary.stat().st_mtime_ns
    again = workflow()
    assert ("reusing the" in again.stderr, summary.stat().st_mtime_ns) == (True, stamp)
    Path("results/mine/rounds/1/forward-0.npz").write_bytes(b"")
    summary.with_name("protocol.tsv").write_text("mine")
    assert (workflow().returncode, len(batch_seeds())) == (0, len(seeds) + 1)
    assert summary.with_name("protocol.tsv.earlier-1").read_text() == "mine"
    Path("slope.txt").write_text("3.001")
    assert "slope.txt changed" in workflow().stderr
    assert workflow("keep_runs=true").returncode == 0
    assert "--keep-runs" in read_json(summary)["assumed"][0]


def test_a_designs_engine_is_asked_nothing_twice(library):
    noting = "\nplain = drive\ndef drive(p, d, runs, seed):\n"
    noting += "    with open('calls.log', 'a') as log: log.write(f'{seed} {runs}\\n')\n"
    Path("trap.py").write_text(f"{STIFFENING_TRAP}{noting}    return plain(p, d, runs, seed)\n")
    Path("neighbor.py").write_text("DIFFUSION = 1.0")
    study = {"simulator": "trap.py", "controls": {"k": {"start": 1, "end": 9}}, "steps": 4}
    sampling = {"mesh_points": 4, "frames": 2000, "trajectories": 64, "batches": 1}
    Path("mine.yaml").write_text(json.dumps(study | {"duration": 2, "sampling": sampling}))
    assert workflow().returncode == 0
    summary, calls = Path("results/mine/cells/4x2/summary.json"), len(batch_seeds())
    first = summary.read_text()
    append(library / "errors.py", "# new\n")
    assert (workflow("--forceall").returncode, len(batch_seeds())) == (0, calls)
    Path("neighbor.py").write_text("DIFFUSION = 2.0")
    assert (workflow().returncode, summary.read_text() == first) == (0, False)
    calls = len(batch_seeds())
    Path("neighbor.py").write_text("DIFFUSION = 1.0")
    assert (workflow().returncode, len(batch_seeds()), summary.read_text()) == (0, calls, first)
