"""The random variates against their distributions, for every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import linalg, stats

import pollsys as ps
from helpers import ERRORS, RISK
from pollsys import _core

COUNT = 4_000_000
GENERATOR = np.array([[-3, 2, 0.5], [0.5, -1, 0.25], [0, 0, -0.4]])


def phase_type_sf(x):
    return np.array([[0.7, 0.3, 0] @ linalg.expm(GENERATOR * t).sum(axis=1) for t in x])


def mixed_erlang_sf(scv):
    k = np.ceil(1 / scv)
    p = (k * scv - np.sqrt(k * (1 + scv) - k * k * scv)) / (1 + scv)
    return lambda x: (
        p * stats.gamma.sf(x * (k - p), k - 1) + (1 - p) * stats.gamma.sf(x * (k - p), k)
    )


def hyperexponential_sf(x):
    p = (1 + np.sqrt(3 / 5)) / 2
    return p * np.exp(-2 * p * x) + (1 - p) * np.exp(-2 * (1 - p) * x)


def scipy_case(frozen):
    return ps.Queue(service=frozen).service, frozen.sf


CASES = {
    "exponential": (ps.Exponential(rate=0.5), stats.expon(scale=2).sf),
    "gamma 0.1": (ps.Gamma(3, 10), stats.gamma(0.1, scale=30).sf),
    "gamma 1.25": (ps.Gamma(1, 0.8), stats.gamma(1.25, scale=0.8).sf),
    "gamma 1e6": (ps.Gamma(1, 1 / (1e6 + 0.5)), stats.gamma(1e6 + 0.5, scale=1 / (1e6 + 0.5)).sf),
    "erlang 3": (ps.Erlang(6, 3), stats.gamma(3, scale=2).sf),
    "erlang 40": (ps.Erlang(1, 40), stats.gamma(40, scale=1 / 40).sf),
    "fit 0.7": (ps.fit(1, 0.7), mixed_erlang_sf(0.7)),
    "fit 0.03": (ps.fit(1, 0.03), mixed_erlang_sf(0.03)),
    "fit 4": (ps.fit(1, 4), hyperexponential_sf),
    "lognormal": (ps.Lognormal(2, 3), stats.lognorm(np.sqrt(np.log(4)), scale=1).sf),
    "weibull": (ps.Weibull(2, 5), stats.weibull_min(0.5).sf),
    "pareto": (ps.Pareto(1.2, 6), stats.pareto(6).sf),
    "uniform": (ps.Uniform(1, 4), stats.uniform(1, 3).sf),
    "phase-type": (ps.PhaseType([0.7, 0.3, 0], GENERATOR), phase_type_sf),
    "scipy triangular": scipy_case(stats.triang(0.3, loc=1, scale=2)),
    "scipy inverse Gaussian": scipy_case(stats.invgauss(1.5)),
    "scipy shifted gamma": scipy_case(stats.gamma(2, loc=0.5)),
    "scipy Weibull": scipy_case(stats.weibull_min(1.5, scale=3)),
    "scipy histogram": scipy_case(stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3]))),
}


@pytest.mark.parametrize("name", CASES)
def test_distribution_and_both_tails(name):
    time, sf = CASES[name]
    sample = np.sort(time._law().draw(1, COUNT))
    tails = np.array([1e-5, 1e-4, 1e-3, 1e-2])
    ranks = (COUNT * np.concatenate([tails, np.linspace(0.05, 0.95, 19), 1 - tails])).astype(int)
    ranks = ranks[sample[ranks] > 1e-100]  # The samplers do not go below about 1e-130.
    # The cdf at an order statistic has a beta distribution.
    position = stats.beta.cdf(1 - sf(sample[ranks]), ranks + 1, COUNT - ranks)
    assert np.all((position > RISK / 2) & (position < 1 - RISK / 2))
    assert abs(sample.mean() - time.mean) < ERRORS * np.sqrt(time.variance / COUNT)
    squares = (sample - time.mean) ** 2
    assert abs(squares.mean() - time.variance) < ERRORS * squares.std() / np.sqrt(COUNT)


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (
            ps.Discrete([5, 0, 1.5, 9, 4], [0.2, 0.3, 0.4999, 1e-4, 0]),
            {0: 0.3, 1.5: 0.4999, 5: 0.2, 9: 1e-4},
        ),
        (ps.Empirical([1, 7, 2, 1]), {1: 0.5, 2: 0.25, 7: 0.25}),
        (ps.Queue(service=stats.binom(2, 0.5, loc=1)).service, {1: 0.25, 2: 0.5, 3: 0.25}),
        (
            ps.Queue(service=stats.rv_discrete(values=([1, 4], [0.9, 0.1]))).service,
            {1: 0.9, 4: 0.1},
        ),
    ],
)
def test_discrete_times(time, expected):
    values, counts = np.unique(time._law().draw(1, COUNT), return_counts=True)
    assert list(values) == list(expected)
    assert stats.chisquare(counts, COUNT * np.array(list(expected.values()))).pvalue > RISK


def test_variates_are_uncorrelated_at_every_lag_within_a_block():
    """Neighbouring lanes, and the two variates that share a logarithm, among them."""
    sample = ps.Exponential(1)._law().draw(2, COUNT)
    for values in (sample - 1, (np.exp(-sample) - 0.5) * np.sqrt(12)):
        correlations = [values[lag:] @ values[:-lag] / COUNT for lag in range(1, 130)]
        assert np.max(np.abs(correlations)) < stats.norm.isf(RISK / 260) / np.sqrt(COUNT)


@pytest.mark.parametrize("name", CASES)
def test_every_instruction_set_draws_the_same_bits(name, instruction_set):
    sample = CASES[name][0]._law().draw(3, 5000)
    _core.use_instruction_set("baseline")
    assert_array_equal(CASES[name][0]._law().draw(3, 5000), sample)
