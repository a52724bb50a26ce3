"""The cost function, which holds the weights and follows the queues."""

import pytest

import pollsys as ps
from helpers import MIXED
from pollsys._design.cost import CostFunction
from pollsys._methods.evaluation import FINAL_TOLERANCES, solved


def test_a_cost_follows_the_queues_through_a_reordering():
    costs, order = CostFunction.for_model(MIXED, {"c": 7, "a": 1, "b": 3}), [2, 0, 1]
    rotated = ps.Model([MIXED.queues[i] for i in order])
    estimate = costs.reordered(order).estimate(solved(rotated, FINAL_TOLERANCES, 1))
    assert estimate.value == pytest.approx(ps.solve(MIXED).mean_wait @ [1, 3, 7])
    assert estimate.half_width(0.95) == 0
