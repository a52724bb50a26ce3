"""The results of a transient simulation."""

import numpy as np
import pytest
from scipy import linalg, stats

import pollsys as ps
from helpers import RISK, SURE, assert_covers, assert_figures, simulated
from oracles.birth_death import erlang


def test_a_transient_says_who_is_never_served():
    model = erlang(0).replace(routing=ps.NextNonEmpty(thresholds=5))
    with pytest.warns(ps.AccuracyWarning, match="3 customers in each replication are never"):
        assert ps.transient(model, [1, 2], initial=3).mean_queue_length.tolist() == [[3], [3]]


def birth_death(rate, size):
    generator = rate * np.eye(size, k=1) + np.eye(size, k=-1)
    return generator - np.diag(generator.sum(axis=1))


@pytest.mark.parametrize(("rates", "initial"), [([0.5, 0.5], 0), ([0.8, 0.8], 9), ([2, 0.3], 2)])
def test_the_transient_of_one_queue(rates, initial):
    times, numbers = [1, 4, 10, 15, 30], np.arange(13)
    model = erlang(1, capacity=12, arrivals=ps.VaryingPoisson([0, 10], rates))
    result = ps.transient(
        model, times, initial=initial, replications=20_000, seed=1, confidence=SURE
    )
    state, before, lost = np.eye(13)[initial], 0, 0
    for k, time in enumerate(times):
        rate = rates[before >= 10]
        block = np.block([[birth_death(rate, 13), np.eye(13)], [np.zeros((13, 26))]])
        after, stay = np.split(state @ linalg.expm(block * (time - before))[:13], 2)
        length, lost = after @ np.maximum(numbers - 1, 0), lost + rate * stay[-1]
        assert abs(result.mean_queue_length[k, 0] - length) <= result.half_width[k, 0] < 0.15
        if k > 0 or not initial:  # One who finds j present waits for j services.
            wait = stay[:-1] @ numbers[:-1] / stay[:-1].sum()
            assert abs(result.mean_wait[k, 0] - wait) <= result.wait_half_width[k, 0] < 0.25
        state, before = after, time
    came = initial + 10 * rates[0] + 20 * rates[1]
    error = stats.norm.isf(RISK) * np.sqrt((came + 30) / 20_000)  # Neither count varies more.
    assert abs(result.lost[-1, 0] - lost) < error
    assert abs(result.served[-1, 0] - (came - lost - state @ numbers)) < error


def test_a_periodic_rate():
    model = erlang(1, capacity=12, arrivals=ps.VaryingPoisson([0, 5, 12], [2, 0, 0.5], period=20))
    state, stays = np.eye(13)[0], []
    for rate, length in [(2, 5), (0, 7), (0.5, 8)] * 60:
        block = np.block([[birth_death(rate, 13), np.eye(13)], [np.zeros((13, 26))]])
        state, stay = np.split(state @ linalg.expm(block * length)[:13], 2)
        stays.append(rate * stay)
    met = np.sum(stays[-3:], axis=0)
    exact = {"loss_probability": met[-1] / 14, "mean_wait": met[:-1] @ range(12) / met[:-1].sum()}
    assert_figures(simulated(model, 10**6), exact)


def test_a_period_far_shorter_than_the_gaps_is_a_poisson_stream():
    model = erlang(1, arrivals=ps.VaryingPoisson([0, 0.001], [2, 0], period=0.004))
    assert_covers(simulated(model, 10**6), np.ones(1))


def rare(usual, long, probability):
    return ps.Discrete([usual, long], [1 - probability, probability])


def test_a_random_time_limit_makes_a_model_random():
    limit = rare(100, 1, 1e-4)
    queue = ps.Queue(service=1, switchover=1, discipline=ps.TimeLimited(limit))
    assert ps.transient(ps.Model([queue]), [3], initial=9, replications=10, seed=1).half_width > 0
