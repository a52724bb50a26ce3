"""What all decisions share."""

import pytest

import pollsys as ps
from helpers import changed, symmetric
from pollsys._design.result import ChosenDesign
from pollsys._methods.evaluation import Provenance

RENEWAL = changed(symmetric(3, 0.5), arrivals=ps.Renewal(ps.fit(6, 2)))
SHORT = {"customers": 50_000, "seed": 1}
CALLS = {
    "compare_designs": ({1: RENEWAL}, {"precision": 0.1, "seed": 1}, "customers"),
    "optimize_route": (RENEWAL, SHORT, "routes"),
    "optimize_limits": (RENEWAL, SHORT | {"max_total": 7}, "designs"),
    "optimize_batch_sizes": (RENEWAL, SHORT | {"method": "simulation", "max_size": 2}, "designs"),
    "base_stock_levels": (RENEWAL, SHORT | {"fill_rate": 0.8}, "customers"),
    "max_load": (RENEWAL, SHORT | {"wait": 5}, "loads"),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("shown", [True, False])
def test_progress(name, shown, capsys):
    model, options, unit = CALLS[name]
    getattr(ps, name)(model, **options, progress=shown)
    assert (unit in capsys.readouterr().err) == shown


def test_an_exact_cost_after_a_simulated_search_names_even_a_seed_of_0():
    exact = ps.solve(symmetric(2, 0.5))
    chosen = ChosenDesign(exact.model, Provenance("dsa", True), exact.mean_wait, 1.0, seed=0)
    assert "after simulations with seed 0" in str(ps.RouteDesign(chosen, (0, 1), exact.model))
