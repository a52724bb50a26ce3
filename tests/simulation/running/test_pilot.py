"""The pilot run: slow modes, and the difference between instability and a long climb."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import SURE, assert_covers

ONE = ps.Queue(service=ps.Exponential(1), discipline=ps.Limited(1))


def loop(switchover, servers=4):
    stop = ps.Queue(arrivals=ps.Poisson(0.01), service=1, switchover=switchover)
    return ps.Model([stop] * 4, servers=servers)


@pytest.mark.parametrize("servers", [2, 4])
def test_servers_on_a_long_loop_are_given_time_to_bunch_up(servers):
    """Once they travel together, the wait is half a lap, to within the 2% spent serving."""
    result = ps.simulate(loop(2000, servers), seed=1, max_customers=10**7)
    assert_allclose(result.mean_wait, 4000, rtol=0.02)


def test_a_result_that_rests_on_the_start_says_so():
    """Servers that take no time to serve never catch up with each other."""
    stop = ps.Queue(arrivals=ps.Poisson(0.1), service=0, switchover=100)
    with pytest.warns(
        ps.AccuracyWarning, match="after an empty start, but .* all servers together"
    ):
        result = ps.simulate(ps.Model([stop] * 4, servers=4), 10**5, seed=1, confidence=SURE)
    assert_covers(result, np.full(4, 50))


def test_a_second_regime_that_is_unstable_is_named():
    """The policy copes with short queues, but wastes a set-up on each service of long ones."""

    def panics(waiting, oldest, here):
        if waiting.min() > 15:
            return 1 - here
        return here if waiting[here] else waiting.argmax() if waiting.any() else -1

    queue = ONE.replace(arrivals=ps.Poisson(0.1), service=0.1, setup=20)
    model = ps.Model([queue] * 2, routing=ps.Policy(panics))
    with pytest.warns(ps.AccuracyWarning, match="did not settle .* after a start with long queues"):
        ps.simulate(model, 10**4, seed=1)


def test_cycles_that_grow_until_a_buffer_is_full_are_not_unstable():
    """A visit to the buffer lasts 2,500 at most, so a cycle takes 2,502 / 0.4."""
    queue = ps.Queue(service=1, discipline="gated", switchover=1)
    slow = queue.replace(arrivals=ps.Poisson(0.03), service=50, capacity=50)
    model = ps.Model([slow, queue.replace(arrivals=ps.Poisson(0.6))])
    with pytest.warns(ps.AccuracyWarning, match="few for this model"):
        result = ps.simulate(model, 400_000, seed=1, confidence=SURE)
    assert abs(result.mean_wait[1] - 1.6 / 2 * 2502 / 0.4) < result.half_width[1] < 250


def test_a_queue_that_must_grow_long_to_be_served_is_not_unstable():
    """Beyond 3,000 waiting, the second queue goes first."""
    first = ONE.replace(arrivals=ps.Poisson(0.9), capacity=10)
    model = ps.Model(
        [first, ONE.replace(arrivals=ps.Poisson(0.6))], routing=ps.LongestQueue(weights=[300, 1])
    )
    with pytest.warns(ps.AccuracyWarning):
        result = ps.simulate(model, 10**5, seed=1, confidence=SURE)
    assert abs(result.throughput[0] - 0.4) < result.throughput_half_width[0] < 0.05


def test_a_climb_that_may_be_one_long_cycle_is_left_undecided():
    """The first queue empties after some 10⁸ services, and then the second is served."""
    held = ps.Queue(arrivals=ps.Poisson(1.2), service=ps.Exponential(1), capacity=100)
    model = ps.Model([held, ps.Queue(arrivals=ps.Poisson(0.3), service=1, switchover=1)])
    with pytest.raises(ps.UnsupportedError, match="cannot tell whether the model is unstable"):
        ps.simulate(model, 1000, seed=1)
