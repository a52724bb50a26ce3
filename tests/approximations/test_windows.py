"""The approximation for any mix of arrival processes."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import pollsys as ps
from helpers import JOINT, MIXED, SIZES, changed, simulated
from studies.accuracy import mixed_arrivals

SLOW = ps.MMPP([0.3, 0.05], [[-0.001, 0.001], [0.001, -0.001]])


def flipping(low, high, stay):
    return ps.MMPP([low, high], [[-1 / stay, 1 / stay], [1 / stay, -1 / stay]])


def pair(first, second, switchover, **changes):
    plain = {"service": ps.Exponential(1), "switchover": switchover}
    return ps.Model(ps.Queue(arrivals=x, **(plain | changes)) for x in (first, second))


@pytest.mark.parametrize("load", [0.6, 0.9])
@pytest.mark.parametrize("scv", [0.5, 2])
def test_one_queue_with_exponential_services_has_the_known_wait(load, scv):
    busy = brentq(lambda x: (1 + (1 - x) * scv / load) ** (-1 / scv) - x, 0, 1 - 1e-6)
    queue = ps.Queue(arrivals=ps.Renewal(ps.Gamma(1 / load, scv)), service=ps.Exponential(1))
    assert ps.approximate(ps.Model([queue])).mean_wait == approx([busy / (1 - busy)], rel=0.003)


@pytest.mark.parametrize(
    "model",
    [
        JOINT,
        MIXED.replace(routing=ps.Table([0, 1, 0, 2])),
        changed(MIXED, discipline="globally-gated"),
    ],
)
def test_poisson_arrivals_in_disguise_have_the_exact_waits(model):
    rate = model.queues[2].arrivals.rate
    gaps = ps.PhaseType([0.5, 0.5], [[-rate, 0], [0, -rate]])
    for arrivals in ps.Renewal(gaps), ps.MMPP([rate, rate], [[-1, 1], [2, -2]]):
        other = model.replace(
            queues=[*model.queues[:2], model.queues[2].replace(arrivals=arrivals)]
        )
        assert ps.approximate(other, "windows").mean_wait == approx(ps.solve(model).mean_wait)
        law, exact = ps.waiting_time(other, "windows")[1], ps.waiting_time(model)[1]
        assert law.ppf([0.5, 0.95]) == approx(exact.ppf([0.5, 0.95]), rel=1e-3)
        assert (law.method, law.exact) == ("windows", False)


def test_a_slow_weak_modulation_acts_like_the_mean_over_its_rates():
    rates, rest = np.array([0.29, 0.31]), MIXED.queues[1:]

    def waits(call, arrivals):
        return call(
            MIXED.replace(queues=[MIXED.queues[0].replace(arrivals=arrivals), *rest])
        ).mean_wait

    low, high = (waits(ps.solve, ps.Poisson(rate)) for rate in rates)
    mean = (low + high) / 2
    mean[0] = rates @ [low[0], high[0]] / rates.sum()
    found = waits(ps.approximate, ps.MMPP(rates, [[-1e-9, 1e-9], [1e-9, -1e-9]]))
    plain = ps.solve(MIXED).mean_wait
    assert (found - plain)[0] == approx((mean - plain)[0], rel=0.02)
    assert (found - plain)[1:] == approx((mean - plain)[1:], rel=0.25)  # They share one window.


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_heavy_traffic_is_the_limit():
    arrivals = [
        ps.Renewal(ps.fit(4, 3), SIZES),
        ps.MMPP([0, 0.2], [[-1, 1], [1, -1]]),
        ps.Renewal(5),
    ]
    model = changed(MIXED, arrivals=arrivals).with_load(0.9999)
    assert ps.approximate(model).mean_wait == approx(ps.heavy_traffic(model).mean_wait, rel=0.005)


@pytest.mark.parametrize(
    ("gap", "other", "switchover"), [(5, SLOW, 0.5), (2, ps.Poisson(0.01), 0.1)]
)
def test_unlike_queues(gap, other, switchover):
    model = pair(ps.Renewal(ps.Gamma(gap, 0.5)), other, switchover)
    assert ps.approximate(model).mean_wait == approx(simulated(model).mean_wait, rel=0.1)


def test_a_modulation_that_overloads_the_server_against_the_chain():
    model = pair(ps.MMPP([1.2, 0.1], [[-0.05, 0.05], [0.02, -0.02]]), ps.Poisson(0.1), 0.2)
    with pytest.warns(ps.AccuracyWarning, match="queue 0: a mean wait may be off.*bursts make"):
        found = ps.approximate(model)
    assert found.mean_wait[0] == approx(ps.solve(model, "chain", 1e-3).mean_wait[0], rel=0.3)
    assert found.warnings[0] in str(found)


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("family", ["mixed", "other", "limited"])
def test_random_models(family):
    errors = {0: [], 1: []}
    for seed in range(8):
        model = mixed_arrivals.FAMILIES[family](seed)
        run = ps.simulate(model, precision=0.03, max_customers=4 * 10**6, seed=seed)
        for k, (values, warned) in enumerate(mixed_arrivals.approximated(model)):
            error = mixed_arrivals.errors_of(values, [run.mean_wait, run.quantile(0.95)][k])
            errors[k] += [] if warned else error.tolist()
    assert np.mean(errors[0]) < 0.05 and max(errors[0] + errors[1]) < 0.3
    assert family == "limited" or np.mean(errors[1]) < 0.1


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_extremes():
    model = pair(flipping(0.2, 0.3, 10), ps.Poisson(0.2), 1)
    for heavy in model.with_load(1 - 1e-9), changed(model, switchover=0).with_load(1 - 1e-11):
        limit = ps.heavy_traffic(heavy).mean_wait
        assert ps.approximate(heavy).mean_wait == approx(limit, rel=1e-3)
    assert ps.approximate(model.with_load(1e-20)).mean_wait == approx([1, 1])
    instant = pair(flipping(0.25, 0.75, 1000), flipping(1, 2, 1000), 1, service=0)
    assert ps.approximate(instant).mean_wait == approx([1, 1])
    fast = pair(flipping(0.4, 0.6, 1e-16), None, 0)
    assert ps.approximate(fast).mean_wait[0] == approx(1)
