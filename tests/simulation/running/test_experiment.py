"""Runs to a precision, and the budget that ends them."""

import numpy as np
import pytest

import pollsys as ps
from helpers import MIXED
from oracles.birth_death import erlang


def test_a_spent_budget_names_the_figure_that_fell_short():
    with pytest.warns(ps.AccuracyWarning, match="queue 0 has loss probability 0.0"):
        ps.simulate(erlang(0.4, service=1, capacity=2), max_customers=200_000, seed=1)


@pytest.mark.parametrize("precision", [0.05, 0.003])
def test_a_precision_is_reached_without_great_excess(precision):
    result = ps.simulate(MIXED, precision=precision, seed=1)
    assert np.all(result.half_width <= precision * result.mean_wait)
    assert precision > 0.01 or np.max(result.half_width / result.mean_wait) > precision / 2


def test_the_budget_ends_with_a_warning():
    with pytest.warns(ps.AccuracyWarning, match='budget of 200,000.*queue "b"') as caught:
        result = ps.simulate(MIXED, precision=1e-4, max_customers=200_000, seed=1)
    assert caught[0].filename == __file__
    assert 150_000 < result.customers.sum() < 201_000
