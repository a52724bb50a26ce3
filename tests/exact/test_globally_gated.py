"""Exact mean waits under globally gated service."""

import pytest

import pollsys as ps
from helpers import BRANCHING, assert_covers, changed, simulated


@pytest.mark.parametrize("name", BRANCHING)
def test_globally_gated(name):
    model = changed(BRANCHING[name], discipline="globally-gated")
    exact, law = ps.solve(model), ps.conservation_law(model)
    assert exact.method == "globally-gated"
    assert law.weights @ exact.mean_wait == pytest.approx(law.value, rel=1e-12)
    assert_covers(simulated(model), exact.mean_wait)
