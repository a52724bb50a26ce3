"""The services in a saturated, time-limited visit, against renewal functions in closed form."""

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import symmetric
from pollsys._model.views import visit_capacity

K = np.arange(1, 400)
SHORT_OR_LONG = ps.Discrete([0.5, 5.5], [0.9, 0.1])
CASES = {
    "all outlast the limit": (SHORT_OR_LONG, 0.4, 1),
    "short ones fit": (SHORT_OR_LONG, 1.2, 1 + 0.9 + 0.81),
    "decimal ties": (ps.Discrete([0.7, 7], [0.5, 0.5]), 2.1, 1 + 0.5 + 0.25),
    "uniform": (ps.Uniform(0, 2), 1.5, np.exp(0.75)),
    "gamma": (ps.Gamma(1, 0.4), 2, 1 + stats.gamma.cdf(2, K / 0.4, scale=0.4).sum()),
    "wild gamma": (ps.Gamma(1, 9), 3, 1 + stats.gamma.cdf(3, K / 9, scale=9).sum()),
    "long visits": (ps.Gamma(1, 2), 100, 1 + stats.gamma.cdf(100, K / 2, scale=2).sum()),
    "random timer": (ps.Gamma(1, 0.5), ps.Exponential(2), 1 / (1 - 1.25**-2)),
    "constant, random timer": (1, ps.Exponential(2), 1 / (1 - np.exp(-0.5))),
    "timer that may be 0": (ps.Exponential(1), ps.Discrete([0, 4], [0.5, 0.5]), 2.5),
    "constant, two timers": (0.7, ps.Discrete([0, 2.1, 2.2], [0.2, 0.4, 0.4]), 2.8),
}


@pytest.mark.parametrize("name", CASES)
def test_the_bounds_hold_the_renewal_function_closely(name):
    service, timer, exact = CASES[name]
    found = visit_capacity(ps.Queue(service=service, discipline=ps.TimeLimited(timer)), 0, exact)
    assert found.least - 1e-12 <= exact <= found.most + 1e-12
    assert found.most - found.least < 0.02 * exact


def near_capacity(name, share):
    service, timer, exact = CASES[name]
    model = symmetric(2, 0.5, service=service, switchover=1, discipline=ps.TimeLimited(timer))
    served = share * exact
    return model.with_load(served / (served + 1 / model.queues[0].service.mean))


@pytest.mark.parametrize("name", CASES)
def test_instability_is_known_before_the_run(name):
    with pytest.raises(ps.UnstableError, match="serves at most"):
        ps.simulate(near_capacity(name, 1.02), 10**14)


def test_a_time_limit_that_allows_one_service_gets_the_warm_up_of_limited_service():
    timed = near_capacity("all outlast the limit", 0.9)
    limited = ps.Model([timed.queues[0].replace(discipline=ps.Limited(1))] * 2)
    first, second = (ps.simulate(model, 10**7, seed=1).warmup for model in (timed, limited))
    assert first == pytest.approx(second, rel=0.01)


def test_drift_is_detected_where_the_trial_cannot_tell():
    """The trial misses the rare timer, and the bounds only say between 2.1 and 3.5; it is 2.8."""
    timer = ps.Discrete([2, 1e9], [1 - 1e-10, 1e-10])
    model = symmetric(
        2, 0.62, service=ps.fit(1, 0.4), switchover=2, discipline=ps.TimeLimited(timer)
    )
    for length in ({"customers": 10**6}, {"precision": 0.01, "max_customers": 10**6}):
        with pytest.raises(ps.UnstableError, match="appears unstable"):
            ps.simulate(model, seed=1, warmup=1000, **length)
