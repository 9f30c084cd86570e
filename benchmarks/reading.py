"""Reading and estimating: against alchemlyb, and as the data grow."""

import bz2
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from alchemlyb.parsing.gmx import extract_dHdl
from alchemtest.gmx import load_benzene
from scipy.signal import lfilter

from discrete_control.equilibrium.measured.evidence import SampledEvidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.equilibrium.measured.window_sums import WindowSums
from discrete_control.files.windows.catalog import read_windows
from discrete_control.files.windows.sheets import WindowFile
from timing import Result, best_times


def read_and_measure(path: str | Path, control: float | None = None) -> WindowSums:
    return measure(*read_windows(WindowFile(str(path), control)))


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    read_and_measure(path, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _against_alchemlyb(Path(folder))
        paths = [Path(folder, f"{rows}.txt") for rows in (10**6, 10**7)]
        for path in paths:
            forces = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=int(path.stem)))
            with path.open("w") as stream:
                stream.writelines(
                    f"{row / 100:09.2f} {force:+09.5f}\n"
                    for row, force in enumerate(forces.tolist())
                )
        small, large = best_times(*(partial(read_and_measure, path, 0) for path in paths), rounds=3)
        yield Result(
            "time_1e7_over_1e6_rows", large / small, "≤ 10", f"{large:.3g} against {small:.3g} s"
        )
        small, large = (peak_bytes(path) / 1e6 for path in paths)
        yield Result(
            "memory_1e7_over_1e6_rows", large / small, "≤ 10", f"{large:.0f} against {small:.0f} MB"
        )


def _against_alchemlyb(folder: Path) -> Iterator[Result]:
    packed = [Path(path) for path in load_benzene().data["VDW"]]
    plain = [folder / f"{index}.xvg" for index in range(len(packed))]
    for source, target in zip(packed, plain, strict=True):
        target.write_bytes(bz2.decompress(source.read_bytes()))

    def contenders(files: list[Path]) -> list[Callable[[], object]]:
        return [
            lambda: SampledEvidence([read_and_measure(path) for path in files]),
            lambda: [extract_dHdl(str(path), T=300) for path in files],
        ]

    ours, theirs, unpacking = best_times(
        *contenders(packed), lambda: [bz2.decompress(path.read_bytes()) for path in packed]
    )
    detail = f"{ours:.3g} against {theirs:.3g} s; bzip2 alone takes {unpacking:.3g} s"
    yield Result("reader_vs_alchemlyb", theirs / ours, "≥ 1.4", detail)
    ours, theirs = best_times(*contenders(plain))
    yield Result(
        "plain_reader_vs_alchemlyb", theirs / ours, "", f"{ours:.3g} against {theirs:.3g} s"
    )
