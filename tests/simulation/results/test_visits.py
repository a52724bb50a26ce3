"""The simulated statistics of visits and cycles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, SIZES, assert_mean_of_runs, changed, symmetric
from one_queue import erlang


def test_returns_of_servers_that_overtake_each_other():
    result = ps.simulate(erlang(15, 20), 10**5, seed=1)
    assert result.mean_return == pytest.approx(result.mean_cycle, rel=1e-3)


BASE = changed(
    MIXED,
    service=[ps.Exponential(0.8), ps.Gamma(1.5, 0.5), 0.5],
    switchover=[0.5, ps.Exponential(0.25), 0.1],
)
RANDOM = {
    "random order within gates": changed(
        BASE, order="random", discipline="gated", patience=ps.Gamma(6, 0.5)
    ),
    "work-limited, shortest": changed(
        BASE, order="shortest", discipline=ps.WorkLimited(2), capacity=5
    ),
    "random greens": changed(
        BASE, discipline=ps.TimeLimited(ps.Exponential(2), ps.Exponential(2)), capacity=9
    ),
    "a minimum beside a random limit": changed(
        BASE, discipline=ps.TimeLimited(ps.Exponential(3), 1)
    ),
    "two roving servers": changed(BASE, discipline=ps.Limited(2)).replace(servers=2).with_load(0.4),
    "light traffic, two servers": BASE.replace(servers=2, transfers=np.eye(3, k=1) / 2).with_load(
        0.08
    ),
    "markov, three servers": changed(BASE, max_servers=2, capacity=6)
    .replace(servers=3, routing=ps.MarkovRouting(np.full((3, 3), 1 / 3)))
    .with_load(0.7),
    "partial batches of batches": changed(
        BASE, arrivals=ps.Poisson(0.3, SIZES), batch_size=4, min_batch=2, capacity=6
    ).replace(routing=ps.LongestQueue(), transfers=np.full((3, 3), 0.1)),
    "a rush": changed(BASE, arrivals=ps.VaryingPoisson([0, 4], [0.5, 0.05], 15)).replace(
        routing=ps.OldestFirst()
    ),
}


def test_each_roving_server_has_its_own_cycle():
    """It spends the share 1 - load of its time on the switch-overs."""
    model = RANDOM["light traffic, two servers"]
    exact = np.full(4, 0.85 / (1 - model.load))
    assert_mean_of_runs(lambda r: np.append(r.mean_return, r.mean_cycle), model, exact, 10_000, 12)


@pytest.mark.parametrize("routing", [None, ps.Table([0, 1, 0, 2])], ids=str)
@pytest.mark.parametrize("load", [0.65, 0.002])
def test_means_that_follow_from_the_balance_of_work(routing, load):
    model = MIXED.replace(routing=routing).with_load(load)
    exact, visits = ps.solve(model), np.array([2 if routing else 1, 1, 1])
    rho = np.array([q.arrivals.rate * q.service.mean for q in model.queues])
    expected = [exact.mean_queue_length, exact.mean_sojourn, exact.mean_cycle / visits]
    expected += [rho * expected[2], np.full(3, exact.mean_cycle)]

    def measure(r):
        return [
            r.mean_queue_length,
            r.mean_sojourn,
            r.mean_return,
            r.mean_visit,
            [r.mean_cycle] * 3,
        ]

    assert_mean_of_runs(measure, model, np.array(expected), customers=20_000)


def test_cycle_statistics_allow_for_the_cycles_that_are_skipped():
    model = MIXED.with_load(0.002)
    expected = np.column_stack([ps.visit_covariance(model), ps.cycle_variance(model)])
    assert_mean_of_runs(
        lambda r: np.column_stack([r.visit_covariance, r.cycle_variance]), model, expected, 10_000
    )


def test_skipped_returns_under_markov_routing():
    """With equal chances, the steps between visits are geometric with mean 3 and variance 6."""
    model = symmetric(3, 1e-4).replace(routing=ps.MarkovRouting(np.full((3, 3), 1 / 3)))
    result = ps.simulate(model, 3000, seed=1)
    assert_allclose(result.mean_return, 3, rtol=0.002)
    assert_allclose(result.cycle_variance, 6 + 3, rtol=0.005)
