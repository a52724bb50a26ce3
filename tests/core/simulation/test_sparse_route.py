"""Cycles of many queues, in which the server skips the empty queues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import assert_mean_of_runs, changed
from oracles.event_list import EventList
from pollsys import _core
from pollsys._simulation.planning.plan import PlanOptions, make_plan
from pollsys._simulation.planning.reduced_model import ReducedModel

N = 150
SHARES = np.where(np.arange(N) % 50 == 7, 49, 1) / 294


def many(switchover, discipline="exhaustive"):
    queue = ps.Queue(service=ps.Exponential(1), discipline=discipline)
    model = ps.Model(queue.replace(arrivals=ps.Poisson(0.6 * share)) for share in SHARES)
    model = changed(model, switchover=switchover)
    assert make_plan(ReducedModel(model), PlanOptions()).skips_empty_queues
    return model


SWITCHOVERS = {
    "none": 0,
    "constant": 0.01,
    "exponential": ps.Exponential(0.009),
    "gamma, shapes below 1": [ps.Gamma(0.0045, 2), ps.Gamma(0.018, 0.5)] * (N // 2),
    "constant and gamma": [0.02, ps.Gamma(0.018, 0.5)] * (N // 2),
}


def pooled(waits):
    """The three heavy queues, and the light ones in thirds."""
    return np.append(waits[7::50], [part.mean() for part in np.split(waits[SHARES < 0.1], 3)])


@pytest.mark.parametrize("discipline", ["exhaustive", "gated", "globally-gated"])
@pytest.mark.parametrize("name", SWITCHOVERS)
def test_mean_waits(name, discipline):
    model = many(SWITCHOVERS[name], discipline)
    exact = pooled(ps.solve(model).mean_wait)
    assert_mean_of_runs(lambda r: pooled(r.mean_wait), model, exact, 60_000, runs=12)


@pytest.mark.parametrize("name", ["constant", "exponential"])
def test_visits_and_cycles(name):
    model = many(SWITCHOVERS[name]).with_load(0.4)
    cycle = ps.solve(model).mean_cycle

    def figures(variance, mean, visit):
        return np.concatenate([pooled(variance), pooled(mean), 10 * pooled(visit)])

    exact = figures(ps.cycle_variance(model), np.full(N, cycle), 0.4 * SHARES * cycle)
    assert_mean_of_runs(
        lambda r: figures(r.cycle_variance, r.mean_return, r.mean_visit), model, exact, runs=12
    )


@pytest.mark.parametrize("discipline", ["exhaustive", ps.Limited(2), "decrementing"], ids=str)
def test_customer_by_customer(discipline):
    times = np.round(np.random.default_rng(1).exponential(110, (N, 4)).cumsum(axis=1))
    queue = ps.Queue(service=0.25, switchover=1 / 128, discipline=discipline)
    model = ps.Model(queue.replace(arrivals=ps.Trace(row - times.min())) for row in times)
    assert make_plan(ReducedModel(model), PlanOptions()).skips_empty_queues
    record = ps.simulate(model, seed=1, record=10**4).customer_record
    assert_allclose(record[["queue", "arrival", "start"]], EventList(model, 1).run(4 * N).customers)


def test_neither_outputs_nor_instruction_set_change_the_run(instruction_set):
    model = many(SWITCHOVERS["exponential"])
    means = ps.simulate(model, 10**5, seed=1, outputs="means")
    _core.use_instruction_set("baseline")
    whole = ps.simulate(model, 10**5, seed=1)
    assert_array_equal(whole.mean_wait, means.mean_wait)
