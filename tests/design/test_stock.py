"""Base-stock levels, against closed forms and a count of the units in a simulated record."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import pollsys as ps
from helpers import BATCHED, JOINT, MIXED, SURE, assert_mean_of_runs, changed, symmetric

E = ps.Exponential
BURSTS = ps.MMPP([0.05, 0.6], [[-0.05, 0.05], [0.1, -0.1]])


@pytest.mark.parametrize(("holding", "backlog"), [(1, 9), (2, 500), (1, 0.1), (1, 0)])
def test_one_product_with_exponential_times(holding, backlog):
    levels, rho = np.arange(200), 0.8
    owed = rho ** (levels + 1) / (1 - rho)
    costs = holding * (levels - rho / (1 - rho) + owed) + backlog * owed
    design = ps.base_stock_levels(symmetric(1, rho, switchover=0), holding=holding, backlog=backlog)
    (level,) = design.levels
    assert (level, design.cost) == (costs.argmin(), approx(costs.min(), abs=1e-8))
    assert (design.fill_rate, design.mean_backlog) == (approx(1 - rho**level), approx(owed[level]))
    assert (design.method, design.exact) == ("transform", True)


def test_a_goal_that_is_met_exactly_needs_no_more():
    assert ps.base_stock_levels(symmetric(1, 0.5, switchover=0), fill_rate=0.875).levels == [3]


@pytest.mark.parametrize(
    "model",
    [
        BATCHED,
        JOINT,
        changed(ps.Model(MIXED.queues[:2]), arrivals=[BURSTS, ps.Poisson(0.04, 2)], service=1),
    ],
    ids=["batches", "joint", "MMPP"],
)
def test_fill_rates_against_the_units_in_a_record(model):
    design = ps.base_stock_levels(model, fill_rate=0.9)
    assert design.exact
    assert np.all(design.fill_rate >= 0.9)
    assert np.all(
        ps.base_stock_levels(model, fill_rate=design.fill_rate + 1e-6).levels == design.levels + 1
    )

    def filled(run):
        """A demand gets the unit that was ordered a level of demands before."""
        products = (own for _, own in run.customer_record.groupby("queue"))
        pairs = zip(products, design.levels, strict=True)
        return [np.mean(x.end.to_numpy()[:-k] <= x.arrival.to_numpy()[k:]) for x, k in pairs]

    assert_mean_of_runs(filled, model, design.fill_rate, 10_000, record=20_000)


def test_renewal_demands_by_simulation():
    gap = ps.Erlang(1.25, 2)
    busy = brentq(lambda x: (1 + (1 - x) * 0.625) ** -2 - x, 0, 0.99)
    model = ps.Model([ps.Queue(arrivals=ps.Renewal(gap), service=E(1))])
    design = ps.base_stock_levels(model, fill_rate=0.9, holding=2, seed=1, confidence=SURE)
    assert (design.levels, design.method) == ([np.ceil(np.log(0.1) / np.log(busy))], "simulation")
    (level,) = design.levels
    assert abs(design.fill_rate - (1 - busy**level)) < design.fill_rate_half_width < 0.01
    stock = level - 0.8 * (1 - busy**level) / (1 - busy)
    assert abs(design.cost - 2 * stock) < design.half_width < 0.02 * design.cost


def test_lost_demands_are_not_filled():
    model = symmetric(1, 1, switchover=0, capacity=3)
    assert ps.base_stock_levels(model, fill_rate=0.6).fill_rate == approx([0.75])
    with pytest.raises(ps.ModelError, match=r"capacity 3 no level gives more than 0\.75"):
        ps.base_stock_levels(model, fill_rate=0.8)


def test_a_product_without_demand_needs_no_stock():
    model = changed(MIXED, arrivals=[ps.Poisson(0.2), None, ps.Poisson(0.1)])
    table = ps.base_stock_levels(model, fill_rate={"c": 0.5, "b": 0.9, "a": 0.99}).to_pandas()
    assert table.loc["b"].tolist() == [0, 1, 0, 0]
    assert table.level["a"] > table.level["c"]


def test_too_short_a_run_warns():
    with pytest.warns(ps.AccuracyWarning, match="too few shortages"):
        model = changed(MIXED, arrivals=ps.Renewal(ps.Uniform(0, 20)))
        ps.base_stock_levels(model, fill_rate=1 - 1e-7, customers=50_000, seed=1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MIXED, {}, "either holding and backlog, or fill_rate"),
        (MIXED, {"holding": 1}, "either"),
        (MIXED, {"holding": 1, "backlog": 2, "fill_rate": 0.9}, "either"),
        (MIXED, {"holding": [1, 0, 1], "backlog": 2}, 'queue "b": holding must be at least'),
        (MIXED, {"fill_rate": 95}, 'queue "a": fill_rate must be a share.*not 95'),
        (MIXED.with_load(1), {"fill_rate": 0.9}, "unstable"),
        (changed(MIXED, patience=3), {"fill_rate": 0.9}, '"a" has patience'),
        (MIXED.replace(transfers={("b", "a"): 0.1}), {"fill_rate": 0.9}, '"b" has transfers'),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.base_stock_levels(model, **options)


@pytest.mark.parametrize("order", ["fcfs", "random"])
def test_the_wait_for_stock_is_that_of_the_demands_that_are_taken(order):
    """M/M/1/3 at load 2 with one in stock has a backlog of 20/15 and a throughput of 14/15."""
    queue = ps.Queue(arrivals=ps.Poisson(2), service=ps.Exponential(1), capacity=3, order=order)
    design = ps.base_stock_levels(ps.Model([queue]), fill_rate=0.05)
    assert (design.levels[0], design.mean_wait[0]) == (1, pytest.approx(20 / 14))
