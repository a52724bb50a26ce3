import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pollsys as ps
from helpers import MIXED, changed, simulated, symmetric

RENEWAL = changed(MIXED, arrivals=[ps.Renewal(ps.fit(1 / r, 0.5)) for r in (0.3, 0.1, 0.2)])


@pytest.mark.parametrize("switchover", [0, 1e-6, 0.5, 40])
def test_the_law_against_quadrature(switchover):
    model = changed(MIXED, switchover=switchover)
    share = np.array([0.3, 0.2, 0.15]) / 0.65
    imbalance = 1 + share**2 @ [-1, 1, -1]
    variability = (0.3 * 2 + 0.1 * 6 + 0.2 * 0.75**2 * 3) / 0.65
    gamma = stats.gamma(
        3 * switchover * imbalance / variability + 1, scale=variability / imbalance / 0.35
    )
    ranges = [(0, 1 - share[0]), (share[1], 1), (0, 1 - share[2])]
    for law, (low, high) in zip(ps.waiting_time(model, "heavy-traffic"), ranges, strict=True):
        for x in law.mean() * np.array([0.1, 1, 2.5]):
            tail = integrate.quad(lambda u, x=x: gamma.sf(x / u), low, high)[0] / (high - low)
            assert law.sf(x) == pytest.approx(tail, abs=1e-8)
        uniform = stats.uniform(low, high - low)
        assert law.moment(3) == pytest.approx(uniform.moment(3) * gamma.moment(3))


def test_without_randomness_the_wait_is_uniform():
    model = symmetric(2, 0, arrivals=ps.Renewal(4), service=1, switchover=3)
    law = ps.waiting_time(model, "heavy-traffic")[0]
    assert_allclose(law.ppf([0, 0.25, 1]), [0, 1.5, 6])
    assert_allclose(law.pdf([1, 7]), [1 / 6, 0])
    assert law.cdf(3) == pytest.approx(0.5)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
def test_one_queue_in_heavy_traffic(discipline):
    model = symmetric(1, 1 - 1e-6, discipline=discipline)
    x = ps.waiting_time(model, "heavy-traffic")[0].ppf([0.2, 0.95])
    assert_allclose(ps.waiting_time(model)[0].cdf(x), [0.2, 0.95], atol=1e-5)


@pytest.mark.parametrize(("load", "error"), [(0.8, 0.2), (0.97, 0.03)])
def test_dorsman_against_simulated_quantiles(load, error):
    """The approximation's own error, which shrinks in step with 1 - load."""
    model, levels = RENEWAL.with_load(load), [0.5, 0.8, 0.95]
    laws = ps.waiting_time(model, "dorsman")
    assert laws.method == "dorsman"
    assert_allclose([law.mean() for law in laws], ps.approximate(model, "boon").mean_wait)
    expected = simulated(model, 60_000_000 if load > 0.9 else 5_000_000).quantile(levels)
    assert_allclose(np.transpose([law.ppf(levels) for law in laws]), expected, rtol=error)
