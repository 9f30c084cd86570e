"""Schedules, against the protocol that they stand for and the engine that runs them."""

import re
from pathlib import Path

import numpy as np
import pytest

from chain import ALCHEMY, KT, numbers
from discrete_control import InputError, Protocol, refine
from discrete_control.designing.scheduling import schedule_for
from discrete_control.equilibrium.dataset import Dataset, Setup
from discrete_control.equilibrium.measured.evidence import SampledEvidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.files.schedules.catalog import write_schedule
from discrete_control.files.schedules.gromacs import gromacs_lines, staircase_states
from discrete_control.files.schedules.plumed import plumed_block
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.files.windows.sheets import WindowFile
from discrete_control.storage import read_rows
from known import read_window, write_trap_windows


def alchemical(protocol, time_step=0.002):
    components = {"coul-lambda": protocol.points[:, 0]}
    return Schedule(protocol.dwells, {"lambda": protocol.points[:, 0]}, time_step, components)


def corners(block):
    lines = re.findall(r"(?m)^  STEP(\d+)=(\d+) AT\1=(\S+) KAPPA\1=(\S+)$", block)
    return np.array(lines, float).T[1:]


def test_gromacs_takes_the_states_without_a_time_step(simulate):
    states = "coul-lambdas=0,1,1 bonded-lambdas=0,0,1"
    runs = [simulate(ALCHEMY, states, f"init-lambda-state={state}") for state in range(3)]
    windows = [measure(read_window(WindowFile(str(run / "dhdl.xvg")))) for run in runs]
    protocol = Protocol([0, 0.123456, 1.25, 2], [1, 1])
    lines = gromacs_lines(schedule_for(protocol, SampledEvidence(windows).dataset, None))
    folder = simulate(ALCHEMY, "init-lambda-state=2", verbatim=lines)
    understood = (folder / "mdout.mdp").read_text()
    for name, expected in (("coul", [0, 0.123456, 1, 1]), ("bonded", [0, 0, 0.25, 1])):
        values = re.search(rf"(?m)^{name}-lambdas\s*=(.*)", understood)[1].split()
        assert list(map(float, values)) == expected


@pytest.mark.parametrize("way", [1, -1])
def test_gromacs_waits_out_each_dwell(simulate, way):
    protocol = Protocol([0, 0.2, 0.3, 0.9, 1], [1, 2.5, 0.5])
    schedule = alchemical(protocol) if way == 1 else alchemical(protocol).reversed()
    lines = gromacs_lines(schedule).replace("neighbors = 0", "neighbors = 1")
    times, slope, to_start, _ = numbers(simulate(ALCHEMY, verbatim=lines) / "dhdl.xvg").T
    # The Coulomb energy is linear in λ, so ΔH to the first state tells where λ is.
    reached = schedule.columns["lambda"][0] - to_start / slope
    clock = np.cumsum(schedule.dwells)
    is_clear = np.abs(times[:, None] - [0, *clock]).min(axis=1) > 0.015
    expected = schedule.columns["lambda"][1 + np.searchsorted(clock, times)]
    assert reached[is_clear] == pytest.approx(expected[is_clear], abs=2e-3)
    assert (times[-1], reached[-1]) == pytest.approx((4, schedule.columns["lambda"][-1]), abs=2e-3)


def test_refine_reads_back_what_gromacs_ran(simulate):
    protocol = Protocol(0.7 + 0.3 * np.linspace(0, 1, 101) ** 2, np.full(99, 4 / 99))
    schedules = alchemical(protocol), alchemical(protocol).reversed()
    forward, reverse = (
        [
            simulate(ALCHEMY, f"ld-seed={seed}", verbatim=gromacs_lines(each)) / "dhdl.xvg"
            for seed in range(1, 5)
        ]
        for each in schedules
    )
    found = refine(forward, reverse, protocol=protocol).summary
    # Thermodynamic integration over three windows is the independent measure. Below
    # λ = 0.7, the two charges can stick together.
    states = "coul-lambdas=0.7,0.85,1 nsteps=20000"
    runs = [simulate(ALCHEMY, states, f"init-lambda-state={state}") for state in range(3)]
    means = [numbers(run / "dhdl.xvg")[:, 1].mean() / KT for run in runs]
    assert found["free_energy"] == pytest.approx(0.3 * np.dot(means, [1, 4, 1]) / 6, rel=0.04)
    assert "with --settings" in refine(forward, reverse).summary["doubts"][0]
    with pytest.raises(InputError, match="swapped"):
        refine(reverse, forward, protocol=protocol)


@pytest.mark.parametrize("steps", [2, 7, 50, 51, 3000])
def test_a_lambda_vector_spends_the_protocols_time_at_each_value(steps):
    generator = np.random.default_rng(steps)
    values = np.sort(np.append([0, 1], generator.random(steps - 1)))
    dwells = generator.uniform(0.5, 1.5, steps - 1)
    knots = staircase_states(values, dwells)
    assert (knots[0], knots[-1]) == (0, 1)
    assert (np.diff(knots) >= 0).all()
    assert knots.mean() == pytest.approx(values[1:-1] @ dwells / dwells.sum(), abs=2e-3)
    assert max(map(len, gromacs_lines(alchemical(Protocol(values, dwells))).splitlines())) < 4095


@pytest.mark.parametrize("degrees", [False, True])
@pytest.mark.parametrize(
    ("time_step", "held"), [(None, [1, 500, 1, 249, 49]), (0.01, [1, 100, 0, 50, 49])]
)
def test_the_moving_restraint_follows_the_protocol(monkeypatch, degrees, time_step, held):
    monkeypatch.setattr(Dataset, "points", np.array([[0.0], [100.0]]))
    setup = Setup(stiffnesses=[200, 300], coordinate="d.z", energy_unit="kJ/mol", degrees=degrees)
    dataset = Dataset(("lambda",), (), (0,), (100,), setup=setup)
    protocol = Protocol([0, 10, 40, 70, 100], [1, 0, 0.5])
    block = plumed_block(schedule_for(protocol, dataset, time_step))
    opening, argument, *_, closing = (line for line in block.splitlines() if line[0] != "#")
    assert (opening, argument, closing) == ("restraint: MOVINGRESTRAINT ...", "  ARG=d.z", "...")
    steps, centers, stiffnesses = corners(block)
    assert (np.diff(steps) > 0).all()
    expected = np.repeat([0, 10, 40, 70, 100], held)
    clock = np.arange(len(expected))
    assert np.interp(clock, steps, centers) == pytest.approx(
        np.radians(expected) if degrees else expected
    )
    assert np.interp(clock, steps, stiffnesses) == pytest.approx(200 + expected)


def test_a_time_step_gives_schedules_both_ways_and_none_a_warning(design):
    sheet = write_trap_windows(Path("data"))
    summary, _ = design(sheet, "--steps", 5, "--duration", 2)
    assert "not to be used as they stand" in summary["warnings"][-1]
    assert [path.name for path in Path("out").glob("schedule*")] == ["schedule.plumed.dat"]

    summary, protocol = design(sheet, "--steps", 5, "--duration", 2, "--time-step", 0.001)
    assert not any("time step" in warning for warning in summary["warnings"])
    forward, reverse = (
        np.array([row["lambda"] for row in read_rows(Path(f"out/schedule.{way}tsv"))])
        for way in ("", "reverse.")
    )
    values, counts = np.unique(forward, return_counts=True)
    assert values == pytest.approx(protocol.points[:, 0])
    assert counts == pytest.approx([1, *protocol.dwells / 0.001, 1], abs=1)
    assert (reverse == forward[::-1]).all()
    steps, centers, _ = corners(Path("out/schedule.reverse.plumed.dat").read_text())
    assert np.interp(np.arange(len(reverse)), steps, centers) == pytest.approx(reverse)


@pytest.mark.parametrize("is_ramp", [True, False])
def test_every_run_of_namd_is_whole_cycles_and_ends_on_a_row(tmp_path, is_ramp):
    times = np.array([0, 1630.0, 1641, 2391, 4007])
    protocol = Protocol.ramp([0, 0.5, 0.6, 1.2, 2], times)
    centers = {"x": protocol.points[:, 0]}
    schedule = Schedule(
        protocol.dwells, centers, 1, centers=centers, ramp_times=times if is_ramp else None
    )
    write_schedule(path := tmp_path / "schedule.colvars.tcl", schedule)
    runs = np.array(re.findall(r"(?m)^run (\d+)", path.read_text()), int)
    rows = int([100, *re.findall(r'"colvarsTrajFrequency (\d+)', path.read_text())][-1])
    assert (len(runs), (runs % 20).any(), (runs % rows).any(), runs.all()) == (
        4,
        False,
        False,
        True,
    )
    timed = runs if is_ramp else runs[:-1]  # the run after the last jump only records its work
    assert timed.sum() == pytest.approx(4007, abs=40)
