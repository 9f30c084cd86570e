"""What engines and instruments write, generated around a trap whose statistics are known.

The trap has a stiffness of 250 kJ/mol/nm² at 300 K, so the force's variance is 100.2 kT²/nm².
"""

import math
import tarfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discrete_control import (
    InputError,
    design,
    read_protocol,
    window_from_array,
    windows_from_alchemlyb,
)
from discrete_control.equilibrium.measured.evidence import SampledEvidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.files.schedules.catalog import schedule_names, schedule_warnings
from discrete_control.files.schedules.gromacs import gromacs_lines
from discrete_control.files.schedules.schedule import Schedule
from discrete_control.files.windows.catalog import read_windows
from discrete_control.files.windows.samples import Reading
from discrete_control.files.windows.sheets import WindowFile, list_files
from known import autoregressive, read_window

KT = 0.008314463 * 300
CENTERS, SPREAD = np.array([1.0, 1.2, 1.4, 1.6, 1.8]), math.sqrt(KT / 250)
KEYS = {"temperature": 300, "energy_unit": "kJ/mol", "interval": 0.5}
seeds = st.integers(0, 10**6)
some = settings(max_examples=25)


def noise(seed, count=2000):
    return autoregressive(count, 0.78, seed)


def dataset(windows):
    return SampledEvidence([measure(window) for window in windows]).dataset


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "w.dat"

    def read(*lines, control=1.0, **keys):
        path.write_text("\n".join([*lines, ""]))
        return read_window(WindowFile(str(path), control, reading=Reading(**keys)))

    return read


def rows(*columns, form=" "):
    return [form.join(f"{value:.8g}" for value in row) for row in np.broadcast(*columns)]


def values(series):
    return np.concatenate(series.segments)[:, 0]


# 1. The physical check


def restrained(seed, stiffnesses, scale=1.0, shift=0.0, order=slice(None), stated=1.0, **keys):
    """In a landscape that is harmonic too, and so pulls each window off its center."""
    windows = []
    for index, (center, k) in enumerate(zip(CENTERS, stiffnesses, strict=True)):
        x = (k * center + 40 * 1.3) / (k + 40) + noise([seed, index]) * math.sqrt(KT / (k + 40))
        stated_keys = KEYS | {"stiffness": k * stated} | keys
        windows.append(window_from_array(CENTERS[order][index], scale * x + shift, **stated_keys))
    return dataset(windows).doubts


stiffnesses = st.lists(st.sampled_from([200, 250, 400]), min_size=5, max_size=5)


@some
@given(seeds, stiffnesses)
def test_a_sound_set_raises_no_doubt(seed, stiffnesses):
    assert restrained(seed, stiffnesses) == ()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"stated": 0.5}, "lacks a factor 2"),
        ({"stated": 1 / 4.184}, "in kcal/mol, not kJ/mol"),
        ({"energy_unit": "kcal/mol"}, "in kJ/mol, not kcal/mol"),
        ({"energy_unit": None, "temperature": None}, "in kJ/mol, not kT"),
        ({"stated": 0.01}, "per Å² while the positions are in nm"),
        ({"scale": 180 / math.pi}, "in degrees, and the centers in radians"),
        ({"scale": 10}, "in Å, and the centers in nm"),
        ({"shift": -2.5}, "different origins"),
        ({"order": [0, 3, 2, 1, 4]}, "out of order"),
        ({"order": slice(None, None, -1)}, "out of order"),
        ({"scale": 180 / math.pi, "period": 2 * math.pi}, "degrees or radians"),
    ],
    ids=range(11),
)
@settings(max_examples=6)
@given(seeds, stiffnesses)
def test_the_usual_faults_are_named(fault, cause, seed, stiffnesses):
    (doubt,) = restrained(seed, stiffnesses, **fault)
    assert cause in doubt


def test_the_other_usual_faults_are_named():
    def doubts(centers, series, **keys):
        pairs = enumerate(centers)
        return dataset(
            [window_from_array(c, series(c, noise(n)), **KEYS | keys) for n, c in pairs]
        ).doubts[0]

    degrees, per_square_radian = [120, 140, 160, 180], {"stiffness": KT / 12**2}
    assert "period: 360" in doubts(
        degrees, lambda c, z: (c + 12 * z + 180) % 360 - 180, **per_square_radian
    )
    assert "per rad² while" in doubts(
        degrees, lambda c, z: c + 12 * z, stiffness=KT / math.radians(12) ** 2, period=360
    )
    assert "position read as a force" in doubts(CENTERS, lambda c, z: c + SPREAD * z)
    assert "other way round" in doubts(CENTERS, lambda c, z: SPREAD * z - c, stiffness=250)
    assert "centers in degrees" in doubts(
        np.degrees(CENTERS),
        lambda c, z: np.radians(c) + SPREAD * z,
        stiffness=250,
        period=2 * np.pi,
    )
    assert "may hold a force" in doubts(CENTERS, lambda _, z: 0.01 * z, stiffness=250)
    assert "do not overlap" in doubts(4 * CENTERS, lambda c, z: c + SPREAD * z, stiffness=250)
    blocks = doubts(
        CENTERS / 4, lambda c, z: c + SPREAD * z.reshape(-1, 20).mean(axis=1), stiffness=250
    )
    assert "block averages" in blocks


def test_a_doubted_set_is_not_reliable_and_a_load_is_no_doubt():
    keys = {"temperature": 298, "energy_unit": "pN·nm", "interval": 1}
    for stiffness, is_sound in (0.1, True), (0.4, False):
        windows = [
            window_from_array(c, c - 150 + 6.41 * noise(n), stiffness=stiffness, **keys)
            for n, c in enumerate(range(500, 560, 10))
        ]
        assert bool(dataset(windows).doubts) != is_sound
    assert "the variance is" in design(windows, steps=4).summary["doubts"][0]


# 2. Headers

spellings = st.sampled_from(
    ["{}_{}", "{} ({})", "{} [{}]", "{}({})", "{}/{}", "{} {}", "{}\uff08{}\uff09"]
)
cases = st.sampled_from([str, str.upper, str.title])


@settings(max_examples=60)
@given(
    spellings, cases, st.sampled_from(["csv", "commented", "xvg"]), st.sampled_from(["pN", "nN"])
)
def test_a_header_means_the_same_in_every_format(read, spelling, case, form, unit):
    time, force = spelling.format(case("time"), "ms"), spelling.format(case("force"), unit)
    head, mark = {
        "csv": ([f"{time},{force}"], ","),
        "commented": ([f"# {time}\t{force}"], "\t"),
        "xvg": ([f'@ xaxis label "{time}"', f'@ yaxis label "{force}"'], " "),
    }[form]
    lines = *head, *rows(np.arange(200) / 4, noise(0, 200), form=mark)
    series = read(*lines, temperature=298, stiffness=0.1)
    facts = series.facts
    assert (facts.quantity, facts.energy_unit, facts.time_unit) == ("force", "pN·nm", "ms")
    assert values(series) == pytest.approx(noise(0, 200) * (1 if unit == "pN" else 1000))
    with pytest.raises(InputError, match="energy_unit: it has pN·nm"):
        read(*lines, energy_unit="kJ/mol")
    with pytest.raises(InputError, match="time_unit: it has ms"):
        read(*lines, time_unit="s")


@pytest.mark.parametrize(
    ("name", "is_known"),
    [("force (V)", False), ("Force [V]", False), ("dH/dl (Ha)", False), ("force (kT/nm)", True)],
)
def test_a_force_in_an_unknown_unit_is_named(read, name, is_known):
    series = read(f"time,{name}", *rows(np.arange(99), noise(0, 99), form=","))
    assert any(name in warning for warning in series.warnings) != is_known


@pytest.mark.parametrize("is_in_the_sheet", [True, False])
@pytest.mark.parametrize(("column", "per_nm"), [("x (nm)", 1), ("x_um", 1e-3), ("force (pN)", 0)])
@pytest.mark.parametrize(("length", "in_nm"), [("nm", 1), ("µm", 1e3), ("Å", 0.1)])
@pytest.mark.parametrize(
    ("unit", "stiffness"),
    [("pN/nm", 0.2), ("pN/µm", 200), ("N/m", 2e-4), ("kJ/mol/Å^2", 0.002 * 0.602214)],
)
def test_the_units_of_lambda_and_stiffness_are_followed(
    tmp_path, is_in_the_sheet, column, per_nm, length, in_nm, unit, stiffness
):
    offsets, stated = 4.5 * noise(0, 200), [30 / in_nm, stiffness]  # in nm
    recorded = (30 + offsets) * per_nm if per_nm else 0.2 * offsets
    names, sheet = f"lambda ({length}),stiffness ({unit})", tmp_path / "sheet.csv"
    lines = [f"time,{column}" + f",{names}" * (not is_in_the_sheet)]
    lines += rows(np.arange(200), recorded, *stated * (not is_in_the_sheet), form=",")
    (tmp_path / "w.csv").write_text("\n".join([*lines, ""]))
    sheet.write_text(f"file,{names}\nw.csv,{stated[0]},{stiffness}\n")
    (entry,) = list_files(["sheet.csv" if is_in_the_sheet else "w.csv"], tmp_path, Reading(298))
    if not per_nm and "mol" in unit:
        with pytest.raises(InputError, match="energy_unit: it has pN·nm"):
            read_window(entry)
        return
    series = read_window(entry)
    moved = replace(series, facts=replace(series.facts, control={"lambda": 31 / in_nm}))
    window = dataset([series, moved]).estimates[0]
    expected = (0.2 * offsets / 4.1143 * in_nm).var()
    assert window.variance.item() == pytest.approx(expected, rel=0.02)


def test_a_stiffness_per_micrometer_needs_the_unit_of_lambda(read):
    with pytest.raises(InputError, match="per um, but λ has no unit"):
        read("time,x,stiffness (pN/um)", *rows(np.arange(99), noise(0, 99), 200, form=","))


def test_a_temperature_that_looks_like_celsius_is_named(read):
    for temperature in 25, 298:
        series = read("force (pN)", *map(str, noise(0, 99)), temperature=temperature)
        assert ("mark Celsius" in str(measure(series).warnings)) == (temperature == 25)


def test_a_force_that_rises_steeply_with_lambda_is_not_taken_for_a_position():
    windows = [window_from_array(n / 100, n / 4 + noise(n), interval=1) for n in range(6)]
    assert not dataset(windows).doubts


@pytest.mark.parametrize(
    "head", [["Time,Force", "ms,pN"], ["#Time,Force", "#[ms],[pN]"], ["T0,F", "(ms),(pN)"]]
)
def test_a_row_of_units_joins_the_names(read, head):
    facts = read(*head, *rows(np.arange(99), noise(0, 99), form=","), temperature=298).facts
    assert (facts.quantity, facts.energy_unit, facts.time_unit) == ("force", "pN·nm", "ms")


def test_a_column_is_found_without_its_unit_and_a_report_is_no_force(read):
    lines = rows(np.arange(99), noise(0, 99), noise(1, 99), form=",")
    series = read("time_s,force_x_pN,force_y_pN", *lines, column="force_y", temperature=298)
    assert values(series) == pytest.approx(noise(1, 99))
    with pytest.raises(InputError, match=r"Potential Energy.*no coordinate"):
        read('#"Step","Potential Energy (kJ/mole)","Temperature (K)"', *lines)


def test_one_interval_for_unlike_strides_is_a_doubt(read):
    for stride in 100, 500:
        windows = [
            read("# step f", *rows(each * np.arange(500), noise(n, 500)), control=n, interval=0.2)
            for n, each in enumerate([100, 100, stride])
        ]
        assert ("100 apart" in str(dataset(windows).doubts)) == (stride == 500)


@pytest.mark.parametrize("listed", [0.0, 100.0, None])
def test_a_trap_position_may_jitter_but_not_move(read, listed):
    center, head = 7 if listed is None else listed, "time,Trap position (nm),force"
    jitter = center + 0.02 * np.random.default_rng(0).normal(size=500)
    series = read(head, *rows(np.arange(500), jitter, noise(0, 500), form=","), control=listed)
    assert series.facts.control["lambda"] == pytest.approx(center, abs=0.003 * (listed is None))
    for motion in np.linspace(0, 1, 500), np.sin(np.arange(500) / 5):
        with pytest.raises(InputError, match="changes with time"):
            read(head, *rows(np.arange(500), jitter + motion, noise(0, 500), form=","))


def test_a_padding_of_zeros_is_dropped(read):
    series = read("time force", *rows(np.arange(200), noise(0, 200)), *["0 0"] * 100)
    assert values(series) == pytest.approx(noise(0, 200))
    assert "padding" in series.warnings[0]


@pytest.mark.parametrize("name", ["step", "TimeStep", "Steps", "NSTEP", "time (steps)"])
def test_a_step_count_is_not_a_time(read, name):
    lines = (
        "# Time-averaged data for fix 2",
        f"# {name}  v_d",
        *rows(500 * np.arange(99), noise(0, 99)),
    )
    assert read(*lines).warnings == ["it has no time column, so dwells count steps"]
    assert (read(*lines, time_step=0.002).interval, read(*lines, time_step=0.002).warnings) == (
        1,
        [],
    )


def test_a_schedule_from_step_counts_keeps_them(design):
    for n, center in enumerate(CENTERS):
        text = rows(500 * np.arange(2000), center + SPREAD * noise(n), center, 0)
        Path(f"w{n}.colvars.traj").write_text("\n".join(["# step d x0_d fa_d", *text, ""]))
    design("w*.traj", "--stiffness=100.2", "--steps=5", "--duration=50000")
    assert "=50001 " in Path("out/schedule.plumed.dat").read_text().splitlines()[-2]


def test_temperatures(read):
    clock, x = np.arange(99), noise(0, 99)
    reporter = '#"Step","Time (ps)","Temperature (K)","Elapsed Time (s)","d (nm)"'
    series = read(
        reporter,
        *rows(500 * clock, clock / 2, 300 + x, clock**1.1, x, form=","),
        column="d",
        temperature=310,
    )
    assert (series.facts.temperature, series.interval, series.facts.quantity) == (
        310,
        0.5,
        "position",
    )
    for lines in (
        ["# temperature = 25 °C", *rows(clock, x)],
        ["# Temperature (C): 25", *rows(clock, x)],
        ["t,f,T (°C)", *rows(clock, x, 25, form=",")],
        ["t,f,temp_C", *rows(clock, x, 25, form=",")],
    ):
        assert read(*lines).facts.temperature == pytest.approx(298.15)
    nve = '@ title "dH/dl"', '@ subtitle "T = 0 (K) lambda = 1.0000"', *rows(clock, x)
    assert read(*nve, temperature=300).facts.temperature == 300


@pytest.mark.parametrize(
    "head",
    ["# step d x0_d", "#! FIELDS time d r.d_cntr", "time,d,trap_center_nm", "t\td\tCentre [nm]"],
)
def test_a_center_that_moves_is_no_window(read, head):
    clock, mark = np.arange(99), "," if "," in head else "\t"
    with pytest.raises(InputError, match="changes with time"):
        read(head, *rows(clock, noise(0, 99), clock / 99, form=mark))


def test_a_second_restraint_that_moves_between_windows_is_named(read):
    head = "#! FIELDS time d e a.d_cntr a.d_kappa b.e_cntr"
    for moves in True, False:
        windows = [
            read(
                head,
                *rows(np.arange(2000), c + 0.1 * noise(n), 1, c, 100, c * moves),
                control=None,
                column="d",
            )
            for n, c in enumerate(CENTERS)
        ]
        assert ("b.e_cntr" in str(dataset(windows).doubts)) == moves


# 3. Several runs in one file


@some
@given(st.lists(st.tuples(st.integers(0, 90), st.integers(10, 120)), min_size=1, max_size=4), seeds)
def test_no_row_is_lost_that_was_never_rerun(read, restarts, seed):
    """Each later run starts some way back, or from zero, and runs for some time."""
    generator, runs, kept, current = np.random.default_rng(seed), [], [], {}
    for back, length in [(0, 100), *restarts]:
        start = max(runs[-1][0][-1] - back, 0) if runs else 0
        start *= start > 1
        runs.append((start + np.arange(length), generator.normal(size=length).round(6)))
        if not start:
            kept, current = [*kept, *current.values()], {}
        current |= dict(zip(*runs[-1], strict=True))
    series = read(*(line for run in runs for line in ["#! FIELDS time d", *rows(*run)]))
    assert sorted(values(series)) == pytest.approx(sorted([*kept, *current.values()]))
    assert series.interval == 1


@some
@given(seeds, st.integers(2, 4), st.booleans(), st.sampled_from([0.5, 1, 0.1]))
def test_repeats_in_a_frame_are_pooled(seed, repeats, is_sorted, interval):
    def run(at, n):
        index = pd.MultiIndex.from_product(
            [interval * np.arange(1500), [at]], names=["time", "fep-lambda"]
        )
        return pd.DataFrame({"fep": noise([seed, n], 1500)}, index)

    frame = pd.concat(run(at, n) for at in (0, 1) for n in range(repeats))
    first, _ = windows_from_alchemlyb(frame.sort_index() if is_sorted else frame)
    assert first.interval == interval
    np.testing.assert_array_equal(
        first.segments, [noise([seed, n], 1500)[:, None] for n in range(repeats)]
    )


@pytest.mark.parametrize("times", [0, np.nan, np.where(np.arange(99) % 3, np.arange(99), np.nan)])
def test_interval_replaces_useless_times(read, times):
    for head in ["#! FIELDS time d"], ["time d"], []:
        series = read(*head, *rows(times, noise(0, 99)), interval=0.5)
        assert (len(series.segments), series.interval) == (1, 0.5)
        assert values(series) == pytest.approx(noise(0, 99))


def test_replica_exchange_is_named(read):
    lines = (
        "# gmx mdrun -multidir a b -replex 1000",
        '@ title "dH/dl"',
        *rows(np.arange(99), noise(0, 99)),
    )
    assert "replica exchange" in measure(read(*lines, temperature=300)).warnings[0]


# 4. A layout that changes


@some
@given(
    st.lists(
        st.permutations(["d", "a", "b"]).flatmap(
            lambda names: st.sampled_from([names, [n for n in names if n != "a"]])
        ),
        min_size=2,
        max_size=4,
    ),
    st.sampled_from([("# step ", " "), ("#! FIELDS time ", " "), ("time,", ",")]),
)
def test_a_new_header_is_followed_by_its_names(read, layouts, form):
    (prefix, mark), x, lines = form, noise(0, 50 * len(layouts)), []
    for index, names in enumerate(layouts):
        clock = 50 * index + np.arange(50)
        lines += [
            prefix + mark.join(names),
            *rows(clock, *(x[clock] if n == "d" else clock % 3 for n in names), form=mark),
        ]
    (segment,) = read(*lines, column="d").segments
    assert segment[:, 0] == pytest.approx(x)


def test_rows_that_cannot_be_read_are_counted(read):
    clock, x = np.arange(400), noise(0, 400)
    lines = rows(clock, x)
    assert "60 rows are lost" in read(*lines[:340], *rows(clock, x, 1)[340:]).warnings[0]
    changed = read("# step d", *lines[:300], "# step e", *lines[300:])
    assert "line 302" in changed.warnings[0]
    assert "100 rows are lost" in changed.warnings[0]
    assert "line 1 is taken for a title" in read("0", *lines[1:]).warnings[0]
    with pytest.raises(InputError, match="lambda changes"):
        read("# lambda = 1", *lines[:200], "# lambda = 2", *lines[200:])


@pytest.mark.parametrize(
    "first",
    [
        *(f"index,lambda,dwell\n{row}\n1,1,2\n2,2,0" for row in ["0,#N/A,0", "0,,0", "0", "0,x,0"]),
        *(f"{row}\n1,2\n2,3\n3,0" for row in ["#N/A,0", "0", "#REF!,#REF!"]),
    ],
    ids=range(7),
)
def test_a_protocols_first_row_is_never_dropped(tmp_path, first):
    (tmp_path / "p.csv").write_text(first + "\n")
    with pytest.raises(InputError, match=r"line [12]"):
        read_protocol(tmp_path / "p.csv")


# 5. Outliers, drift and states


@some
@given(seeds, st.integers(1, 12), st.floats(9, 1000), st.booleans())
def test_spikes_leave_the_statistics_as_they_were(seed, count, height, is_first):
    generator, clean = np.random.default_rng(seed), noise(seed)
    spiked, places = clean.copy(), 10 * generator.choice(np.arange(1, 200), count, replace=False)
    places[0] *= not is_first
    spiked[places] = height * generator.choice([-1, 1], count)
    found = dataset([window_from_array(at, x, interval=1) for at, x in enumerate([clean, spiked])])
    ours, theirs = found.estimates
    assert theirs.variance == pytest.approx(ours.variance, rel=0.02)
    assert "spike" in str(found.warnings) or "not yet in equilibrium" in str(found.warnings)


@some
@given(seeds, st.sampled_from([0, 0.78]), st.sampled_from([0.3, 0.7, 1.2]))
def test_a_heavy_tail_is_no_fault(seed, correlation, width):
    skewed = np.exp(width * autoregressive(3000, correlation, seed))
    assert not [
        w for w in measure(window_from_array(0, skewed, interval=1)).warnings if "spike" in w
    ]


def alchemical(state, components, *columns):
    legends = [
        f'@ s{n} legend "dH/dl {name} = {at:.4f}"'
        for n, (name, at) in enumerate(components.items())
    ]
    head = '@ title "dH/dl"', f'@ subtitle "T = 300 (K) state {state}: x"', *legends
    return (*head, *rows(np.arange(len(columns[0])), *columns))


def test_only_the_moving_component_is_judged(read):
    drift, path = 20 * np.exp(-np.arange(2000) / 60), [(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1)]
    windows = [
        read(
            *alchemical(
                n,
                {"coul-lambda": a, "vdw-lambda": b},
                noise(n) + drift * (n in (0, 4)),
                noise(n + 9),
            ),
            control=None,
        )
        for n, (a, b) in enumerate(path)
    ]
    first, *_, last = dataset(windows).estimates
    assert first.sampled_time < 1900
    assert last.sampled_time == 2000


def test_states_that_print_alike_are_told_apart_by_a_sheet(read):
    def windows(stated):
        return [
            read(
                *alchemical(n, {"fep-lambda": at}, noise(n) * (9 - 2 * n)),
                control=at if stated else None,
            )
            for n, at in enumerate([0, 1e-7, 4e-5, 0.3, 1])
        ]

    with pytest.raises(InputError, match="states 0, 1, 2 all print the same λ"):
        dataset(windows(stated=False))
    assert dataset(windows(stated=True)).points.ravel().tolist() == [0, 1e-7, 4e-5, 0.3, 1]
    assert 0 < design(windows(stated=True), steps=5, duration=20).summary["predicted_work"] < 10


# 6. Schedules


@given(
    st.lists(
        st.sampled_from(
            [
                "Coulomb-lambda",
                "coul-lambda",
                "VDW-lambda",
                "fep-lambda",
                "lambdas",
                "sterics",
                "mass-lambda",
            ]
        ),
        min_size=1,
        max_size=3,
        unique=True,
    )
)
def test_each_component_is_there_once_under_gromacs_own_name_or_not_at_all(names):
    ramp = np.linspace(0, 1, 3)
    schedule = Schedule(np.ones(1), {"lambda": ramp}, None, dict.fromkeys(names, ramp))
    if "schedule.mdp" not in schedule_names(schedule):
        assert len(names) > 1
        assert "no name of its own" in schedule_warnings(schedule)[0]
        return
    keys = [line.split()[0] for line in gromacs_lines(schedule).splitlines() if line[0] != ";"]
    assert len(set(keys)) == len(names)
    assert set(keys) <= {"coul-lambdas", "vdw-lambdas", "fep-lambdas", "mass-lambdas"}


# Readers and refusals


def test_a_lammps_log_gives_its_runs_and_not_its_minimization(read):
    clock, x = 100 * np.arange(200), noise(0, 200)

    def block(head, lines, stats=""):
        memory = "Per MPI rank memory allocation (min/avg/max) = 3.1 | 3.1 | 3.1 Mbytes"
        return (
            memory,
            head,
            *lines,
            "Loop time of 0.1 on 1 procs for 9 steps",
            "",
            "99.5% CPU use",
            "",
            stats,
        )

    lines = (
        "LAMMPS (2 Aug 2023)",
        "lattice fcc 0.8",
        *block("Step Temp v_d", rows(np.arange(40), 0, 9), "Minimization stats:"),
        *block("   Step Temp v_d", [*rows(clock, 1 + x**2, x)[:90], "WARNING: 3 dangerous builds"]),
        "run 100",
        *block("Step v_d Press Temp", rows(clock, x, 2, 1 + x**2)[89:]),
        "Total wall time: 0:00:01",
    )
    series = read(*lines)
    assert (len(series.segments), series.interval, series.facts.time_unit) == (1, 100, "steps")
    assert values(series) == pytest.approx(x)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([f"ENERGY: {n} 1.5 {n % 7}" for n in range(99)], "no reader here; load it in Python"),
        ([f" NSTEP = {n}  T = 3\n DV/DL = {n % 7}\n ---" for n in range(99)], "no reader here"),
        (["\x89HDF\r\n\x1a\n" + "\0\0\0\1\2\0abc" * 99], "binary file"),
        (["t\tf", *(f"{n}\t1,{n:03}.5" for n in range(99))], "thousands separator"),
        (["t;f", *(f"{n};1.{n:03},5" for n in range(99))], "thousands separator"),
        (["t;f", *(f"{n};1'{n:03}.5" for n in range(99))], "thousands separator"),
        ([f"{500 * n:,} 0.{n}" for n in range(99)], "thousands separator"),
        (["# TimeStep Number-of-rows", "100 2", "1 0.5", "2 0.7"], "mode scalar"),
        (["#NEW TI WINDOW: LAMBDA 0", "TI: 10 1 2"], "lacks how each term scales"),
    ],
    ids=range(9),
)
def test_refusals_name_their_cause(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines)


def test_sheets(tmp_path):
    for name in "a", "b":
        np.savetxt(
            tmp_path / f"{name}.dat", np.c_[np.arange(99), noise(0, 99), 2 + noise(1, 99) / 9]
        )

    def listed(text):
        (tmp_path / "sheet").write_text(text)
        return list_files(["sheet"], tmp_path)

    with pytest.raises(InputError, match="two-dimensional"):
        listed("a.dat 0 2 100 300\nb.dat 1 2 100 300\n")
    assert listed("a.dat 0 200 100 300\nb.dat 1 200 100 300\n")[0].stiffness == 200
    assert listed("file,center_nm,k,T (°C)\na.dat,0,9,25\nb.dat,1,9,25\n")[1].temperature == 298.15
    (tmp_path / "sheet").write_text("1.0 250\n1.2 250\n")
    with pytest.raises(InputError, match="names no files"):
        design({"windows": tmp_path / "sheet", "column": 2}, steps=4)


def test_an_archive_of_one_file_is_that_file(tmp_path):
    np.savetxt(tmp_path / "w.dat", np.c_[np.arange(99), noise(0, 99)])
    with tarfile.open(tmp_path / "w.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "w.dat")
    assert values(read_window(WindowFile(str(tmp_path / "w.tar.gz"), 0))) == pytest.approx(
        noise(0, 99)
    )


def test_inspect_says_what_it_understood_and_goes_on_past_a_bad_file(command):
    for n, center in enumerate(CENTERS):
        text = rows(np.arange(2000) / 2, center + SPREAD * noise(n), center, form=",")
        Path(f"w{n}.csv").write_text("\n".join(["time_ps,d_nm,center_nm", *text, ""]))
    Path("w9.csv").write_text("")
    status, printed, errors = command(
        "inspect", "w*.csv", "--stiffness=250", "--temperature=26.85 C", "--energy-unit=kcal/mol"
    )
    head, first, *rest = printed.splitlines()
    assert head.split()[:3] == ["file", "λ", "column"]
    assert " ".join(first.split()).startswith(
        "w0.csv 1 d_nm position, k = 250 kcal/mol at 300 K 0.5 ps 2000 of 2000 "
    )
    assert float(first.split()[-3]) == pytest.approx(-0.5 / math.log(0.78), rel=0.25)
    assert "doubt: the variance is" in rest[4]
    assert (status, errors) == (2, "error: w9.csv: it is empty\n")
    assert Path("inspect.png").exists()


@pytest.mark.parametrize("engine", ["amber", "gomc"])
def test_real_files_give_alchemlybs_variances(engine):
    with warnings.catch_warnings(action="ignore"):
        sets = pytest.importorskip(f"alchemtest.{engine}")
        parser = pytest.importorskip(f"alchemlyb.parsing.{engine}")
        files = (
            sets.load_simplesolvated().data["charge"]
            if engine == "amber"
            else sets.load_benzene().data
        )
        for path in map(str, sorted(files)[:2]):
            series = read_window(WindowFile(path))
            frame = parser.extract_dHdl(path, T=series.facts.temperature)
            run = measure(series)
            variances = run.sums.mixed(np.ones((1, 16))).covariances()[0, 0].diagonal()
            assert variances == pytest.approx(frame.var(ddof=0).to_numpy(), rel=1e-6)
            assert list(series.facts.control.values()) == list(frame.index[0][1:])


def test_a_namd_file_holds_many_windows(design, command):
    lines = []
    for n, at in enumerate([0, 0.25, 0.5, 0.75]):
        lines += [f"#NEW FEP WINDOW: LAMBDA SET TO {at} LAMBDA2 {at + 0.25}"]
        for step, x in enumerate(np.append(np.full(50, 99), noise(n)), 1):
            lines += [f"FepEnergy: {10 * step} 1 1 1 1 {0.25 * x:.5f} 0 300 0"]
            lines += ["#STARTING COLLECTION OF ENSEMBLE AVERAGE"] * (step == 50)
    Path("run.fepout").write_text("\n".join([*lines, ""]))
    assert len(read_windows(WindowFile("run.fepout"))) == 4
    assert "temperature: needed" in command("design", "run.fepout", "--steps=4", "--out=out")[2]
    summary, protocol = design("run.fepout", "--steps=4", "--temperature=300")
    assert summary["thermodynamic_length"] == pytest.approx(1 / 0.59616, rel=0.04)
    assert protocol.points[[0, -1], 0].tolist() == [0, 1]
