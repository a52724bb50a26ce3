"""Ties between decimal times fall as they do between whole numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import symmetric
from oracles.event_list import EventList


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


def test_a_time_limit_that_is_a_decimal_multiple_of_the_service():
    rules = ps.TimeLimited(2.1), ps.Limited(3)
    models = (symmetric(1, 0.4, service=0.7, switchover=5, discipline=rule) for rule in rules)
    assert_allclose(
        *(
            ps.simulate(m, 10**6, seed=1, warmup=1000, control_variates=False).mean_wait
            for m in models
        )
    )
