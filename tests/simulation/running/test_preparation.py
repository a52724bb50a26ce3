"""A model without finite mean waits is refused before the run, and any other gets its kind."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pollsys as ps
from helpers import MIXED, SURE, changed, symmetric
from pollsys._simulation.running import run_kinds
from pollsys._simulation.running.preparation import prepare

PAIR = symmetric(2, 0.6, switchover=0, setup=1)


def test_a_shift_that_ends_has_no_steady_state():
    model = changed(PAIR, arrivals=ps.VaryingPoisson([0, 8], [1, 0]))
    with pytest.raises(ps.UnsupportedError, match="transient follows"):
        ps.simulate(model)
    course = ps.transient(model, [1000], seed=1, replications=4000)
    assert_allclose(course.served, 8, atol=4.4 * np.sqrt(8 / 4000))


@pytest.mark.parametrize(
    "time",
    [ps.Pareto(1, 1.8), stats.lomax(2), stats.invweibull(1.5, scale=0.3)],
    ids=["ours", "lomax", "frechet"],
)
@pytest.mark.parametrize("call", [ps.simulate, ps.solve, ps.approximate, ps.waiting_time])
def test_infinite_variance_is_refused(time, call):
    with pytest.raises(ps.ModelError, match=r'queue "a": the service time .* infinite variance'):
        call(changed(MIXED, service=time))


def test_gaps_of_infinite_variance_are_only_simulated():
    model = changed(MIXED, arrivals=ps.Renewal(ps.Pareto(10, 1.7)))
    with pytest.warns(ps.AccuracyWarning, match=r"interarrival time .* infinite variance"):
        assert np.isfinite(ps.simulate(model, 10**5, seed=1).mean_wait).all()
    with pytest.raises(ps.UnsupportedError, match=r"infinite variance.*simulate"):
        ps.approximate(model)


TRACE = ps.Trace([1, 2, 4])


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        ({"arrivals": ps.Poisson(0.5)}, run_kinds.EventFreeSteadyState),
        ({"arrivals": ps.Poisson(0.5), "capacity": 3}, run_kinds.EventDrivenSteadyState),
        ({"arrivals": TRACE}, run_kinds.EventFreeReplay),
        ({"arrivals": TRACE, "capacity": 3}, run_kinds.EventDrivenReplay),
        # In the long run, a rate that does not repeat is a constant one.
        ({"arrivals": ps.VaryingPoisson([0, 5], [2, 0.5])}, run_kinds.EventFreeSteadyState),
        ({"arrivals": ps.VaryingPoisson([0, 5], [1, 0.1], 20)}, run_kinds.EventDrivenSteadyState),
    ],
)
def test_each_model_gets_its_kind_of_run(arguments, kind):
    assert type(prepare(ps.Model([ps.Queue(service=1, **arguments)]))) is kind


def test_the_latest_preparation_is_kept_unless_it_has_a_policy():
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=1)])
    assert prepare(model) is prepare(model)
    with_policy = model.replace(routing=ps.Policy(lambda waiting, oldest, here: 0))
    assert prepare(with_policy) is not prepare(with_policy)


def test_a_calendar_without_a_period_keeps_its_last_number_of_servers():
    queue = ps.Queue(arrivals=ps.Poisson(0.4), service=1, max_servers=2)
    model = ps.Model([queue], calendar=ps.Calendar([0, 1e6], [2, 1]))
    with pytest.warns(ps.AccuracyWarning, match="its last number of servers, 1"):
        result = ps.simulate(model, 100_000, seed=1, confidence=SURE)
    assert len(result.warnings) == 1
    assert abs(result.mean_wait - 1 / 3) <= result.half_width
