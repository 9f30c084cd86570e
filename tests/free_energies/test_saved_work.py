"""Saved runs are never lost or mixed, and no file of the user's is removed."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from discrete_control import InputError, design, free_energy
from dragged import batch_seeds, command_words, edit, saved, write
from known import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(**keys):
    return free_energy("mine.yaml", out="out", cores=1, **keys)


HIDDEN = {
    "a module on its own path": (
        "import sys; sys.path.insert(0, 'lib'); from model import SLOPE",
        "lib/model.py",
        "SLOPE = {}\n",
    ),
    "a data file": ("SLOPE = float(np.loadtxt('lib/slope.txt'))", "lib/slope.txt", "{}\n"),
    "a file that another program reads": (
        "import os; SLOPE = float(os.popen('cat lib/slope').read())",
        "lib/slope",
        "{}",
    ),
}


@pytest.mark.parametrize(("head", "name", "text"), HIDDEN.values(), ids=HIDDEN)
def test_a_change_of_the_physics_is_refused_wherever_it_hides(head, name, text):
    write(head=head)
    Path("lib").mkdir()
    Path(name).write_text(text.format(3))
    first, before = run(), saved()
    Path(name).write_text(text.format(30))
    with pytest.raises(InputError, match=r"runs of another system.*--keep-runs"):
        run()
    Path(name).write_text(text.format(3))
    assert (run().summary, saved()) == (first.summary, before)


def test_a_comment_costs_nothing_and_the_runs_are_counted(command):
    write()
    first, seeds = run(), batch_seeds()
    edit("trap.py", '"""A dragged trap."""', '"""Other words."""  # and a comment\n')
    status, _, said = command("free-energy", "mine.yaml", "--out", "out")
    assert (status, batch_seeds()) == (0, seeds)
    assert f"reusing the {2 * first.summary['runs']} runs" in said


def test_new_code_for_the_same_physics_repeats_a_batch_each_way_once_and_may_be_undone():
    write()
    first, seeds = run(), batch_seeds()
    edit("trap.py", "generator", "noise")
    assert run().summary == run().summary == first.summary
    assert len(batch_seeds()) == len(seeds) + 2
    more = run(error=0.2).summary
    write()
    assert run(error=0.2).summary == more


def test_a_file_that_only_the_reverse_runs_read_counts_too():
    write("works += float(open(f'end{points[0]:.0f}.txt').read())")
    for end in 0, 1:
        Path(f"end{end}.txt").write_text("0")
    run()
    Path("end1.txt").write_text("0.01")
    with pytest.raises(InputError, match=r"end1\.txt changed"):
        run()


def test_a_change_to_a_rare_state_is_refused_though_the_small_call_misses_it():
    write("works[generator.random(runs) < 0.03 * (runs > 2), 0] += 40", error=0.2)
    run()
    edit("trap.py", "+= 40", "+= 50")
    with pytest.raises(InputError, match="the simulator's code changed"):
        run()


def test_a_simulator_that_cannot_repeat_itself_is_judged_by_its_files():
    write()
    edit("trap.py", "default_rng(seed)", "default_rng()")
    first = run()
    assert run().summary == first.summary
    edit("trap.py", "SLOPE = 3", "SLOPE = 4")
    with pytest.raises(InputError, match="code changed"):
        run()


def test_the_user_may_vouch_for_the_runs_and_the_result_says_so():
    write()
    run()
    before = saved()
    edit("trap.py", "SLOPE = 3", "SLOPE = 3.001")
    assert "--keep-runs" in run(keep_runs=True, error=0.2).summary["assumed"][0]
    assert before.items() < saved().items()
    assert "--keep-runs" in run().summary["assumed"][0]


def test_the_simulator_is_frozen_while_the_command_runs():
    expected = free_energy(write(), cores=1).summary
    change = "text = open('trap.py').read().replace('SLOPE = 3', 'SLOPE = 9', 1)"
    write(f"if seed > 1000: {change}; open('trap.py', 'w').write(text)")
    assert free_energy("mine.yaml", cores=2).summary == expected


def test_a_data_file_that_changes_meanwhile_stops_it_before_any_mixing():
    Path("slope.txt").write_text("3")
    change = "if runs > 6: __import__('os').system('echo 9 > slope.txt')"
    slope = "float(open('slope.txt').read())"
    write(f"works += ({slope} - 3) * np.diff(points)\n    {change}")
    with pytest.raises(InputError, match=r"slope\.txt: it changed while"):
        run(error=0.15)
    write()
    assert run(error=0.15, keep_runs=True).free_energy == pytest.approx(3, abs=0.45)


def test_a_round_or_a_batch_of_another_folder_is_refused():
    write()
    run()
    edit("trap.py", "SLOPE = 3", "SLOPE = 4")
    free_energy("mine.yaml", out="other", cores=1)
    shutil.copy("out/rounds/1/forward-0.npz", "other/rounds/1")
    with pytest.raises(InputError, match=r"forward-0\.npz: it comes from another system"):
        free_energy("mine.yaml", out="other", cores=1)


@pytest.mark.parametrize(
    ("name", "size", "redriven"),
    [
        ("2/forward-1.npz", 300, 1),
        ("1/reverse-0.npz", 0, 1),
        ("2/round.json", 0, 0),
        ("systems.json", 9, 0),
    ],
)
def test_a_damaged_file_is_made_again(name, size, redriven):
    write()
    first, seeds = run(), batch_seeds()
    path = Path("out/rounds", name)
    path.write_bytes(path.read_bytes()[:size])
    assert run().summary == first.summary
    assert len(batch_seeds()) == len(seeds) + redriven


def test_only_our_own_files_are_removed_or_replaced():
    own = ["schedule.mdp", "profile.tsv", "design.png", "rounds/march/dhdl.xvg", "rounds/1/notes"]
    for name in [*own, "protocol.tsv"]:
        Path("out", name).parent.mkdir(parents=True, exist_ok=True)
        Path("out", name).write_text("mine")
    write("works = works.transpos()")
    with pytest.raises(InputError, match="transpos"):
        run()
    write(time_step=0.01)
    run()
    Path("out/schedule.lmp").write_text("mine")
    assert Path("out/schedule.tsv").exists()
    design({"energy": "(x - c)^2", "controls": {"c": {"start": 0, "end": 1}}}, steps=3, out="out")
    kept = [name for name in own if name != "design.png"]
    kept += ["protocol.tsv.earlier-1", "design.png.earlier-1", "schedule.lmp"]
    assert [Path("out", name).read_text() for name in kept] == ["mine"] * len(kept)
    assert not Path("out/schedule.tsv").exists()


def test_a_summary_of_the_users_own_is_not_replaced():
    Path("out").mkdir()
    Path("out/summary.json").write_text('{"mine": 1}')
    write()
    with pytest.raises(InputError, match="not one of our results"):
        run()
    assert not batch_seeds()


@pytest.mark.parametrize("trouble", ["ulimit -f 2; exec {}", "{} | true; exit ${{PIPESTATUS[0]}}"])
def test_a_full_disk_or_a_closed_pipe_gives_one_line(trouble):
    write()
    line = trouble.format(" ".join(f"'{word}'" for word in command_words()))
    done = subprocess.run(["bash", "-c", line], capture_output=True, text=True)
    said = [line for line in done.stderr.splitlines() if not line.startswith("round")]
    assert (done.returncode, len(said), said[0][:7]) == (2, 1, "error: ")


def first_form(kind):
    shutil.copytree(ROOT / "tests/saved_runs_1" / kind, ".", dirs_exist_ok=True)
    return json.loads(Path("out/summary.json").read_text())


@pytest.mark.parametrize("kind", ["simulator", pytest.param("gromacs", marks=pytest.mark.engine)])
def test_saved_runs_of_the_first_form_resume_whole(kind):
    before, files = first_form(kind), saved()
    same = free_energy("study.yaml", out="out", cores=1).summary
    assert (same["runs"], saved()) == (before["runs"], files)
    assert same["free_energy"] == pytest.approx(before["free_energy"], abs=1e-9)
    more = free_energy("study.yaml", out="out", error=0.15)
    assert files.items() < saved().items()
    assert more.free_energy == pytest.approx(3 if kind == "simulator" else 3.296, abs=0.45)


def test_saved_runs_of_the_first_form_are_checked_too():
    runs = first_form("simulator")["runs"]
    edit("trap.py", "3 / 4", "4 / 4")
    with pytest.raises(InputError, match="another system"):
        free_energy("study.yaml", out="out", cores=1)
    edit("trap.py", "4 / 4))", "3 / 4))  # as it was")
    Path("out/rounds/study.sha256").unlink()  # which the workflow never wrote
    assert free_energy("study.yaml", out="out", cores=1).summary["runs"] == runs


@pytest.mark.engine
def test_damaged_starts_of_the_first_form_are_made_again_and_whole_ones_are_kept():
    before, rounds = first_form("gromacs"), Path("out/rounds/1")
    frames = rounds / "starts-forward/starts.trr"
    frames.write_bytes(frames.read_bytes()[: 3 * frames.stat().st_size // 13])
    for path in rounds.glob("*.npz"):
        path.unlink()
    found = free_energy("study.yaml", out="out", cores=1)
    assert found.free_energy == pytest.approx(before["free_energy"], abs=0.7)
    assert [path.parent.name for path in rounds.glob("*/equilibrated.mdp")] == ["starts-forward"]


def test_a_journal_of_the_first_form_is_used():
    before, journal = first_form("search"), Path("out/search/journal.tsv")
    lines = journal.read_text()
    found = design("study.yaml", out="out", cores=1).summary
    assert found["objective"] == pytest.approx(before["objective"], abs=1e-9)
    assert journal.read_text().startswith(lines)
    # Its keys hash every bit, and only the naive protocol has the same bits on every processor.
    naive = f"\t{(0.5 - 0.8) ** 2}\n"
    assert journal.read_text().count(naive) == lines.count(naive) > 0


BOWL = """
import json
import numpy as np

def objective(points, dwells, runs, seed):
    generator, aim = np.random.default_rng(seed), json.load(open("aim.json"))
    value = (points[1] - aim) ** 2 + generator.normal() * 0.01 / runs**0.5
    return value
"""
SEARCH = {"simulator": "bowl.py", "controls": {"c": {"start": 0, "end": 1}}}
SEARCH |= {"steps": 2, "duration": 1, "budget": 20_000}


def test_a_journal_keeps_no_failure_and_no_value_of_another_system():
    def best(aim):
        Path("aim.json").write_text(str(aim))
        return design(SEARCH, out="out", cores=1).protocol.points[1, 0]

    Path("bowl.py").write_text(BOWL)
    with pytest.raises(InputError, match="FileNotFoundError"):
        design(SEARCH, out="out", cores=1)
    assert (best(0.2), best(0.8)) == pytest.approx((0.2, 0.8), abs=0.02)
    lines = Path("out/search/journal.tsv").read_text()
    edit("bowl.py", "import json", "import json  # for the aim")
    assert best(0.2) == pytest.approx(0.2, abs=0.02)
    assert Path("out/search/journal.tsv").read_text() == lines


def test_a_search_resumes_on_a_processor_that_rounds_differently(monkeypatch):
    Path("aim.json").write_text("0.2")
    Path("bowl.py").write_text(BOWL)
    before = design(SEARCH, out="out", cores=1)
    lines = Path("out/search/journal.tsv").read_text()
    monkeypatch.setattr(np, "sinh", lambda x, sinh=np.sinh: sinh(x) * (1 + 1e-15))
    after = design(SEARCH, out="out", cores=1)
    assert after.protocol.points[1, 0] != before.protocol.points[1, 0]
    assert Path("out/search/journal.tsv").read_text() == lines


def test_a_journal_tells_apart_the_moves_of_a_control_far_from_zero():
    Path("aim.json").write_text("1000.0002")
    Path("bowl.py").write_text(BOWL.replace("(points[1] - aim)", "(1000 * (points[1] - aim))"))
    found = design(SEARCH | {"controls": {"c": {"start": 1000, "end": 1000.001}}}, cores=1)
    assert found.protocol.points[1, 0] == pytest.approx(1000.0002, abs=2e-5)


def test_a_search_with_a_rare_failure_gives_its_protocol_with_a_doubt():
    Path("aim.json").write_text("0.2")
    Path("bowl.py").write_text(BOWL.replace("return value", "return value if seed % 9 else np.nan"))
    found = design(SEARCH, cores=1)
    assert found.protocol.points[1, 0] == pytest.approx(0.2, abs=0.05)
    assert "fresh measurements failed" in found.summary["doubts"][0]
