"""The coarse discretisation of a time."""

import pytest
from scipy import stats

import pollsys as ps


@pytest.mark.parametrize(
    "time",
    [
        ps.Exponential(2),
        ps.Gamma(2, 7),
        ps.fit(2, 0.3),
        ps.fit(2, 9),
        ps.Lognormal(2, 3),
        ps.Weibull(2, 5),
        ps.Pareto(2, 3),
        ps.Uniform(1, 3),
        ps.PhaseType([0.999, 0.001], [[-1, 0.5], [0, -0.01]]),
        ps.Queue(service=stats.invgauss(1.5)).service,
    ],
    ids=str,
)
def test_a_discretisation_has_about_the_second_moment_of_its_time(time):
    values, masses = time._discretisation()
    assert masses.sum() == pytest.approx(1)
    assert masses @ values**2 == pytest.approx(time.variance + time.mean**2, rel=0.15)
