"""The simulated statistics of visits and cycles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, assert_mean_of_runs, symmetric
from oracles.birth_death import erlang


def test_returns_of_servers_that_overtake_each_other():
    result = ps.simulate(erlang(15, 20), 10**5, seed=1)
    assert result.mean_return == pytest.approx(result.mean_cycle, rel=1e-3)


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
