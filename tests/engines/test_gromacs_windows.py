"""Windows in GROMACS, on systems of a few atoms with an exact ΔF."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from discrete_control import design, free_energy
from few_atoms import PAIR, PULL, SPRING_FREE_ENERGY, restrained_pair, write

pytestmark = pytest.mark.engine

BONDED = {"bonded": {"start": 0, "end": 1}}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_windows_give_the_value_and_so_do_the_files_of_their_plan():
    found = free_energy(write(controls=BONDED, duration=None), error=0.1, out="out")
    assert found.reliable, found.warnings
    assert found.free_energy == pytest.approx(SPRING_FREE_ENERGY, abs=3.5 * found.free_energy_error)
    for path in sorted(Path("out").glob("state_*.mdp")):
        prepare = ["grompp", "-f", path, "-n", "index.ndx", "-o", path.stem, "-maxwarn", "1"]
        for words in prepare, ["mdrun", "-deffnm", path.stem, "-nt", "1"]:
            subprocess.run(["gmx", *words], check=True, capture_output=True)
    again = free_energy(sorted(Path().glob("state_*.xvg")), cores=1)
    assert again.free_energy == pytest.approx(SPRING_FREE_ENERGY, abs=0.4)
    assert again.free_energy_error == pytest.approx(0.1, rel=0.5)


def test_umbrella_windows_give_the_potential_of_mean_force():
    pull = PULL | {"pull-coord1-k": 500, "pull-coord1-init": 0.3}
    controls = {"pull1": {"start": 0.3, "end": 0.7}}
    study = write(PAIR, pull, (1, 1.3), controls=controls, duration=None)
    found = free_energy(study, error=0.2, out="out")
    truth = restrained_pair(0.7, 500) - restrained_pair(0.3, 500)
    assert found.reliable, found.warnings
    assert found.free_energy == pytest.approx(truth, abs=3.5 * found.free_energy_error)
    potential = pd.read_csv("out/pmf.tsv", sep="\t").query("0.3 < position < 0.7")
    assert np.std(potential["free_energy"] + 2 * np.log(potential["position"])) < 0.25


def test_it_serves_design():
    sampling = {"mesh_points": 5, "frames": 3000}
    study = write(controls=BONDED, error=None, duration=5, steps=6, sampling=sampling)
    found = design(study, out="out")
    assert found.free_energy == pytest.approx(SPRING_FREE_ENERGY, abs=3.5 * found.free_energy_error)
    steps = np.diff(found.protocol.points[:, 0])
    assert steps[0] < steps[-1] / 2  # the soft spring fluctuates most
    assert Path("out/schedule.mdp").exists()
