"""What the result of a design search reports."""

import pollsys as ps
from helpers import symmetric
from pollsys._design.result import ChosenDesign
from pollsys._methods.evaluation import Provenance


def test_an_exact_cost_after_a_simulated_search_names_even_a_seed_of_0():
    exact = ps.solve(symmetric(2, 0.5))
    chosen = ChosenDesign(exact.model, Provenance("dsa", True), exact.mean_wait, 1.0, seed=0)
    assert "after simulations with seed 0" in str(ps.RouteDesign(chosen, (0, 1), exact.model))


def test_an_exact_figure_has_no_half_width_under_either_name():
    assert ps.optimize_route(symmetric(2, 0.5)).cost_half_width is None
    limit = ps.max_load(symmetric(2, 0.5), wait=9)
    assert limit.load_half_width is limit.growth_half_width is None
