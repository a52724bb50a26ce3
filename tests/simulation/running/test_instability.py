"""A backlog that keeps growing is an error, and one that only climbs for long is not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import SURE, assert_covers, changed, simulated, symmetric
from oracles.birth_death import erlang, figures

PAIR = symmetric(2, 0.6, switchover=0, setup=1)
LIMITED = changed(PAIR, discipline=ps.Limited(1))

UNSTABLE = {
    "a set-up for each service": (LIMITED.replace(routing=ps.NextNonEmpty()), "climbs steadily"),
    "starved": (
        changed(PAIR, arrivals=[ps.Poisson(5), ps.Poisson(0.1)], capacity=[30, None]).replace(
            routing=ps.Priority()
        ),
        "queue 1 appears unstable",
    ),
    "a short grant": (changed(PAIR, discipline=ps.WorkLimited(0.5)), "appears unstable"),
    "a long red": (
        changed(PAIR, discipline=[ps.TimeLimited(1, 1), ps.TimeLimited(9, 9)]),
        "queue 0",
    ),
    "too few places": (symmetric(1, 1.5).replace(servers=2), "work for 1.5 servers, but its max_s"),
    "by transfers": (PAIR.replace(transfers={(0, 0): 0.6}), "its load is 1.05"),
    "beside a finite buffer": (
        changed(PAIR.with_load(2.4), capacity=[3, None]),
        "cannot shed is 1.2",
    ),
}


@pytest.mark.parametrize("name", UNSTABLE)
def test_a_growing_backlog_is_an_error(name):
    model, message = UNSTABLE[name]
    with pytest.raises(ps.UnstableError, match=message):
        ps.simulate(model, 1000, seed=1)


@pytest.mark.slow
def test_a_backlog_that_outgrows_the_memory_need_not_be_unstable():
    model = changed(PAIR, arrivals=[ps.Poisson(1e5), None], service=[0, 1], capacity=[10**9, None])
    with pytest.raises(ps.UnsupportedError, match="did not settle: its backlog reached"):
        ps.simulate(model.replace(routing=ps.NextNonEmpty(thresholds=[10**8, 1])), 1000, seed=1)


def test_a_large_room_is_given_time_to_fill():
    model = erlang(1.1, capacity=3000)
    result = simulated(model, 4 * 10**6)
    assert result.warmup > 33_000
    assert_covers(result, np.array([figures(model)["mean_wait"]]))


def test_a_queue_that_waits_for_its_neighbour_to_fill_is_not_unstable():
    model = changed(
        LIMITED, arrivals=[ps.Poisson(1.5), ps.Poisson(0.5)], setup=0, capacity=[3000, None]
    )
    result = ps.simulate(model.replace(routing=ps.LongestQueue()), 3 * 10**6, seed=1)
    assert np.all((result.mean_queue_length > 2500) & (result.mean_queue_length < 3100))
    assert_allclose(result.throughput, 0.5, atol=2.5 * result.throughput_half_width[0])


@pytest.mark.parametrize("routing", [None, ps.LongestQueue()], ids=str)
@pytest.mark.parametrize(("setup", "load"), [(150, 0.9), (1500, 0.5), (3, 0.98)])
def test_long_cycles_are_given_time_to_grow(setup, load, routing):
    cycle = changed(PAIR, service=1, setup=setup).with_load(load)
    model = changed(cycle, capacity=10**9).replace(routing=routing)
    result = ps.simulate(model, precision=0.01, seed=1, confidence=SURE, outputs="means")
    assert_covers(result, ps.solve(cycle).mean_wait)


def test_no_doubt_is_cast_on_a_queue_with_a_server_of_its_own():
    model = changed(PAIR, setup=0, capacity=[1, None]).replace(servers=2, routing=ps.Priority())
    assert ps.simulate(model, 10**6, seed=1).std_wait[0] == 0


def test_a_critical_queue_warns():
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.simulate(erlang(1, capacity=10**6), 10**4, seed=1, warmup=0)
    assert "did not settle" in str(caught[0].message)
