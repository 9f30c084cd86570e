"""An instrument's recordings: their cuts, their drift, their units and the molecule's own ΔG."""

import json
import re
import sys
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid, quad

from discrete_control import InputError, Protocol, design, refine
from discrete_control.files.runs import recording
from discrete_control.files.runs.bluelake import read_channels
from discrete_control.nonequilibrium.instrument.strand import Strand
from discrete_control.storage import read_rows
from make_recording import FORCES, KT, Hairpin, cycles
from on_hairpins import exact_dissipation

HAIRPIN = Hairpin(rate=4)
LOW, HIGH = round(HAIRPIN.middle) - 45, round(HAIRPIN.middle) + 45
STRAND = "contour=25.96,persistence=1.35,folded=2"
STRETCH = {"start": LOW + 5, "end": HIGH - 5}
TRUTH = HAIRPIN.free_energy(**STRETCH)
EVEN = Protocol.ramp(list(STRETCH.values()), np.array([0, 0.8]))  # the stretch, at 100 nm/s
HEADINGS = "time (s)", "trap position (nm)", "force (pN)"
CHANNELS = "control=Trap position/1X,gradient=Force HF/Force 2x"
TICK = 0.002


def recorded(trap, hairpin=HAIRPIN, seed=0):
    forces = hairpin.forces(trap, TICK, np.random.default_rng(seed))
    return pd.DataFrame(np.c_[TICK * np.arange(len(trap)), trap, forces], columns=HEADINGS)


def pulling(pulls=60, speed=100, pause=0.5):
    return cycles(np.resize([LOW, HIGH], pulls + 1), speed, pause, TICK)


def analyzed(table, **options):
    return refine(recording=table, **{"temperature": 298, "strand": STRAND} | STRETCH | options)


def assert_right(summary, stability=HAIRPIN.stability):
    for key, truth in ("free_energy", TRUTH), ("unfolding_free_energy", stability):
        assert summary[key] == pytest.approx(truth, abs=2.5 * summary[f"{key}_error"])
        assert summary[f"{key}_reliable"]


@pytest.fixture(scope="module")
def steady():
    return analyzed(recorded(pulling())).summary


def test_a_recording_gives_the_molecules_own_free_energy(steady):
    assert_right(steady)
    assert (steady["pulls"], steady["overhead"], steady["holds"]) == (60, 0.5, 0)
    released = np.diff(HAIRPIN.positions, axis=0)[0]
    stretched = cumulative_trapezoid(released, FORCES, initial=0) / KT
    force = np.interp(HAIRPIN.stability, stretched, FORCES)
    assert steady["coexistence_force"] == pytest.approx(force, abs=0.15)
    assert steady["released_length"] == pytest.approx(np.interp(force, FORCES, released), rel=0.01)
    assert "drift" not in str(steady["warnings"])


def test_the_strands_free_energy_is_the_integral_of_its_length():
    strand = Strand.parse(STRAND)
    integral = quad(strand.released, 0, 15.2, (KT,))[0] / KT
    assert strand.free_energy(15.2, KT) == pytest.approx(integral)
    assert strand.released(15.2, KT) == pytest.approx(18.1, abs=0.05)


def test_a_wrong_strand_is_doubted_but_not_the_free_energy():
    found = analyzed(recorded(pulling(20)), strand={"contour": 20, "persistence": 1.35})
    assert found.summary["free_energy_reliable"]
    assert not found.summary["unfolding_free_energy_reliable"]
    assert not str(found).startswith("unreliable")
    assert "in doubt        the strand would release 15.2 nm" in str(found)


def test_a_strand_without_its_loop_is_told_the_free_energy_of_one_that_fits(steady):
    found = analyzed(recorded(pulling()), strand="contour=24.4,persistence=1.35,folded=2")
    contour, implied = re.search(
        r"contour of (\S+) nm and a ΔG of (\S+)", str(found.warnings)
    ).groups()
    assert float(contour) == pytest.approx(25.96, rel=0.015)
    assert float(implied) == pytest.approx(HAIRPIN.stability, abs=1.2)
    assert "check --strand" not in str(steady["warnings"])


def test_numbers_that_suggest_a_wrong_unit_are_named():
    table = recorded(pulling(20))
    assert "for Celsius, write 25C" in str(analyzed(table, temperature=25).warnings)
    assert "read as 150000 nm/s" in str(analyzed(recorded(pulling()), max_speed=1.5e5).warnings)
    table.iloc[:, 1] /= 1000
    assert "span only 0.09 nm" in str(refine(recording=table, temperature=298).warnings)


def test_the_runs_needed_count_those_for_the_drift():
    table = recorded(pulling(120))
    table.iloc[:, 1:] += np.outer(np.linspace(0, 1, len(table)), [4, -0.3])
    summary = analyzed(table).summary
    by_the_error = summary["forward_runs"] * (summary["free_energy_error"] / 0.1) ** 2
    assert summary["driven_runs_needed"] == pytest.approx(by_the_error, rel=0.35)


def test_a_force_without_a_stated_baseline_is_taken_to_read_zero(steady):
    assert "--baseline" in str(steady["assumed"])
    assert "--baseline" not in str(analyzed(recorded(pulling(8)), baseline=0).summary["assumed"])


def test_the_forecast_for_rips_far_from_equilibrium_is_doubted():
    hairpin = Hairpin(rate=0.5)
    found = analyzed(recorded(pulling(120), hairpin), max_speed=500)
    summary = found.summary
    assert summary["saving_error"] < 0.06  # so its error alone would pass
    assert (summary["saving_reliable"], summary["free_energy_reliable"]) == (False, True)
    assert "of the time" not in str(found).partition("best duration")[2].splitlines()[0]
    assert "the best duration is doubtful too" in str(found.warnings)
    assert f"{summary['most_runs_needed']}, if the saving is two errors lower" in str(found)
    assert summary["runs_needed"] < summary["most_runs_needed"] < summary["driven_runs_needed"]
    true_saving = 1 - exact_dissipation(hairpin, found.protocol) / exact_dissipation(hairpin, EVEN)
    assert 0 < true_saving < found.saving - 2 * found.saving_error


def test_the_hairpins_exact_dissipation_is_that_of_its_driven_runs(steady):
    assert exact_dissipation(HAIRPIN, EVEN) == pytest.approx(
        steady["dissipation"], abs=2.5 * steady["dissipation_error"]
    )


def test_a_column_without_numbers_is_named():
    table = recorded(pulling(4)).assign(**{HEADINGS[2]: np.nan})
    with pytest.raises(InputError, match=r"its gradient, 'force \(pN\)', is not a plain number"):
        analyzed(table, columns="time=1,control=2,gradient=3")


def test_a_molecule_that_does_not_unfold_has_no_free_energy_of_unfolding():
    summary = analyzed(recorded(pulling(20), Hairpin(stability=200))).summary
    assert "unfolding_free_energy" not in summary
    assert "do not clearly go from a folded branch" in summary["doubts"][-1]


@pytest.mark.parametrize(("force", "position"), [(0.4, 0), (0, 4), (-0.3, 4)])
def test_drift_is_named_and_removed(steady, force, position):
    table = recorded(pulling())
    table.iloc[:, 1:] += np.outer(np.linspace(0, 1, len(table)), [position, force])
    summary = analyzed(table).summary
    assert_right(summary)
    assert summary["dissipation_error"] == pytest.approx(steady["dissipation_error"], rel=0.1)
    assert "the branches drift by" in str(summary["warnings"])
    assert "correlated" not in str(summary["warnings"])


def test_a_force_of_the_wrong_sign_is_doubted_even_in_a_few_pulls():
    found = analyzed(recorded(pulling(8)), columns="time=1,control=2,gradient=-3")
    assert str(found).startswith("unreliable: the rips go against the pull")


def test_a_trend_in_bare_works_is_named_as_drift():
    noise, trend = np.random.default_rng(0).normal(0, 1, (2, 100)), np.linspace(0, 4, 100)
    assert "the works drift by +4" in str(refine(0.5 + noise[0] + trend, 0.5 + noise[1] - trend))


def test_an_offset_does_what_is_printed_and_the_baseline_undoes_it(steady):
    table = recorded(pulling())
    table["force (pN)"] += 0.1
    shifted, mended = (analyzed(table, baseline=value).summary for value in (None, 0.1))
    assert steady["offset_effects"]["free_energy"] == pytest.approx(0.1 * 80 / KT, rel=1e-3)
    for key, effect in steady["offset_effects"].items():
        assert shifted[key] - steady[key] == pytest.approx(effect, rel=0.01)
        assert mended[key] == pytest.approx(steady[key])


def test_tethers_with_origins_of_their_own_give_one_free_energy_of_unfolding():
    tables = [recorded(pulling(30), seed=seed) for seed in range(2)]
    tables[1]["trap position (nm)"] += 4
    summary = analyzed(tables).summary
    assert summary["unfolding_free_energy"] == pytest.approx(50, abs=0.8)
    assert "an origin of its own" in summary["doubts"][0]
    assert summary["unfolding_free_energy_reliable"]
    assert summary["unfolding_free_energy_error"] < 0.5 < summary["free_energy_error"]


@pytest.mark.parametrize("moment", [30.1, 31.0, 31.5, 32.6])
def test_a_broken_tether_ends_the_usable_part(moment):
    """It breaks as a pull starts, late in that pull, in the pause, and at the end of the next."""
    table = recorded(pulling(40))
    table.loc[table["time (s)"].between(moment, 45), "force (pN)"] = 0.3
    found = analyzed(table)
    pieces = pd.DataFrame(found.tables["pieces"])
    used = pieces[(pieces["piece"] == "pull") & (pieces["left_out"] == "")]
    assert moment - 1.5 < (used["time"] + used["duration"]).max() < moment
    assert pieces.iloc[-1][["piece", "time"]].tolist() == ["broken", pytest.approx(moment, abs=0.1)]
    assert "a new one holds from about 45" in str(found.warnings)
    assert found.summary["doubts"][0].endswith("about --baseline 0.3")
    assert "--baseline 0" not in str(analyzed(table, baseline=0.3).warnings)


def test_what_is_no_usual_pull_is_left_out_by_name():
    """A search for the tether comes first, and slower pulls last. One pull lacks rows."""
    search = cycles(np.array([LOW - 600, LOW, LOW - 500, LOW]), 1000, 0.1, TICK)
    table = recorded(np.concatenate([search, pulling(40), pulling(4, speed=50)]))
    table.iloc[:, 1] += np.random.default_rng(0).normal(0, 0.2, len(table))
    table.iloc[len(search) + 400 : len(search) + 500, 2] = np.nan
    found = refine(recording=table, temperature=298, strand=STRAND)
    assert found.summary["pulls"] == 39
    assert found.summary["unfolding_free_energy"] == pytest.approx(50, abs=0.8)
    causes = [row["left_out"] for row in found.tables["pieces"]]
    assert causes.count("it takes 2 times as long as most") == 4
    assert causes.count("rows are missing in it") == 1


@pytest.mark.parametrize(("bases", "slack"), [(44, 350), (30, 550), (70, 450)])
def test_pulls_from_a_slack_tether(bases, slack):
    hairpin = Hairpin(bases, 1.1 * bases, rate=6)
    trap = cycles(hairpin.middle + np.resize([-slack, 60], 41), 200, 0.2, TICK)
    strand = {"contour": 0.59 * bases, "persistence": 1.35, "folded": 2}
    found = refine(recording=recorded(trap, hairpin), strand=strand, temperature=298).summary
    assert found["unfolding_free_energy"] == pytest.approx(1.1 * bases, abs=1)
    assert found["released_length"] == pytest.approx(found["strand_length"], rel=0.03)


@pytest.mark.parametrize("back", [1, 10, 100])
def test_a_quick_return_leaves_one_direction(back):
    """The return takes that many rows, and counts as overhead."""
    cycle = np.concatenate([pulling(1, speed=20)[:-1], np.linspace(HIGH, LOW, back + 1)[1:]])
    summary = refine(recording=recorded(np.tile(cycle, 12)), temperature=298).summary
    assert (summary["pulls"], summary["holds"], "reverse_work" in summary) == (12, 0, False)
    assert summary["overhead"] == pytest.approx(1 + back * TICK, abs=0.06)


def test_a_row_without_a_number_is_not_taken_for_grouped_digits(tmp_path):
    table = recorded(pulling(100))
    table.iloc[60_002, 2] = np.nan
    table.to_csv(tmp_path / "rec.csv", index=False, float_format="%.3f")
    assert "1 of its rows lack a number" in str(analyzed(tmp_path / "rec.csv").warnings)


def test_stepwise_pulls_are_not_taken_for_holds():
    summary = analyzed(recorded(LOW + 5 * np.round((pulling() - LOW) / 5))).summary
    assert_right(summary)
    assert (summary["pulls"], summary["holds"]) == (60, 0)


@pytest.mark.slow
@pytest.mark.parametrize("pulls", [0, 12])
def test_holds_become_windows_for_design(command, tmp_path, pulls):
    places = round(HAIRPIN.middle) + np.arange(-8, 9, 2.0)
    trap = np.concatenate([pulling(pulls), np.repeat(places, 15_000)])[0 if pulls else 250 :]
    table = recorded(trap)
    table.iloc[:, 1] += np.random.default_rng(0).normal(0, 0.1, len(table))
    table.to_csv("rec.csv", index=False, float_format="%.3f")
    status, printed, _ = command(
        "refine", "--recording", "rec.csv", "--temperature", 298, "--out", "o"
    )
    assert (status, "9 holds" in printed, "free energy" in printed) == (0, True, bool(pulls))
    found = design(tmp_path / "o/holds.tsv", steps=6, duration=2, cost="finite_step")
    assert found.free_energy == pytest.approx(HAIRPIN.free_energy(*places[[0, -1]]), abs=0.3)


def test_the_next_schedule_keeps_to_the_speed_and_has_its_reverse(steady, tmp_path):
    assert "times the driven speed" in str(steady["warnings"])
    found = analyzed(recorded(pulling()), max_speed=150, out=tmp_path)
    for name, sign in ("schedule.moves.tsv", 1), ("schedule.reverse.moves.tsv", -1):
        moves = pd.read_csv(tmp_path / name, sep="\t")[1:]
        assert moves["speed (nm/s)"].max() == pytest.approx(150, rel=0.01)
        assert moves["speed (nm/s)"].max() <= 150.0001
        assert (moves["distance (nm)"] / moves["speed (nm/s)"]).sum() == pytest.approx(sign * 0.8)
    assert 0 < found.saving < steady["saving"]
    with pytest.raises(InputError, match=r"the way takes 0\.5333 at a speed of 150"):
        analyzed(recorded(pulling(10)), max_speed=150, duration=0.5)


def magnetic_heights(forces, seed=0):
    """The bead's height in nm, under a force that is set. It is a trap of no stiffness at all."""
    generator, heights = np.random.default_rng(seed), HAIRPIN.positions - FORCES / HAIRPIN.stiffness
    gibbs = -cumulative_trapezoid(heights, FORCES, initial=0) / KT + [[0], [HAIRPIN.stability]]
    cost = np.interp(forces, FORCES, gibbs[1] - gibbs[0])
    forgets = generator.random(len(forces)) > np.exp(-8 * np.cosh(cost / 2) * 0.01)
    state = generator.random(len(forces)) < 1 / (1 + np.exp(cost))
    state = state[np.maximum.accumulate(np.arange(len(forces)) * forgets)]
    found = np.where(state, *(np.interp(forces, FORCES, heights[n]) for n in (1, 0)))
    return generator.normal(found, 2), lambda at: np.interp(at, FORCES, -np.logaddexp(*-gibbs))


@pytest.mark.parametrize(("length", "force"), [("nm", "pN"), ("µm", "pN"), ("m", "N"), ("Å", "nN")])
def test_work_is_a_length_times_a_force_whichever_is_the_control(tmp_path, length, force):
    per_nm = {"nm": 1, "µm": 1e-3, "m": 1e-9, "Å": 10}[length]
    per_pn = {"pN": 1, "nN": 1e-3, "N": 1e-12}[force]
    forces = cycles(np.resize([12, 18], 41), 3, 0.5, 0.01)
    heights, gibbs = magnetic_heights(forces)
    columns = 0.01 * np.arange(len(forces)), per_pn * forces, per_nm * heights
    table = pd.DataFrame(np.transpose(columns), columns=["t (s)", f"F ({force})", f"z ({length})"])
    stretch = {"start": 12.2 * per_pn, "end": 17.8 * per_pn}
    found = analyzed(table, columns="time=1,control=2,gradient=-3", out=tmp_path, **stretch)
    assert found.free_energy == pytest.approx(gibbs(17.8) - gibbs(12.2), abs=0.5)
    assert found.summary["unfolding_free_energy"] == pytest.approx(50, abs=0.5)
    assert f"force ({force})" in read_rows(tmp_path / "schedule.moves.tsv")[0]


@pytest.mark.parametrize("flags", [(), ("--quantity", "force")])
def test_magnetic_windows_in_micrometres(command, tmp_path, flags):
    places = np.arange(14.2, 15.9, 0.2)
    for index, force in enumerate(places):
        heights, gibbs = magnetic_heights(np.full(10_000, force), index)
        table = {"time (s)": 0.01 * np.arange(10_000), "z (um)": heights / 1000}
        pd.DataFrame(table).to_csv(f"{index}.csv", index=False)
    sheet = {"file": [f"{index}.csv" for index in range(9)], "lambda (pN)": places}
    pd.DataFrame(sheet).to_csv("sheet.csv", index=False)
    task = "--steps", 4, "--duration", 2, "--temperature", 298, "--cost", "finite_step"
    assert command("design", "sheet.csv", *task, *flags, "--out", "o")[0] == 0
    summary = json.loads((tmp_path / "o/summary.json").read_text())
    assert summary["free_energy"] == pytest.approx(gibbs(places[-1]) - gibbs(14.2), abs=0.3)
    assert "rate (pN/s)" in read_rows(tmp_path / "o/schedule.reverse.moves.tsv")[0]


def write_bluelake(path, table):
    """The force is evenly sampled. The trap's position is there twice, once with timestamps."""
    start, rate = 1_700_000_000 * 10**9, 1 / TICK
    with h5py.File(path, "w") as file:
        file.attrs.update({"Bluelake version": "2.5.1", "File format version": 2})
        evenly = {"Force HF/Force 2x": table.iloc[:, 2], "Trap position/1X": table.iloc[:, 1] / 1e3}
        for name, values in evenly.items():
            stop = start + len(values) * round(1e9 * TICK)
            timing = {"Start time (ns)": start, "Stop time (ns)": stop, "Sample rate (Hz)": rate}
            file.create_dataset(name, data=values).attrs.update(timing | {"Kind": "Continuous"})
        slow = table.iloc[3::5]
        stamps = start + np.round(1e9 * slow.iloc[:, 0].to_numpy()).astype(np.int64)
        series = np.rec.fromarrays([stamps, slow.iloc[:, 1] / 1e3], names="Timestamp,Value")
        file.create_dataset("Distance/Distance 1", data=series).attrs["Kind"] = "TimeSeries"
    return path


def test_bluelakes_own_reader_gives_the_same_channels(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        from lumicks import pylake
    path = write_bluelake(tmp_path / "rec.h5", recorded(pulling(4)))
    theirs = pylake.File(str(path))
    names = "Force HF/Force 2x", "Trap position/1X", "Distance/Distance 1"
    for name, ours in zip(names, read_channels(str(path), list(names), 10**6), strict=True):
        group, channel = name.split("/")
        assert np.array_equal(ours.values, theirs[group][channel].data)
        stamps = ours.start + np.round(1e9 * ours.times).astype(np.int64)
        assert np.array_equal(stamps, theirs[group][channel].timestamps)
    (ours,) = read_channels(str(path), ["Force 2x"], len(theirs.force2x) // 10 + 1)
    assert ours.values == pytest.approx(theirs.force2x.downsampled_by(10).data)


@pytest.mark.parametrize("control", ["Trap position/1X", "Distance 1"])
def test_a_bluelake_file_gives_what_its_text_does(steady, tmp_path, monkeypatch, control):
    monkeypatch.setattr(recording, "MOST_ROWS", 20_000)
    path = write_bluelake(tmp_path / "rec.h5", recorded(pulling()))
    stretch = {name: value / 1e3 for name, value in STRETCH.items()}
    found = analyzed(path, columns={"control": control, "gradient": "Force 2x"}, **stretch)
    for key in "free_energy", "unfolding_free_energy", "released_length", "overhead":
        assert found.summary[key] == pytest.approx(steady[key], abs=0.05)
    assert ("that of the beads" in str(found.warnings)) == (control == "Distance 1")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            "--forward rec.csv",
            "turns round 9 times, so it holds many runs; give it with --recording",
        ),
        ("--forward rec.h5", "give one of Bluelake to refine with --recording"),
        ("--recording rec.h5", "name its channels.*it has Distance/Distance 1, Force HF/Force 2x"),
        ("--recording rec.h5 --columns control=1Y,gradient=1X", "there is no channel '1Y'"),
        ("--recording rec.h5 --columns control=1X,gradient=1X --energy-unit pNnm", "both lengths"),
        ("--recording cut.h5", "damaged, cut short or still open"),
        ("--recording rec.csv --columns time=1,gradient=3", "needs its time, its control and"),
        ("--recording rec.csv --columns time=2,control=1,gradient=3", "its time often falls"),
        ("--recording rec.csv --forward rec.csv", "give either --forward"),
        ("--recording rec.csv --strand contour=26", "persistence is missing"),
        ("--recording rec.csv --strand contour=26,persistence=-1", "a length above 0"),
        ("--recording rec.csv --max-speed 0", "max_speed"),
        ("--forward works.txt --strand " + STRAND, "ΔG needs an instrument's force"),
        ("--forward works.txt --baseline 1", "it is for an instrument's force"),
    ],
)
def test_bad_input_names_its_cause(command, tmp_path, words, cause):
    table = recorded(pulling(10))
    table.to_csv("rec.csv", index=False)
    (tmp_path / "cut.h5").write_bytes(
        write_bluelake(tmp_path / "rec.h5", table).read_bytes()[:9000]
    )
    np.savetxt("works.txt", [1, 3, 2, 1.5, 2.2])
    status, _, errors = command("refine", *words.split(), "--temperature", 298, "--out", "o")
    assert (status, len(errors.splitlines())) == (2, 1)
    assert pd.Series([errors]).str.contains(cause).all(), errors


def test_without_h5py_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    path = write_bluelake(tmp_path / "rec.h5", recorded(pulling(2)))
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pip install \".\[bluelake\]\""):
        analyzed(path, columns=CHANNELS)


def test_the_real_hairpin_as_files_and_as_one_recording(sample_data):
    folder = sample_data / "hairpin_pulls"
    options = {"columns": "time=3,control=2,gradient=4", "energy_unit": "pN·nm", "strand": STRAND}
    apart = refine(folder / "u*", folder / "f*", temperature=298, **options).summary
    pulls = [
        np.loadtxt(path.with_name(way + path.name[1:]))[::order]
        for path in folder.glob("u*")
        for way, order in (("u", 1), ("f", -1))
    ]
    joined = np.vstack(pulls)
    joined[:, 2] = 0.00105 * np.arange(len(joined))
    for summary in apart, refine(recording=joined, temperature=298, **options).summary:
        assert summary["unfolding_free_energy"] == pytest.approx(50.9, abs=0.2)
        assert summary["coexistence_force"] == pytest.approx(15.2, abs=0.06)
        assert summary["released_length"] == pytest.approx(18.2, abs=0.3)
