"""Exact mean waits under binomial service, by descendant sets and by buffer occupancy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import BATCHED, BRANCHING, JOINT, MIXED, SLOTTED, changed, random_model, symmetric
from oracles.unit_times import unit_model, unit_waits

HALF = ps.Binomial(0.5)


@pytest.mark.parametrize("slotted", [True, False], ids=["slotted", "joint"])
@pytest.mark.parametrize(
    ("rule", "as_bernoulli"),
    [(ps.Binomial(0.8), None), ("exhaustive", ps.Bernoulli(1))],
    ids=["binomial", "exhaustive"],
)
def test_against_the_distribution_in_each_unit_of_time(rule, as_bernoulli, slotted):
    solution = ps.solve(unit_model([HALF, rule], slotted))
    assert solution.method == "dsa"
    assert_allclose(solution.mean_wait, unit_waits([HALF, as_bernoulli or rule], slotted), 1e-7)


@pytest.mark.parametrize("name", BRANCHING)
def test_a_probability_of_one_is_gated_service(name):
    gated = changed(BRANCHING[name], discipline=["gated", "exhaustive", "gated"])
    binomial = changed(gated, discipline=[ps.Binomial(1), "exhaustive", "gated"])
    assert_allclose(ps.solve(binomial).mean_wait, ps.solve(gated).mean_wait, rtol=1e-12)


@pytest.mark.parametrize("seed", range(100))
def test_the_two_methods_agree_and_keep_the_conservation_law(seed):
    model, rng = random_model(seed), np.random.default_rng([seed, 1])
    rules = [
        ps.Binomial(1e-4 ** rng.random() ** 2) if rng.random() < 0.6 else queue.discipline
        for queue in model.queues
    ]
    load = [1e-9, 0.01, 0.5, 0.9, 0.999999][seed % 5]
    model = changed(model, discipline=rules).with_load(load)
    waits, law = ps.solve(model, "dsa").mean_wait, ps.conservation_law(model)
    tolerance = 1e-10 + 1e-14 / (1 - load)
    assert_allclose(waits, ps.solve(model, "occupancy").mean_wait, rtol=tolerance)
    assert_allclose(law.weights @ waits, law.value, rtol=tolerance)


def test_many_queues_on_any_number_of_threads():
    rng = np.random.default_rng(1)
    rules = [ps.Binomial(rng.uniform(0.2, 1)) if i % 3 else "exhaustive" for i in range(600)]
    model = changed(symmetric(600, 0.95), discipline=rules)
    waits, law = ps.solve(model, workers=1).mean_wait, ps.conservation_law(model)
    assert_allclose(law.weights @ waits, law.value, rtol=1e-12)
    assert ps.solve(model, workers=2).mean_wait.tolist() == waits.tolist()


@pytest.mark.parametrize("method", ["dsa", "occupancy", "conservation-law", "chain"])
def test_a_lone_customer_is_passed_over_a_geometric_number_of_times(method):
    """It waits for the rest of a cycle of length 2, and then for three more on average."""
    model = symmetric(2, 0, switchover=1, discipline=ps.Binomial(0.25))
    assert_allclose(ps.solve(model, method).mean_wait, 1 + 3 * 2)


@pytest.mark.parametrize("switchover", [0, 0.3])
@pytest.mark.parametrize(
    "changes",
    [
        {"routing": ps.Table([0, 1, 0])},
        {"routing": ps.MarkovRouting([[0.3, 0.7], [0.6, 0.4]])},
        {"transfers": [[0.1, 0.3], [0.2, 0]]},
    ],
    ids=["table", "Markov", "transfers"],
)
def test_other_routes_and_transfers_against_the_chain(changes, switchover):
    two = changed(ps.Model(BATCHED.queues[:2]), discipline=[HALF, "exhaustive"])
    model = changed(two, switchover=switchover).replace(**changes).with_load(0.4)
    solution = ps.solve(model)
    assert solution.method == "occupancy"
    assert_allclose(solution.mean_wait, ps.solve(model, "chain").mean_wait, rtol=1e-7)


def test_a_tiny_probability_goes_to_the_occupancy_equations_or_is_refused():
    assert ps.solve(changed(MIXED, discipline=ps.Binomial(1e-6))).method == "occupancy"
    with pytest.raises(ps.UnsupportedError, match=r'"a" has Binomial\(1e-20\) service, with p'):
        ps.solve(changed(MIXED, discipline=ps.Binomial(1e-20)))


def test_what_is_not_known():
    with pytest.raises(ps.UnsupportedError, match='"a" has binomial service under a polling table'):
        ps.solve(changed(SLOTTED, discipline=HALF).replace(routing=ps.Table([0, 1, 0, 2])))
    solution = ps.solve(changed(JOINT, discipline=HALF).replace(transfers=np.eye(3, k=1) / 10))
    assert "mean_total_sojourn" not in solution.to_pandas()
    for name in ("mean_total_sojourn", "mean_batch_sojourn"):
        with pytest.raises(ps.UnsupportedError, match=r"use simulate\(model\)"):
            getattr(solution, name)
