import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.optimize import minimize

import discrete_control
from discrete_control import Protocol
from discrete_control.dynamics.exact import harmonic
from discrete_control.protocol import naive_protocol
from discrete_control.storage import read_rows
from known import DOUBLE_WELL, EXAMPLES, exact_work, linear_work

TRAP = {
    "energy": "k/2*(x - λ)^2",
    "parameters": {"k": 4},
    "controls": {"λ": {"start": 0, "end": 2}},
    "steps": 4,
    "duration": 1,
    "sampling": {"mesh_points": 4, "relative_error": 0.01},
}


def study(**changes):
    settings = {key: value for key, value in (TRAP | changes).items() if value is not None}
    Path("my trap.yaml").write_text(yaml.safe_dump(settings))
    return "my trap.yaml"


@pytest.mark.parametrize(("flags", "most"), [([], 2.215), (["--cost", "finite_step"], 2.24)])
def test_double_well(design, flags, most):
    summary, protocol = design(EXAMPLES / "double_well.yaml", *flags)
    assert summary["verified_naive_work"] == pytest.approx(3.13, abs=0.005)
    assert exact_work(DOUBLE_WELL, protocol).value < most
    assert protocol.duration == pytest.approx(8)
    assert summary["warnings"] == []
    written = {path.name for path in Path("out").iterdir()}
    assert written == {
        ".written.json",
        "protocol.tsv",
        "equilibrium.tsv",
        "autocovariance.tsv",
        "design.png",
        "summary.json",
        "step_work.tsv",
    }


@pytest.mark.slow
@pytest.mark.parametrize("cost", ["exact", "finite_step", "memory"])
def test_center_and_stiffness_reach_the_gaussian_optimum(design, cost):
    def work(free):
        points = np.vstack([[0, 1], free[:14].reshape(7, 2), [2, 4]])
        return harmonic.gaussian_work(Protocol(points, 3 * free[14:] / free[14:].sum()))

    start = np.append(naive_protocol([0, 1], [2, 4], 8, 3).points[1:-1], np.ones(7))
    optimum = minimize(work, start, bounds=[(0, 2), (0.5, 8)] * 7 + [(1e-6, 9)] * 7).fun
    example = EXAMPLES / "center_and_stiffness.yaml"
    summary, protocol = design(example, "--cost", cost, controls=["center", "stiffness"])
    assert summary["verified_work"] == pytest.approx(harmonic.gaussian_work(protocol), rel=1e-4)
    assert summary["verified_work"] == pytest.approx(optimum, rel=0.01)


def test_hairpin_waits_longest_where_both_states_are_equally_likely(design):
    summary, protocol = design(EXAMPLES / "hairpin.yaml")
    balance = 12 / 2 + 144 / 12 * (1 / 0.3 + 1 / 1.6)  # L/2 + G/L over the springs in series
    assert protocol.points[1 + np.argmax(protocol.dwells), 0] == pytest.approx(balance, abs=2)
    assert summary["saving"] > 0
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("unit", "thermal_energy"),
    [("kJ/mol", 2.494339), ("kcal/mol", 0.596161), ("eV", 0.025852), ("pN nm", 4.141947)],
)
def test_units(unit, thermal_energy):
    settings = TRAP | {
        "parameters": {"k": 4 * thermal_energy},
        "energy_unit": unit,
        "temperature": 300,
    }
    protocol = naive_protocol(0, 2, 4, 1)
    works = discrete_control.evaluate(settings, protocol)
    assert works["exact"] == pytest.approx(harmonic.moving_trap_work(protocol, 4), rel=1e-4)


@pytest.mark.parametrize("scheme", ["naive", "time", "space", "full"])
def test_schemes_keep_what_is_not_free_from_high_to_low(design, scheme):
    falling = study(energy="(x - λ)^2 + x^4", controls={"lambda": {"start": 2, "end": -1}})
    summary, protocol = design(falling, "--scheme", scheme)
    assert protocol.points[[0, -1], 0].tolist() == [2, -1]
    assert np.allclose(protocol.steps, -0.75) == (scheme in ("naive", "time"))
    assert np.allclose(protocol.dwells, 1 / 3) == (scheme in ("naive", "space"))
    assert (summary["saving"] > 0) == (scheme != "naive")


def test_without_a_duration_only_the_spacing_is_designed(design):
    stiffening = study(
        energy="λ/2*x^2", controls={"λ": {"start": 1, "end": 16}}, duration=None, sampling=None
    )
    summary, protocol = design(stiffening)
    assert protocol.points[:, 0] == pytest.approx([1, 2, 4, 8, 16], rel=0.02)
    assert summary["thermodynamic_length"] == pytest.approx(np.log(16) / np.sqrt(2), rel=0.01)
    assert "no duration is given" in summary["warnings"][0]


def test_nonlinear_inertia_is_verified_by_simulation(design):
    inertia = {"mass": 0.01, "friction_rate": 100, "time_step": 0.005}
    summary, protocol = design(study(energy="2*(x - λ)^2 + 1e-9*x^4", underdamped=inertia))
    assert (summary["cost"], summary["saving_basis"]) == ("memory", "simulation")
    # The velocity relaxes 25 times faster than the position, so this is nearly overdamped.
    assert summary["verified_work"] == pytest.approx(
        harmonic.moving_trap_work(protocol, 4), rel=0.03
    )


@pytest.mark.slow
def test_a_ringing_trap_is_predicted_with_its_oscillation(command, design):
    inertia = {"mass": 1, "friction_rate": 0.5, "time_step": 0.05}
    ringing = study(energy="2*(x - λ)^2 + 1e-9*x^4", underdamped=inertia, duration=5)
    summary, _ = design(ringing)
    works = json.loads(command("evaluate", ringing, "out/protocol.tsv", "--json")[1])
    assert works["full_history"] == pytest.approx(works["simulated"], abs=0.1)
    assert summary["saving"] > -2 * summary["saving_error"]
    assert design(ringing, "--scheme", "naive")[0]["saving"] == 0


def test_a_lightly_damped_trap_reaches_its_known_optimum(design):
    slow = study(
        energy="(x - λ)^2/2",
        controls={"λ": {"start": 0, "end": 5}},
        underdamped={"mass": 1, "friction_rate": 1 / 7, "time_step": 0.01},
        duration=6,
        sampling={"mesh_points": 8},
    )
    summary, protocol = design(slow)
    frequency = np.sqrt(1 - 1 / 196)

    def autocovariance(t):
        return np.exp(-t / 14) * (np.cos(frequency * t) + np.sin(frequency * t) / (14 * frequency))

    assert summary["naive_work"] == pytest.approx(0.990, rel=1e-3)
    assert linear_work(autocovariance, protocol) < 1.01 * 0.6273


@pytest.mark.parametrize(
    ("changes", "works"),
    [
        (
            {
                "energy": "16*((x^2 - 1)^2/4 - λ*x)",
                "controls": {"λ": {"start": -1, "end": 1}},
                "steps": 12,
            },
            (16.32, 10.99),
        ),
        (
            {
                "energy": "4*((x - 1)^2 - 1)^2 + s/2*(x - c)^2",
                "controls": {
                    "c": {"start": 0, "end": 2},
                    "s": {"start": 4, "end": 4, "range": [1, 100]},
                },
                "steps": 8,
            },
            (4.391, 2.630),
        ),
    ],
)
def test_the_work_of_each_step_sums_to_the_quoted_work(changes, works, tmp_path):
    sampling = {"mesh_points": 6, "relative_error": 0.05}
    discrete_control.design(TRAP | changes | {"duration": 2, "sampling": sampling}, out=tmp_path)
    rows = read_rows(tmp_path / "step_work.tsv")
    totals = [sum(row[name] for row in rows) for name in ("naive", "designed")]
    assert totals == pytest.approx(works, rel=2e-3)


def test_evaluate_doubts_another_studys_protocol(command):
    Path("steps.dat").write_text("lambda k dwell\n0 1 0\n0.5 2 1\n1 3 0\n")
    warnings = command("evaluate", study(), "steps.dat")[2]
    assert "'k' varies but is no control" in warnings
    assert "does not run from the study's start to its end" in warnings


def test_a_cost_outside_its_range_is_named(command):
    _, printed, warnings = command(
        "design", study(duration=0.1), "--cost", "finite_step", "--out", "out"
    )
    assert "predicted saving" in printed
    assert "verified saving" in printed
    assert "finite_step is outside its range" in warnings


def test_evaluate_reads_a_bare_protocol_past_the_studys_range(command):
    Path("steps.dat").write_text("0 99\n1 0.2\n3 0.1\n2 99\n")
    works = json.loads(command("evaluate", study(), "steps.dat", "--json")[1])
    expected = harmonic.moving_trap_work(Protocol([0, 1, 3, 2], [0.2, 0.1]), 4)
    assert works["exact"] == pytest.approx(expected, rel=1e-4)
    assert works["finite_step"] == pytest.approx(expected, rel=0.03)
    assert abs(works["simulated"] - expected) < 4 * works["simulated_error"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"energy": "k*(x - λ"}, "energy: syntax error"),
        ({"energy": "q*(x - λ)^2"}, "energy: 'q' is not declared"),
        ({"energy": "x*λ"}, "energy: it does not confine"),
        ({"energy": "(x - λ)^2 + log(x)"}, "energy: it is not finite"),
        ({"energy": "x^2"}, "controls.lambda: the energy does not contain"),
        ({"energy": "x^2 + λ"}, "controls.lambda: it only shifts the energy"),
        ({"controls": {"λ": {"start": 1, "end": 1}}}, "controls: start and end are equal"),
        ({"controls": {"λ": {"start": 1}}}, "controls.λ.end: missing"),
        ({"steps": 1}, "steps: got 1; allowed: a whole number from 2"),
        ({"steps": 10**9}, "steps: got 1000000000"),
        ({"steps": 2.5}, "steps: got 2.5"),
        ({"steps": [4, 8]}, "steps: a design is one cell"),
        ({"steps": None}, "steps: missing"),
        ({"duration": 0}, "duration: got 0; allowed: a number above 0"),
        ({"duration": float("nan")}, "duration: got"),
        ({"durration": 1}, "durration: unknown key (did you mean duration?)"),
        ({"energy_unit": "kJ/mol"}, "temperature: needed"),
        ({"energy_unit": "erg"}, "energy_unit: 'erg' is unknown"),
        ({"sampling": {"mesh_points": 10**6}}, "sampling.mesh_points: got"),
        ({"windows": "*.csv"}, "give exactly one of the keys"),
        (
            {"underdamped": {"mass": 1, "friction_rate": 1, "time_step": 5}},
            "underdamped.time_step: too long",
        ),
        ({"parameters": {"k": 4, "a\x1b[2J\nb": 1}}, "parameters: 'a\\x1b[2J\\nb' is not a name"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(command, changes, message):
    status, printed, errors = command("design", study(**changes), "--out", "out")
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert errors.startswith(f"error: my trap.yaml: {message}")
    assert [path.name for path in Path().iterdir()] == ["my trap.yaml"]


def test_a_file_in_the_place_of_the_output_folder_is_kept(command):
    Path("out").write_text("notes")
    status, _, errors = command("design", study(), "--out", "out")
    assert (status, Path("out").read_text()) == (2, "notes")
    assert "cannot write here" in errors


@pytest.mark.parametrize(
    "words", [["--help"], ["--version"], ["design", "--help"], ["run", "--help"]]
)
def test_help_needs_no_heavy_import(words):
    python = [sys.executable, "-X", "importtime", "-m", "discrete_control"]
    done = subprocess.run([*python, *words], capture_output=True, text=True, check=True)
    assert "discrete-control" in done.stdout
    assert "numba" not in done.stderr
    assert "numpy" not in done.stderr
