"""Each kind of file gives the works that were put into it, or says what it lacks."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runs as write
from discrete_control import InputError, Protocol, refine
from discrete_control.protocol import naive_protocol
from runs import KT, Pull

AT_300 = {"temperature": 300}
KINDS = {
    write.plumed: AT_300,
    write.plumed_work_only: AT_300,
    write.colvars: AT_300 | {"energy_unit": "kcal/mol"},
    write.colvars_force: AT_300 | {"energy_unit": "kcal/mol"},
    write.amber_jar: AT_300,
    write.amber_smd: AT_300,
    write.namd: {},
    write.slow_growth: {},
    write.lammps: AT_300,
    write.calphy: AT_300 | {"energy_unit": "eV", "atoms": 50},
    write.spreadsheet: AT_300,
    write.bare_columns: {"columns": "time=3,control=4,work=2"},
}
pulls = st.builds(
    Pull,
    start=st.floats(-1, 1),
    end=st.floats(1.5, 2),
    duration=st.sampled_from([1.0, 2.5]),
    rows=st.integers(30, 90),
    runs=st.integers(5, 9),
    seed=st.integers(0, 1000),
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def works(found):
    return np.array([row["work"] for row in found.run_works])


def expected(pull):
    return pytest.approx(np.append(pull.totals(0), pull.totals(1)), abs=1e-4)


def edit(paths, change):
    for path in map(Path, paths):
        path.write_text(change(path.read_text()))


@pytest.mark.parametrize("writer", KINDS, ids=lambda writer: writer.__name__)
@settings(max_examples=4)
@given(pulls)
def test_every_program_gives_each_runs_work(writer, pull):
    found = refine(*pull.write(writer), **KINDS[writer])
    assert works(found) == expected(pull)
    assert found.protocol.ramp_times is not None


@settings(max_examples=4)
@given(pulls)
def test_a_pull_takes_its_reference_from_wherever_it_is_stated(pull):
    for path in Path().glob("?/pullx*"):
        path.unlink()
    positions = pull.write(write.pull_position)
    texts = {
        path.replace("pullf", "pullx"): Path(path).read_text() for way in positions for path in way
    }
    files = pull.write(write.pull_force)
    with pytest.raises(InputError, match="where the reference moved"):
        refine(*files, **AT_300)
    assert works(refine(*files, start=pull.start, end=pull.end, **AT_300)) == expected(pull)
    Path("f.mdp").write_text(
        f"dt = 0.001\nnsteps = {pull.duration * 1000:.0f} ; all\nref_t = 300 300\npull = yes\n"
        f"Pull_Coord1_Init = {pull.start}\npull-coord1-k = {KT['kJ/mol'] * pull.stiffness}\n"
        f"pull-coord1-rate = {(pull.end - pull.start) / pull.duration}\n"
    )
    assert works(refine(*files, settings="f.mdp")) == expected(pull)
    for path, text in texts.items():
        Path(path).write_text(text)
    assert works(refine(*files, **AT_300)) == expected(pull)
    for path in (path for way in files for path in way):
        Path(path).unlink()
    alone = [[path.replace("pullf", "pullx") for path in way] for way in files]
    assert works(refine(*alone, settings="f.mdp")) == expected(pull)


@settings(max_examples=4)
@given(pulls)
def test_bare_numbers_give_each_runs_work_in_every_layout(pull):
    there, back = (pull.way(way)[3] for way in range(2))
    for way, work in zip("fr", (there, back + there[:, -1:]), strict=True):
        for run, values in enumerate(work):
            np.save(f"{way}_{run}.npy", values)
    files = [[f"{way}_{run}.npy" for run in range(pull.runs)] for way in "fr"]
    assert works(refine(*files)) == expected(pull)
    assert works(refine(there, back, layout="running-totals")) == expected(pull)
    assert works(refine(np.diff(there).T, np.diff(back).T, layout="runs-in-columns")) == expected(
        pull
    )

    for name, totals in ("a.dat", there[:, -1]), ("b.dat", -back[:, -1]):
        Path(name).write_text("".join(f"A/dhdl{n}.xvg {w:.8f}\n" for n, w in enumerate(totals)))
    for options in {}, {"flip_reverse": True}, {"columns": "total=2", "flip_reverse": True}:
        assert works(refine("a.dat", "b.dat", **options)) == expected(pull)
    found = refine(there[:, -1], back[:, -1], out="out")
    assert works(found) == expected(pull)
    assert "totals give ΔF, but no schedule" in str(found.warnings)
    assert not {"protocol.tsv", "profile.tsv"} & {path.name for path in Path("out").iterdir()}


def test_what_is_assumed_stands_beside_the_free_energy(command):
    forward, reverse = Pull().write(write.slow_growth)
    lists = "--forward", *forward, "--reverse", *reverse
    lines = command("refine", *lists, "--out", "out")[1].splitlines()
    summary = json.loads(Path("out/summary.json").read_text())
    assert "λ moved evenly from 0 to 1" in summary["assumed"][0]
    assert summary["assumed"][0] in lines[4]
    assert f"= {summary['free_energy'] * KT['kJ/mol']:.3f} ± " in lines[3]
    half = refine(forward, reverse, start=0, end=0.5).summary
    assert half["forward_work"] == pytest.approx(summary["forward_work"] / 2)


def test_a_unit_that_only_the_engine_knows_is_asked_for():
    with pytest.raises(InputError, match="give --energy-unit"):
        refine(*Pull(runs=4).write(write.colvars), **AT_300)
    files = Pull(runs=4).write(write.lammps)
    edit([*files[0], *files[1]], lambda text: text.replace("[eV]", "[eV/atom]"))
    with pytest.raises(InputError, match="--atoms"):
        refine(*files, **AT_300)


def test_a_lambda_that_never_moved_is_refused():
    files = Pull(runs=4).write(write.slow_growth)
    for way, paths in enumerate(files):
        edit(paths, lambda text, way=way: text.replace('(K) "', f'(K) \\xl\\f{{}} = {way}.0000"'))
    for lists in files, files[:1]:
        with pytest.raises(InputError, match="λ did not move"):
            refine(*lists)


def staged(pull, way, center, x, force, work):
    """Charges go on in the first half, and a core in the second. A restraint is held."""
    legends = zip(("coul", "vdw", "restraint"), (way, way, 1), strict=True)
    head = '@ title "dH/dl"\n@ subtitle "T = 300 (K) "\n' + "".join(
        f'@ s{n} legend "dH/dl {name}-lambda = {at}.0000"\n' for n, (name, at) in enumerate(legends)
    )
    slope = KT["kJ/mol"] * force / 2
    return head + write.rows(
        pull.times, slope + 9 * (center > 1.501), slope + 7 * (center < 1.499), 50 + x
    )


STAGED = "dt = 0.001\nnsteps = 1000\n"
STAGED += "coul-lambdas = 0 1 1\nvdw-lambdas = 0 0 1\nrestraint-lambdas = 1 1 1\n"


def test_lambda_vectors_come_from_the_settings_or_a_table_of_states():
    pull = Pull()
    files = pull.write(staged)
    Path("f.mdp").write_text(f"{STAGED}init-lambda-state = 0\ndelta-lambda = 0.001")
    Path("r.mdp").write_text(f"{STAGED}init-lambda-state = 2\ndelta-lambda = -0.001")
    Path("states.tsv").write_text(
        "coul-lambda vdw-lambda restraint-lambda dwell\n0 0 1 0\n1 0 1 1\n1 1 1 0\n"
    )
    for options in (
        {"settings": ["f.mdp", "r.mdp"]},
        {"settings": "f.mdp"},
        {"protocol": "states.tsv"},
    ):
        found = refine(*files, time_step=0.001, out="out", **options)
        assert works(found) == expected(pull)
        assert "coul-lambdas = 0.000000 1.000000 1.000000\n" in Path("out/schedule.mdp").read_text()
    assert works(refine(*files, protocol="out/protocol.tsv")) == expected(pull)

    unknown = refine(*files, time_step=0.001, out="out")
    assert "--settings" in unknown.summary["doubts"][0]
    assert not list(Path("out").glob("schedule*"))
    Path("r.mdp").write_text(
        STAGED.replace("0 1 1", "0 0.5 1") + "init-lambda-state = 2\ndelta-lambda = -0.001"
    )
    with pytest.raises(InputError, match="coul-lambda has another pace"):
        refine(*files, settings=["f.mdp", "r.mdp"])


def test_a_component_that_starts_alike_both_ways_is_held():
    def writer(pull, way, center, x, force, work):
        legends = f'@ s0 legend "dH/dl vdw-lambda = {way}.0"\n'
        legends += '@ s1 legend "dH/dl restraint-lambda = 1.0"\n'
        head = f'@ title "dH/dl"\n@ subtitle "T = 300 (K) "\n{legends}'
        return head + write.rows(pull.times, KT["kJ/mol"] * force, 8 + x)

    pull = Pull()
    assert works(refine(*pull.write(writer))) == expected(pull)


def test_directions_that_do_not_mirror_each_other_are_refused_by_their_cause():
    forward, reverse = Pull(runs=4).write(write.plumed)
    Pull(runs=4, stiffness=8).write(write.plumed)
    soft = [Path(path).read_text() for path in reverse]
    Pull(runs=4).write(write.plumed, np.linspace(0, 1, 201) ** 2)
    uneven = [Path(path).read_text() for path in reverse]
    Pull(runs=4, duration=2).write(write.plumed)
    slow = [Path(path).read_text() for path in reverse]
    Pull(runs=4).write(write.plumed)
    causes = (
        r"stiffness of d is 99\.77 .* is 19\.95",
        "another pace",
        "differ in length, and so in pace",
    )
    for texts, cause in zip((soft, uneven, slow), causes, strict=True):
        for path, text in zip(reverse, texts, strict=True):
            Path(path).write_text(text)
        with pytest.raises(InputError, match=cause):
            refine(forward, reverse, **AT_300)

    def switched_on(pull, way, center, x, force, work):
        kappa = np.minimum(pull.times * 1000, 100)
        return "#! FIELDS time r.d_cntr r.d_kappa r.work\n" + write.rows(
            pull.times, center, kappa, work
        )

    with pytest.raises(InputError, match="stiffness of d moves from 0 to 100 in both"):
        refine(*Pull(runs=4).write(switched_on), **AT_300)


@pytest.mark.parametrize("seam", [30, 200])
def test_a_center_that_wraps_does_no_work_by_it(seam):
    def writer(pull, way, center, x, force, work):
        turned = np.arange(pull.rows) >= seam
        drop = 2 * np.pi * turned * (2 * way - 1)
        return write.plumed(
            pull, way, center + drop - 2 * np.pi * way, x, force, work + drop * force[seam]
        )

    pull = Pull()
    found = refine(*pull.write(writer), **AT_300)
    assert works(found) == pytest.approx(np.append(pull.totals(0), pull.totals(1)), abs=0.1)
    assert found.protocol.points[[0, -1], 0] == pytest.approx([1, 2])


def test_rounding_makes_neither_stairs_nor_a_restart():
    pull = Pull(rows=1001, well=0, start=0, end=0.2, runs=12)
    found = refine(*pull.write(partial(write.plumed, digits=3)), **AT_300)
    assert works(found) == pytest.approx(np.append(pull.totals(0), pull.totals(1)), abs=1e-3)
    assert found.protocol.ramp_times is not None


def test_a_work_that_restarts_is_named():
    def writer(pull, way, center, x, force, work):
        is_first = not Path("f/pullf0.dat").exists()
        return write.plumed(
            pull,
            way,
            center,
            x,
            force,
            work - is_first * work[150] * (pull.times >= pull.times[150]),
        )

    assert (
        "pullf0.dat is left out: its work starts again"
        in refine(*Pull().write(writer), **AT_300).warnings[0]
    )


def test_runs_that_stop_a_row_short_are_carried_to_the_end():
    pull = Pull()
    files = pull.write(write.plumed)
    edit([*files[0], *files[1]], lambda text: text[: text.rindex("\n", 0, -1) + 1])
    found = refine(*files, **AT_300)
    assert works(found) == pytest.approx(np.append(pull.totals(0), pull.totals(1)), abs=0.1)
    assert found.summary["forward_work"] == pytest.approx(pull.totals(0).mean(), abs=0.015)
    assert found.protocol.points[[0, -1], 0] == pytest.approx([1, 2])


def test_jumps_stay_jumps_and_sparse_gradients_of_them_are_doubted():
    stairs = np.floor(np.arange(41) / 8 + 0.45) / 5
    pull = Pull(rows=41)
    by_work = refine(*pull.write(write.plumed, stairs), **AT_300)
    assert by_work.protocol.ramp_times is None
    assert len(by_work.protocol.steps) == 5
    assert "too sparse" not in str(by_work.warnings)
    assert "too sparse" in refine(*pull.write(write.lammps, stairs), **AT_300).summary["doubts"][0]
    jumps = Protocol(np.linspace(0, 1, 6), np.full(4, 0.25))
    assert (
        "too sparse" in refine(*pull.write(write.slow_growth), protocol=jumps).summary["doubts"][0]
    )


def test_the_whole_runs_are_used_though_most_crashed():
    pull = Pull(runs=30)
    forward, reverse = pull.write(write.slow_growth)
    edit(reverse[12:], lambda text: "".join(text.splitlines(keepends=True)[:5]))
    Path(forward[0]).write_text("")
    found = refine(forward, reverse)
    assert works(found) == pytest.approx(
        np.append(pull.totals(0)[1:], pull.totals(1)[:12]), abs=1e-4
    )
    for path in forward[0], *reverse[12:]:
        assert f"{path} is left out" in str(found.warnings)


@pytest.mark.parametrize("spike", [2000, -2000, np.inf])
def test_a_run_that_exploded_is_named_and_moves_nothing(spike):
    there, back = (np.diff(Pull(runs=60).way(way)[3]) for way in range(2))
    clean = refine(np.delete(there, 7, axis=0), back).summary
    there[7, 50] = spike
    found = refine(there, back).summary
    assert "forward, row 8" in str(found["warnings"])
    assert found["forward_work"] == pytest.approx(clean["forward_work"])
    assert found["free_energy"] == pytest.approx(clean["free_energy"], abs=0.02)


def test_runs_of_infinite_work_count_and_lost_ones_are_doubted():
    pull = Pull(runs=400, rows=41)
    there, back = (np.diff(pull.way(way)[3]) for way in range(2))
    there[::2, 0] = np.inf
    found = refine(there, back, out="out").summary
    truth = pull.free_energy(2) + np.log(2)
    assert found["free_energy"] == pytest.approx(truth, abs=3 * found["free_energy_error"])
    there[::2, 0] = np.nan
    assert "200 runs exploded" in refine(there, back).summary["doubts"][0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda there, back: (there, -back), "--flip-reverse"),
        (lambda there, back: (KT["kJ/mol"] * there, KT["kJ/mol"] * back), "kJ/mol"),
        (lambda there, back: (there.cumsum(axis=1), back.cumsum(axis=1)), "running-totals"),
        (lambda there, back: (there.T, back.T), "runs-in-columns"),
    ],
)
def test_a_reading_that_the_physics_contradicts_names_the_one_that_fits(change, cause, seed):
    pull = Pull(runs=100, rows=101, duration=0.5, seed=seed)
    tables = [np.diff(pull.way(way)[3]) for way in range(2)]
    assert refine(*tables).summary["free_energy_reliable"]
    assert cause in refine(*change(*tables)).summary["doubts"][0]


def test_a_clock_is_never_taken_for_work():
    pull = Pull(rows=21)
    for way in range(2):
        np.savetxt(f"{way}.dat", np.c_[2 + np.arange(24) / 10, np.diff(pull.way(way)[3])])
    with pytest.raises(InputError, match=r"column 1 rises .* --columns steps=2-21"):
        refine("0.dat", "1.dat")
    assert works(refine("0.dat", "1.dat", columns="steps=2-21")) == expected(pull)
    with pytest.raises(InputError, match="--columns time=1,gradient=2"):
        refine(*pull.write(write.bare_columns))


def test_an_instruments_pulls_are_cut_to_one_stretch():
    """No two have the same ends, the readings jitter, and all are stored by rising position."""
    generator = np.random.default_rng(0)
    pull = Pull(start=0, end=3, duration=6, rows=1201, runs=40)

    def writer(pull, way, center, x, force, work):
        first, last = generator.integers(0, 100, 2)
        reading = center + generator.normal(0, 0.002, pull.rows)
        kept = (each[:: 1 - 2 * way][first : pull.rows - last] for each in (reading, force))
        return write.rows(pull.times[: pull.rows - first - last], *kept)

    files = pull.write(writer)
    found = refine(
        *files, columns={"time": 1, "control": 2, "gradient": 3}, start=1, end=2.5
    ).summary
    truth = pull.free_energy(2.5) - pull.free_energy(1)
    assert found["free_energy"] == pytest.approx(truth, abs=3 * found["free_energy_error"])
    assert found["duration"] == pytest.approx(3, rel=0.01)
    assert "stored backward" in str(found["assumed"])
    assert "which the runs share" in str(
        refine(*files, columns="time=1,control=2,gradient=3").summary["assumed"]
    )


def test_a_time_step_that_no_run_can_have_had_is_refused():
    with pytest.raises(InputError, match=r"time_step: got 2, but the rows .* only 0\.005 apart"):
        refine(*Pull(runs=4).write(write.plumed), time_step=2, **AT_300)


def test_a_table_of_ten_thousand_steps_is_read():
    generator = np.random.default_rng(0)
    tables = [generator.normal(1e-4, 2e-4**0.5, (5, 10_000)) for _ in range(2)]
    for name, table in zip("fr", tables, strict=True):
        np.savetxt(name, table, "%.6f")
    found = refine("f", "r", protocol=naive_protocol(0, 1, 10_000, 1))
    assert works(found) == pytest.approx(np.vstack(tables).sum(axis=1), abs=1e-3)


def test_a_control_with_an_unknown_name_is_asked_for():
    files = Pull(runs=4).write(write.spreadsheet)
    edit([*files[0], *files[1]], lambda text: text.replace("Trap position", "Stage"))
    with pytest.raises(InputError, match=r"may be 'Stage \(nm\)'.*--columns"):
        refine(*files, **AT_300)


@pytest.mark.parametrize("label", ["Total", "mean", '"Average"', "Std:", "Grand total"])
@pytest.mark.parametrize("flags", [{}, {"columns": "total=2"}])
def test_a_row_of_statistics_is_no_run(label, flags):
    totals = np.random.default_rng(0).normal(3, 1, 12).round(4)
    rows = [f"mean{index}.xvg,{total}" for index, total in enumerate(totals)]
    Path("work.csv").write_text("\n".join(["run,work", *rows, f"{label},{totals.mean()}\n"]))
    found = refine(["work.csv"], **flags)
    assert works(found) == pytest.approx(totals)
    assert any("is no run" in sentence for sentence in found.summary["assumed"])


def test_a_file_that_lacks_the_unit_of_the_others_is_named():
    forward, reverse = Pull().write(write.spreadsheet)
    edit(forward[2:3], lambda text: text.replace("Time (s)", "Time"))
    with pytest.raises(InputError, match=f"{forward[2]}: it states no time unit, but {forward[0]}"):
        refine(forward, reverse, **AT_300)


@pytest.mark.parametrize("ends", [{}, {"start": 0, "end": 3}])
def test_a_noisy_reading_that_is_held_at_its_ends_gives_the_work_between_them(ends):
    """Under a constant force, a run's work is that force times the stretch."""
    times, forces = np.linspace(-1, 7, 1601), np.linspace(50, 51, 12)
    noise = np.random.default_rng(0).normal(0, 0.01, (len(forces), len(times)))
    readings = np.interp(times, [0, 6], [0, 3]) + noise
    pulls = [np.c_[times, x, np.full(len(x), f)] for x, f in zip(readings, forces, strict=True)]
    found = refine(pulls, columns="time=1,control=2,gradient=3", **ends)
    start, end = found.protocol.points[[0, -1], 0]
    assert (start, end) == pytest.approx((0, 3), abs=0.004)
    assert works(found) == pytest.approx(forces * (end - start))
    # Each end's time is blurred by the rows that are averaged, in which the control moves by 4σ.
    assert found.summary["driven_duration"] == pytest.approx(6, rel=2 * 4 * 0.01 / 3)


def test_runs_in_memory_and_a_negated_force_give_the_same_works():
    pull = Pull()
    files = pull.write(
        lambda pull, way, center, x, force, _: write.rows(pull.times, center, -force)
    )
    arrays = [[np.loadtxt(path) for path in way] for way in files]
    frames = [[pd.DataFrame(each, columns=["t", "c", "f"]) for each in way] for way in arrays]
    for runs in files, arrays, frames:
        found = refine(*runs, columns="time=1,control=2,gradient=-3")
        assert works(found) == expected(pull)
    assert works(refine(*frames, columns="time=t,control=c,gradient=-f")) == expected(pull)
    dissipation = (pull.totals(0).mean() + pull.totals(1).mean()) / 2
    assert found.summary["dissipation"] == pytest.approx(dissipation, abs=1e-4)
    with pytest.raises(InputError, match="a table for each run"):
        refine(frames[0][0], columns="time=1,control=2,gradient=3")


def test_a_data_frame_of_work_by_run_and_step_is_read_by_its_rows():
    steps = np.random.default_rng(0).normal(0.1, 0.3, (20, 6))
    assert works(refine(pd.DataFrame(steps))) == pytest.approx(steps.sum(axis=1))


def test_the_settings_of_the_runs_are_not_replaced_by_the_next_schedule():
    files = Pull().write(write.slow_growth)
    Path("schedule.mdp").write_text("dt = 0.002\n")
    with pytest.raises(InputError, match=r"schedule\.mdp: the results would replace it"):
        refine(*files, settings="schedule.mdp", out=".")


@pytest.mark.parametrize("corners", [[0, 0.5, 1], [0, 0.1, 1]])
def test_the_noises_of_the_control_and_the_force_do_not_multiply(corners):
    """The force's noise alone spreads the work by 0.3 √Σ Δλ². With the raw readings it is 12 kT."""
    generator, times = np.random.default_rng(0), np.linspace(-0.1, 1.1, 12_000)
    center = np.interp(times, [0, 0.5, 1], 160 * np.array(corners))
    noises = generator.normal(size=(30, 2, len(times)))
    pulls = [np.c_[times, center + 0.5 * x, center / 16 + 0.3 * f] for x, f in noises]
    found = refine(pulls, columns="time=1,control=2,gradient=3", start=0, end=160)
    least = 0.3 * np.linalg.norm(np.diff(center))
    assert works(found).std() < 2 * least
    assert works(found).mean() == pytest.approx(160**2 / 32, abs=least)
    assert "averaged out" in str(found.summary["assumed"])


@pytest.mark.parametrize("names", ["coul vdw", "coul-lambda vdw-lambda", "elec lj"])
def test_a_protocol_may_name_its_components_as_a_study_does(names):
    """Each component moves by one under a constant gradient, so the work is their sum."""
    header = '@ title "dH/d\\xl\\f{}"\n@ subtitle "T = 300 (K) "'
    for index, name in enumerate(["coul", "vdw"]):
        header += f'\n@ s{index} legend "dH/d\\xl\\f{{}} {name}-lambda = 0.0000"'
    gradients, times = np.random.default_rng(0).normal(3, 0.3, (6, 2)), np.linspace(0, 2, 101)
    for run, own in enumerate(gradients):
        rows = np.c_[times, np.tile(KT["kJ/mol"] * own, (len(times), 1))]
        np.savetxt(f"f{run}.xvg", rows, "%.6f", header=header, comments="")
    Path("p.tsv").write_text(f"{names} dwell ramp_time\n0 0 0 0\n1 0 2 1\n1 1 0 2\n")
    found = refine("f*.xvg", protocol="p.tsv")
    assert works(found) == pytest.approx(gradients.sum(axis=1), abs=1e-4)
