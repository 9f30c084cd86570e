"""Each kind of addition takes one new file and one line, as the manual shows."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import discrete_control
from discrete_control import costs
from discrete_control.costs.catalog import COSTS, CostKind, Needs
from discrete_control.files.windows.catalog import FORMATS
from discrete_control.plain_data import pack, unpack
from discrete_control.sources.catalog import METHODS, SOURCES
from discrete_control.sources.study import parse_study
from known import ROOT, autoregressive, write_trap_table

ENGINE, METHOD, SOURCE, COST, FORMAT = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S
)
IMPORTS = """
from dataclasses import dataclass
from pathlib import Path
import numpy as np
from discrete_control import window_from_array
from discrete_control.engines.requests import Hold
from discrete_control.free_energies.jobs import Job
from discrete_control.free_energies.method import Assessment, Method, Outlook
from discrete_control.models.statement import parse_controls
from discrete_control.seeds import derived_seed
from discrete_control.sources.external_sampler import ExternalSampler
from discrete_control.costs.expansions import ExpandedCost
from discrete_control.files.windows.samples import Facts, Selection
from discrete_control.sources.recorded import Arrays
from discrete_control.sources.source import Source
"""


@pytest.fixture
def new_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(costs, "__path__", [*costs.__path__, str(tmp_path)])
    yield lambda name, code: (tmp_path / name).write_text(IMPORTS + code)
    for name in "archive", "spring", "midpoint":
        sys.modules.pop(name, None)


@pytest.mark.slow
def test_a_new_engine(new_file, monkeypatch):
    new_file("spring.py", ENGINE)
    monkeypatch.setitem(SOURCES, "spring", "spring:Spring")
    Path("k.txt").write_text("4")
    study = {"spring": "k.txt", "controls": {"c": {"start": 0, "end": 2}}, "steps": 8}
    ramp = discrete_control.naive_protocol(0, 2, 8, 7)
    works = discrete_control.evaluate(study | {"sampling": {"mesh_points": 4}}, ramp)
    assert works["simulated"] == pytest.approx(4 * 2**2 / (2 * 8), abs=0.15)
    found = discrete_control.free_energy(study, duration=7, error=0.1, out="out")
    assert abs(found.free_energy) < 3 * found.free_energy_error <= 0.3
    Path("k.txt").write_text("5")
    with pytest.raises(discrete_control.InputError, match="its file 1 changed"):
        discrete_control.free_energy(study, duration=7, error=0.1, out="out")


def test_a_new_engine_is_a_leg_of_a_series(new_file, monkeypatch):
    new_file("spring.py", ENGINE)
    monkeypatch.setitem(SOURCES, "spring", "spring:Spring")
    Path("sheet").mkdir()
    Path("sheet/k.txt").write_text("4")
    Path("sheet/legs.tsv").write_text("from\tto\tspring\na\tb\tk.txt\n")
    keys = {"controls": {"c": {"start": 0, "end": 2}}, "steps": 8, "duration": 7, "error": 0.2}
    study = parse_study({"legs": "sheet/legs.tsv", **keys}, "study", Path())
    assert study.source.studies[2].source.files == ["sheet/k.txt"]


def test_an_edit_to_a_new_engines_file_stops_its_runs(new_file, monkeypatch):
    edit = "\n        Path(self.file).write_text('5')\n        shape ="
    new_file("spring.py", ENGINE.replace("\n        shape =", edit))
    monkeypatch.setitem(SOURCES, "spring", "spring:Spring")
    Path("k.txt").write_text("4")
    study = {"spring": "k.txt", "controls": {"c": {"start": 0, "end": 2}}, "steps": 8}
    with pytest.raises(discrete_control.InputError, match="changed while the engine was at work"):
        discrete_control.free_energy(study, duration=7, error=0.1, out="out", cores=1)
    assert not list(Path("out").rglob("*.npz"))


def test_a_new_method(new_file, monkeypatch):
    new_file("midpoint.py", METHOD)
    monkeypatch.setitem(METHODS, "midpoint", "midpoint:Midpoint")
    study = {"energy": "x^2/2 - f*x", "controls": {"f": {"start": 0, "end": 2}}}
    found = discrete_control.free_energy(study, method="midpoint", error=0.1, out="out")
    assert abs(found.free_energy + 2) < 3 * found.free_energy_error <= 0.3
    assert found.reliable
    assert "(by midpoint)" in str(found)
    assert len(found.tables["rounds"]) == len(list(Path("out/rounds").glob("*/stay-0.npz"))) >= 8
    assert Path("out/free_energy.png").exists()
    with pytest.raises(discrete_control.InputError, match="seed changed"):
        discrete_control.free_energy(study, method="midpoint", error=0.1, out="out", seed=2)


def test_a_new_source(new_file, monkeypatch, design):
    new_file("archive.py", SOURCE)
    monkeypatch.setitem(SOURCES, "archive", "archive:Archive")
    np.savez("runs.npz", **{str(k): autoregressive(20_000, 0, k) / k for k in (1, 2, 4, 8, 16)})
    Path("study.yaml").write_text("archive: runs.npz")
    assert design("study.yaml", "--steps", 4)[1].points[:, 0] == pytest.approx(
        [1, 2, 4, 8, 16], rel=0.03
    )
    source = parse_study({"archive": "runs.npz"}, "study", Path()).source
    assert unpack(pack(source)) == source


def test_a_new_cost(new_file, design):
    new_file("two_steps.py", COST)
    COSTS.append(CostKind("two_steps", Needs.RELAXATION, "two_steps:two_steps"))
    try:
        table = write_trap_table(Path("table.tsv"))
        summary, _ = design(table, "--steps", 3, "--duration", 0.5, "--cost", "two_steps")
        works = discrete_control.evaluate({"autocovariance": "table.tsv"}, "out/protocol.tsv")
    finally:
        COSTS.pop()
    # Of three steps, none has more than two before it.
    assert works["two_steps"] == pytest.approx(works["full_history"])
    assert summary["predicted_work"] == pytest.approx(works["two_steps"])


def test_a_new_format(new_file, design):
    scope = {}
    exec(IMPORTS + FORMAT, scope)
    for at in range(4):
        rows = np.c_[np.arange(5000), np.ones(5000), 2 * autoregressive(5000, 0, at)]
        np.savetxt(f"w{at}.dat", rows, header=f"RIG {at}")
    FORMATS.insert(0, (scope["is_rig"], scope["select_rig"]))
    try:
        summary, _ = design("w*.dat", "--steps", 3)
    finally:
        FORMATS.pop(0)
    assert summary["thermodynamic_length"] == pytest.approx(6, rel=0.03)
