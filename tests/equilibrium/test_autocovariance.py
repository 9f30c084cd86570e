from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from discrete_control import InputError, window_from_array
from discrete_control.dynamics.sampling.planning import plan_sampling
from discrete_control.dynamics.sampling.table_check import table_check_rows
from discrete_control.dynamics.sampling.window import simulate_window
from discrete_control.equilibrium.autocovariance import Autocovariance
from discrete_control.equilibrium.dataset import Dataset, load_window, save_window
from discrete_control.equilibrium.estimator import (
    averaged_block_sums,
    block_sums,
    lag_ladder,
    pool,
)
from discrete_control.equilibrium.interpolation.table import InterpolatedTable
from discrete_control.equilibrium.measured.evidence import SampledEvidence
from discrete_control.equilibrium.measured.reduction import measure
from discrete_control.equilibrium.measured.window_sums import load_window_sums, save_window_sums
from discrete_control.models.statement import Control, Statement
from discrete_control.paper.system import paper_statement
from known import PAPER, autoregressive, paper_system, simulated_system


def scores(system):
    rows = table_check_rows(system.landscape, system.dataset)
    return np.array([(row["deviation"], row["deviation_error"]) for row in rows]).T


def dataset_of(*series, **keys):
    """The series are repeats at λ = 0, beside one plain window at λ = 1."""
    windows = [window_from_array(0, values, **{"interval": 1} | keys) for values in series]
    windows.append(
        window_from_array(1, autoregressive(20_000, 0.9, seed=99), **{"interval": 1} | keys)
    )
    return SampledEvidence([measure(window) for window in windows]).dataset


def test_block_sums_match_a_direct_loop():
    forces, offsets = np.random.default_rng(0).normal(size=(50, 2, 3)), np.array([0, 1, 4, 9, 30])
    sums = block_sums(forces, offsets, 3, [0, 20, 20, 50])
    for block, origins in enumerate([range(0, 20, 3), [], range(20, 50, 3)]):
        for lag, offset in enumerate(offsets):
            rows = np.array([row for row in origins if row + offset < 50], int)
            earlier, later = forces[rows, :, 1], forces[rows + offset, :, 1]
            expected = [len(rows), earlier.sum(axis=0), later.sum(axis=0), later.T @ earlier]
            for part, value in zip(sums.parts, expected, strict=True):
                np.testing.assert_allclose(part[3 * block + 1, lag], value, atol=1e-12)


def test_averaged_sums_match_a_direct_loop():
    forces, ladder = np.random.default_rng(0).normal(size=(203, 2)), lag_ladder(40, 16, 10)
    sums = averaged_block_sums(forces, ladder, np.array([0, 64, 64, 190, 203])).mixed(
        np.ones((1, 4))
    )
    for index, (lag, width) in enumerate(zip(ladder, np.diff(ladder), strict=False)):
        means = forces[: 203 // width * width].reshape(-1, width, 2).mean(axis=1)
        earlier, later = means[: len(means) - lag // width], means[lag // width :]
        expected = [len(later), earlier.sum(axis=0), later.sum(axis=0), later.T @ earlier]
        for part, value in zip(sums.parts, expected, strict=True):
            np.testing.assert_allclose(part[0, index], value, atol=1e-12)


@pytest.mark.xdist_group("paper")
def test_default_table_is_within_one_percent_with_honest_errors():
    deviations, errors = scores(paper_system())
    assert abs(deviations).max() < 0.01
    assert errors.max() < 0.00205
    assert 0.9 < np.mean(abs(deviations) < 2 * errors) < 0.99


@pytest.mark.parametrize(
    "change",
    [
        {"trap_stiffness": 3000},
        {"barrier": 8},
        {"beta": 0.25, "period": 3e-3, "diffusion": 50, "trap_stiffness": 4e6},
    ],
)
@pytest.mark.slow
def test_other_systems_need_no_retuning(change):
    deviations, errors = scores(simulated_system(paper_statement(PAPER | change), 4, 0.005))
    assert (abs(deviations) < 4.5 * errors).all()


def test_a_barrier_too_high_for_the_budget_is_reported():
    plan = plan_sampling(paper_statement(PAPER | {"barrier": 40}), 4, 0.002)
    window = simulate_window(plan, 2, seed=1, max_steps=1e8)
    assert "too slow to sample" in window.warning
    row = Dataset(("lambda",), (window,), (0,), (1,)).equilibrium_rows()[0]
    assert np.isnan(row["friction"])


def test_tensor_for_center_and_stiffness(tmp_path):
    controls = {"c": Control(0, 1, 0, 1), "k": Control(2, 4, 2, 4)}
    plan = plan_sampling(Statement("k/2*(x - c)^2", {}, controls), 4, 0.01)
    save_window(tmp_path / "window.tsv", simulate_window(plan, 0, 1, 1e10), ["c", "k"])
    window = load_window(tmp_path / "window.tsv", ["c", "k"])
    expected = np.exp(-np.outer(window.lags, [2, 4]))[:, :, None] * np.diag([2, 1 / 8])
    assert (abs(window.values - expected) < 4.5 * window.errors).all()
    assert window.mean_force == pytest.approx([0, -1 / 4], abs=0.02)


def test_replicas_meet_the_error_together():
    plan = plan_sampling(paper_statement(PAPER), 4, 0.001)
    replicas = [simulate_window(plan, 2, 1, 1e10, replica, 4) for replica in range(4)]
    assert len({window.variance.item() for window in replicas}) == 4
    assert 0.0006 < pool(replicas).relative_error < 0.00103
    assert pool(replicas).variance.item() == pytest.approx(29.51, rel=0.004)


def test_measured_errors_cover_the_truth():
    windows = [dataset_of(autoregressive(20_000, 0.9, seed)).estimates[0] for seed in range(40)]
    variances = np.array([(w.variance.item() - 1) / w.errors[0].item() for w in windows])
    times = np.array(
        [(w.relaxation_time[0] + 1 / np.log(0.9)) / w.relaxation_time_error[0] for w in windows]
    )
    assert np.mean(abs(variances) < 2) >= 0.85
    assert np.mean(abs(times) < 2) >= 0.8


def test_repeats_of_different_intervals_are_pooled():
    runs = [(0, 0.9, 1.0), (0, 0.81, 2.0), (1, 0.9, 1.0)]
    windows = [
        window_from_array(at, autoregressive(10**5, rho, n), interval=dt)
        for n, (at, rho, dt) in enumerate(runs)
    ]
    pooled = SampledEvidence([measure(window) for window in windows]).dataset.estimates[0]
    assert pooled.sampled_time == 3e5
    assert pooled.values.ravel() == pytest.approx(0.9**pooled.lags, abs=0.04)


def test_an_unequilibrated_start_is_cut_and_good_data_is_not():
    clean = autoregressive(20_000, 0.9)
    drifting = dataset_of(clean + 10 * np.exp(-np.arange(20_000) / 400))
    assert any("not yet in equilibrium" in warning for warning in drifting.warnings)
    assert drifting.estimates[0].variance.item() == pytest.approx(clean.var(), rel=0.04)
    assert not any(
        measure(window_from_array(0, autoregressive(5000, 0.9, seed), interval=1)).warnings
        for seed in range(30)
    )


def test_an_oscillation_is_followed_through_its_zeros():
    radius, angle = 0.97, 0.3
    poles = [1, -2 * radius * np.cos(angle), radius**2]
    dataset = dataset_of(lfilter([1], poles, np.random.default_rng(0).normal(size=10**6)))
    window, response = dataset.estimates[0], lfilter([1], poles, np.eye(1, 2000)[0])
    assert window.tail[0] > 4 * 2 * np.pi / angle
    assert window.variance.item() == pytest.approx(response @ response, rel=0.02)
    assert window.friction.item() == pytest.approx(response.sum() ** 2 / 2, rel=0.3)
    assert window.first_decay().values.min() >= 0


def test_a_periodic_coordinate_is_wrapped_about_its_center():
    offsets = 5 * autoregressive(5000, 0.8)
    keys = {"interval": 1, "stiffness": 0.1, "period": 360}
    plain, wrapped = (
        measure(window_from_array(178, 178 + values, **keys))
        for values in (offsets, (offsets + 358) % 360 - 358 + 720)
    )
    np.testing.assert_allclose(wrapped.sums.products, plain.sums.products, atol=1e-7)


def test_doubts_are_named():
    assert any("window is short" in w for w in dataset_of(autoregressive(2000, 0.995)).warnings)
    assert any(
        "changes 9" in w or "changes 8" in w
        for w in dataset_of(3 * autoregressive(20_000, 0.9, 99) * 1.001).warnings
    )
    white = [
        measure(window_from_array(at, autoregressive(2000, 0, at), interval=1)) for at in range(3)
    ]
    assert not SampledEvidence(white).dataset.relaxation_resolved
    with pytest.raises(InputError, match="outside the sampled range"):
        SampledEvidence(white, start=-0.1)
    with pytest.raises(InputError, match=r"λ = 0: .*constant"):
        dataset_of(np.ones(100))


def test_a_vector_path_keeps_each_side_of_its_corner():
    windows = []
    for index, (a, b) in enumerate([(1, 0.5), (0, 0), (1, 1), (0.5, 0), (1, 0)]):
        series = window_from_array(0, np.zeros(50), interval=1)
        values = np.random.default_rng(index).normal(size=(20_000, 2)) * [1, 3]
        facts = replace(series.facts, control={"a": a, "b": b})
        windows.append(measure(replace(series, segments=[values], facts=facts)))
    table = InterpolatedTable(SampledEvidence(windows).dataset.estimates)
    assert table.variance(np.array([[0.2], [0.99], [1.01], [2]])).ravel() == pytest.approx(
        [1, 1, 9, 9], rel=0.04
    )


def test_table_repeats_stays_positive_and_ends_at_zero():
    lags, mesh = np.linspace(0, 3, 31), np.arange(8) / 8
    decay = np.exp(-lags)[:, None, None]
    curves = [
        Autocovariance(np.array([at]), lags, (1e8 if at == 0.5 else 1) * decay, 0 * decay)
        for at in mesh
    ]
    table, points = (
        InterpolatedTable(curves, period=1, span=(0, 3)),
        np.linspace(0, 1, 200)[:, None],
    )
    assert table.variance(points).min() > 0
    np.testing.assert_allclose(table.variance(points + 2), table.variance(points), rtol=1e-3)
    assert table.autocovariance(np.zeros((2, 1)), np.array([5, np.inf])).ravel() == pytest.approx(
        [np.exp(-5), 0], abs=1e-5
    )
    assert table.friction(np.zeros((1, 1))).item() == pytest.approx(1, rel=1e-3)


def test_stored_measurements_and_datasets_read_back(tmp_path):
    measurement = measure(window_from_array(0, autoregressive(500, 0.5), interval=0.1))
    nested = replace(measurement, by_component=[measurement])
    save_window_sums(tmp_path / "window.npz", [nested])
    (loaded,) = load_window_sums(tmp_path / "window.npz")
    assert (loaded.by_component[0].sums.products == measurement.sums.products).all()
    assert loaded.facts == measurement.facts
    dataset = dataset_of(autoregressive(500, 0.5))
    dataset.save(tmp_path)
    loaded = Dataset.load(tmp_path)
    assert replace(loaded, estimates=()) == replace(dataset, estimates=())
    np.testing.assert_allclose(loaded.estimates[1].values, dataset.estimates[1].values, rtol=1e-10)
