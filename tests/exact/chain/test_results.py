"""The losses, waits and visit statistics that follow from the Markov chain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import BATCHED, assert_mean_of_runs, changed, symmetric
from oracles.chains import chain_model
from oracles.dense_chain import solve_densely

E, ONE = ps.Exponential, ps.Limited(1)
TWO = ps.Model(BATCHED.queues[:2])


def test_the_time_between_visits_on_demand():
    model = chain_model("LongestQueue")
    assert_mean_of_runs(lambda run: run.mean_cycle, model, ps.solve(model).mean_cycle, 20_000)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize(("load", "room"), [(0.5, 29), (0.9, 175), (1e-3, 3), (3, 100), (0.5, 38)])
def test_rare_losses_are_right_to_three_digits(load, room, tolerance):
    solution = ps.solve(symmetric(1, load, switchover=0, capacity=room), "chain", tolerance)
    expected = (1 - load) * load**room / (1 - load ** (room + 1))
    assert solution.loss_probability[0] == pytest.approx(
        expected, rel=max(tolerance, 1e-14 / expected), abs=0
    )


def test_a_rare_loss_among_several_queues():
    """A queue of high priority, beside one of customers who take no time, is M/M/1/K."""
    model = changed(
        TWO, arrivals=ps.Poisson(0.5), service=[E(1), 0], switchover=0, capacity=[29, 2]
    )
    solution = ps.solve(model.replace(routing=ps.Priority()))
    assert solution.loss_probability[0] == pytest.approx(1 / (2**30 - 1), rel=1e-5, abs=0)


@pytest.mark.parametrize(("batch", "limit", "buried"), [(1, 1, 4), (1, 3, 2), (2, 2, 4), (3, 2, 3)])
def test_customers_who_are_overtaken_for_ever_have_no_part_in_the_wait(batch, limit, buried):
    """Without them, the queue is one with a lower threshold in which everybody is served."""
    arrivals = ps.Poisson(0.5 / batch, batch)
    queue = ps.Queue(arrivals=arrivals, service=E(1), discipline=ps.Limited(limit))
    model = ps.Model([queue.replace(order="lcfs")], routing=ps.NextNonEmpty(thresholds=5))
    with pytest.warns(ps.AccuracyWarning, match=f"first {buried} customers are overtaken for ever"):
        solution = ps.solve(model)
    others = ps.solve(ps.Model([queue], routing=ps.NextNonEmpty(thresholds=5 - buried)))
    assert_allclose(solution.mean_wait, others.mean_wait, rtol=1e-6)
    assert_allclose(solution.mean_queue_length, others.mean_queue_length + buried, rtol=1e-6)


def test_a_mean_wait_that_rests_on_customers_who_are_long_overtaken_says_so():
    queue = ps.Queue(arrivals=ps.Poisson(2), service=E(1), capacity=30)
    with pytest.warns(ps.AccuracyWarning, match="overtaken for a very long time"):
        solution = ps.solve(ps.Model([queue.replace(order="lcfs")]))
    assert_allclose(solution.mean_wait, ps.solve(ps.Model([queue])).mean_wait)


@pytest.mark.parametrize("routing", [None, ps.NextNonEmpty()], ids=["cycle", "on demand"])
@pytest.mark.parametrize("load", [0.05, 0.7, 3])
def test_the_servers_time_and_moves_with_losses(routing, load):
    model = changed(
        symmetric(3, load),
        service=[E(1), E(0.5), E(1.5)],
        switchover=[E(0.3), E(1), E(0.1)],
        capacity=[2, 3, 4],
        discipline=["exhaustive", "gated", "gated"],
    ).replace(routing=routing)
    solution, dense = ps.solve(model), solve_densely(model)
    assert solution.server_time == pytest.approx(dense.server_time, rel=1e-7)
    assert_allclose(solution.switch_rate, dense.switch_rate, rtol=1e-7)
    overall = np.average(dense.mean_wait, weights=dense.throughput)
    assert solution.overall_wait == pytest.approx(overall, rel=1e-7)


def test_instant_moves_on_demand_are_counted():
    """They are the limit of very short switch-overs."""
    model = symmetric(2, 0.8, capacity=1).replace(routing=ps.NextNonEmpty())
    solution = ps.solve(changed(model, switchover=0))
    dense = solve_densely(changed(model, switchover=E(1e-8)))
    assert solution.server_time == pytest.approx(dense.server_time, abs=1e-7)
    assert_allclose(solution.switch_rate, dense.switch_rate, rtol=1e-6)
