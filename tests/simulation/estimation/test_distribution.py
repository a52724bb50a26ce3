"""Simulated tail probabilities and quantiles."""

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import (
    MIXED,
    REFERENCE,
    RISK,
    SLOTTED,
    assert_mean_of_runs,
    reference_model,
    simulated,
    symmetric,
)


@pytest.mark.parametrize("case", REFERENCE["tails"], ids=["switch-overs", "none"])
def test_tail_probabilities(case):
    expected = np.transpose(case["survival"])
    assert_mean_of_runs(lambda result: result.tail(case["x"]), reference_model(case), expected)


def test_the_wait_of_a_single_exponential_queue():
    """P(W > x) = load exp(-(1 - load) x)."""
    model, levels = symmetric(1, 0.5, switchover=0), np.array([0.6, 0.9, 0.999])
    result = simulated(model, 10_000_000, replications=32)
    low, high = result.quantile_interval(levels)
    exact = (2 * np.log(0.5 / (1 - levels)))[:, None]
    assert np.all((low <= exact) & (exact <= high) & (high - low < 0.06 * exact))
    assert result.quantile(0.4) == 0
    assert_mean_of_runs(lambda r: [r.std_wait[0], r.std_sojourn[0]], model, np.array([3**0.5, 2]))


def test_quantile_intervals_cover_as_often_as_they_claim():
    exact = ps.waiting_time(MIXED)[0].ppf(0.9)
    intervals = [ps.simulate(MIXED, 50_000, seed=k).quantile_interval(0.9) for k in range(300)]
    hits = sum(low[0] <= exact <= high[0] for low, high in intervals)
    assert stats.binomtest(int(hits), 300, 0.95).pvalue > 100 * RISK


def test_slotted_quantiles_are_whole_numbers():
    result = ps.simulate(SLOTTED, 10**5, seed=1)
    for i, median in enumerate(result.quantile(0.5)):
        assert median == int(median)
        assert result.tail(median)[i] <= 0.5 < result.tail(median - 0.01)[i]
