from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, changed, simulated, symmetric

# The worked case of Dorsman (2010), section 3.6. Its load is 2.2 without batches.
WORKED = ps.Model(
    ps.Queue(arrivals=ps.Renewal(ps.fit(1 / size, 2)), service=size, switchover=switch)
    for size, switch in ((2 / 3, 0.8 / 3), (4 / 3, 0.4 / 3))
)
HEAVY = MIXED.with_load(2.5)
METHODS = ["closed-form", "numerical", "simulation"]


def boon_cost(model, costs, sizes):
    try:
        return np.dot(
            costs, ps.approximate(changed(model, batch_size=list(sizes)), "boon").mean_wait
        )
    except ps.UnstableError:
        return np.inf


def test_the_worked_case_in_closed_form():
    design = ps.optimize_batch_sizes(WORKED, [1, 1], "closed-form")
    assert_allclose(design.fractional_sizes, [1.41725, 4.00859], atol=5e-6)
    assert list(design.batch_sizes) == [1, 4]
    assert design.cost == pytest.approx(boon_cost(WORKED, [1, 1], [1, 4]))


def test_the_worked_case_by_simulation():
    design = ps.optimize_batch_sizes(WORKED, method="simulation", seed=1, confidence=0.99999)
    assert list(design.batch_sizes) == [2, 5]
    check = simulated(design.model, 20_000_000)
    assert abs(check.mean_wait.sum() - design.cost) < design.half_width + check.half_width.sum()
    assert design.half_width < 0.01 * design.cost


def test_equal_sizes_follow_equation_3_20():
    model = symmetric(4, 3.0, switchover=2)
    omega = 3 / 8 * (1 / 0.75 + 8)
    expected = 3 + np.sqrt(2 * 0.75 * omega * 3)
    for options in ({"equal": True}, {"ratios": [2, 2, 2, 2]}):
        design = ps.optimize_batch_sizes(model, method="closed-form", **options)
        assert_allclose(design.fractional_sizes, expected)


def test_costs_by_name_and_a_free_queue_among_equal_sizes():
    by_name = ps.optimize_batch_sizes(HEAVY, pd.Series({"c": 0, "a": 9, "b": 1}), equal=True)
    assert by_name.cost == ps.optimize_batch_sizes(HEAVY, [9, 1, 0], equal=True).cost


def test_given_ratios_are_kept():
    design = ps.optimize_batch_sizes(HEAVY, method="closed-form", ratios=[1, 2, 4])
    assert_allclose(design.fractional_sizes / design.fractional_sizes[0], [1, 2, 4])


def test_rounding_goes_upwards_when_the_nearest_sizes_are_unstable():
    model = symmetric(2, 2.1, service=1, switchover=0.001)
    design = ps.optimize_batch_sizes(model, method="closed-form")
    assert design.fractional_sizes.max() < 2.5
    assert list(design.batch_sizes) == [3, 3]


@pytest.mark.parametrize("costs", [[1, 1, 1], [5, 0.5, 2]], ids=str)
@pytest.mark.parametrize("model", [MIXED, HEAVY], ids=["light", "heavy"])
@pytest.mark.parametrize(("least", "most"), [(1, 10), (3, 4)])
def test_the_numerical_method_finds_the_best_whole_sizes(model, costs, least, most):
    design = ps.optimize_batch_sizes(model, costs, min_size=least, max_size=most)
    best = min(
        boon_cost(model, costs, sizes) for sizes in product(range(least, most + 1), repeat=3)
    )
    assert design.cost == pytest.approx(best)


def test_a_hundred_queues_end_in_a_local_optimum():
    rng = np.random.default_rng(1)
    model = ps.Model(
        ps.Queue(arrivals=ps.Poisson(rate), service=ps.Gamma(b, 0.5), switchover=s)
        for rate, b, s in rng.uniform([0.01, 0.5, 0], [0.2, 2, 1], (100, 3))
    )
    design, costs = ps.optimize_batch_sizes(model), np.ones(100)
    assert design.cost <= ps.optimize_batch_sizes(model, method="closed-form").cost
    for step in np.vstack([np.eye(100, dtype=int), -np.eye(100, dtype=int)])[::7]:
        assert boon_cost(model, costs, np.maximum(design.batch_sizes + step, 1)) >= design.cost


@pytest.mark.parametrize("method", METHODS)
def test_bounds_hold_and_the_design_is_stable(method):
    options = {"method": method, "customers": 200_000, "seed": 1}
    design = ps.optimize_batch_sizes(HEAVY, max_size=[2, None, 30], min_size=[1, 1, 9], **options)
    assert design.batch_sizes[0] <= 2
    assert design.batch_sizes[2] >= 9
    assert design.model.load < 1
    assert len(set(ps.optimize_batch_sizes(HEAVY, equal=True, **options).batch_sizes)) == 1
    with pytest.raises(ps.UnstableError, match=r"no stable design exists.*1\.25"):
        ps.optimize_batch_sizes(HEAVY, max_size=2, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": {"a": 1, "b": 1, "d": 1}}, "labelled"),
        ({"costs": [1, 1]}, "costs has 2 values, but there are 3 queues"),
        ({"costs": [1, -1, 1]}, r"costs\[1\]"),
        ({"costs": [1, 0, 1]}, '"b" has cost 0'),
        ({"min_size": 5, "max_size": 4}, "min_size is 5"),
        ({"ratios": [1, 2, 3]}, "closed-form"),
        ({"method": "numeric"}, 'did you mean "numerical"'),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.optimize_batch_sizes(HEAVY, **options)
