"""Waits that have a positive probability, and ties between decimal times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from event_list import EventList
from helpers import ERRORS, SLOTTED, changed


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


def in_unit(unit, arrivals):
    return ps.Model(
        [
            ps.Queue(arrivals=arrivals(21 * unit), service=7 * unit, switchover=unit),
            ps.Queue(
                arrivals=arrivals(9 * unit), service=3 * unit, switchover=unit, discipline="gated"
            ),
        ],
        routing=ps.Table([0, 1], {(1, 0): 2 * unit}),
    )


@pytest.mark.parametrize("unit", [0.1, 0.007, 1 / 60])
def test_decimal_ties_fall_as_whole_ones_do(unit):
    def trace(gap):
        return ps.Trace(gap * np.arange(1, 301))

    result = ps.simulate(in_unit(unit, trace), seed=1, record=600)
    plain = np.array(EventList(in_unit(1, trace), 1).run(600).customers)
    assert_allclose(result.customer_record[["arrival", "start"]], plain[:, 1:] * unit, rtol=1e-13)

    scaled, whole = (ps.simulate(in_unit(u, ps.Renewal), 10**5, seed=1) for u in (unit, 1))
    for name in ("mean_wait", "std_wait", "mean_visit", "mean_return", "mean_cycle"):
        assert_allclose(getattr(scaled, name), getattr(whole, name) * unit, rtol=1e-3)
    assert_allclose(
        scaled.visit_covariance, whole.visit_covariance * unit**2, rtol=0.01, atol=1e-15
    )
    assert_allclose(scaled.tail(unit * np.arange(30)), whole.tail(np.arange(30)), atol=1e-3)
