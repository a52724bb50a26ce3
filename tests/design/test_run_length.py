"""Every decision that simulates takes either a number of customers or a precision."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import pollsys as ps
from helpers import changed, symmetric
from pollsys._design import evaluator
from pollsys._design.run_length import Attempt, decide, search_settings

RENEWAL = changed(symmetric(3, 0.5), arrivals=ps.Renewal(ps.fit(6, 2)))
CALLS = {
    "compare": partial(ps.compare_designs, {"a": RENEWAL, "b": RENEWAL.with_load(0.6)}),
    "route": partial(ps.optimize_route, RENEWAL),
    "limits": partial(ps.optimize_limits, RENEWAL, max_total=7),
    "batch sizes": partial(ps.optimize_batch_sizes, RENEWAL, method="simulation", max_size=2),
    "stock": partial(ps.base_stock_levels, RENEWAL, holding=1, backlog=9),
    "max_load": partial(ps.max_load, RENEWAL, wait=5),
}


def relative_half_width(result):
    figure = "load" if isinstance(result, ps.MaxLoad) else "cost"
    half_width = getattr(result, f"{figure}_half_width")
    assert np.array_equal(half_width, result.half_width)
    return np.max(half_width / getattr(result, figure))


@pytest.mark.parametrize("name", CALLS)
def test_a_precision_beyond_that_of_the_first_attempt_is_reached(name):
    precision = relative_half_width(CALLS[name](customers=100_000, seed=1)) / 2
    assert 0 < relative_half_width(CALLS[name](precision=precision, seed=1)) <= precision


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"customers": 1000, "precision": 0.1}, "either customers or precision, not both"),
        ({"precision": 2}, "precision must lie between 0 and 1"),
        ({"customers": 0}, "customers must be a whole number"),
    ],
)
def test_bad_run_lengths_are_refused(name, options, message):
    with pytest.raises(ps.ModelError, match=message):
        CALLS[name](**options)


def test_a_search_to_a_precision_ends_as_a_search_of_one_run_length(monkeypatch):
    lengths, simulated = [], evaluator.simulated

    def recording(model, settings, *common):
        lengths.append(settings.customers)
        return simulated(model, settings, *common)

    monkeypatch.setattr(evaluator, "simulated", recording)
    design = CALLS["route"](precision=0.003, seed=1)
    customers = lengths[-2]  # The last run is that of the chosen design.
    assert customers > lengths[0]
    fixed = CALLS["route"](customers=customers, seed=1)
    assert (fixed.order, fixed.cost) == (design.order, design.cost)


def test_a_precision_that_is_never_reached_ends_at_the_budget():
    def attempt(settings):
        run = SimpleNamespace(min_customers=0, is_at_max_length=False)
        return Attempt(SimpleNamespace(warnings=()), 1.0, np.inf, [run])

    with pytest.warns(ps.AccuracyWarning, match="budget of 100,000,000 customers.*give customers"):
        decide(attempt, search_settings(None, 0.01, 1, 1, 0.95))


def test_a_precision_leaves_an_exact_design_alone():
    design = ps.optimize_route(symmetric(3, 0.5), precision=1e-9)
    assert (design.exact, design.seed) == (True, None)


def test_a_comparison_of_fixed_length_has_common_random_numbers():
    found = ps.compare_designs({"a": RENEWAL, "again": RENEWAL}, customers=50_000, seed=1)
    assert found.cost_half_width.min() > 0
    assert found.difference[1] == found.difference_half_width[1] == 0


def test_the_growth_has_the_relative_half_width_of_the_load():
    found = CALLS["max_load"](customers=50_000, seed=1)
    assert found.growth_half_width / found.growth == pytest.approx(relative_half_width(found))


def test_batch_sizes_take_a_precision_only_if_they_are_simulated():
    with pytest.raises(ps.ModelError, match='precision goes with method="simulation" only'):
        ps.optimize_batch_sizes(RENEWAL, precision=0.01)


@pytest.mark.parametrize("name", ["compare", "batch sizes"])
def test_simulate_and_simulation_are_synonyms(name):
    call = partial(CALLS[name], customers=50_000, seed=1)
    assert str(call(method="simulate")) == str(call(method="simulation"))
