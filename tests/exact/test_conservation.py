"""The pseudo-conservation law, and the symmetric systems that it solves."""

import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import (
    BRANCHING,
    REFERENCE,
    SIZES,
    assert_covers,
    changed,
    reference_model,
    simulated,
    symmetric,
)
from oracles.unit_times import unit_model, unit_waits

ONE = ps.Limited(1)


def test_reference_values_of_the_law():
    for case in REFERENCE["means"] + REFERENCE["tails"]:
        model = reference_model(case)
        tolerance = 1e-12 / (1 - model.load)
        assert_allclose(ps.conservation_law(model).value, case["conservation_law"], rtol=tolerance)


@pytest.mark.parametrize("name", BRANCHING)
@pytest.mark.parametrize(
    "disciplines",
    [
        [ONE, "decrementing", "gated"],
        ["decrementing", ONE, "exhaustive"],
        ["gated", ONE, "globally-gated"],
    ],
    ids=str,
)
def test_the_law_against_simulation(name, disciplines):
    model = changed(BRANCHING[name], discipline=disciplines).with_load(0.5)
    law, result = ps.conservation_law(model), simulated(model, 8_000_000)
    tolerance = law.weights @ result.half_width
    assert abs(law.weights @ result.mean_wait - law.value) <= tolerance < 0.02 * law.value


@pytest.mark.parametrize("discipline", [ONE, ps.Limited(1, gated=True), "decrementing"], ids=str)
@pytest.mark.parametrize(
    "changes",
    [
        {"arrivals": ps.Poisson(0.12)},
        {"arrivals": ps.Poisson(0.07, SIZES)},
        {"arrivals": ps.Slotted([0.95, 0.03, 0.02]), "service": 2, "switchover": 1},
    ],
    ids=["single", "batches", "slotted"],
)
def test_symmetric_systems_through_the_law(discipline, changes):
    model = symmetric(3, 0, discipline=discipline, **changes)
    exact = ps.solve(model)
    assert exact.method == "conservation-law"
    assert_covers(simulated(model, 4_000_000), exact.mean_wait)


def test_joint_arrivals_must_be_symmetric_too():
    model = symmetric(3, 0, discipline=ONE)
    even = ps.JointBatches(0.1, [[2, 1, 0], [0, 2, 1], [1, 0, 2]], [1 / 3] * 3)
    shared = model.replace(joint_arrivals=even)
    assert_covers(simulated(shared), ps.solve(shared).mean_wait)
    with pytest.raises(ps.UnsupportedError, match="favour"):
        ps.solve(model.replace(joint_arrivals=ps.JointBatches(0.05, [[2, 1, 0]], [1])))


@pytest.mark.parametrize("slotted", [True, False], ids=["slotted", "joint"])
def test_the_law_for_random_limits_against_the_distribution_in_each_unit_of_time(slotted):
    rules = [ps.Bernoulli(0.75), ps.Binomial(0.6)]
    law = ps.conservation_law(unit_model(rules, slotted))
    assert_allclose(law.weights @ unit_waits(rules, slotted), law.value, rtol=1e-6)


@pytest.mark.parametrize("rule", [ps.Bernoulli(0.4), ps.Binomial(0.4)], ids=str)
@pytest.mark.parametrize("switchover", [0, ps.Gamma(0.5, 2)], ids=["instant", "slow"])
def test_symmetric_random_limits_against_the_chain(rule, switchover):
    arrivals = ps.Poisson(0.12, SIZES)
    model = symmetric(2, 0, arrivals=arrivals, switchover=switchover, discipline=rule)
    by_law = ps.solve(model, "conservation-law")
    assert_allclose(by_law.mean_wait, ps.solve(model, "chain").mean_wait, rtol=1e-7)


@pytest.mark.parametrize("name", BRANCHING)
def test_the_law_at_the_ends_of_the_range_of_probabilities(name):
    ends = [ps.Bernoulli(0), ps.Bernoulli(1), ps.Binomial(1)]
    law, usual = (
        ps.conservation_law(changed(BRANCHING[name], discipline=rules).with_load(0.3))
        for rules in (ends, [ONE, "exhaustive", "gated"])
    )
    assert_allclose([law.value, *law.weights], [usual.value, *usual.weights], rtol=1e-14)
