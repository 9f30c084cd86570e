"""Run the benchmarks, print them, and write results/benchmarks.tsv."""

import importlib
import os
import platform
import re
import sys
from dataclasses import asdict
from pathlib import Path

from llvmlite import binding as llvm

from timing import CORES


def main(suites: list[str]) -> None:
    # Before the libraries load, since they size their thread pools then.
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
    if platform.machine() == "x86_64":
        _limit_to_avx2()
    if CORES:
        os.sched_setaffinity(0, CORES[:1])
    from discrete_control.storage import write_rows

    rows = []
    print(f"{'name':<34}{'ratio':>8}  {'target':<7}detail")
    for suite in suites:
        for result in importlib.import_module(suite).results():
            print(
                f"{result.name:<34}{result.ratio:>8.2f}  {result.target:<7}{result.detail}",
                flush=True,
            )
            rows.append(asdict(result))
    write_rows(Path("results/benchmarks.tsv"), rows)


def _limit_to_avx2() -> None:
    """Every contender, since most laptops have nothing wider. Our kernels obey numba's setting."""
    features = llvm.get_host_cpu_features()
    features |= dict.fromkeys(
        (name for name in features if re.match("avx512|avx10|amx", name)), False
    )
    os.environ.setdefault("NUMBA_CPU_FEATURES", features.flatten())
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_max_isa=AVX2")


if __name__ == "__main__":
    main(
        sys.argv[1:]
        or [
            "kernel",
            "solver",
            "machines",
            "reading",
            "estimating",
            "driving",
            "recordings",
            "schedules",
            "switching",
            "sharing",
            "commands",
        ]
    )
