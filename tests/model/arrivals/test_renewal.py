"""Renewal arrivals in batches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import MIXED, SIZES, assert_covers, changed, simulated
from oracles.event_list import EventList


def test_renewal_batches():
    poisson = changed(MIXED, arrivals=ps.Poisson(0.1, SIZES))
    same = changed(MIXED, arrivals=ps.Renewal(ps.Exponential(10), SIZES))
    assert_allclose(ps.solve(same).mean_wait, ps.solve(poisson).mean_wait)
    assert ps.waiting_time(same)[0].sf(5) == pytest.approx(ps.waiting_time(poisson)[0].sf(5))
    assert_covers(simulated(same), ps.solve(poisson).mean_wait)

    # Far apart, a customer waits only for those ahead in its batch: E[K (K - 1)] / (2 E[K]).
    apart = ps.Model([ps.Queue(arrivals=ps.Renewal(ps.Uniform(4, 6), SIZES), service=1)])
    assert_covers(simulated(apart), np.array([1.8 / 2.8]))
    with pytest.raises(ps.UnsupportedError, match="batch arrivals"):
        ps.approximate(changed(MIXED, arrivals=ps.Renewal(20, SIZES)), "boon")


def test_regular_renewal_batches_customer_by_customer():
    model = changed(
        MIXED, arrivals=[ps.Renewal(7, 3), ps.Renewal(9, 2), None], service=1, switchover=0.25
    )
    record = ps.simulate(model, 10**5, seed=1, warmup=0, record=300).customer_record
    assert_array_equal(
        record[["arrival", "start"]], np.array(EventList(model, 1).run(300).customers)[:, 1:]
    )
