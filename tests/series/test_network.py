"""The estimate of a network, its cycles, and the sharing of time, against independent methods."""

import itertools

import numpy as np
import pytest

from discrete_control.nonequilibrium.estimators import FreeEnergy
from discrete_control.series import sharing
from discrete_control.series.closure import misclosures
from discrete_control.series.estimate import UNKNOWN, Estimate
from discrete_control.series.network import Network
from networks import least_cost, random_network

TRIANGLE = [("a", "b"), ("b", "c"), ("a", "c")]


def of_legs(legs):
    edges = list(dict.fromkeys(leg.edge for leg in legs))
    return Network(
        edges, np.array([[x.sign * (x.edge == edge) for x in legs] for edge in edges], float)
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_nodes_are_those_of_weighted_least_squares(seed):
    generator, network = np.random.default_rng(seed), of_legs(random_network(14, seed)[0])
    values, errors = generator.normal(size=28), generator.uniform(0.1, 2, 28)
    found = Estimate.of(network, list(map(FreeEnergy, values, errors)))
    incidence = np.array([[(n == b) - (n == a) for n in network.nodes] for a, b in network.edges])
    weights = 1 / (network.signs**2 @ errors**2)
    covariance = np.linalg.pinv(incidence.T * weights @ incidence, 1e-10)
    nodes = found.best(list(network.nodes.values()))
    assert [x.value for x in nodes] == pytest.approx(
        covariance @ incidence.T * weights @ network.signs @ values
    )
    assert [x.error**2 for x in nodes] == pytest.approx(np.diag(covariance))
    edges = found.between(network.edges)
    assert [x.error**2 for x in edges] == pytest.approx(
        np.diag(incidence @ covariance @ incidence.T)
    )


def test_a_cycle_of_shared_legs_closes_by_itself_and_gains_nothing():
    network = Network(TRIANGLE, np.array([[-1, 1, 0], [0, -1, 1], [-1, 0, 1]], float))
    found = Estimate.of(network, [FreeEnergy(value, 0.3) for value in (1, 2, 4)])
    assert [(x.value, x.error) for x in found.between(TRIANGLE)] == [
        pytest.approx((value, 0.3 * 2**0.5)) for value in (1, 2, 3)
    ]
    assert misclosures(network, found.values, found.variances)[0] == []


def test_an_edge_that_lacks_a_leg_follows_from_its_neighbors_or_stays_unknown():
    network = Network([*TRIANGLE, ("c", "d")], np.eye(4))
    found = Estimate.of(network, [FreeEnergy(1, 0.3), FreeEnergy(2, 0.4), UNKNOWN, UNKNOWN])
    *_, around, beyond = found.between(network.edges)
    assert (around.value, around.error) == pytest.approx((3, 0.5))
    assert np.isnan(beyond.value)


def test_a_biased_edge_is_named_and_no_longer_spoils_the_others():
    edges = list(itertools.combinations("abcde", 2))
    network, generator = Network(edges, np.eye(10)), np.random.default_rng(0)
    values = generator.normal(0, 0.1, 10) + 2 * (np.arange(10) == 4)
    (fault,), widened = misclosures(network, values, np.full(10, 0.01))
    assert fault.suspects == [4]
    assert fault.bias == pytest.approx(2, abs=0.4)
    found = Estimate(network, values, widened, np.zeros(10, bool)).between(edges)
    assert all(abs(each.value) < 3 * each.error for each in found)


def test_a_lone_cycle_blames_every_edge_and_covers_the_truth():
    network, values = Network(TRIANGLE, np.eye(3)), np.array([0, 0, 3.0])
    (fault,), widened = misclosures(network, values, np.array([0.01, 0.01, 0.02]))
    assert fault.suspects == [2, 0, 1]
    found = Estimate(network, values, widened, np.zeros(3, bool)).between(TRIANGLE)
    assert all(abs(each.value) < 2 * each.error for each in found)


def test_sound_networks_are_seldom_blamed():
    network, generator = of_legs(random_network(30, 0)[0]), np.random.default_rng(0)
    alarms = [misclosures(network, generator.normal(size=60), np.ones(60))[0] for _ in range(400)]
    assert sum(map(bool, alarms)) <= 5


@pytest.mark.parametrize("edges", [3, 10, 30])
def test_the_sharing_costs_what_scipy_finds_least(edges):
    legs = random_network(edges, 1)[0]
    network, prices = of_legs(legs), np.array([leg.price for leg in legs])
    found = sharing.cheapest_variances(network, np.full(len(legs), 1e6), prices, np.ones(edges))
    assert sharing.edge_variances(network, found).max() <= 1
    assert (prices / found).sum() == pytest.approx(least_cost(legs, 1), rel=0.01)


def test_what_is_spent_counts_and_a_dear_edge_gets_only_enough_to_check_its_cycle():
    one_edge, prices = Network([("a", "b")], np.array([[1.0, -1]])), np.ones(2)
    wanted = sharing.wanted_variances(one_edge, np.array([0.1, 50]), prices, 1)
    assert wanted == pytest.approx([0.1, 0.9], rel=0.01)
    triangle = Network(TRIANGLE, np.eye(3))
    wanted = sharing.wanted_variances(triangle, np.full(3, 1e4), np.array([1, 1, 5.0]), 1)
    # Without it, the others would cost 2 each. It may cost half of the mean of the three.
    assert 5 / wanted[2] == pytest.approx(2 / 3, rel=0.01)
    assert sharing.edge_variances(triangle, wanted)[2] == pytest.approx(1, rel=0.01)
