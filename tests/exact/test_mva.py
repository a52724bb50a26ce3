import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import BRANCHING, MIXED, changed, random_model, symmetric


@pytest.mark.parametrize("seed", range(100))
def test_mva_agrees_with_the_dsa(seed):
    model = random_model(seed)
    assert_allclose(ps.solve(model, "mva").mean_wait, ps.solve(model).mean_wait, rtol=1e-9)


@pytest.mark.parametrize("name", BRANCHING)
def test_every_kind_of_arrivals(name):
    result = pickle.loads(pickle.dumps(ps.solve(BRANCHING[name], "mva")))
    assert_allclose(result.mean_wait, ps.solve(BRANCHING[name]).mean_wait, rtol=1e-9)
    assert result.method == "mva"


def test_a_hundred_queues():
    model = ps.Model(MIXED.queues[k % 3].replace(name=None) for k in range(100)).with_load(0.99)
    assert_allclose(ps.solve(model, "mva").mean_wait, ps.solve(model).mean_wait, rtol=1e-9)


def period_shares(model):
    """The q_n of the paper, for a system that is all exhaustive or all gated."""
    switching = np.array([q.switchover.mean for q in model.queues])
    before = model.queues[0].discipline == "exhaustive"
    rho = np.array([q.arrivals.customer_rate * q.service.mean for q in model.queues])
    return rho + np.roll(switching, int(before)) / ps.solve(model).mean_cycle


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize("name", ["mixed", "batched", "slotted"])
def test_conditional_queue_lengths_average_to_the_mean(name, discipline):
    model = changed(BRANCHING[name], discipline=discipline)
    lengths = ps.solve(model, "mva").conditional_queue_length
    assert_allclose(lengths @ period_shares(model), ps.solve(model).mean_queue_length)


def test_equations_8_and_9_of_the_paper_hold():
    model = changed(MIXED, discipline="exhaustive")
    result, q = ps.solve(model, "mva"), period_shares(model)
    lengths, residuals, c = (
        result.conditional_queue_length,
        result.residual_period,
        result.mean_cycle,
    )
    for i, queue in enumerate(model.queues):
        for j in (1, 2):
            span = (i + 1 + np.arange(j)) % 3
            mean_length = lengths[i, span] @ q[span] / q[span].sum()
            assert mean_length == pytest.approx(queue.arrivals.rate * residuals[span[0], j - 1])
        b, s, rate = queue.service, model.queues[i - 1].switchover, queue.arrivals.rate
        in_progress = (rate * c * (b.variance + b.mean**2) + s.variance + s.mean**2) / (
            2 * q[i] * c
        )
        expected = (lengths[i, i] * b.mean + in_progress) / (1 - rate * b.mean)
        assert residuals[i, 0] == pytest.approx(expected)


def test_a_gated_wait_follows_from_the_residual_cycle():
    model = changed(MIXED, discipline="gated")
    residual_cycle = ps.solve(model, "mva").residual_period[:, -1]
    assert_allclose((1 + np.array([0.3, 0.2, 0.15])) * residual_cycle, ps.solve(model).mean_wait)


def test_limits():
    with pytest.raises(ps.UnsupportedError, match="up to 500 queues"):
        ps.solve(symmetric(501, 0.5), "mva")
    with pytest.raises(ps.UnsupportedError, match="polling table"):
        ps.visit_covariance(MIXED.replace(routing=ps.Table([0, 1, 0, 2])))
    with pytest.raises(ps.ModelError, match="lags"):
        ps.visit_covariance(MIXED, lags=10**9)
