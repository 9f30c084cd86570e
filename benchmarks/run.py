"""Run the benchmarks, print them, and write results/benchmarks.tsv."""

import importlib
import multiprocessing
import os
import platform
import re
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

from timing import CORES

SUITES = ["kernel", "solver", "machines", "reading", "estimating", "driving", "recordings"]
SUITES += ["schedules", "switching", "sharing", "commands"]
NEED_GROMACS = {"schedules", "switching"}


def main(suites: list[str]) -> None:
    if (needy := [name for name in suites if name in NEED_GROMACS]) and not shutil.which("gmx"):
        raise SystemExit(f"gmx is not on the PATH, and {', '.join(needy)} need it; see SUITES=")
    # Before the libraries load, since they size their thread pools then.
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
    if platform.machine() == "x86_64":
        _limit_to_avx2()
    from discrete_control.storage import write_rows

    rows = []
    print(f"{'name':<34}{'ratio':>8}  {'target':<7}detail", flush=True)
    for suite in suites:
        # Each suite gets a new process, or JAX's threads would slow the later ones and their forks.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            rows += pool.submit(_run, suite).result()
    write_rows(Path("results/benchmarks.tsv"), rows)


def _run(suite: str) -> list[dict[str, Any]]:
    if CORES:
        os.sched_setaffinity(0, CORES[:1])
    rows = []
    for each in importlib.import_module(suite).results():
        print(f"{each.name:<34}{each.ratio:>8.2f}  {each.target:<6} {each.detail}", flush=True)
        rows.append(asdict(each))
    return rows


def _limit_to_avx2() -> None:
    """Every contender, since most laptops have nothing wider. Our kernels obey numba's setting."""
    features = llvm.get_host_cpu_features()
    features |= dict.fromkeys(
        (name for name in features if re.match("avx512|avx10|amx", name)), False
    )
    os.environ.setdefault("NUMBA_CPU_FEATURES", features.flatten())
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_max_isa=AVX2")


if __name__ == "__main__":
    main(sys.argv[1:] or SUITES)
