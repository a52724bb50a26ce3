"""The load at which a service level fails, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import pollsys as ps
from helpers import MIXED, SURE, changed, symmetric

ONE = symmetric(1, 0.5, switchover=0)
SMOOTH = changed(ONE, arrivals=ps.Renewal(ps.Erlang(2, 2)))


def smooth_load(busy):
    """At which this share of the customers of SMOOTH wait."""
    return (1 - busy) / (2 * (busy**-0.5 - 1))


@pytest.mark.parametrize("start", [0.01, 0.9, 7])
@pytest.mark.parametrize("wait", [1e-5, 3, 1e5])
def test_a_mean_wait(start, wait):
    found = ps.max_load(ONE.with_load(start), wait=wait)
    assert found.load == approx(wait / (1 + wait), rel=1e-9)
    assert found.value[0] <= wait
    assert (found.queue, found.exact, found.half_width) == (0, True, None)
    assert (found.model.load, found.growth) == approx((found.load, found.load / start))


def test_a_percentile():
    load = brentq(lambda rho: rho * math.exp(-(1 - rho) * 10) - 0.05, 0, 1)
    assert ps.max_load(ONE, wait=10, quantile=0.95).load == approx(load, rel=1e-6)


@pytest.mark.parametrize("loss", [1e-9, 0.01, 0.6])
def test_losses(loss):
    load = brentq(lambda rho: rho**5 / sum(rho**k for k in range(6)) - loss, 0, 9, xtol=1e-15)
    found = ps.max_load(changed(ONE, capacity=5), loss=loss)
    assert (found.load, found.method) == (approx(load, rel=1e-5), "chain")


def test_the_queue_that_binds():
    assert ps.max_load(MIXED, wait=8).queue == "b"
    found = ps.max_load(MIXED, wait={"c": 8})
    assert (found.queue, ps.solve(found.model).mean_wait[2]) == ("c", approx(8))
    assert 'queue "c" binds; exact (dsa)' in repr(found)


@pytest.mark.parametrize("quantile", [None, 0.9])
def test_by_simulation(quantile):
    busy = 0.75 if quantile is None else brentq(lambda x: x * math.exp(3 * (x - 1)) - 0.1, 0, 1)
    options = {"customers": 200_000, "seed": 1, "confidence": SURE}
    found = ps.max_load(SMOOTH, wait=3, quantile=quantile, **options)
    assert abs(found.load - smooth_load(busy)) < found.half_width < 0.03
    assert (found.method, found.seed) == ("simulation", 1)


def test_batches_that_fill_slowly_need_more_demand_first():
    model = changed(ONE, batch_size=4).with_load(0.02)
    found = ps.max_load(model, wait=3, customers=100_000, seed=1)
    assert found.load > 0.7
    assert found.value[0] == approx(3, abs=3 * found.value_half_width[0] + 0.3)


def test_a_service_level_that_outlasts_stability():
    model = symmetric(2, 0.2, discipline=ps.Limited(1), service=1, switchover=1)
    model = changed(model, arrivals=[ps.Renewal(ps.Uniform(0, 20)), ps.Poisson(0.01)])
    with pytest.warns(ps.AccuracyWarning) as caught:
        found = ps.max_load(model, wait={1: 50}, customers=20_000, seed=1)
    assert "holds for as long as the model is stable" in str(caught[-1].message)
    assert (found.load, found.queue) == (approx(0.11 / 0.31, rel=0.002), 0)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MIXED, {}, "either wait"),
        (MIXED, {"wait": 1, "loss": 0.1}, "either wait"),
        (MIXED, {"loss": 0.1}, "needs a queue with a capacity"),
        (MIXED, {"wait": [1, 0, 1]}, 'queue "b": wait must be positive, not 0'),
        (MIXED, {"wait": {"d": 1}}, "'d' is unknown"),
        (MIXED, {"wait": 5, "quantile": 95}, "quantile must lie between"),
        (MIXED, {"wait": 0.5}, "fails at every load.*has a mean wait of 0.8"),
        (changed(ONE, capacity=2), {"wait": 9}, "still holds at load"),
        (changed(ONE, capacity=2), {"loss": 5}, "between 0 and 1"),
        (MIXED.with_load(0), {"wait": 9}, "load 0"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.max_load(model, **options)


def test_queues_where_nobody_is_served():
    model = changed(MIXED, arrivals=[ps.Poisson(0.2), ps.Poisson(0.1), None])
    with pytest.warns(ps.AccuracyWarning, match='"c"'):
        found = ps.max_load(
            model.replace(routing=ps.OldestFirst()), wait=9, customers=10**5, seed=1
        )
    assert found.half_width < 0.02
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.max_load(changed(MIXED, patience=3), wait=9, customers=10**4, seed=1)
    assert "bound the loss instead" in str(caught[-1].message)


def test_a_trace_warns_that_its_hours_shrink():
    times = np.random.default_rng(1).exponential(2, 5000).cumsum()
    with pytest.warns(ps.AccuracyWarning, match="Trace of queue 0 is replayed faster"):
        ps.max_load(changed(ONE, arrivals=ps.Trace(times)), wait=2, seed=1)


def test_a_percentile_that_stays_at_an_atom_is_followed_to_its_end():
    """Of pairs with a service of 1, a share (1 - load) (1 + exp(load / 2)) / 2 waits 1 at most."""
    load = brentq(lambda rho: (1 - rho) * (1 + math.exp(rho / 2)) / 2 - 0.6, 0, 1)
    model = changed(ONE, arrivals=ps.Poisson(0.05, 2), service=1)
    with pytest.warns(ps.AccuracyWarning, match="kinks in the distribution"):
        found = ps.max_load(model, wait=1, quantile=0.6)
    assert (found.load, found.value[0]) == (approx(load, abs=2e-3), approx(1, abs=2e-3))


def test_a_percentile_of_whole_slots_has_a_finite_interval():
    model = symmetric(2, 0.4, arrivals=ps.Slotted([0.8, 0.2]), service=1, switchover=1)
    options = {"quantile": 0.9, "customers": 200_000, "seed": 1, "confidence": SURE}
    at_the_atom, beyond = (ps.max_load(model, wait=x, **options) for x in (5, 5.5))
    assert abs(at_the_atom.load - beyond.load) < at_the_atom.half_width < 0.02


def test_growth_that_is_mostly_lost_is_named():
    with pytest.warns(ps.AccuracyWarning, match=r"at this load 65\.\d% of the customers are lost"):
        ps.max_load(changed(ONE, capacity=5), wait=3.5)
