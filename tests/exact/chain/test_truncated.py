"""The truncated Markov chain tells long queues from unstable queues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import assert_covers, changed, simulated, symmetric

E, ONE = ps.Exponential, ps.Limited(1)


def test_instability_without_a_known_condition():
    model = symmetric(2, 0.6, discipline=ONE, switchover=E(2), capacity=None)
    model = changed(model, capacity=[None, 1]).replace(routing=ps.NextNonEmpty())
    with pytest.raises(
        ps.UnstableError, match="queue 0 is unstable: it fills a buffer of any size"
    ):
        ps.solve(changed(model, arrivals=[ps.Poisson(0.5), ps.Poisson(2)]), "chain")


def test_a_queue_that_must_grow_long_to_be_served_is_not_unstable():
    """Beyond 100 waiting the second queue goes first, and leaves the first 0.4 of its 0.7."""
    queue = ps.Queue(service=E(1), discipline=ONE)
    first = queue.replace(arrivals=ps.Poisson(0.7), capacity=5)
    queues = [first, queue.replace(arrivals=ps.Poisson(0.6))]
    solution = ps.solve(ps.Model(queues, routing=ps.LongestQueue(weights=[20, 1])), "chain", 1e-5)
    assert_allclose(solution.loss_probability, [3 / 7, 0], atol=1e-4)


def test_a_queue_that_fills_during_long_absences_is_not_unstable():
    """An exhaustive queue is stable below load 1, so all who come are served."""
    held = ps.Queue(arrivals=ps.Poisson(1.5), service=E(1), capacity=8, switchover=E(1))
    model = ps.Model([held, ps.Queue(arrivals=ps.Poisson(0.2), service=E(1))])
    solution, run = ps.solve(model, "chain", 1e-3), simulated(model, 4 * 10**6)
    assert np.all(abs(solution.mean_wait - run.mean_wait) < run.half_width)


def test_the_chain_cannot_tell_whether_long_queues_under_longest_queue_are_stable():
    model = symmetric(2, 0.6, discipline=ONE, switchover=E(3)).replace(routing=ps.LongestQueue())
    with pytest.raises(ps.UnsupportedError, match=r"cannot tell whether queue \d is stable"):
        ps.solve(model, "chain", 1e-3)


@pytest.mark.parametrize(
    ("batch", "limit", "threshold"), [(2, 2, 5), (2, 2, 2), (3, 3, 4), (4, 2, 3)]
)
def test_a_queue_that_gets_and_serves_whole_batches_never_holds_a_remainder(
    batch, limit, threshold
):
    queue = ps.Queue(arrivals=ps.Poisson(0.3 / batch, batch), service=E(1), setup=0.2)
    queues = [queue.replace(discipline=ps.Limited(limit)), queue.replace(arrivals=ps.Poisson(0.1))]
    model = ps.Model(queues, routing=ps.NextNonEmpty(thresholds=[threshold, 1]))
    assert_covers(simulated(model, 10**6), ps.solve(model, "chain", 1e-6).mean_wait)
