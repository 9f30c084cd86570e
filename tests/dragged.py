"""A simulator for the tests of saved work: a trap dragged over a slope, so that ΔF is the slope."""

import json
import subprocess
import sys
from pathlib import Path

# It notes each call, so that a test can tell which runs were driven, and how often.
SIMULATOR = '''"""A dragged trap."""
import numpy as np

overhead = 1
SLOPE = 3

def drive(points, dwells, runs, seed):
    generator, works = np.random.default_rng(seed), []
    lag = generator.normal(size=runs)
    for step, kept in zip(4 * np.diff(points), np.exp(-np.append(0, dwells))):
        lag = kept * lag + np.sqrt(1 - kept**2) * generator.normal(size=runs)
        works.append(step * (step / 2 - lag + SLOPE / 4))
        lag -= step
    works = np.transpose(works)
    # then
    with open("calls.log", "a") as log:
        log.write(f"{seed} {runs}\\n")
    return works
'''
STUDY = {"simulator": "trap.py", "controls": {"lambda": {"start": 0, "end": 1}}}
STUDY |= {"steps": 20, "duration": 10, "error": 0.3, "sampling": {"batches": 2}}


def write(then="", head="", **keys):
    """Write trap.py and mine.yaml. `then` may change the works, and `head` goes before `drive`."""
    text = SIMULATOR.replace("# then", then).replace("SLOPE = 3\n", f"SLOPE = 3\n{head}\n")
    Path("trap.py").write_text(text)
    Path("mine.yaml").write_text(json.dumps(STUDY | keys))
    return "mine.yaml"


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def batch_seeds():
    """The seed of each call that finished, apart from the small calls, whose seeds are small."""
    lines = Path("calls.log").read_text().splitlines() if Path("calls.log").exists() else []
    return [seed for seed in (int(line.split()[0]) for line in lines) if seed > 1000]


def saved(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).glob("rounds/[0-9]*/[!.]*.npz")}


def command_words(*more):
    start = [sys.executable, "-m", "discrete_control", "free-energy", "mine.yaml"]
    return [*start, "--out", "results/mine", "--cores", "1", *more]


def workflow_words(*more):
    start = [sys.executable, "-m", "discrete_control", "run", "studies", "--cores", "1"]
    return [*start, "--config", "studies=[mine.yaml]", *more]


def workflow(*more):
    return subprocess.run(workflow_words(*more), capture_output=True, text=True)
