"""Locks, and the server that forks a run's jobs."""

import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from known import ROOT

LAUNCH = [sys.executable]
WARM_START = {"PYTHONPATH": str(ROOT / "workflow/warm_start")}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")


@contextmanager
def alive(code, folder):
    """A process that has run the code, and the line that it printed. It is killed at the end."""
    words = [sys.executable, "-c", f"{code}; import sys; sys.stdout.flush(); sys.stdin.read()"]
    with subprocess.Popen(
        words, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def run_that_locks(folder):
    """It prints whether it found Snakemake's lock, and takes it if not."""
    (folder / ".snakemake/locks").mkdir(parents=True, exist_ok=True)
    return alive(
        "from discrete_control.workflow.locks import *; clear_dead_locks(); "
        "lock = Path('.snakemake/locks/0.output.lock'); found = lock.exists(); "
        "found or (lock.touch(), record_locks([str(lock)])); print(found)",
        folder,
    )


def test_a_live_lock_is_respected_and_a_dead_one_cleared(tmp_path):
    with run_that_locks(tmp_path) as first, run_that_locks(tmp_path) as second:
        assert (first, second) == ("False", "True")
    with run_that_locks(tmp_path) as third:
        assert third == "False"


@pytest.mark.parametrize("owner", ["another machine", "another workflow"])
def test_a_lock_that_is_not_surely_ours_stays(tmp_path, owner):
    with run_that_locks(tmp_path):
        (note,) = tmp_path.glob(".snakemake/discrete-control/*")
    if owner == "another machine":
        note.rename(note.with_name("elsewhere 1"))
    else:
        (tmp_path / ".snakemake/locks/0.output.lock").write_text("its own files")
    with run_that_locks(tmp_path) as found:
        assert found == "True"


@contextmanager
def served(folder):
    code = "from discrete_control.workflow.server import *; "
    code += "start(); print(os.environ[ADDRESS])"
    with alive(code, folder) as address:
        yield os.environ | WARM_START | {"DISCRETE_CONTROL_SERVER": address}


@on_linux
@pytest.mark.parametrize(
    ("ending", "status"),
    [("", 0), ("sys.exit(2)", 2), ("1 / 0", 1), ("os.kill(os.getpid(), 9)", 137)],
)
def test_a_forked_job_acts_as_one_of_its_own(tmp_path, ending, status):
    (tmp_path / "job.py").write_text(
        "import os, sys\nis_forked = 'discrete_control.parallel' in sys.modules\n"
        f"print(is_forked, os.getcwd(), os.environ['MARK'], sys.argv[1:], flush=True)\n{ending}"
    )
    with served(ROOT) as environment:
        done = subprocess.run(
            [*LAUNCH, "job.py", "a b", "é"],
            cwd=tmp_path,
            env=environment | {"MARK": "own"},
            capture_output=True,
            text=True,
        )
    assert (done.returncode, done.stdout) == (status, f"True {tmp_path} own ['a b', 'é']\n")
    assert ("ZeroDivisionError" in done.stderr) == (status == 1)


@on_linux
def test_a_job_ends_with_its_launcher(tmp_path):
    (tmp_path / "job.py").write_text("import time\nprint('begun', flush=True)\ntime.sleep(600)")
    with (
        served(tmp_path) as environment,
        subprocess.Popen(
            [*LAUNCH, "job.py"], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
        ) as launcher,
    ):
        assert launcher.stdout.readline() == b"begun\n"
        launcher.send_signal(signal.SIGKILL)
        # The pipe closes only when the job, which shares it, is gone too.
        assert launcher.communicate(timeout=120)[0] == b""


def test_without_a_server_a_job_starts_afresh(tmp_path):
    (tmp_path / "job.py").write_text("import numpy\nprint('done')")
    environment = os.environ | WARM_START | {"DISCRETE_CONTROL_SERVER": str(tmp_path / "gone")}
    done = subprocess.run([*LAUNCH, "job.py"], cwd=tmp_path, env=environment, capture_output=True)
    assert done.stdout == b"done\n"


@on_linux
def test_a_killed_design_leaves_no_simulator_running(tmp_path):
    code = (
        "import os, types; from discrete_control.sources.workers import Workers; "
        "workers = Workers(types.SimpleNamespace(is_external=True, "
        "needs=types.SimpleNamespace(cores=1)), 1).__enter__(); "
        "print(*workers.map(os.getpid, [()]))"
    )
    with alive(code, tmp_path) as worker:
        ended = os.pidfd_open(int(worker))
    assert select.select([ended], [], [], 30)[0]
    os.close(ended)
