"""A process that has the library loaded, and forks itself for each job of a local run.

Imports take longer than most jobs' work. The server loads what earlier jobs turned out to need.
It ends with the run, and takes its jobs with it.

A job's launcher is the Python process that Snakemake starts for it. That process sends its
arguments and its output streams here, and waits for the exit status.
"""

import atexit
import contextlib
import gc
import importlib
import marshal
import os
import re
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from typing import Any

from discrete_control.parallel import die_with_parent

ADDRESS = "DISCRETE_CONTROL_SERVER"  # the variable that tells jobs where it is

# The modules that the server may load for later jobs. A user's modules are left out, and so is
# numba with our kernels, since it is seldom needed and starts threads.
_SHARED = re.compile(r"(discrete_control|scipy|numpy|pandas|matplotlib)(?!.*\.kernels).*")
_BACKLOG = 256  # jobs that may wait to connect
_LONGEST_REPORT = 2**17  # bytes, of the names of the modules that a job imported


def start() -> None:
    """Start the server, which lasts as long as this process.

    Where forking is not safe, none is started, and jobs start afresh.
    """
    if sys.platform != "linux":
        return
    folder = tempfile.mkdtemp(prefix="discrete-control-")  # which only this user can enter
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/jobs")
        listener.listen(_BACKLOG)
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        atexit.register(server.communicate)
        os.environ[ADDRESS] = f"{folder}/jobs"


def serve(listener: socket.socket) -> None:
    """Fork for each job that connects, and import the modules that finished jobs report.

    It ends when its stdin closes, which happens when the run ends.
    """
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    import_requests, reports = socket.socketpair(type=socket.SOCK_DGRAM)
    gc.disable()  # a collection would write to, and so copy, every page that a job shares
    watched: list[Any] = [sys.stdin, import_requests, listener]
    while sys.stdin not in (ready := select.select(watched, [], [])[0]):
        if import_requests in ready:
            for name in import_requests.recv(_LONGEST_REPORT).decode().split():
                with contextlib.suppress(Exception):
                    importlib.import_module(name)
            gc.freeze()
            continue
        with listener.accept()[0] as connection:
            if not os.fork():
                _supervise_job(connection, reports)


def _supervise_job(connection: socket.socket, reports: socket.socket) -> None:
    """Run one job, and tell its launcher how it ended. If the launcher is killed, so is the job."""
    die_with_parent()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    outputs = socket.recv_fds(connection, 1, 2)[1]  # the launcher's stdout and stderr
    with connection.makefile("rb") as stream:
        arguments, folder, environment = marshal.load(stream)
    ended, running = os.pipe()  # `ended` becomes readable when the job lets go of `running`
    if not (job := os.fork()):
        die_with_parent()
        connection.close()
        _run_script(arguments, folder, environment, outputs, reports)
    os.close(running)
    while not (status := os.waitpid(job, os.WNOHANG))[0]:
        ready = select.select([connection.fileno(), ended], [], [], 1)[0]
        if connection.fileno() in ready:  # the launcher has gone
            os._exit(1)
        if ended in ready:
            status = os.waitpid(job, 0)
            break
    code = os.waitstatus_to_exitcode(status[1])
    connection.send(bytes([code if code >= 0 else 128 - code]))  # as a shell reports a signal
    os._exit(0)


def _run_script(
    arguments: list[str],
    folder: str,
    environment: dict[str, str],
    outputs: list[int],
    reports: socket.socket,
) -> None:
    """Run the script as if it had been started by itself, report what it imported, and exit."""
    for number, descriptor in enumerate([os.open(os.devnull, os.O_RDONLY), *outputs]):
        os.dup2(descriptor, number)
    os.chdir(folder)
    os.environ.update(environment)
    sys.argv, known = arguments, set(sys.modules)
    gc.enable()
    runpy.run_path(arguments[0], run_name="__main__")
    loaded = [name for name in sys.modules if name not in known and _SHARED.fullmatch(name)]
    with contextlib.suppress(OSError):
        reports.send(" ".join(loaded).encode(), socket.MSG_DONTWAIT)
    sys.exit()


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])))
