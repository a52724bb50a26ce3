"""The covariances of visit times and cycle times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import BRANCHING, MIXED, assert_mean_of_runs, changed, symmetric


def example(number, load):
    """Examples 4.11 and 4.12 of van der Mei and Winands (2006)."""
    rates, switches = ([1, 1], [0.25, 0.25]) if number == 11 else ([4, 16, 1], [10, 1, 1])
    return changed(
        symmetric(len(rates), 0.5),
        arrivals=[ps.Poisson(rate) for rate in rates],
        switchover=[ps.Gamma(mean, 0.5) for mean in switches],
    ).with_load(load)


def test_reference_covariances():
    assert ps.visit_covariance(example(11, 0.8))[0, 1] == pytest.approx(6.7708333333, rel=1e-10)
    assert ps.visit_covariance(example(11, 0.9))[0, 1] == pytest.approx(37.0738636364, rel=1e-10)
    expected = [637.83145571, 39.560041655]
    assert_allclose(ps.visit_covariance(example(12, 0.9))[0, 1:], expected, rtol=1e-10)


@pytest.mark.parametrize("name", ["mixed", "batched", "joint", "slotted"])
def test_covariances_and_cycle_variance_against_simulation(name):
    model = BRANCHING[name]
    expected = np.column_stack([ps.visit_covariance(model), ps.cycle_variance(model)])
    assert_mean_of_runs(
        lambda r: np.column_stack([r.visit_covariance, r.cycle_variance]), model, expected
    )


def test_covariances_across_cycles_for_one_gated_queue():
    """Its periods are an autoregression whose coefficient is the load."""
    model = symmetric(1, 0.6, discipline="gated")
    variance = (1 + 0.6 * 2 / 0.4) / (1 - 0.36)
    assert_allclose(ps.visit_covariance(model, lags=6)[0], variance * 0.6 ** np.arange(6))
    assert_allclose(ps.visit_correlation(model, lags=6)[0], 0.6 ** np.arange(6))


def test_covariances_across_cycles_against_simulation():
    def measure(result):
        visits = result.visit_record
        theta = (visits.end - visits.start).to_numpy()[:39_999].reshape(-1, 3)
        return [np.cov(theta[:-lag, 0], theta[lag:, 1])[0, 1] for lag in (1, 2)]

    model = changed(MIXED, switchover=2)  # constant, so that θ varies as the visit does
    runs = np.array([measure(ps.simulate(model, 10**5, seed=k, record=10**5)) for k in range(20)])
    error = runs.std(axis=0, ddof=1) / np.sqrt(20)
    assert np.all(
        abs(runs.mean(axis=0) - ps.visit_covariance(model, lags=8)[0, [4, 7]]) < 6 * error
    )


def test_the_cycle_between_departures_gives_the_exhaustive_wait():
    model = changed(MIXED, discipline="exhaustive")
    exact = ps.solve(model)
    residual = (ps.cycle_variance(model, "departure") / exact.mean_cycle + exact.mean_cycle) / 2
    assert_allclose((1 - np.array([0.3, 0.2, 0.15])) * residual, exact.mean_wait)


def test_without_switch_overs_the_covariances_vanish_but_the_correlations_do_not():
    assert not ps.visit_covariance(changed(MIXED, switchover=0)).any()
    limit = ps.visit_correlation(changed(MIXED, switchover=1e-9))
    assert_allclose(ps.visit_correlation(changed(MIXED, switchover=0)), limit, rtol=1e-6)
