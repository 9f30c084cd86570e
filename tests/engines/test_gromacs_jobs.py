"""GROMACS's runs on a bad day, and on the user's own hardware."""

import os
import re
import signal
import subprocess
import time
from collections import Counter
from pathlib import Path

import pytest

from discrete_control import InputError, free_energy
from discrete_control.storage import read_json, read_rows
from dragged import command_words, edit, saved, workflow
from few_atoms import GROMACS, SPRING_FREE_ENERGY, calls, wrapper, write

pytestmark = pytest.mark.engine

SWITCH = 'case " $* " in *" mdrun -deffnm {} "*) {};; esac'


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(**keys):
    return free_energy("mine.yaml", **{"out": "out", "error": 0.5} | keys)


def test_an_edit_is_judged_by_what_grompp_makes_of_it():
    write(options={"include": f"-I{Path.cwd()}/elsewhere"}, gromacs=wrapper())
    Path("elsewhere").mkdir()
    own = Path("own.itp").rename("elsewhere/own.itp")
    first, driven = run().summary, calls()
    edit(own, "0 500 0", "0  500.0  0")
    edit("topol.top", "few", "a new title ; and a comment")
    edit(GROMACS["settings"], "ref-t = 300", "ref_t=300.0\nnstlog = 7\nconstraints = none")
    edit("conf.gro", "atoms", "another title")
    assert (run().summary, calls()) == (first, driven)
    for name, old, new, cause in [
        (own, "4500", "4000", "the topology"),
        (GROMACS["settings"], "tau-t = 0.1", "tau-t = 0.2", "tau-t"),
        ("conf.gro", "4 4 4", "5 5 5", "the structure"),
        ("mine.yaml", '"equilibration": 2', '"equilibration": 3', "equilibration"),
    ]:
        edit(name, old, new)
        with pytest.raises(InputError, match=rf"another system.*\({cause} changed\)"):
            run()
        edit(name, new, old)


def test_an_edit_while_it_runs_changes_nothing():
    expected = free_energy(write(), error=0.5).summary
    edits = 'sed -i "s/= 300/= 400/" $here/*.mdp; sed -i s/4500/9000/ $here/own.itp'
    write(gromacs=wrapper(SWITCH.format("run0", edits)))
    assert run(cores=1).summary == expected


def test_runs_go_on_from_their_checkpoints_and_are_saved_only_whole():
    """Each mdrun stops early with a status of 0, as it does at a time limit."""
    expected = free_energy(write(), error=0.5, out="whole").summary
    limit = SWITCH.format("run1", 'exec gmx "$@" -maxh 1e-7')
    write(gromacs=wrapper(limit))
    assert run().free_energy == pytest.approx(expected["free_energy"], abs=1e-3)
    assert len(calls("-cpi run1.cpt")) > 1
    write(gromacs=wrapper(SWITCH.format("run1", "exit 0")))
    with pytest.raises(InputError, match=r"stopped at step 0 of 500.*not saved"):
        run(out="never")
    assert not list(Path("never").glob("rounds/1/*-0.npz"))


def test_a_long_run_that_is_terminated_goes_on_from_where_it_was():
    write(gromacs=wrapper() | {"equilibration": 1500})
    log = Path("results/mine/rounds/1/starts-forward.partial/equilibrated.log")
    with subprocess.Popen(command_words("--error", "0.5"), start_new_session=True) as first:
        while not log.exists():
            time.sleep(0.05)
        time.sleep(0.5)
        os.killpg(first.pid, signal.SIGTERM)
    found = run(out="results/mine")
    whole = log.parent.with_suffix("") / log.name
    steps = [int(step) for step in re.findall(r"Writing checkpoint, step (\d+)", whole.read_text())]
    assert 0 < steps[0] < steps[-1] == 750_000
    assert found.free_energy == pytest.approx(SPRING_FREE_ENERGY, abs=1)


def test_a_switch_that_blows_up_is_counted_once_and_the_rest_goes_on():
    crash = 'case $PWD in */1/forward-0/*) [[ $* == *"-nsteps 0"* ]] || kill -SEGV $$;; esac'
    write(gromacs=wrapper(SWITCH.format("run3", crash)))
    found, driven = run(), calls()
    assert (found.reliable, found.summary["failed_runs"]) == (True, 1)
    assert "round 1, forward run 3: gmxw mdrun failed" in str(found.warnings)
    Path("out/rounds/1/forward-0.npz").unlink()
    assert (run().summary, calls()) == (found.summary, driven)


@pytest.mark.parametrize("fault", ["kill -KILL $$", "kill -SEGV $$", "echo no licence; exit 1"])
def test_a_failure_of_the_machine_is_not_remembered(fault):
    expected = free_energy(write(), error=0.5).summary
    write(gromacs=wrapper(SWITCH.format("run3", f"[[ ! -e $here/down ]] || {{ {fault}; }}")))
    Path("down").touch()
    with pytest.raises(InputError, match="mdrun"):
        run()
    Path("down").unlink()
    assert run().summary == expected
    assert Counter(re.findall(r"-deffnm run2 ", "".join(calls()))).total() == 2 * expected["rounds"]


def test_damaged_starts_and_rows_are_made_again():
    write(gromacs=wrapper())
    first, driven = run().summary, len(calls())
    for name in "starts-forward/starts.trr", "forward-0/run4.xvg", "forward-0.npz":
        path = Path("out/rounds/1", name)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert (run().summary, len(calls())) == (first, driven + 1)


def test_the_workflow_finishes_what_the_command_began_and_records_the_version():
    write(gromacs=wrapper(), error=0.15)
    with subprocess.Popen(command_words(), start_new_session=True) as first:
        while not saved("results/mine"):
            time.sleep(0.02)
        os.killpg(first.pid, signal.SIGKILL)
    before = saved("results/mine")
    assert workflow().returncode == 0
    found = read_json(Path("results/mine/summary.json"))
    assert found["free_energy"] == pytest.approx(SPRING_FREE_ENERGY, abs=0.5)
    assert before.items() < saved("results/mine").items()
    assert len(calls()) <= len(read_rows(Path("results/mine/run_work.tsv"))) + 1
    versions = read_json(Path("results/run.json"))["versions"]
    assert found["engine"] == f"GROMACS {versions['GROMACS']}"


def test_hardware_is_passed_on_and_is_no_part_of_the_identity(monkeypatch):
    """There is no GPU here, so this shows only what each mdrun is given."""
    write(gromacs=wrapper("unset CUDA_VISIBLE_DEVICES") | {"gpus": 1, "mdrun": ["-nb", "cpu"]})
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,7")
    run(cores=2)
    assert {line.partition("|")[0] for line in calls()} == {"4", "7"}
    assert all(" -ntomp 1 " in line and line.endswith(" -nb cpu") for line in calls())
    before, driven = saved(), len(calls())
    write(gromacs={"command": ["env", "A=b", "./gmxw"], "threads": 2})
    assert run(error=0.15).free_energy == pytest.approx(SPRING_FREE_ENERGY, abs=0.5)
    assert before.items() < saved().items()
    assert all(" -ntomp 2 " in line for line in calls()[driven:])
    assert "Using 2 OpenMP threads" in Path("out/rounds/2/starts-forward/starts.log").read_text()
