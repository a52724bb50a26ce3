"""Visits under binomial and Bernoulli service, in the Markov chain of the queue lengths."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import BATCHED, assert_covers, changed, simulated, symmetric
from oracles.dense_chain import solve_densely

E = ps.Exponential


@pytest.mark.parametrize("routing", [None, ps.NextNonEmpty()], ids=["cycle", "on demand"])
@pytest.mark.parametrize(
    "rules",
    [
        [ps.Bernoulli(0.3), ps.Bernoulli(0.9), "gated"],
        [ps.Binomial(0.2), "exhaustive", ps.Binomial(0.7)],
        [ps.Bernoulli(0), ps.Binomial(1), ps.Bernoulli(1)],
    ],
    ids=str,
)
def test_random_limits_against_a_dense_chain(rules, routing):
    model = changed(
        symmetric(3, 0.9),
        service=[E(1), E(0.5), E(1.5)],
        switchover=[E(0.3), E(1), E(0.1)],
        capacity=[3, 6, 2],
        discipline=rules,
    ).replace(routing=routing)
    solution, dense = ps.solve(model), solve_densely(model)
    for name in ("mean_wait", "throughput", "switch_rate"):
        assert_allclose(getattr(solution, name), getattr(dense, name), rtol=1e-7)
    assert solution.server_time == pytest.approx(dense.server_time, rel=1e-7)
    lengths = ps.queue_length(model, in_service=True)
    assert lengths.exact
    for law, masses in zip(lengths, dense.present, strict=True):
        assert_allclose(law.pmf(np.arange(len(masses))), masses, rtol=1e-6)


def test_random_limits_with_unlimited_room_keep_the_conservation_law():
    rules = [ps.Bernoulli(0.6), ps.Binomial(0.3)]
    model = changed(ps.Model(BATCHED.queues[:2]), discipline=rules)
    law = ps.conservation_law(model)
    assert_allclose(law.weights @ ps.solve(model, "chain").mean_wait, law.value, rtol=1e-7)


def test_a_bernoulli_queue_can_be_unstable_without_a_known_condition():
    model = changed(
        symmetric(2, 0, switchover=E(3), discipline=ps.Bernoulli(0.3)),
        arrivals=[ps.Poisson(0.5), ps.Poisson(2)],
        capacity=[None, 1],
    )
    with pytest.raises(ps.UnstableError, match="queue 0 is unstable: it fills a buffer"):
        ps.solve(model.replace(routing=ps.NextNonEmpty()), "chain")


@pytest.mark.parametrize(
    "routing",
    [ps.Table([0, 1, 1]), ps.NextNonEmpty(thresholds=[3, 1]), ps.LongestQueue(), ps.Priority()],
    ids=str,
)
def test_random_limits_under_other_routing_against_simulation(routing):
    rules = [ps.Bernoulli(0.6), ps.Binomial(0.4)]
    model = changed(ps.Model(BATCHED.queues[:2]), discipline=rules).replace(routing=routing)
    model = model.with_load(0.4)
    assert_covers(simulated(model, 10**6), ps.solve(model, "chain", 1e-5).mean_wait)
