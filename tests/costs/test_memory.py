"""The memory cost, and the honesty of a saving from data. `make validate` has the long version."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import nnls

import discrete_control
from discrete_control import Protocol, window_from_array
from discrete_control.dynamics.exact import harmonic
from discrete_control.protocol import naive_protocol
from discrete_control.sources.study import parse_study
from discrete_control.sources.workers import Workers
from discrete_control.storage import read_rows
from known import (
    NamedCosts,
    assert_gradient_matches_differences,
    autoregressive,
    linear_work,
    random_protocol,
    table_system,
)
from systems import BEAD, LIQUID, OSCILLATOR, TWO_TIMES, true_saving

pytestmark = pytest.mark.slow

LAGS = np.arange(0, 30, 0.01)
MESH = np.linspace(0, 3, 4)
LINEAR = {
    "two times": TWO_TIMES.simulator.system.autocovariance,
    "oscillator": OSCILLATOR.simulator.system.autocovariance,
    "weak and slow": lambda t: 0.99 * np.exp(-t / 0.03) + 0.01 * np.exp(-t / 8),
    "cosine": lambda t: np.exp(-t) * np.cos(5 * t),
    "critical": lambda t: (1 + 3 * t) * np.exp(-3 * t),
    "power law": lambda t: (1 + 5 * t) ** -1.5,
    "ringing and slow": lambda t: np.exp(-0.3 * t) * np.cos(9 * t) + 0.3 * np.exp(-t / 3),
}


def ringing(at, t):
    """The variance falls 400-fold, so a lag that swings over could be cashed in."""
    return np.exp(-2 * at - 0.1 * t) * (np.cos(3 * t) + np.sin(3 * t) / 30)


def write_table(path, autocovariance, lags=LAGS):
    rows = [(at, *row) for at in MESH for row in zip(lags, autocovariance(lags), strict=True)]
    np.savetxt(path, rows, "%.8g", "\t", header="lambda\tlag\tautocovariance", comments="")
    return path


@pytest.mark.parametrize("name", LINEAR)
def test_any_protocol_in_any_linear_system(name):
    cost = table_system(lambda _, t: LINEAR[name](t), LAGS, MESH).named("memory")
    for steps in 10, 50, 400:
        naive, erratic = (
            naive_protocol(0, 3, steps, 10),
            random_protocol(1, 0, 3, steps, 10 / steps),
        )
        for protocol in naive, erratic, Protocol(np.sort(erratic.points, 0), erratic.dwells):
            expected = linear_work(LINEAR[name], protocol)
            assert cost.work(protocol) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("name", ["two times", "oscillator"])
@pytest.mark.parametrize("steps", [10, 400])
def test_a_design_from_a_linear_table_beats_the_best_at_even_dwells(design, name, steps):
    summary, protocol = design(
        write_table("c.tsv", LINEAR[name]), "--steps", steps, "--duration", 10
    )
    clock = np.linspace(0, 10, steps)
    root = np.linalg.cholesky(LINEAR[name](abs(clock[:, None] - clock))).T
    forward = nnls(np.vstack([root, np.full(steps, 1e4)]), np.append(0 * clock, 3e4))[0]
    work, naive = (
        linear_work(LINEAR[name], p) for p in (protocol, naive_protocol(0, 3, steps, 10))
    )
    assert work < 1.002 * ((root @ forward) ** 2).sum() / 2
    assert summary["saving"] == pytest.approx(1 - work / naive, abs=0.002)
    assert (summary["cost"], summary["reliable"]) == ("memory", True)


def test_a_stiffening_trap_is_exact():
    mesh, protocol = np.geomspace(1, 6, 25), random_protocol(3, 1, 6)
    system = table_system(lambda k, t: np.exp(-2 * k * t) / (2 * k**2), LAGS, mesh)
    centered = Protocol(np.c_[np.zeros(7), protocol.points], protocol.dwells)
    assert system.named("memory").work(protocol) == pytest.approx(
        harmonic.gaussian_work(centered), rel=3e-3
    )


def test_the_gradient_with_inertia_and_times_that_vary():
    system = table_system(
        lambda at, t: ringing(at / 3, t * (1 + at / 9)) + np.exp(-t / (1 + at)), LAGS, MESH
    )
    assert_gradient_matches_differences(system.named("memory"), random_protocol(1, 0, 3, 7))


def test_an_optimizer_cannot_drive_it_below_zero():
    system = table_system(ringing, LAGS, np.linspace(0, 3, 7))
    cost = system.named("memory")
    # A leap, half a period's wait and a second leap would cash in the lag that has swung over.
    assert cost.work(Protocol([0, 1, 3], [np.pi / 3])) > 0
    assert min(cost.work(random_protocol(seed, 0, 3, 5, 1)) for seed in range(200)) > 0
    assert system.optimize("memory", "full", naive_protocol(0, 3, 6, 5)).work > 0


def two_controls(energy, a, b, **keys):
    controls = {
        name: {"start": start, "end": end, "range": span}
        for name, (start, end, *span) in {"a": a, "b": b}.items()
    }
    keys |= {"energy": energy, "controls": controls, "steps": 6, "duration": 1}
    keys["sampling"] = {"mesh_points": 7}
    source = parse_study(keys, "study", Path()).source.planned()
    with Workers(source) as workers:
        return NamedCosts(workers.gather(source, 1).dataset, None, source.landscape, source.solver)


@pytest.mark.parametrize(
    "model",
    [
        ("b*(x^2 - 1)^2 - a*x", (-3, 3, -8, 8), (4, 4, 0.5, 6)),
        ("x^2 - b*exp(-2*(x - a)^2)", (-1, 1, -1, 1), (4, 4, 0.5, 8)),
    ],
    ids=["tilt and barrier", "tweezers"],
)
def test_nor_with_two_controls(model):
    system = two_controls(*model)
    assert system.optimize("memory", "full", system.naive(6, 0.2)).work > 0.1
    protocol = random_protocol(1, *system.bounds)
    assert_gradient_matches_differences(system.named("memory"), protocol)


def test_a_detour_in_two_controls_is_not_free():
    system = two_controls("b/2*(x - a)^2", (0, 2, 0, 2), (1, 4, 0.5, 8))
    erratic, naive = random_protocol(5, *system.bounds), system.naive(20, 5)
    assert system.named("memory").work(erratic) == pytest.approx(
        harmonic.gaussian_work(erratic), rel=0.02
    )
    # A simulator gives the table alone.
    blind = NamedCosts(system.dataset)
    assert_gradient_matches_differences(blind.named("memory"), erratic)
    found = blind.optimize("memory", "full", naive)
    true = harmonic.gaussian_work(found.protocol)
    assert true < 0.95 * harmonic.gaussian_work(naive)
    assert found.work == pytest.approx(true, rel=0.2)


def test_steps_cancel_in_a_linear_system_of_two_controls():
    energy = "2*(x - a)^2 + (y - b)^2 / 2"
    system = two_controls(energy, (0, 1, -1, 2), (0, 1, -1, 2), coordinates={"x": {}, "y": {}})
    erratic = random_protocol(2, *system.bounds)
    first, second = (Protocol(points, erratic.dwells) for points in erratic.points.T)
    expected = harmonic.moving_trap_work(first, 4) + harmonic.moving_trap_work(second, 1)
    assert system.named("memory").work(erratic) == pytest.approx(expected, rel=0.005)


def slow_windows(count, slow_time, share=0.02, only=range(5)):
    return [
        window_from_array(
            at,
            autoregressive(count, 0.6, [at, 0])
            + (at in only) * share**0.5 * autoregressive(count, np.exp(-1 / slow_time), [at, 1]),
            interval=1,
        )
        for at in range(5)
    ]


def test_a_weak_slow_tail_keeps_its_friction():
    found = discrete_control.design(slow_windows(200_000, 300), steps=500, duration=2000)
    expected = linear_work(
        lambda t: 0.6**t + 0.02 * np.exp(-t / 300), naive_protocol(0, 4, 500, 2000)
    )
    assert found.summary["naive_work"] == pytest.approx(expected, rel=0.12)
    assert found.reliable


def test_noise_alone_makes_no_tail():
    found = discrete_control.design(slow_windows(20_000, 1, share=0), steps=500, duration=2000)
    expected = linear_work(lambda t: 0.6**t, naive_protocol(0, 4, 500, 2000))
    assert found.summary["naive_work"] == pytest.approx(expected, rel=0.05)


def test_a_window_that_hardly_saw_its_slow_mode_is_named_and_not_smoothed_away(tmp_path):
    windows = slow_windows(20_000, 1500, share=0.1, only=[2])
    found = discrete_control.design(windows, steps=100, duration=4000, out=tmp_path)
    assert not found.reliable
    assert found.warnings[0].startswith("at λ = 2, the window is short")
    assert abs(found.protocol.points[1:-1, 0] - 2) @ found.protocol.dwells / 4000 < 0.8


def test_a_table_that_ends_before_its_tail_says_so_first(command):
    table = write_table("c.tsv", LINEAR["weak and slow"], LAGS[:400])
    printed = command("design", table, "--steps", 5, "--duration", 50, "--out", "out")[1]
    assert printed.startswith("unreliable: at λ = 0, 1, 2, 3, the autocovariance has not decayed")
    assert json.loads(Path("out/summary.json").read_text())["reliable"] is False


def test_dwells_shorter_than_unresolved_samples_are_unreliable():
    windows = [
        window_from_array(at, (1 + at) * autoregressive(5000, 0, at), interval=10)
        for at in range(5)
    ]
    assert discrete_control.design(windows, steps=10, duration=500).reliable
    assert "sample more often" in discrete_control.design(windows, steps=10, duration=9).warnings[0]


def test_the_bead_gets_the_saving_that_is_reported(tmp_path):
    bead = replace(BEAD, runs=6000)
    found = discrete_control.design(bead.windows(1), steps=200, duration=20, out=tmp_path)
    naive = bead.true_work(bead.naive(200, 20), 1)
    saving, error = true_saving(bead.true_work(found.protocol, 2), naive)
    assert found.summary["naive_work"] == pytest.approx(naive[0], rel=0.15)
    assert saving > 0.34
    assert abs(found.saving - saving) < 2 * np.hypot(found.saving_error, error)
    assert found.reliable
    steps = read_rows(tmp_path / "step_work.tsv")
    designed, plain = (sum(row[name] for row in steps) for name in ("designed", "naive"))
    assert 1 - designed / plain == pytest.approx(found.saving)


def test_the_liquid_is_not_trusted_when_driven_fast():
    found = discrete_control.design(replace(LIQUID, frames=20_000).windows(1), steps=20, duration=2)
    assert not found.reliable
    assert any("too fast for linear response" in doubt for doubt in found.summary["doubts"])


@pytest.mark.parametrize("system", [TWO_TIMES, OSCILLATOR], ids=lambda system: system.name)
def test_the_linear_simulators_agree_with_their_closed_form(system):
    naive = system.naive(50, 10)
    work, error = replace(system, runs=20_000).true_work(naive, 1)
    assert system.true_work(naive, 1)[0] == pytest.approx(work, abs=3 * error)
