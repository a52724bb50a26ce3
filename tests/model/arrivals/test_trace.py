"""Arrivals that are replayed from a trace."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import assert_covers
from oracles.event_list import EventList


def test_a_trace_with_large_time_stamps():
    times = 1.7e9 + np.arange(1000) * 2.0
    model = ps.Model([ps.Queue(arrivals=ps.Trace(times), service=3, switchover=2**-20)])
    with pytest.warns(ps.AccuracyWarning, match="begins at 1700000000, long after its start"):
        assert ps.simulate(model, seed=1).mean_wait == pytest.approx([499.5])


def test_a_trace_with_random_services_is_replayed_to_a_precision():
    model = ps.Model([ps.Queue(arrivals=ps.Trace(np.zeros(11)), service=ps.Exponential(1))])
    assert_covers(
        ps.simulate(model, precision=0.05, seed=1, confidence=0.99999), np.array([5.0]), 0.06
    )


def test_a_trace_ends_the_run_of_a_queue_that_joint_batches_feed_too():
    queue = ps.Queue(arrivals=ps.Trace([0, 1, 20]), service=1)
    model = ps.Model([queue], joint_arrivals=ps.JointBatches(0.1, [[1]], [1]))
    assert {0, 1, 20} <= set(ps.simulate(model, seed=1, record=100).customer_record.arrival)


@pytest.mark.parametrize(
    "changes",
    [{}, {"service": 1e9}, {"switchover": 1e9}, {"discipline": ps.Limited(1), "switchover": 1e6}],
    ids=str,
)
def test_a_short_trace_beside_a_queue_without_arrivals(changes):
    first = ps.Queue(arrivals=ps.Trace([1e-9, 2e-9]), service=1, switchover=0.25).replace(**changes)
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        result = ps.simulate(ps.Model([first, ps.Queue(service=1)]), seed=1)
    waits = [start - arrival for _, arrival, start in EventList(result.model, 1).run(2).customers]
    assert result.mean_wait[0] == pytest.approx(np.mean(waits))


@pytest.mark.parametrize("rounded", [False, True])
def test_each_customers_own_service_against_lindleys_recursion(rounded, tmp_path):
    rng = np.random.default_rng(1)
    gaps = rng.exponential(1, 1000)
    times, services = gaps.cumsum(), 0.1 + 0.7 * gaps[::-1].clip(max=3) + 0.1 * (gaps < 0.5)
    times, services = (times.round(1), services.round(1)) if rounded else (times, services)
    waits = np.zeros(1000)
    for k in range(1, 1000):
        waits[k] = max(waits[k - 1] + services[k - 1] - (times[k] - times[k - 1]), 0)
    model = ps.Model([ps.Queue(arrivals=ps.Trace(times, services))])
    result = ps.simulate(model, seed=1, record=1000)
    assert_allclose(result.customer_record.wait, waits, atol=1e-9)
    assert result.mean_sojourn == pytest.approx(np.mean(waits + services))
    assert result.std_sojourn == pytest.approx(np.std(waits + services))
    assert model.load == pytest.approx(services.sum() / times[-1])
    assert model.with_load(0.5).queues[0].arrivals.service == pytest.approx(services)
    ps.write_model(model, tmp_path / "model.toml")
    assert ps.read_model(tmp_path / "model.toml") == model


def test_a_trace_that_begins_far_from_its_start_warns():
    times = 1.7e9 + np.repeat(np.arange(2, 102, 2), 2)
    with pytest.warns(ps.AccuracyWarning, match="pass start="):
        ps.simulate(ps.Model([ps.Queue(arrivals=ps.Trace(times), service=0.5)]))
    model = ps.Model([ps.Queue(arrivals=ps.Trace(times, start=1.7e9), service=0.5)])
    assert ps.simulate(model).mean_queue_length == pytest.approx([0.25], rel=0.011)


def test_the_load_of_traces_is_taken_over_their_common_span():
    steady = ps.Queue(arrivals=ps.Trace(np.arange(10, 1001, 10)), service=3)
    early = ps.Queue(arrivals=ps.Trace([1, 2, 3, 4, 5]), service=4)
    model = ps.Model([steady, early])
    assert model.load == pytest.approx((100 * 3 + 5 * 4) / 1000)
    assert model.with_load(0.64).queues[0].arrivals.times[-1] == pytest.approx(500)


@pytest.mark.parametrize(
    ("times", "options", "advice"),
    [
        (["1,5", "2,5"], {}, 'decimal=","'),
        (["9", "12"], {}, "convert it with pandas.to_numeric"),
        (["9", "-", "12"], {}, "the text '-'; correct that entry"),
        (["20250105081000"], {"start": "2025-01-05", "unit": "min"}, "pandas.to_datetime"),
        (["20250105 081000"], {"start": "2025-01-05", "unit": "min"}, "pandas.to_datetime"),
        (["23:10", "00:10"], {"start": "23:00", "unit": "min"}, "add their dates"),
    ],
)
def test_text_that_cannot_be_read_gets_advice(times, options, advice):
    with pytest.raises(ps.ModelError, match=advice):
        ps.Trace(times, **options)
