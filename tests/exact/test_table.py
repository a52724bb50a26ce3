"""Exact mean waits under a polling table."""

import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import BRANCHING, MIXED, assert_covers, random_model, simulated


@pytest.mark.parametrize("seed", range(30))
def test_a_table_that_repeats_the_cycle_changes_nothing(seed):
    model = random_model(seed)
    table = model.replace(routing=ps.Table([*range(len(model.queues))] * 3))
    assert_allclose(
        ps.solve(table).mean_wait, ps.solve(model).mean_wait, rtol=1e-12 / (1 - model.load)
    )


@pytest.mark.parametrize("name", BRANCHING)
@pytest.mark.parametrize("order", [[0, 1, 0, 2], [1, 1, 2, 0, 0, 1, 2]], ids=str)
def test_tables_against_simulation(name, order):
    model = BRANCHING[name].replace(routing=ps.Table(order))
    assert_covers(simulated(model), ps.solve(model).mean_wait)


def test_a_table_with_times_for_pairs():
    model = MIXED.replace(routing=ps.Table([0, 1, 0, 2], {(0, 2): ps.Exponential(3), (1, 0): 0}))
    exact = ps.solve(model)
    assert exact.mean_cycle == pytest.approx((0.5 + 0 + 3 + 0.4) / 0.35)
    assert_covers(simulated(model), exact.mean_wait)
