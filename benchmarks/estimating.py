"""ΔF from windows that exist: against alchemlyb with MBAR, and as the windows grow."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import alchemlyb
import numpy as np
from alchemlyb.estimators import MBAR
from alchemlyb.parsing.gmx import extract_u_nk
from alchemtest.gmx import load_ABFE

from discrete_control import free_energy
from discrete_control.units import thermal_energy
from timing import Result, best_times

STATES = np.linspace(0, 1, 30)
_ESTIMATE = "import sys, discrete_control; discrete_control.free_energy(sys.argv[1:], cores=1)"


def results() -> Iterator[Result]:
    files = load_ABFE().data["complex"]
    ours, theirs = best_times(
        lambda: free_energy(files, cores=1),
        lambda: MBAR().fit(alchemlyb.concat([extract_u_nk(path, T=300) for path in files])),
        rounds=3,
    )
    yield Result(
        "abfe_over_alchemlyb", ours / theirs, "≤ 0.5", f"{ours:.3g} against {theirs:.3g} s"
    )

    with tempfile.TemporaryDirectory() as folder:
        few, many = (_write_windows(Path(folder), rows) for rows in (25_000, 100_000))
        short, long = best_times(
            lambda: free_energy(few, cores=1), lambda: free_energy(many, cores=1), rounds=1
        )
        detail = f"{long:.3g} s for 30 × 100,000 rows, against {short:.3g} s"
        yield Result("windows_of_4_times_the_rows", long / short, "≤ 4", detail)
        process = subprocess.Popen([sys.executable, "-c", _ESTIMATE, *many])
        peak = os.wait4(process.pid, 0)[2].ru_maxrss / 2**20
        yield Result("windows_peak_memory_in_gib", peak, "≤ 2", "with every state's ΔH")


def _write_windows(folder: Path, rows: int) -> list[str]:
    """Write a spring that stiffens as GROMACS would, and return the files' names."""
    generator, names = np.random.default_rng(0), []
    for index, state in enumerate(STATES):
        legends = [f"dH/d\\xl\\f{{}} fep-lambda = {state:.4f}"]
        legends += [f"\\xD\\f{{}}H \\xl\\f{{}} to {other:.4f}" for other in STATES]
        header = [f'@ subtitle "T = 300 (K) \\xl\\f{{}} state {index}: fep-lambda = {state:.4f}"']
        header += [f'@ s{n} legend "{legend}"' for n, legend in enumerate(legends)]
        slopes = 4 * thermal_energy("kJ/mol", 300) * generator.chisquare(3, rows) / (1 + 8 * state)
        table = np.column_stack([0.2 * np.arange(rows), slopes, np.outer(slopes, STATES - state)])
        names.append(str(folder / f"{rows}-{index}.xvg"))
        np.savetxt(names[-1], table, "%.6f", header="\n".join(header), comments="")
    return names
