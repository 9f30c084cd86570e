"""Promises about the project as a whole: its layers, its manual, its pins and its formats."""

import graphlib
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml

import discrete_control
from discrete_control.sources.study import SCHEMA
from known import ROOT

PACKAGE = ROOT / "scripts/discrete_control"
# As the manual lists them.
LAYERS = re.findall(
    r"(?m)^\| `([a-z_]+)/` \|", (ROOT / "docs/architecture.md").read_text().split("\n## ")[1]
)
PAGES = [ROOT / "README.md", ROOT / "results/README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_imports_follow_the_layers_without_a_cycle():
    ranks = {name: rank for rank, name in enumerate(LAYERS, 1)}

    def rank(path):
        return ranks.get(path.relative_to(PACKAGE).parts[0], 0)

    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ranks)
    modules = [path for path in PACKAGE.rglob("*.py") if not path.name.startswith("__")]
    for module in modules:
        text = module.read_text()
        for name in re.findall(r"from discrete_control\.(\w+)", text):
            assert ranks.get(name, 0) <= rank(module), (module, name)
        assert not re.search("(import|from) snakemake", text)
    graphlib.TopologicalSorter(
        {
            ".".join(path.relative_to(PACKAGE).with_suffix("").parts): re.findall(
                r"from discrete_control\.([\w.]+)", path.read_text()
            )
            for path in modules
        }
    ).prepare()


def test_free_energy_starts_without_the_slow_libraries():
    """Switches in an engine need none of them before the first run."""
    script = "import sys; from discrete_control import free_energy; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "discrete_control.free_energies.loop" in loaded
    assert not {"scipy", "pandas", "sympy", "numba", "matplotlib"} & set(loaded)


def test_each_rules_script_fits_on_a_screen():
    folders = [path for path in ROOT.glob("scripts/*") if not (path / "__init__.py").exists()]
    scripts = [path for folder in folders for path in folder.glob("*.py")]
    assert max(path.read_text().count("\n") for path in scripts) <= 45


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)# ]*)#?([^) ]*)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower().replace(
                "`", ""
            ).replace("'", "")


def test_every_key_and_public_name_is_in_the_manual():
    keys = [*SCHEMA["properties"], *SCHEMA["properties"]["sampling"]["properties"]]
    names = set(discrete_control.__all__) - {"__version__"}
    for page, words in ("configuration", keys), ("python", names):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert [word for word in words if f"`{word}" not in text] == []


def test_the_conda_file_holds_the_pins_and_none_names_an_index():
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())
    assert (
        conda["dependencies"][-1]["pip"]
        == (ROOT / "envs/requirements.txt").read_text().splitlines()
    )
    for path in ROOT.glob("envs/*.txt"):
        assert all(re.match(r"[\w.-]+==\d", line) for line in path.read_text().splitlines())


@pytest.mark.filterwarnings("ignore:the mesh is too coarse")
@pytest.mark.parametrize("study", ["study.yaml", {"autocovariance": "autocovariance.tsv"}])
def test_files_of_format_version_1_still_open(study, monkeypatch):
    """Two steps of ½, one relaxation time apart, in a trap of stiffness 4."""
    monkeypatch.chdir(ROOT / "tests/format_1")
    works = discrete_control.evaluate(study, "protocol.tsv")
    assert works["finite_step"] == pytest.approx(1 + np.exp(-1), rel=0.02)
