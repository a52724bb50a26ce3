"""The interpolation of Boon et al. between light and heavy traffic."""

import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, changed, simulated, symmetric

RENEWAL = changed(
    MIXED,
    arrivals=[
        ps.Renewal(ps.fit(1 / rate, scv)) for rate, scv in ((0.3, 0.25), (0.1, 2), (0.2, 0.5))
    ],
)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize("switchover", [0, ps.fit(2, 3)], ids=str)
def test_boon_is_exact_for_symmetric_poisson_systems(discipline, n, switchover):
    model = symmetric(n, 0.6, discipline=discipline, switchover=switchover, service=ps.fit(1, 0.3))
    assert_allclose(ps.approximate(model, "boon").mean_wait, ps.solve(model).mean_wait)


def test_boon_has_the_exact_slope_in_light_traffic_and_limit_in_heavy():
    light, idle = MIXED.with_load(1e-5), ps.solve(MIXED.with_load(0)).mean_wait
    slopes = [r.mean_wait - idle for r in (ps.approximate(light, "boon"), ps.solve(light))]
    assert_allclose(*slopes, rtol=1e-4)
    heavy = RENEWAL.with_load(1 - 1e-7)
    limit = ps.heavy_traffic(heavy).mean_wait
    assert_allclose(ps.approximate(heavy, "boon").mean_wait, limit, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [RENEWAL, changed(RENEWAL, batch_size=[2, 1, 3]).with_load(0.7)],
    ids=["single", "batch service"],
)
def test_boon_against_simulation(model):
    result = ps.approximate(model, "boon")
    assert (result.method, result.exact) == ("boon", False)
    assert_allclose(result.mean_wait, simulated(model).mean_wait, rtol=0.1)
