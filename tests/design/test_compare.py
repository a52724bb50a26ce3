"""Designs side by side, with paired intervals."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import pollsys as ps
from helpers import MIXED, RISK, SURE, changed, symmetric
from pollsys._design.cost import CostFunction
from pollsys._design.run_length import REPLICATIONS
from pollsys._methods.evaluation import simulated
from pollsys._simulation.planning.settings import Settings
from studies.accuracy import decisions

RENEWAL = changed(MIXED, arrivals=[ps.Renewal(ps.fit(gap, 2)) for gap in (3, 9, 5)])


def test_exact_designs_are_not_simulated():
    designs = {"cycle": MIXED, "best": ps.optimize_route(MIXED, [9, 1, 1], max_visits=4)}
    found = ps.compare_designs(designs, costs={"b": 1, "c": 1, "a": 9})
    assert found.cost == approx([ps.solve(MIXED).mean_wait @ [9, 1, 1], designs["best"].cost])
    assert (found.best, found.model, found.seed) == ("best", designs["best"].model, None)
    table = found.to_pandas()
    assert list(table.index) == ["cycle", "best"]
    assert list(table.method) == ["dsa"] * 2
    assert not table.difference_half_width.any()


def test_the_intervals_cover_as_they_claim():
    runs = 120
    shares = decisions.coverage(decisions.pairs_of_designs()["gated for exhaustive"], runs, 0.05)
    assert shares.min() * runs >= stats.binom.ppf(RISK, runs, 0.95)


def test_a_cost_has_the_interval_of_its_one_queue_where_both_rest_on_whole_replications():
    settings = Settings(30_000, seed=1, replications=REPLICATIONS, outputs="means").checked()
    found = simulated(symmetric(1, 0.9), settings)
    assert found.run.means.controlled.all()
    cost = CostFunction(np.ones(1)).estimate(found)
    assert cost.half_width(0.95) == approx(found.run.means.half_width[0])


def test_pairing_narrows_a_difference_and_holds_the_true_one():
    designs = {"now": MIXED, "busier": MIXED.with_load(0.66), "again": MIXED}
    found = ps.compare_designs(designs, seed=1, method="simulation", confidence=SURE)
    exact = ps.compare_designs(designs)
    assert np.all(abs(found.cost - exact.cost) <= found.half_width)
    assert np.all(found.half_width <= 0.01 * found.cost)
    assert np.all(abs(found.difference - exact.difference) <= found.difference_half_width)
    assert found.difference_half_width[1] < 0.7 * np.hypot(*found.half_width[:2])
    assert found.difference_half_width[[0, 2]].tolist() == [0, 0]


def test_queues_keep_their_random_numbers_in_another_order():
    turned = ps.Model([*RENEWAL.queues[1:], RENEWAL.queues[0]])
    found = ps.compare_designs({1: RENEWAL, 2: turned}, seed=1, confidence=SURE)
    assert abs(found.difference[1]) <= found.difference_half_width[1] < 0.7 * found.half_width[0]


def test_losses_are_shown_and_a_short_budget_warns():
    designs = {"open": RENEWAL, "small": changed(RENEWAL, capacity=2), "Poisson": MIXED}
    with pytest.warns(ps.AccuracyWarning, match="budget of 200,000 customers ended|but loses"):
        found = ps.compare_designs(designs, seed=1, precision=1e-4, max_customers=200_000)
    assert "budget of 200,000" in found.warnings[-1]
    assert found.methods == ["simulation", "simulation", "dsa"]
    assert (found.to_pandas().unserved > 0.1).tolist() == [False, True, False]


def test_traces_without_chance_have_exact_differences():
    queue = ps.Queue(arrivals=ps.Trace([0, 1, 2]), service=3)
    found = ps.compare_designs({k: ps.Model([queue.replace(service=k)]) for k in (3, 2)}, seed=1)
    assert (found.cost, found.difference_half_width) == (approx([2, 1]), approx([0, 0], abs=1e-9))


@pytest.mark.parametrize(
    ("designs", "options", "message"),
    [
        ({"a": MIXED, "full": MIXED.with_load(1)}, {}, 'design "full": the model is unstable'),
        ({"a": MIXED, "b": 3}, {}, 'design "b": model must be'),
        ({"a": MIXED}, {"costs": [1]}, 'design "a": costs has 1 values'),
        ([MIXED], {}, "a dict of models"),
        ({"a": MIXED}, {"precision": 2}, "precision"),
    ],
)
def test_bad_arguments(designs, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.compare_designs(designs, **options)


@pytest.mark.parametrize("names", [["a", "b", "c"], None])
def test_costs_follow_queues_that_have_changed_places(names):
    model = changed(MIXED, discipline="globally-gated", name=names)
    design = ps.optimize_route(model, [1, 1, 10])
    found = ps.compare_designs({(0, 1, 2): model, design.order: design}, costs=[1, 1, 10])
    assert design.order[0] == 2
    assert found.to_pandas().cost.iloc[1] == approx(design.cost)


def test_a_design_that_is_cheap_because_it_loses_customers_is_named():
    queue = ps.Queue(arrivals=ps.Poisson(0.4), service=ps.Exponential(1), switchover=0.5)
    designs = {room: ps.Model([queue.replace(capacity=room)] * 2) for room in (20, 1)}
    with pytest.warns(
        ps.AccuracyWarning, match="design 1 costs less than design 20, but loses 43.8"
    ):
        assert ps.compare_designs(designs).best == 1


def test_a_design_that_is_cheaper_and_loses_fewer_draws_no_warning():
    queue = ps.Queue(arrivals=ps.Poisson(0.4), service=ps.Exponential(1), capacity=3)
    designs = {time: ps.Model([queue.replace(switchover=time)] * 2) for time in (2, 0.1)}
    assert not ps.compare_designs(designs).warnings


def test_the_unserved_share_is_that_of_the_customers_from_outside():
    """The first queue loses half by Erlang's formula, and the second, which is instant, none."""
    first = ps.Queue(arrivals=ps.Poisson(1), service=ps.Exponential(1), capacity=1)
    model = ps.Model([first, ps.Queue(service=0)], transfers={(0, 1): 1})
    assert ps.compare_designs({"line": model}).to_pandas().unserved.item() == pytest.approx(0.5)
