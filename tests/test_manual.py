"""The manual's commands run and print what it shows, and so do the docstrings' examples."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import discrete_control
from python_page import public_names, python_page
from renew import BLOCK, DOCS, IMAGE, PAGES, prepare, run

# `make manual` runs these in full. Here they get a small budget, and no later output is compared.
SHORTENED = {"heat_engine/study.yaml": "--budget 20000", "hydration/series.yaml": "--budget 1050"}
SHORTENED |= {"hydration/windows.yaml": "--budget 400"}
SHORTENED |= dict.fromkeys(["hydration/gromacs.yaml", "hydration/openmm.yaml"], "--budget 160")
MARKS = {"theorist": pytest.mark.slow} | dict.fromkeys(["molecules", "series"], pytest.mark.engine)
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.stem, marks=MARKS.get(page.stem, ())) for page in PAGES]
)
def test_a_page_shows_what_its_commands_do(page, tmp_path):
    prepare(tmp_path)
    text = page.read_text()
    assert BLOCK.search(text)
    is_whole = True
    for block in BLOCK.finditer(text):
        flags = [flag for mark, flag in SHORTENED.items() if mark in block["commands"]]
        printed = run(" ".join([block["commands"].rstrip(), *flags]), tmp_path)
        is_whole &= not flags
        if block["output"] and is_whole:
            assert (
                re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", block["output"]).split()
            )
            ours, shown = (
                [float(n.replace(",", "")) for n in re.findall(NUMBER, each)]
                for each in (printed, block["output"])
            )
            assert ours == pytest.approx(shown, rel=0.05, abs=0.01)
    for image in IMAGE.finditer(text):
        assert (tmp_path / image["original"]).exists()


@pytest.mark.parametrize("name", public_names())
def test_a_public_name_explains_each_argument_and_its_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, names = getattr(discrete_control, name), {"np": np}
    names |= {each: getattr(discrete_control, each) for each in public_names()}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, name, None, 0)
    results = doctest.DocTestRunner().run(example)
    assert (results.failed, results.attempted > 0) == (0, True)
    for argument in inspect.signature(thing).parameters if inspect.isfunction(thing) else ():
        assert re.search(rf"(?m)^(\w+, |\*\*)?{argument}\b", inspect.getdoc(thing))


def test_the_python_page_is_that_of_the_docstrings():
    assert (DOCS / "python.md").read_text() == python_page()


def test_an_argument_means_what_the_studys_key_means(tmp_path, monkeypatch):
    """These windows count steps, which `time_step` turns into times."""
    monkeypatch.chdir(tmp_path)
    generator = np.random.default_rng(0)
    files = [f"{index}.csv" for index in range(4)]
    for index, file in enumerate(files):
        forces = np.convolve(generator.normal(size=4000), 0.8 ** np.arange(40), "valid")
        rows = "".join(f"{10 * step},{force:.4f}\n" for step, force in enumerate(forces))
        Path(file).write_text(f"# lambda = {index}\nstep,force\n{rows}")
    task = {"steps": 6, "duration": 0.5, "time_step": 0.002}
    by_key = discrete_control.design({"windows": files} | task, cost="finite_step")
    assert discrete_control.design(files, cost="finite_step", **task).summary == by_key.summary
    assert by_key.table.equilibrium["relaxation_time"].mean() == pytest.approx(0.09, rel=0.3)
