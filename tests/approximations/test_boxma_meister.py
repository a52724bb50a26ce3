"""The approximation of Boxma and Meister for 1-limited service."""

import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, changed, simulated, symmetric


@pytest.mark.filterwarnings("ignore:.*may be off")
def test_boxma_meister():
    model = changed(MIXED, discipline=ps.Limited(1)).with_load(0.4)
    result, law = ps.approximate(model), ps.conservation_law(model)
    assert result.method == "boxma-meister"
    assert law.weights @ result.mean_wait == pytest.approx(law.value)
    assert_allclose(result.mean_wait, simulated(model).mean_wait, rtol=0.1)
    even = symmetric(4, 0.4, discipline=ps.Limited(1))
    assert_allclose(ps.approximate(even, "boxma-meister").mean_wait, ps.solve(even).mean_wait)
