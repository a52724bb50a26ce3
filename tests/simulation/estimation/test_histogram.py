"""The histogram of the waits: its atoms, its resolution and its counters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import ERRORS, SLOTTED, changed, symmetric


@pytest.mark.parametrize("service", [0.7, 601, 1.5, 1 / 3, np.pi, 60_001, 7e-9])
def test_tail_and_quantile_at_an_atom(service):
    """Of a batch of three that finds the system empty, each waits 0, 1 or 2 services."""
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.01 / service, batch=3), service=service)])
    result = ps.simulate(model, 300_000, seed=1)
    tolerance = ERRORS * np.sqrt(0.03 * 0.97 / 100_000) / 3 * 1.5  # busy batches come in runs
    for x in (service, 2 * service):
        before, at = result.tail([x * (1 - 1e-5), x])[:, 0]
        assert before - at == pytest.approx(0.97 / 3, abs=tolerance)
    assert result.tail(2 * service) < 0.03
    for q, x in ((0.5, service), (0.9, 2 * service)):
        low, high = result.quantile_interval(q)
        assert x * (1 - 1e-6) < low <= x <= high < x * (1 + 1e-6)
        assert result.quantile(q) == pytest.approx(x, rel=1e-7)


def test_atoms_that_share_a_bin():
    service = ps.Discrete([600, 600.5, 601], [0.2, 0.3, 0.5])
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(1e-12, batch=2), service=service)])
    result = ps.simulate(model, 200_000, seed=1)
    tails = result.tail([599.9, 600, 600.5, 600.9, 601])[:, 0]
    assert_allclose(tails, [0.5, 0.4, 0.25, 0.25, 0], atol=ERRORS * 0.25 / np.sqrt(100_000))
    assert_array_equal(result.quantile([0.55, 0.7, 0.9])[:, 0], [600, 600.5, 601])


def test_atoms_survive_among_many_values_that_occur_once():
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.4 / 0.7, batch=2), service=0.7)])
    result = ps.simulate(model, 4_000_000, seed=1, control_variates=False)
    before, at = result.tail([0.699999, 0.7])[:, 0]
    assert before - at == pytest.approx(0.1, rel=ERRORS * 0.002)  # the spread over seeds


def test_long_slotted_waits_are_whole_numbers():
    model = changed(SLOTTED, switchover=[301, 400, 0]).with_load(0.01)
    result = ps.simulate(model, 10**5, seed=1)
    quantiles = result.quantile(0.9)
    assert quantiles.min() > 512
    assert_array_equal(quantiles % 1, 0)
    for i, x in enumerate(quantiles):
        assert result.tail(x)[i] == result.tail(x + 0.99)[i] <= 0.1 < result.tail(x - 0.01)[i]


def test_a_peak_narrower_than_a_bin_is_not_passed_off_as_resolved():
    service = ps.Uniform(0.70001, 0.70002)
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.02, batch=2), service=service)])
    result = ps.simulate(model, 10**5, seed=1)
    with pytest.warns(ps.AccuracyWarning, match="within 0.4% of 0.7,"):
        result.tail(0.7)
    low, high = result.quantile_interval(0.75)
    assert 0.697 < low <= 0.70001 < 0.70002 <= high < 0.703


def test_waits_as_short_as_a_tiny_switch_over_are_resolved():
    model = symmetric(2, 1e-9, switchover=1e-9)
    with pytest.warns(ps.AccuracyWarning, match="add about 1e-09"):  # Nobody has met a service.
        result = ps.simulate(model, 50_000, seed=1)
    assert_allclose(result.quantile(0.5), 1e-9, rtol=5 / np.sqrt(25_000) + 0.004)
    assert result.mean_cycle == pytest.approx(2e-9, rel=1e-6)


def test_the_histogram_counts_every_customer_beyond_the_range_of_its_narrow_counters():
    result = ps.simulate(symmetric(1, 0.1, switchover=0), 2_000_000, seed=1)
    counts, edges = result.histogram(0)
    assert counts.sum() == result.customers[0]
    assert counts @ (edges[1:] + edges[:-1]) / 2 / counts.sum() == pytest.approx(1 / 9, rel=0.02)
