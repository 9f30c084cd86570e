"""Rings, walls, varying diffusion, states, several coordinates and inertia."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from discrete_control import InputError, Protocol, design, evaluate
from discrete_control.costs.exact import ExactCost
from discrete_control.protocol import naive_protocol
from discrete_control.sources.study import parse_study
from known import assert_gradient_matches_differences

pytestmark = pytest.mark.slow

LAMBDA = {"controls": {"lambda": {"start": 0, "end": 1}}}
TWO = {"controls": {"lambda": {"start": 0, "end": 1}, "k": {"start": 2, "end": 3}}}
MASS = {"mass": 0.5, "friction_rate": 1.5}
KINDS = {
    "ring": {
        "energy": "cos(2*x) - 2*cos(x - 2*lambda)",
        "coordinates": {"x": {"period": "2*pi", "diffusion": 2}},
    },
    "walls": {"energy": "x^2 - 3*lambda*x", "coordinates": {"x": {"walls": [0, 1.5]}}},
    "one wall": {"energy": "(2 + lambda)*x", "coordinates": {"x": {"walls": [1, "inf"]}}},
    "varying diffusion": {"energy": "(x - 2*lambda)^2", "diffusion": "0.5 + x^2/2"},
    "singular": {"energy": "3*(x - 1 - lambda)^2 + 1/(2.5 - x)"},
    "states": {
        "states": {"a": 0, "b": "2*lambda", "c": "1 - lambda*k", "d": "lambda^2"},
        "rates": {"a -> b": "exp(-lambda)", "c -> b": "k", "c -> a": 0.5, "d -> c": "1 + lambda"},
    }
    | TWO,
    "linear": {
        "energy": "k/2*(x - lambda)^2 + (x - y)^2/2",
        "coordinates": {"x": {"diffusion": 1}, "y": {"diffusion": 0.4}},
    }
    | TWO,
    "inertia": {"energy": "k/2*(x - lambda)^2", "underdamped": MASS} | TWO,
    "mixed": {
        "energy": "(x - lambda)^2 + (x - y)^2/2 + (y - z)^2",
        "coordinates": {"x": MASS, "y": {}, "z": {"underdamped": MASS}},
    },
}


def source_of(keys):
    return parse_study(
        LAMBDA | keys | {"sampling": {"mesh_points": 4}}, "", Path()
    ).source.planned()


def any_protocol(source, seed):
    generator, count = np.random.default_rng(seed), len(source.control_names)
    points = generator.uniform([0, 2][:count], [1, 3][:count], (6, count))
    return Protocol(points, generator.exponential(0.25, 4))


@pytest.mark.parametrize("kind", KINDS)
def test_driven_runs_agree_with_the_solver_and_with_jarzynski(kind):
    source, scores = source_of(KINDS[kind]), []
    for seed in range(8):
        protocol = any_protocol(source, seed)
        excess = source.drive(protocol, 8192, seed).minus_free_energy(
            np.diff(source.free_energies(protocol.points))
        )
        weights, squares = np.exp(-excess.values), (excess.values - excess.mean) ** 2
        misses = [
            (excess.values, source.solver.work(protocol).value),
            (squares, source.solver.work_variance(protocol)),
            (weights, 1),
        ]
        scores.append([(each.mean() - true) / each.std() * 8192**0.5 for each, true in misses])
    # The eight protocols together, which shows a bias a third the size of one protocol's error.
    assert (abs(np.sum(scores, axis=0)) / 8**0.5 < [2, 3, 3]).all(), scores
    assert np.mean(np.abs(scores)[:, 0] < 2) >= 7 / 8


@pytest.mark.parametrize("sliding", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_gradients(kind, sliding):
    source = source_of(KINDS[kind])
    protocol, count = any_protocol(source, 3), len(source.control_names)
    box = np.array([0.0, 2][:count]), np.array([1.0, 3][:count])
    assert_gradient_matches_differences(ExactCost(source.solver, *box, sliding=sliding), protocol)


@pytest.mark.parametrize("kind", KINDS)
def test_the_table_gives_the_work_of_small_steps(kind):
    """Two small steps a time t apart cost Δ (C(0) + C(t)) Δ, and a slow ramp Δ ζ Δ / τ."""
    source = source_of(KINDS[kind])
    point = any_protocol(source, 0).points[0]
    window, step = source.solver.window(point), 1e-3 * np.ones(len(point))
    index = np.searchsorted(window.lags, 0.2)
    twice = Protocol([point - step, point, point + step], [window.lags[index]])
    expected = step @ (window.variance + window.values[index]) @ step
    assert source.solver.work(twice).value == pytest.approx(expected, rel=3e-3)
    integral = np.trapezoid(window.values @ step @ step, window.lags)
    assert step @ window.friction @ step == pytest.approx(integral, rel=0.02)


def test_a_varying_diffusion_is_a_constant_one_in_another_variable():
    """With D = 1 + x², u = asinh x has D = 1, and the energy gains −ln cosh u."""
    keys = {"controls": {"lambda": {"start": 0, "end": 5}}, "steps": 4, "duration": 1}
    ours = design(keys | {"energy": "(x - lambda)^2/2", "diffusion": "1 + x^2"})
    theirs = design(keys | {"energy": "(sinh(x) - lambda)^2/2 - log(cosh(x))"})
    for key in "verified_work", "verified_naive_work", "work_variance":
        assert ours.summary[key] == pytest.approx(theirs.summary[key], rel=1e-3)


@pytest.mark.parametrize("barrier", [10, 25, 40])
def test_the_friction_over_a_barrier_is_the_double_integral(barrier):
    source = source_of({"energy": f"{barrier}*(x^2 - 1)^2 - lambda*x"})
    x = np.linspace(-1.6, 1.6, 20_001)
    density = np.exp(-barrier * (x**2 - 1) ** 2 + 0.3 * x)
    density /= np.trapezoid(density, x)
    flux = cumulative_trapezoid(density * (x - np.trapezoid(density * x, x)), x, initial=0)
    expected = np.trapezoid((flux**2 / density)[density > 1e-22], x[density > 1e-22])
    assert source.solver.window(np.array([0.3])).friction.item() == pytest.approx(expected, 3e-3)


def test_two_nonlinear_coordinates_are_driven_from_their_true_equilibrium():
    """y is on its own, behind a barrier that no run crosses, so one coordinate tells the truth."""
    well = "12*(y^2 - 1)^2 + (1 - 2*lambda)*y"
    both = {
        "energy": f"{well} + x^4 + cos(z)",
        "coordinates": {"x": {}, "y": {}, "z": {"period": "2*pi"}},
    }
    alone, protocol = source_of({"energy": well.replace("y", "x")}), naive_protocol(0, 1, 4, 0.1)
    sample = source_of(both).drive(protocol, 20_000, 0)
    true = alone.solver.work(protocol).value + np.diff(
        alone.free_energies(protocol.points[[0, -1]])
    )
    assert abs(sample.mean - true.item()) < 3 * sample.error


def test_the_bead_as_a_formula_goes_through_the_loop():
    study = {
        "energy": "6*(b - lambda)^2 + 6*(b - y)^2 + 3*(y^2 - 1)^2",
        "coordinates": {"b": {"diffusion": 1}, "y": {"diffusion": 0.3}},
        "controls": {"lambda": {"start": -2, "end": 2}},
        "sampling": {"mesh_points": 16, "relative_error": 0.01, "trajectories": 4096},
    }
    summary = design(study, steps=40, duration=20).summary
    # From 60,000 and 20,000 runs of the example's own simulator.
    assert summary["verified_naive_work"] == pytest.approx(4.165, abs=0.15)
    assert summary["saving"] == pytest.approx(0.313, abs=2.5 * summary["saving_error"])
    assert abs(summary["free_energy"]) < 3 * summary["free_energy_error"]
    assert (summary["cost"], summary["saving_basis"]) == ("memory", "simulation")


def test_a_free_ring_of_states_has_its_closed_form():
    dot = {"states": {"empty": 0, "filled": "5*lambda"}, "goal": {"mean": "filled", "at_most": 1}}
    dot["rates"] = {
        "empty -> filled": "1/(1 + exp(5*lambda))",
        "filled -> empty": "1/(1 + exp(-5*lambda))",
    }
    works = evaluate(LAMBDA | dot, Protocol([0, 0.4, 1], [0.7]))
    filled = 1 / (1 + math.e**2) + (0.5 - 1 / (1 + math.e**2)) * math.exp(-0.7)
    assert (works["total_work"], works["goal_reached"]) == pytest.approx((1 + 3 * filled, filled))
    assert works["free_energy"] == pytest.approx(math.log(2 / (1 + math.exp(-5))))


STATES = {"states": {"a": 0, "b": "lambda", "c": 1}}
XY = {"coordinates": {"x": {}, "y": {}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            STATES | {"rates": {"a -> b": 1, "b -> a": 1, "b -> c": 1}},
            "a -> b: .* detailed balance",
        ),
        (STATES | {"rates": {"a -> b": 1}}, "none leads from a to c"),
        (STATES | {"rates": {"a -> b": "0.5 - lambda", "b -> c": 1}}, "a -> b: it is -"),
        (STATES | {"rates": {"a -> d": 1}}, "'d' is no state"),
        (STATES | {"rates": {"a b": 1}}, "must name two states"),
        (STATES, "rates: missing"),
        ({"states": dict.fromkeys(range(200), 0), "rates": {"0 -> 1": 1}}, "got 200 names; .* 128"),
        ({"energy": "(x - lambda)^2", "coordinates": {"x": {"period": 3}}}, "does not repeat"),
        ({"energy": "cos(x - lambda)"}, "a period or walls"),
        ({"energy": "x*lambda", "coordinates": {"x": {"walls": [1, 0]}}}, "from low to high"),
        ({"energy": "x*lambda", "coordinates": {"x": {"walls": [0, "far"]}}}, "got 'far'"),
        ({"energy": "(x - lambda)^2", "diffusion": "x"}, "diffusion: it is -"),
        ({"energy": "(x - lambda)^2", "diffusion": "1 + lambda"}, "not on a control"),
        ({"energy": "(x - lambda)^2"} | XY, "does not depend on y"),
        ({"energy": "(x - y - lambda)^2"} | XY, "does not confine"),
        ({"energy": "(x - y - lambda)^4"} | XY, "does not confine"),
        ({"energy": "(x - lambda)^2 + cos(y)"} | XY, "does not confine y"),
        ({"energy": "(x - lambda)^2 + y^3"} | XY, "does not confine y"),
        ({"energy": "(x - lambda)^2", "coordinates": {"x": {"mass": 1}}}, "friction_rate: missing"),
        (
            {"energy": "x^4 + y^4 + lambda*x", "goal": {"mean": "x", "at_least": 1}} | XY,
            "whose limit",
        ),
        ({"energy": "(x - lambda)^2", "goal": {"mean": "x"}}, "either at_least or at_most"),
        (
            {"energy": "(x - lambda)^2", "goal": {"mean": "q", "at_most": 1}},
            "goal.mean: 'q' is not",
        ),
        ({"energy": "(x - lambda)^2 + (x > 0)"}, "syntax error"),
    ],
    ids=range(23),
)
def test_refused(keys, message):
    with pytest.raises(InputError, match=message):
        source_of(keys)


@pytest.mark.parametrize(("end", "is_named"), [("2*pi", True), ("pi/2", False)])
def test_a_full_turn_is_said_to_leave_the_system_behind(end, is_named):
    study = {"energy": "3*cos(phi - lambda)", "coordinates": {"phi": {"period": "2*pi"}}}
    study["controls"] = {"lambda": {"start": 0, "end": end}}
    found = design(study, steps=3, duration=2)
    assert ("the system is left behind" in str(found.warnings)) == is_named
    assert found.summary["work_variance"] >= 0


def test_a_trap_that_rings_gets_the_best_of_its_many_minima():
    study = {"energy": "(x - l)^2/2", "underdamped": {"mass": 1, "friction_rate": 0.02}}
    study["controls"] = {"l": {"start": 0, "end": 4}}
    # The work is ½ Δ·C·Δ, so the best steps at given times cost ½ · 4² / (1·C⁻¹·1).
    times = np.linspace([0, 0.01, 30], [0, 29.99, 30], 6000)
    lags, pace = np.abs(times[:, None] - times[:, :, None]), np.sqrt(1 - 0.01**2)
    covariances = np.exp(-0.01 * lags) * (np.cos(pace * lags) + 0.01 / pace * np.sin(pace * lags))
    steps = np.linalg.inv(covariances).sum(axis=1)
    best = (8 / steps.sum(axis=1))[(steps >= 0).all(axis=1)].min()
    found = design(study, steps=3, duration=30)
    assert found.summary["verified_work"] == pytest.approx(best, rel=0.005)


def test_the_free_energy_at_a_wall_and_a_picture_on_a_large_grid():
    study = {"energy": "f*x", "coordinates": {"x": {"walls": [0, 1]}}}
    study["controls"] = {"f": {"start": 0, "end": 100}}
    found = design(study, steps=3, duration=0.1)
    assert found.summary["free_energy"] == pytest.approx(np.log(100), abs=1e-4)

    study = {"energy": "k*x - 2*log(x)", "coordinates": {"x": {"walls": [0, 40]}}}
    source = parse_study(study | {"controls": {"k": {"start": 1, "end": 5}}}, "", Path()).source
    (picture,) = source.marginals(naive_protocol(1, 5, 5, 1))
    assert picture.density[0] @ picture.places / picture.density[0].sum() == pytest.approx(3, 1e-3)


def test_many_steps_reach_the_continuous_optimum_with_its_jumps():
    study = {"energy": "(x - l)^2/2", "controls": {"l": {"start": 0, "end": 5}}}
    found = design(study, steps=600, duration=1)
    assert found.summary["verified_work"] == pytest.approx(25 / 3, rel=1e-4)
    clock, points = np.cumsum(found.protocol.dwells), found.protocol.points[1:-1, 0]
    assert np.interp([0.02, 0.98], clock, points) == pytest.approx([1.7, 3.3], abs=0.02)
