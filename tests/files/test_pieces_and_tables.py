"""Runs and windows in pieces, tables with notes, GROMACS's λ, and SOMD's header."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import runs as write
from discrete_control import InputError, design, free_energy, refine
from discrete_control.files.runs.mdp import read_settings
from discrete_control.files.windows.sheets import list_files
from known import autoregressive
from runs import KT, Pull

MOLAR = {"temperature": 300, "energy_unit": "kcal/mol"}
PULL = Pull(runs=12, rows=101)
ROW = re.compile(r"(SMD )?\s*-?[0-9]")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def works(found):
    return np.array([row["work"] for row in found.run_works])


def cut_in_pieces(paths, names, spans, restarts_work=False):
    """Write some of each file's rows under each name, with the header above them."""
    pieces = []
    for path in map(Path, paths):
        lines = path.read_text().splitlines(keepends=True)
        rows = [line for line in lines if ROW.match(line)]
        for name, span in zip(names, spans, strict=True):
            own = rows[span]
            if restarts_work and own:
                table = np.loadtxt(own, ndmin=2)
                own = [write.rows(*table.T[:-1], table[:, -1] - table[0, -1])]
            pieces.append(path.with_name(name.format(path.stem)))
            pieces[-1].write_text("".join([*lines[: lines.index(rows[0])], *own]))
    return pieces


@pytest.mark.parametrize(
    ("writer", "options", "names"),
    [
        (write.slow_growth, {}, ["{}.part0001.xvg", "{}.part0002.xvg", "{}.part0003.xvg"]),
        (write.slow_growth, {}, ["{}.xvg", "{}_more.xvg", "{}_last.xvg"]),
        (write.plumed, {"temperature": 300}, ["bck.0.{}", "bck.1.{}", "{}"]),
        (write.colvars, MOLAR, ["{}_a.traj", "{}_b.traj", "{}_c.traj"]),
        (write.amber_smd, MOLAR, ["{}.1", "{}.2", "{}.3"]),
        (write.namd, {}, ["{}-1.log", "{}-2.log", "{}-3.log"]),
    ],
)
def test_a_run_in_pieces_is_joined(writer, options, names):
    """The second piece goes back to a checkpoint, and the third repeats only one row."""
    spans = slice(0, 50), slice(40, 81), slice(80, None)
    restarts = writer in (write.plumed, write.colvars, write.amber_smd)
    ways = [cut_in_pieces(files, names, spans, restarts) for files in PULL.write(writer)]
    found = refine(*ways, **options)
    assert works(found) == pytest.approx(np.append(PULL.totals(0), PULL.totals(1)), abs=1e-4)
    assert "is joined to it" in str(found.summary["assumed"])


def test_a_runs_stub_is_left_out_with_a_word():
    names, spans = ["{}.part0001.xvg", "{}.part0002.xvg"], [slice(None), slice(0)]
    found = refine(cut_in_pieces(PULL.write(write.slow_growth)[0], names, spans))
    assert works(found) == pytest.approx(PULL.totals(0), abs=1e-4)
    assert "pullf0.part0002.xvg is left out: it has no rows" in str(found.warnings)


@pytest.mark.parametrize("writer", [write.slow_growth, write.plumed])
def test_whole_runs_whose_clocks_follow_on_stay_apart(writer):
    files = PULL.write(writer)[0]
    for number, path in enumerate(map(Path, files)):
        head = [line for line in path.read_text().splitlines(True) if not ROW.match(line)]
        table = np.loadtxt(path, comments=("#", "@"))
        path.write_text("".join(head) + write.rows(table[:, 0] + number / 2, *table.T[1:]))
    assert works(refine(files, temperature=300)) == pytest.approx(PULL.totals(0), abs=1e-4)


def gradients(at, count=600):
    """dE/dλ in kT, for six springs that stiffen fourfold: ΔF is 3 ln 4."""
    positions = np.array([autoregressive(count, 0.5, int(100 * at) + n) for n in range(6)])
    return 1.5 * (positions**2).sum(axis=0) / positions.var() / (1 + 3 * at)


STATES = 0, 0.1, 0.25, 0.45, 0.7, 1


@pytest.mark.parametrize("stub", [15, 1, 0])
def test_a_windows_short_last_piece_is_joined_or_left_out(stub):
    for at in STATES:
        head = f'@ title "dH/d\\xl\\f{{}}"\n@ subtitle "T = 300 (K) \\xl\\f{{}} = {at}"\n'
        table = np.c_[np.arange(600), KT["kJ/mol"] * gradients(at)]
        for part, rows in enumerate(np.split(table, [300, 600 - stub]), 1):
            Path(f"w{at}.part000{part}.xvg").write_text(head + write.rows(*rows.T))
    for found in design("w*.xvg", steps=5), free_energy("w*.xvg"):
        assert found.free_energy == pytest.approx(3 * math.log(4), abs=0.2)
        assert ("is joined to it" if stub > 1 else "a stub of it is left out") in str(
            found.warnings
        )


def test_a_short_window_at_a_lambda_of_its_own_is_refused():
    for at in STATES:
        Path(f"w{at}.txt").write_text(
            f"# lambda = {at}\n" + write.rows(gradients(at)[: 600 - 590 * int(at)])
        )
    with pytest.raises(InputError, match=r"w1\.txt: it has 10 samples"):
        design("w*.txt", steps=5)


@pytest.mark.parametrize(("temperature", "column"), [("25°C", None), ("300 t", 3)])
def test_somds_header_is_read(temperature, column):
    for at in STATES:
        slopes = gradients(at)
        energies = [-85_000 + slopes * (other - at) for other in STATES]
        Path(f"simfile{at}.dat").write_text(
            f"#Generating lambda is\t\t {at:.5f}\n#Alchemical array is\t\t {STATES}\n"
            f"#Generating temperature is \t{temperature}\n#\n"
            "#  [step]  [potential kcal/mol]  [gradient kcal/mol]  [forward Metropolis]  "
            "[backward Metropolis]  [u_kl]\n"
            + write.rows(100 * np.arange(1, 601), -5000, slopes, 1, 1, *energies)
        )
    summary = free_energy("simfile*.dat", column=column).summary
    for estimate in summary["estimates"].values():
        assert estimate == pytest.approx(3 * math.log(4), abs=0.2)
    assert (len(summary["estimates"]), summary["assumed"]) == (3, [])


TOTALS = np.round(np.random.default_rng(0).normal(12, 1, 16), 3)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("mark", "note"),
    [
        (",", "drift 0.41 nm in 10 s"),
        (",", "bead 3; trap 2; 4 pN"),
        (";", "drift 0,4 nm, in 10 s"),
        ("\t", "1 of 2, 3 of 4"),
        ("|", "at 1 2 3"),
    ],
)
def test_the_separator_is_the_one_that_fits_every_row(mark, note, header):
    rows = [(f"run{n}", str(work), note) for n, work in enumerate(TOTALS)]
    lines = [("run", "work", "note")] * header + rows
    Path("works.csv").write_text("".join(mark.join(line) + "\n" for line in lines))
    assert works(refine("works.csv", columns="total=2")).tolist() == TOTALS.tolist()


@pytest.mark.parametrize("label", ["run0", "first"])
@pytest.mark.parametrize("value", ["", "about 11.4", "１１．４", "１１"])
def test_a_first_row_without_a_number_is_named(label, value):
    rows = "".join(f"run{n},{work},Anna\n" for n, work in enumerate(TOTALS, 1))
    Path("works.csv").write_text(f"run,work,operator\n{label},{value},Anna\n{rows}")
    found = refine("works.csv", columns="total=work")
    assert works(found).tolist() == TOTALS.tolist()
    assert "works.csv, row 1 is left out" in str(found.warnings)


def test_a_row_that_looks_like_a_comment_is_named():
    rows = "".join(f"{'#' if n == 3 else 'no. '}{n},{work}\n" for n, work in enumerate(TOTALS))
    Path("works.csv").write_text("run,work\n" + rows)
    found = refine("works.csv", columns="total=work")
    assert f"'#3,{TOTALS[3]}' is a comment" in str(found.summary["assumed"])


@pytest.mark.parametrize("mark", ["\t", " "])
def test_a_unit_in_a_sheets_heading_shifts_no_column(mark):
    Path("a.csv").write_text("1\n")
    Path("sheet.tsv").write_text(
        mark.join(["file", "lambda (nm)", "temperature\na.csv", "5", "298"])
    )
    (entry,) = list_files(["sheet.tsv"], Path())
    assert (entry.control, entry.temperature) == (5, 298)


VECTOR = "restraint-lambdas = 0 0.1 1\n"


@pytest.mark.parametrize(
    ("options", "values"),
    [
        (f"{VECTOR}init-lambda = 0.25\ndelta-lambda = 0.005", [0.05, 0.1, 0.55]),
        (f"{VECTOR}init-lambda-state = 0\ndelta-lambda = 0.005\ninit-step = 100", [0.1, 0.55, 1]),
        (f"{VECTOR}init-lambda-state = 1\ndelta-lambda = 0.01", [0.1, 1, 1]),
        (f"{VECTOR}init-lambda-state = 2\ndelta-lambda = -0.01\ninit-lambda = -1", [1, 0.1, 0]),
        ("init-lambda = 0\ndelta-lambda = 0.005\ninit-step = 100", [0.5, 0.75, 1]),
        ("init-lambda = 0.5\ndelta-lambda = -0.01", [0.5, 0, 0]),
        ("init-lambda = 0.5\ndelta-lambda = 0.01", [0.5, 1, 1.5]),
    ],
)
def test_lambda_follows_gromacss_manual(options, values):
    Path("run.mdp").write_text(f"dt = 0.01\nnsteps = 100\n{options}\n")
    settings = read_settings("run.mdp")
    course = np.interp([0, 0.5, 1], settings.times, settings.controls["restraint-lambda"])
    assert course == pytest.approx(values)


@pytest.mark.parametrize(
    ("options", "legend"),
    [
        ("init-lambda = 0.5", "\\xl\\f{} 0.5000"),
        ("init-lambda-state = 0\ninit-step = 100", "restraint-lambda = 0.0000"),
    ],
)
def test_a_header_that_does_not_state_the_true_start(options, legend):
    """λ goes from 0.1 to 1, so a steady dH/dλ does 0.9 of itself as work."""
    Path("run.mdp").write_text(f"dt = 0.01\nnsteps = 100\ndelta-lambda = 0.005\n{VECTOR}{options}")
    head = f'@ subtitle "T = 300 (K) "\n@ s0 legend "dH/d\\xl\\f{{}} {legend}"\n'
    for run in range(4):
        Path(f"{run}.xvg").write_text(head + write.rows(PULL.times, KT["kJ/mol"] * (run + 1)))
    assert works(refine("?.xvg", settings="run.mdp")) == pytest.approx([0.9, 1.8, 2.7, 3.6])


def test_a_pulls_reference_counts_from_time_zero():
    pull = "pull = yes\npull-coord1-init = 0.5\npull-coord1-rate = 0.01\n"
    Path("run.mdp").write_text(f"{pull}dt = 0.01\nnsteps = 500\ninit-step = 500\ntinit = 2\n")
    assert read_settings("run.mdp").controls["coord1"] == pytest.approx([0.57, 0.62])


def test_runs_in_which_nothing_depends_on_lambda_are_refused():
    files = PULL.write(lambda *run: write.slow_growth(*run[:4], 0 * run[4], run[5]))
    with pytest.raises(InputError, match="dH/dλ is 0 in every row"):
        refine(*files)


def test_reverse_runs_of_a_topology_with_its_states_exchanged():
    pull = Pull(runs=20, duration=0.6, well=3)
    files = pull.write(lambda *run: write.slow_growth(*run[:4], (1 - 2 * run[1]) * run[4], run[5]))
    assert "--flip-reverse" in refine(*files).summary["doubts"][0]
    flipped = refine(*files, flip_reverse=True)
    assert flipped.free_energy == pytest.approx(
        pull.free_energy(2), abs=2 * flipped.free_energy_error
    )


def test_works_that_are_too_narrow_for_their_dissipation_are_doubted():
    noise = np.random.default_rng(3).normal(0, 1.1, (2, 60))
    found = refine(5.2 + noise[0], -0.8 + noise[1], energy_unit="kT", flip_reverse=False)
    assert not found.summary["free_energy_reliable"]
