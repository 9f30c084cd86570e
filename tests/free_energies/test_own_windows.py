"""`free-energy` on windows that exist."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stiffening
from discrete_control import InputError, design, free_energy, window_from_array
from discrete_control.chains.chain import Chain
from discrete_control.chains.checks import check
from discrete_control.chains.estimates import Estimates
from discrete_control.chains.planning import best_times
from discrete_control.equilibrium.measured.series import Series
from discrete_control.files.windows.samples import Facts
from stiffening import KT, correlated, free_energy_at, write

SIX = [0, 0.2, 0.4, 0.6, 0.8, 1]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name):
    return pd.read_csv(f"out/{name}.tsv", sep="\t")


def chain_in_memory(states, seed, rows, kept):
    generator, targets = np.random.default_rng(seed), tuple((each,) for each in states)
    series = []
    for state in states:
        values = stiffening.gradients(state, generator, rows, kept)[:, None]
        facts = Facts({"lambda": state}, is_exact=True, targets=targets)
        series.append(Series(str(state), facts, 1, values, values * (np.array(states) - state)))
    return Chain.of(series)


def test_it_gives_three_estimates_the_end_states_and_every_table(command):
    status, printed, _ = command("free-energy", *write(SIX), "--out", "out", "--cores", 1)
    assert status == 0
    for text in "(by MBAR)", "kJ/mol", "fep-lambda = 0\n", "fep-lambda = 1\n", "BAR", "TI":
        assert text in printed
    states = table("states")
    misses = states["free_energy"] - [free_energy_at(each) for each in SIX]
    assert (abs(misses) <= 3.5 * states["free_energy_error"]).all()
    assert states["share"].sum() == pytest.approx(1)
    assert table("pairs")["mbar"].sum() == pytest.approx(states["free_energy"].iloc[-1])
    assert Path("out/free_energy.png").exists()


@pytest.mark.parametrize(("missed", "is_reliable"), [(0, True), (1, False)])
def test_a_window_that_misses_the_well_which_its_neighbor_shows_is_doubted(missed, is_reliable):
    """Two wells, whose energies differ by 4 λ − 2 kT. The last window may stay in the upper."""
    states, generator, series = [0, 0.5, 1], np.random.default_rng(0), []
    for state in states:
        share = 0 if missed and state == 1 else 1 / (1 + math.exp(2 - 4 * state))
        values = (generator.normal(-state, size=2000) - 4 * (generator.random(2000) < share))[
            :, None
        ]
        facts = Facts({"lambda": state}, is_exact=True, targets=tuple((each,) for each in states))
        series.append(Series(str(state), facts, 1, values, values * (np.array(states) - state)))
    doubts = check(Estimates(Chain.of(series))).doubts
    assert is_reliable == (not doubts)
    assert is_reliable or "the window at lambda = 1 seldom goes where" in doubts[0]


@pytest.mark.filterwarnings("ignore:Unknown solver options")
def test_mbar_is_that_of_pymbar():
    from pymbar import MBAR

    chain = chain_in_memory(SIX, 0, 500, 0)
    energies = np.vstack([chain.energies(*each) for each in chain.series])
    theirs = MBAR(energies.T, [500] * 6).compute_free_energy_differences()
    ours = Estimates(chain).best
    assert ours.values == pytest.approx(theirs["Delta_f"][0], abs=1e-5)
    assert ours.total.error == pytest.approx(theirs["dDelta_f"][0, -1], rel=0.2)


def test_every_error_allows_for_correlation():
    states = [0, 0.05, 0.12, 0.22, 0.37, 0.6, 1]
    found = [Estimates(chain_in_memory(states, seed, 1500, 0.9)).profiles for seed in range(60)]
    for name in "mbar", "bar", "ti":
        values, errors = np.transpose([[f[name].total.value, f[name].total.error] for f in found])
        assert np.mean(abs(values - free_energy_at(1)) < 2 * errors) >= 0.88
        assert errors.mean() == pytest.approx(values.std(), rel=0.25)


def test_design_reports_the_same_free_energy_and_gives_the_ends_a_time():
    files = write(SIX)
    designed = design(files, steps=5, out="out", cores=1)
    assert designed.free_energy == pytest.approx(free_energy(files, cores=1).free_energy, abs=1e-3)
    assert designed.free_energy == pytest.approx(free_energy_at(1), abs=0.12)
    assert "by MBAR" in str(designed)
    assert table("plan")["time"].between(1, 1e5).all()


@pytest.mark.parametrize("call", [free_energy, lambda files, cores: design(files, steps=5)])
def test_a_missing_end_is_named(call):
    found = call(write(SIX)[:4], cores=1)
    assert found.free_energy == pytest.approx(free_energy_at(0.6), abs=0.12)
    assert "fep-lambda = 0.6" in str(found)
    assert any("0.8; 1" in each and "not the whole change" in each for each in found.warnings)


def test_a_gap_and_an_unsettled_window_are_named():
    def apart(state, values):
        return values - 60 * (state > 0.5)

    found = free_energy(write(SIX, changed=apart), cores=1)
    assert not found.reliable
    assert "gap between fep-lambda = 0.4 and fep-lambda = 0.6" in " ".join(found.warnings)

    def relaxing(state, values):
        return values + 12 * (state == 0.4) * np.exp(-np.arange(len(values)) / 200)

    found = free_energy(write(SIX, changed=relaxing), cores=1)
    assert not found.reliable
    assert "before the system had settled at fep-lambda = 0.4;" in " ".join(found.warnings)


def test_the_plan_reaches_the_error_that_it_is_for():
    free_energy(write(SIX, kept=0.5), error=0.02, out="out", cores=1)
    plan, added = table("plan").query("time > 0"), table("states")["time_to_add"]
    assert added[0] > added[4] >= 0  # the soft spring fluctuates most
    generator, states = np.random.default_rng(1), plan["fep-lambda"].round(4).tolist()
    facts = [Facts({"lambda": at}, targets=tuple(zip(states))) for at in states]
    series = []
    for at, own, time in zip(states, facts, plan["time"], strict=True):
        values = stiffening.gradients(at, generator, round(time / 0.5), 0.5)[:, None]
        series.append(Series(str(at), own, 0.5, values, values * (np.array(states) - at)))
    assert Estimates(Chain.of(series)).best.total.error == pytest.approx(0.02, rel=0.15)
    assert len(list(Path("out").glob("state_*.mdp"))) == len(states)


def test_the_best_times_go_as_the_roots_of_the_prices_and_keep_what_is_spent():
    roots = np.array([1.0, 2, 3])
    assert best_times(roots, 0.5) == pytest.approx(12 * roots)
    # The first window adds 0.01, which leaves 0.49 for the others.
    spent = np.array([100.0, 0, 0])
    assert best_times(roots, 0.5, spent) == pytest.approx([100, 10 / 0.49, 15 / 0.49])


def test_windows_in_memory_with_only_forces_are_integrated():
    generator = np.random.default_rng(0)
    states = np.linspace(0, 1, 12) ** 2
    windows = [
        window_from_array(at, -stiffening.gradients(at, generator, 3000), interval=1)
        for at in states
    ]
    found = free_energy(windows)
    assert found.summary["estimator"] == "ti"
    assert found.free_energy == pytest.approx(free_energy_at(1), abs=3 * found.free_energy_error)


def test_two_legs_are_not_pooled():
    Path("other").mkdir()
    with pytest.raises(InputError, match="one leg at a time"):
        free_energy(write(SIX, 100) + write([0, 0.5, 1], 100, folder="other"), cores=1)


def test_the_potential_of_mean_force_of_umbrella_windows():
    generator, lines = np.random.default_rng(2), []
    for index, center in enumerate(np.linspace(-2, 2, 11)):  # in the well 3x², held by 20 kT
        x = 20 / 26 * center + correlated(generator, (4000,), 0.7) / math.sqrt(26)
        np.savetxt(f"x{index}.dat", np.column_stack([np.arange(4000), x]))
        lines.append(f"x{index}.dat {center} {20 * KT}\n")
    Path("metadata.dat").write_text("".join(lines))
    free_energy("metadata.dat", temperature=300, energy_unit="kJ/mol", out="out", cores=1)
    found = table("pmf")
    truth = 3 * found["position"] ** 2
    misses = found["free_energy"] - (truth - truth[found["free_energy"].idxmin()])
    assert (abs(misses) <= 3.5 * found["free_energy_error"] + 0.03).all()
    assert found["free_energy_error"].max() < 0.4


@pytest.mark.slow
def test_dialanine_has_the_potential_of_a_plain_wham(sample_data):
    keys = {"temperature": 300, "energy_unit": "kJ/mol", "period": "2*pi"}
    found = free_energy(sample_data / "dialanine/metadata.dat", out="out", cores=1, **keys)
    sheet = pd.read_csv(
        sample_data / "dialanine/metadata.dat", sep=r"\s+", header=None, comment="#"
    )
    ours, edges = table("pmf"), np.linspace(-math.pi, math.pi, 1001)
    middles, counts = (edges[1:] + edges[:-1]) / 2, []
    for name in sheet[0]:
        angles = np.loadtxt(sample_data / "dialanine" / name, comments=("#", "@"))[:, 1]
        counts.append(np.histogram(np.angle(np.exp(1j * angles)), edges)[0])
    offsets = np.angle(np.exp(1j * (middles - sheet[1].to_numpy()[:, None])))
    biases, shifts = np.exp(-sheet[2].to_numpy()[:, None] / KT / 2 * offsets**2), np.ones(25)
    for _ in range(5000):
        density = np.sum(counts, axis=0) / ((np.sum(counts, axis=1) / shifts) @ biases)
        shifts = biases @ density
    theirs = -np.log(density.reshape(100, 10).sum(axis=1))
    misses = ours["free_energy"] - (theirs - theirs[ours["free_energy"].idxmin()])
    assert (abs(misses) <= ours["free_energy_error"]).all()
    assert any("a ring does not close" in each for each in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "by_pymbar"),
    [("Coulomb", 3.041), ("VDW", -3.007), ("ligand", 12.884), ("complex", 36.363), ("BACE", 2.411)],
)
def test_published_windows_give_what_pymbar_gives(name, by_pymbar):
    from alchemtest import amber, gmx

    sets = gmx.load_benzene().data | gmx.load_ABFE().data
    sets["BACE"] = amber.load_bace_example().data["complex"]["vdw"]
    assert free_energy(sets[name], cores=1).free_energy == pytest.approx(by_pymbar, abs=0.005)


@pytest.mark.slow
def test_six_of_benzenes_windows_give_the_value_of_all_sixteen():
    from alchemtest import gmx

    found = free_energy(sorted(gmx.load_benzene().data["VDW"])[::3], cores=1)
    assert found.free_energy == pytest.approx(-3.007, abs=2 * found.free_energy_error)
    assert found.free_energy_error < 0.1
