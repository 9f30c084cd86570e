"""`refine` against numpy's bare reading, and driven runs against OpenMM's bare steps."""

import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import openmm
import yaml
from scipy.signal import lfilter

from discrete_control.protocol import naive_protocol
from discrete_control.sources.study import parse_study
from timing import Result, best_times, in_own_process

EXAMPLE = Path(__file__).parent.parent / "examples/openmm"
FILES, ROWS = 1000, 25_000


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _reading(Path(scratch))
        yield _driving(Path(scratch))


def _reading(folder: Path) -> Iterator[Result]:
    for start in 0, 1:
        _write_ramps(folder, start)

    ours, theirs = [], []
    for _ in range(3):
        setup, call = "from discrete_control import refine", "refine('0-*.xvg', '1-*.xvg')"
        ours.append(in_own_process(setup, call, folder))
        # Told the header's length, which spares it the slow search for two comment marks.
        call = "[numpy.loadtxt(path, skiprows=2) for path in glob.glob('*.xvg')]"
        theirs.append(in_own_process("import glob, numpy", call, folder)[0])
    detail = f"{min(ours)[0]:.3g} against {min(theirs):.3g} s, for {FILES} files of {ROWS} rows"
    yield Result("refine_vs_loadtxt", min(theirs) / min(ours)[0], "≥ 2", detail)
    yield Result("refine_memory_in_gib", max(peak for _, peak in ours), "< 1", "its peak")


def _write_ramps(folder: Path, start: int) -> None:
    """Write slow growth in one direction, with a friction that peaks near one end."""
    header = f'@ title "dH/dl"\n@ subtitle "T = 298 (K) {start * "lambda = 1.0000"}"\n'
    generator, times = np.random.default_rng(start), np.arange(ROWS) / 500
    spread = np.linspace(1, 0.2, ROWS)[:: 1 - 2 * start] ** 2
    lines = "".join(f"{time:.4f} %.5f\n" for time in times)
    for run in range(FILES // 2):
        noise = lfilter([1], [1, -0.98], generator.normal(0, 30, ROWS))
        values = (3 - 6 * start) + spread * noise
        (folder / f"{start}-{run}.xvg").write_text(header + lines % tuple(values))


def _driving(folder: Path, runs: int = 40) -> Result:
    example = runpy.run_path(str(EXAMPLE / "build.py"))
    keys = yaml.safe_load((EXAMPLE / "study.yaml").read_text())
    example["main"](folder / "data")
    source, settings = parse_study(keys, "example", folder).source.planned(), keys["openmm"]
    ends = keys["controls"]["center"]
    protocol = naive_protocol(ends["start"], ends["end"], 101, 1000 * settings["time_step"])
    integrator = openmm.LangevinMiddleIntegrator(
        keys["temperature"], settings["friction_rate"], settings["time_step"]
    )
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(example["build_system"](), integrator, platform)
    context.setState(openmm.XmlSerializer.deserialize((folder / "data/state.xml").read_text()))
    ours, theirs = best_times(
        lambda: source.drive(protocol, runs, 1), lambda: integrator.step(1000 * runs), rounds=3
    )
    detail = f"{ours:.3g} against {theirs:.3g} s, at 10 steps a dwell, with the way to each start"
    return Result("openmm_driven_over_bare", ours / theirs, "≤ 1.3", detail)
