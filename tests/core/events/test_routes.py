"""On-demand routing in the event-driven engine, against closed forms."""

import numpy as np
import pytest

import pollsys as ps
from helpers import (
    MIXED,
    UNUSED_TIMES,
    assert_covers,
    assert_mean_of_runs,
    changed,
    simulated,
    symmetric,
)
from oracles.birth_death import erlang


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_cobham(order):
    queues = changed(MIXED, switchover=0, discipline=ps.Limited(1)).queues
    loads = np.array([queues[i].arrivals.rate * queues[i].service.mean for i in order]).cumsum()
    residual = sum(q.arrivals.rate * (q.service.variance + q.service.mean**2) for q in queues) / 2
    exact = (residual / (1 - loads) / (1 - np.append(0, loads[:-1])))[np.argsort(order)]
    assert_covers(simulated(ps.Model(queues, routing=ps.Priority(order=order)), 10**6), exact)


def test_oldest_first_without_switching_is_one_queue_in_order_of_arrival():
    model = symmetric(4, 0.7, switchover=0, discipline=ps.Limited(1)).replace(
        routing=ps.OldestFirst()
    )
    assert_mean_of_runs(lambda r: r.tail(5), model, np.full(4, 0.7 * np.exp(-0.3 * 5)))


@UNUSED_TIMES
def test_a_threshold_and_a_set_up():
    """Alone, a queue with threshold N adds (N - 1) / (2 rate) to the wait of M/M/1."""
    model = erlang(0.5, setup=100).replace(routing=ps.NextNonEmpty(thresholds=4))
    assert_covers(simulated(model, 10**6), np.array([1 + 3 / (2 * 0.5)]))
