"""The whole of `refine` on ten minutes from Bluelake, against h5py's reading of the same file."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from timing import Result, in_own_process

sys.path.append(str(Path(__file__).parents[1] / "examples/hairpin_pulls"))
from make_recording import Hairpin, cycles

RATE, SECONDS, HELD = 78_125, 600, 25  # the hairpin's state is drawn anew every HELD samples
CHANNELS = "Trap position/1X", "Force HF/Force 2x"
WORDS = ["refine", "--recording", "rec.h5", "--temperature", "298", "--out", "out", "--columns"]
WORDS += ["control={},gradient={}".format(*CHANNELS), "--strand", "contour=25.96,persistence=1.35"]


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        _write(Path(scratch, "rec.h5"))
        command = (
            f"from discrete_control.interface.command_line import main; assert not main({WORDS})"
        )
        reading = f"file = h5py.File('rec.h5'); [file[name][:] for name in {CHANNELS}]"
        ours, theirs = [], []
        for _ in range(3):
            ours.append(in_own_process("pass", command, scratch))
            theirs.append(in_own_process("import h5py", reading, scratch))
    (seconds, _), (plain, _) = min(ours), min(theirs)
    detail = f"{seconds:.2g} against {plain:.2g} s"
    yield Result("recording_over_h5py", seconds / plain, "≤ 5, or under 20 s", detail)
    yield Result("recording_memory_in_gib", max(peak for _, peak in ours), "< 1", "its peak")


def _write(path: Path) -> None:
    generator, hairpin, interval = np.random.default_rng(0), Hairpin(noise=0), HELD / RATE
    ends = hairpin.middle + np.resize([-50, 50], SECONDS // 2 + 1)
    trap = cycles(ends, speed=100, pause=1, interval=interval)[: round(SECONDS / interval)]
    slow = trap / 1e3, hairpin.forces(trap, interval, generator)
    with h5py.File(path, "w") as file:
        for name, values, noise in zip(CHANNELS, slow, (5e-4, 0.8), strict=True):
            channel = file.create_dataset(name, data=generator.normal(values.repeat(HELD), noise))
            channel.attrs.update({"Start time (ns)": 0, "Sample rate (Hz)": float(RATE)})
