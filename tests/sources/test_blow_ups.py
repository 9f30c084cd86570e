"""Runs that blow up after a hard step, as when an atom grows inside another."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import openmm
import pytest
from scipy.stats import norm

from discrete_control import InputError, Protocol, naive_protocol
from discrete_control.designing.racing import measured_saving
from discrete_control.engines.requests import Driving
from discrete_control.free_energies.jobs import JobName
from discrete_control.free_energies.method import Target
from discrete_control.free_energies.race import Racing
from discrete_control.free_energies.switches.history import RoundPlan, SwitchTask
from discrete_control.free_energies.switches.planning import look_ahead
from discrete_control.free_energies.switches.summary import summarize
from discrete_control.nonequilibrium import race
from discrete_control.nonequilibrium.estimators import jarzynski
from discrete_control.nonequilibrium.work import BothWays, WorkSample
from discrete_control.sources.study import parse_study
from known import driven_round

SUDDEN = Protocol([0, 1, 1], [0.1])
WIDTH = 0.5  # of the well along x, at 300 K


def growing(folder, energy):
    """One particle in a well, to which the control adds that energy."""
    system = openmm.System()
    force = openmm.CustomExternalForce(f"5*x^2 + 5*y^2 + grown*({energy})")
    force.addGlobalParameter("grown", 0)
    force.addParticle(system.addParticle(10))
    system.addForce(force)
    context = openmm.Context(system, openmm.VerletIntegrator(0.01))
    context.setPositions([(0, 0, 0)])
    for name, part in ("system", system), ("state", context.getState(positions=True)):
        (folder / f"{name}.xml").write_text(openmm.XmlSerializer.serialize(part))
    settings = {"system": "system.xml", "state": "state.xml", "time_step": 0.01, "spacing": 6}
    study = {"openmm": settings | {"friction_rate": 2}, "temperature": 300}
    study["controls"] = {"grown": {"start": 0, "end": 1}}
    return parse_study(study, "study", folder).source


def test_a_run_that_blows_up_after_a_hard_step_has_zero_weight(tmp_path):
    """The step shuts half of the well, so ΔF is ln 2. Past x = 0.3, no time step survives it."""
    source = growing(tmp_path, "1000*step(x) + step(x - 0.3)*1e12*y^4")
    sample = source.drive(SUDDEN, 400, 1)
    assert sample.blown_up / 400 == pytest.approx(norm.sf(0.3 / WIDTH), abs=0.07)
    assert np.isfinite(sample.mean)
    found = jarzynski(sample.totals)
    assert found.value == pytest.approx(math.log(2), abs=3 * found.error)


@pytest.mark.parametrize(
    ("energy", "cause"),
    [("1000 + 1e12*y^4", "8 of 8 runs blew up"), ("-1e12*y^4", "shorten the time step")],
)
def test_runs_that_all_fail_get_their_cause(tmp_path, energy, cause):
    with pytest.raises(InputError, match=cause):
        growing(tmp_path, energy).drive(SUDDEN, 8, 1)


def works_of_a_growing_core(runs):
    """Half of the forward runs blow up. The others dissipate 1 kT, so ΔF is ln 2."""
    forward, reverse = np.random.default_rng(0).normal(1 / 20, 0.1**0.5, (2, runs, 20))
    forward[::2, 10] = math.inf
    return forward, reverse


def test_the_race_counts_them_in_the_free_energy_and_doubts_the_protocol(tmp_path):
    forward, reverse = works_of_a_growing_core(4000)
    runs = BothWays(replace(WorkSample.of(forward[1::2]), blown_up=2000), WorkSample.of(reverse))
    naive = naive_protocol(0, 1, 20, 1)
    last = race.RaceRound(race.ROUNDS - 1, race.Rules(4000, 1, 1), {"naive": naive}, ("naive",))
    samples, racing = iter(runs), Racing(most_jobs=1)
    source = SimpleNamespace(drive=lambda *_: next(samples))
    np.savez(tmp_path / "job", **racing.run(source, JobName(1, "drive-0"), last, None))
    with np.load(tmp_path / "job.npz") as saved:
        gathered = racing.gather(last, lambda _: saved)
    _, saving = measured_saving(growing(tmp_path, "x"), [gathered])
    assert saving.findings["free_energy"] == pytest.approx(math.log(2), abs=0.07)
    assert "2000 of 8000 runs of this protocol blew up" in saving.doubts[0]


def test_a_candidate_gains_nothing_by_losing_its_worst_runs():
    works = np.random.default_rng(0).normal(1, 1, (200, 4))
    whole = WorkSample.of(works)
    flattered = replace(WorkSample.of(works[whole.values < 6]), blown_up=(whole.values >= 6).sum())
    entries = {"fragile": Protocol([0, 0.1, 0.2, 0.3, 1], [1] * 3)}
    entries["naive"] = naive_protocol(0, 1, 4, 3)
    third = race.RaceRound(2, race.Rules(200, 1, 1), entries, tuple(entries))
    results = {"fragile": BothWays(flattered, whole), "naive": BothWays(whole, whole)}
    assert race.next_round([(third, results)]).running == ("naive",)


def test_the_rounds_count_them_in_the_free_energy_and_warn():
    history = [
        driven_round(RoundPlan(naive_protocol(0, 1, 20, 1), 400, 1), *works_of_a_growing_core(400))
    ]
    task, target = SwitchTask(Driving(overhead=1), [0, 1], 1, 20, 1, 1), Target(0.2)
    summary = summarize(history, look_ahead(history, task, target), task, target)
    error = summary["free_energy_error"]
    assert summary["free_energy"] == pytest.approx(math.log(2), abs=3 * error)
    assert error < 0.1
    assert any("200 of 800 runs" in warning for warning in summary["warnings"])
