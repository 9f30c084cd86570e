"""`refine`, on runs of a trap that stiffens, written as each engine would."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from discrete_control import InputError, Protocol, read_protocol, refine
from discrete_control.dynamics.exact.harmonic import gaussian_work
from discrete_control.protocol import naive_protocol

KT, STEPS, DURATION = 0.008314463 * 300, 400, 8.0
RAMP = naive_protocol(0, 1, STEPS, DURATION)
FREE_ENERGY = math.log(100) / 2


def stiffness(points):
    return 4 + 396 * points


def slopes(protocol, runs, seed):
    """dE/dλ[run, point] in kT, as each step finds it, for E = stiffness(λ) x² / 2."""
    generator, ks = np.random.default_rng(seed), stiffness(protocol.points[:, 0])
    x, found = generator.normal(0, ks[0] ** -0.5, runs), []
    for k, dwell in zip(ks, [0, *protocol.dwells, 0], strict=True):
        kept = np.exp(-k * dwell)
        x = kept * x + generator.normal(0, np.sqrt((1 - kept**2) / k), runs)
        found.append(198 * x**2)
    return np.transpose(found)


def works(protocol, runs=80, seed=0):
    """Both ways."""
    ways = protocol, protocol.reversed()
    return [slopes(p, runs, 2 * seed + n)[:, :-1] * p.steps[:, 0] for n, p in enumerate(ways)]


def dissipation(protocol):
    points = np.c_[0 * protocol.points, stiffness(protocol.points)]
    there = Protocol(points, protocol.dwells)
    return (gaussian_work(there) + gaussian_work(there.reversed())) / 2


def write_xvg(count=12, temperature=300, protocol=RAMP):
    """The files of both directions."""
    files = []
    for way, driven in enumerate([protocol, protocol.reversed()]):
        start = r"\xl\f{} = 1.0000" * way
        header = f'@ title "dH/d\\xl\\f{{}}"\n@ subtitle "T = {temperature} (K) {start}"'
        files.append([f"{'fr'[way]}{run}.xvg" for run in range(count)])
        for path, values in zip(files[-1], KT * slopes(driven, count, way), strict=True):
            rows = np.c_[np.linspace(0, driven.duration, len(values)), values]
            np.savetxt(path, rows, "%.4f %.6f", header=header, comments="")
    return files


def write_colvars(tables, stride=1):
    header = "#! FIELDS time x r.bias r.x_cntr r.x_work r.x_kappa r.work"
    files = []
    for way, table in enumerate(tables):
        files.append([f"{'fr'[way]}{run}.dat" for run in range(len(table))])
        for path, by_step in zip(files[-1], table, strict=True):
            total, zero = KT * np.append(0, np.cumsum(by_step)), np.zeros(STEPS + 1)
            kappa = KT * stiffness(RAMP.points[:: 1 - 2 * way, 0])
            rows = np.c_[np.linspace(0, DURATION, STEPS + 1), zero, zero, zero, zero, kappa, total]
            np.savetxt(path, rows[::stride], "%.6f", header=header, comments="")
    return files


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_turns_feed_each_other_and_deliver_what_they_promise(command):
    protocol, given = RAMP, []
    for turn in range(2):
        for name, table in zip(("f.txt", "r.csv"), works(protocol, 200, turn), strict=True):
            np.savetxt(name, table, delimiter="," if "csv" in name else " ")
        lists = "--forward", "f.txt", "--reverse", "r.csv", *given
        assert command("refine", *lists, "--out", turn, "--duration", DURATION)[0] == 0
        summary = json.loads(Path(f"{turn}/summary.json").read_text())
        driven, protocol = protocol, read_protocol(f"{turn}/protocol.tsv")
        true = 1 - dissipation(protocol) / dissipation(driven)
        assert true > (0.6 if turn == 0 else -1e-9)
        assert summary["saving"] < true + 2 * summary["saving_error"] + 1e-9
        assert summary["saving"] >= 0.7 * true * (turn == 0)
        assert abs(summary["free_energy"] - FREE_ENERGY) < 3 * summary["free_energy_error"]
        assert Path(f"{turn}/refine.png").exists()
        given = ["--protocol", f"{turn}/protocol.tsv"]
    assert "would replace it" in command("refine", *lists, "--out", 0)[2]


@pytest.mark.parametrize(("steps", "duration"), [(400, 16), (100, 8), (1600, 8), (800, 4)])
def test_other_steps_and_durations_count_in_the_saving(steps, duration):
    found = refine(*works(RAMP, 400), protocol=RAMP, steps=steps, duration=duration)
    assert (len(found.protocol.steps), found.protocol.duration) == pytest.approx((steps, duration))
    true = 1 - dissipation(found.protocol) / dissipation(RAMP)
    assert found.saving == pytest.approx(true, abs=2 * found.saving_error)


@pytest.mark.slow
def test_it_claims_nothing_where_naive_is_best():
    for seed in range(20):
        generator = np.random.default_rng(seed)
        found = refine(*(generator.normal(0.01, 0.02**0.5, (80, 200)) for _ in range(2)))
        assert (found.saving, found.reliable) == (0, True)
        assert found.protocol.matches(naive_protocol(0, 1, 200, 1))


def test_slow_growth_is_integrated_in_each_direction():
    found = refine(*write_xvg(60), time_step=0.002, out="out").summary
    expected = [
        np.trapezoid(slopes(p, 60, n), p.points[:, 0])
        for n, p in enumerate([RAMP, RAMP.reversed()])
    ]
    assert [found["forward_work"], found["reverse_work"]] == pytest.approx(
        np.mean(expected, 1), 1e-4
    )
    assert found["duration"] == pytest.approx(DURATION)
    assert "nsteps = 4000\n" in Path("out/schedule.reverse.mdp").read_text()


@pytest.mark.parametrize("stride", [1, 4])
def test_a_moving_restraint_gives_its_works_and_a_block_in_its_own_words(stride):
    tables = works(RAMP, 60)
    files = write_colvars(tables, stride)
    with pytest.raises(InputError, match="temperature: needed"):
        refine(*files)
    found = refine(*files, temperature=300, time_step=0.002, out="out")
    assert found.summary["free_energy"] == pytest.approx(
        refine(*tables).summary["free_energy"], 1e-4
    )
    assert found.protocol.duration == pytest.approx(DURATION)
    block = Path("out/schedule.plumed.dat").read_text()
    steps, kappas = np.array(re.findall(r"STEP\d+=(\d+) AT\d+=0 KAPPA\d+=(\S+)", block), float).T
    assert "ARG=x\n" in block
    assert (steps[-1], *kappas[[0, -1]] / KT) == pytest.approx((4000, 4, 400), rel=1e-5)
    assert np.interp(2000, steps, kappas) / KT < 100  # the soft end is where the loss is
    with pytest.raises(InputError, match=r"r3\.dat: .* swapped"):
        refine([*files[0], "r3.dat"], files[1][4:], temperature=300)


def test_damaged_runs_are_named_and_left_out():
    forward, reverse = write_xvg()
    clean = refine(forward[4:], reverse).summary
    lines = Path("f0.xvg").read_text().splitlines(keepends=True)
    Path("f0.xvg").write_text("".join(lines[:300]))
    Path("f1.xvg").write_text(Path("f1.xvg").read_text()[:-4])
    Path("f2.xvg").write_text("".join([*lines[:100], "1.9600 nan\n", *lines[101:]]))
    Path("f3.xvg").write_text("".join(lines[:2]))
    Path("f4_copy.xvg").write_text("# a copy\n" + Path("f4.xvg").read_text())
    found = refine([*forward, "f4_copy.xvg"], reverse).summary
    assert found["free_energy"] == clean["free_energy"]
    causes = "cut short", "cut short", "NaN", "no rows", "repeats f4.xvg"
    for run, cause in zip([0, 1, 2, 3, "4_copy"], causes, strict=True):
        (warning,) = (w for w in found["warnings"] if w.startswith(f"f{run}.xvg is left out"))
        assert cause in warning


def test_a_restarted_run_counts_once():
    forward, reverse = write_xvg()
    clean, lines = refine(forward, reverse), Path("f0.xvg").read_text().splitlines(keepends=True)
    Path("f0.xvg").write_text("".join(lines[:300] + lines[250:]))
    assert refine(forward, reverse).summary == clean.summary


def test_a_tables_short_and_repeated_rows_are_named():
    forward, reverse = works(RAMP, 10)
    rows = [*forward, forward[2], forward[0][:399] + 1]
    Path("f.tsv").write_text(
        "".join("\t".join(map(str, row)).replace(".", ",") + "\r\n" for row in rows)
    )
    np.save("r.npy", reverse)
    found = refine("f.tsv", "r.npy")
    assert found.summary["forward_work"] == pytest.approx(forward.sum(axis=1).mean())
    assert [each for each in found.warnings if "left out" in each] == [
        "f.tsv, row 11 is left out: it repeats f.tsv, row 3",
        "f.tsv, row 12 is left out: it is cut short, with 399 steps against 400",
    ]


def test_runs_that_do_not_belong_together_are_refused_by_name():
    forward, reverse = write_xvg()
    with pytest.raises(InputError, match=r"r0\.xvg: it starts at .* swapped"):
        refine(reverse, forward)
    with pytest.raises(InputError, match=r"f0\.xvg: it looks like the other direction"):
        refine(forward[1:], [*reverse, forward[0]])
    with pytest.raises(InputError, match="the same run"):
        refine(forward, forward)
    Path("r2.xvg").write_text(Path("r2.xvg").read_text().replace("T = 300", "T = 310"))
    with pytest.raises(InputError, match=r"r2\.xvg: its temperature, 310"):
        refine(forward, reverse)
    there, back = works(RAMP)
    with pytest.raises(InputError, match="differ in length"):
        refine(there, back[:, 1:])
    with pytest.raises(InputError, match="below zero"):
        refine(back[:40], back[40:])
    with pytest.raises(InputError, match="has 400 steps, but the protocol has 10"):
        refine(there, back, protocol=naive_protocol(0, 1, 10, 1))
    assert "order driven" in refine(there, back[:, ::-1]).summary["doubts"][0]


def test_swapped_ramps_are_named_though_no_header_says_where_they_start():
    forward, reverse = write_xvg(200)
    for path in map(Path, reverse):
        path.write_text(path.read_text().replace(r"\xl\f{} = 1.0000", ""))
    assert refine(forward, reverse).summary["free_energy"] == pytest.approx(FREE_ENERGY, abs=0.15)
    with pytest.raises(InputError, match="swapped"):
        refine(reverse, forward)
    assert "runs of each direction" in refine(forward[:100], forward[100:]).summary["doubts"][0]


def test_lambda_vectors_without_their_protocol_are_doubted():
    files = write_xvg()
    for way, paths in enumerate(files):
        for path in map(Path, paths):
            path.write_text(f'@ s0 legend "dH/dl fep-lambda = {way}.0000"\n' + path.read_text())
    assert "lambda vectors" in refine(*files).summary["doubts"][0]
    assert refine(*files, protocol=RAMP).summary["free_energy_reliable"]


def test_nstdhdl_is_raised_only_where_the_users_own_settings_are_known():
    """Without them, the lines must still join a file that has its own nstdhdl."""
    ramp = naive_protocol(0, 1, 4000, 0.8)
    files = write_xvg(40, protocol=ramp)
    unknown = refine(*files, time_step=0.0002, out="out")
    assert not re.search("(?m)^nst(dhdl|calcenergy)", Path("out/schedule.mdp").read_text())
    assert any("with --settings" in warning for warning in unknown.summary["warnings"])

    settings = "dt = 0.0002\nnsteps = 4000\ninit-lambda = 0\ndelta-lambda = 0.00025\nnstdhdl = 1"
    Path("f.mdp").write_text(settings)
    known = refine(*files, settings="f.mdp", out="out")
    lines = Path("out/schedule.mdp").read_text()
    (stride,) = re.findall(r"(?m)^nstdhdl = (\d+)\nnstcalcenergy = \1$", lines)
    assert 4000 % int(stride) == 0
    assert known.summary["cpu_cost"] < 1.2
    assert known.saving > 0.3


def test_runs_along_a_few_states_are_priced_alike_by_their_protocol_and_their_settings():
    """The states bend gently and between rows, so the rows alone do not show how few they are."""
    states, times = np.linspace(0, 1, 14) ** 1.2, np.linspace(0, 0.8, 14)
    followed = np.interp(np.linspace(0, 0.8, 201), times, states)
    files = write_xvg(protocol=Protocol(followed, np.full(199, 0.8 / 199)))
    for way, paths in enumerate(files):
        legend = rf'@ s0 legend "dH/d\xl\f{{}} fep-lambda = {way}.0000"'
        for path in map(Path, paths):
            title, _, *rows = path.read_text().splitlines()
            path.write_text("\n".join([title, '@ subtitle "T = 300 (K) "', legend, *rows, ""]))
    Path("f.mdp").write_text(
        "dt = 0.004\nnsteps = 200\ninit-lambda-state = 0\ndelta-lambda = 0.005\nnstdhdl = 1\n"
        f"fep-lambdas = {' '.join(map(str, states))}\n"
        "nstenergy = 1"  # so that neither schedule raises nstdhdl
    )
    by_settings = refine(*files, settings="f.mdp").summary
    by_protocol = refine(*files, protocol=Protocol.ramp(states, times), time_step=0.004).summary
    assert by_protocol["best_duration_cost"] == pytest.approx(
        by_settings["best_duration_cost"], rel=0.01
    )


def test_the_ligand(sample_data, command):
    lists = [
        word
        for way in ("forward", "reverse")
        for word in (f"--{way}", *(sample_data / "ligand_switching" / way).iterdir())
    ]
    assert command("refine", *lists, "--out", "out")[0] == 0
    summary = json.loads(Path("out/summary.json").read_text())
    keys = "free_energy", "free_energy_error", "forward_work", "reverse_work"
    # pmx's own analysis of these files.
    assert [summary[key] for key in keys] == pytest.approx([-3.57, 0.133, -2.09, 5.02], abs=0.006)
    assert "fep-lambdas = 0.000000 " in Path("out/schedule.mdp").read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda there, back: (KT * there, KT * back), "Crooks"),
        (lambda there, back: (there.cumsum(axis=1), back.cumsum(axis=1)), "running-totals"),
        (lambda there, back: (there.T, back.T), "runs-in-columns"),
        (lambda there, back: (there, back[:, ::-1]), "in the order driven"),
        (lambda there, _: (there[::2], there[1::2]), "runs of each direction"),
    ],
)
def test_tables_that_cannot_be_right_are_not_reliable(change, cause):
    found = refine(*change(*works(RAMP, STEPS)))
    assert re.search(cause, found.summary["doubts"][0])
    assert (found.saving, found.reliable) == (0, False)


def test_a_time_step_in_femtoseconds_and_a_protocol_that_was_not_followed_are_named():
    files = write_xvg()
    with pytest.raises(InputError, match="no run can have had it; give it in ps"):
        refine(*files, time_step=2)
    for protocol, is_named in (Protocol(RAMP.points**2, RAMP.dwells), True), (RAMP, False):
        warnings = refine(*files, protocol=protocol, time_step=0.002).warnings
        assert ("name no lambda vectors" in str(warnings)) == is_named


@pytest.mark.slow
@pytest.mark.parametrize("runs", [4, 10, 80])
def test_few_sound_runs_with_heavy_tails_raise_no_alarm(runs):
    for seed in range(20):
        doubts = refine(*works(naive_protocol(0, 1, 10, 0.1), runs, seed)).summary["doubts"]
        assert [doubt for doubt in doubts if not re.search("uncertain|overlap", doubt)] == []
