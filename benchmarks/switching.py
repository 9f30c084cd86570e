"""All the CPU time of `free-energy` in GROMACS, against bare mdrun for the same simulated time."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from discrete_control.storage import read_json
from timing import Result, on_cores

sys.path.append(str(Path(__file__).parent.parent / "validation"))
from ethanol import Ethanol, build, children_seconds, length

BARE_TIME = 100.0  # in ps, before the command and again after it


def results() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as scratch, on_cores(2):
        build(folder := Path(scratch))
        system = Ethanol(folder, "staged")
        # The user's own settings are those of a switch, with a row of dH/dλ every 0.2 ps.
        ramp = f"{system.at_end('forward')}nstdhdl = 50\nnstcalcenergy = 50\n"
        with (folder / "staged.mdp").open("a") as settings:
            settings.write(ramp)
        system.make_starts(1, "forward")
        bare = f"{length(BARE_TIME)}delta-lambda = {0.004 / BARE_TIME * (1 - 1e-9)}"
        files = {"topology": "topol.top", "structure": "conf.gro", "settings": "staged.mdp"}
        (folder / "study.yaml").write_text(json.dumps({"gromacs": files, "duration": 10}))

        seconds = [system.switch("bare", "forward", bare, 0)]
        words = [sys.executable, "-m", "discrete_control", "free-energy", "study.yaml"]
        before = children_seconds()
        subprocess.run(
            [*words, "--error", "0.3", "--out", "out", "--cores", "1"],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        ours = children_seconds() - before
        seconds.append(system.switch("bare", "forward", bare, 1))
        time = read_json(folder / "out/summary.json")["simulated_time"]
        theirs = time * sum(seconds) / (2 * BARE_TIME)
        detail = f"{ours:.0f} against {theirs:.0f} s, for {time:.0f} ps"
        yield Result("switches_over_bare_mdrun", ours / theirs, "≤ 1.1", detail)
