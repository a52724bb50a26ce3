"""A run that has not seen a model's rare events must run on, or warn."""

import numpy as np
import pytest

import pollsys as ps
from helpers import symmetric
from oracles.known_answers import modulated_wait, pair

ONCE = [1 - 1e-6, 1e-6]
BURSTS = ps.MMPP([0.5, 3], [[-1e-6, 1e-6], [0.007, -0.007]])
# The rare state leads into a pair of states, between which the chain moves fast.
CLUSTER = ps.MMPP([0.5, 2, 4], [[-1e-6, 1e-6, 0], [0, -1, 1], [0.014, 1, -1.014]])
MODELS = {
    "service": pair(service=ps.Discrete([1, 1000], ONCE)),
    "service beside an exponential": pair(service=ps.PhaseType(ONCE, [[-1, 0], [0, -1e-3]])),
    "hyperexponential": pair(service=ps.fit(1, 1e5), rate=0.05),
    "switch-over": pair(switchover=ps.Discrete([0.5, 500], ONCE)),
    "batch": pair(arrivals=ps.Poisson(0.2, ps.Discrete([1, 1000], ONCE))),
    "joint batch": pair(arrivals=None).replace(
        joint_arrivals=ps.JointBatches(0.2, [[1, 1], [0, 1000]], ONCE)
    ),
    "slotted": pair(
        arrivals=ps.Slotted([0.8 - 2e-7, 0.2, *[0] * 998, 2e-7]), service=1, switchover=1
    ),
    "burst": symmetric(1, 0, arrivals=BURSTS, switchover=0),
    "burst of several states": symmetric(1, 0, arrivals=CLUSTER, switchover=0),
    "a service in an empty system": symmetric(2, 1e-7, switchover=0, service=1),
}


@pytest.mark.parametrize("controls", [True, False])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_a_short_run_warns_unless_it_has_met_the_event(name, controls):
    runs = [ps.simulate(MODELS[name], 50_000, seed=k, control_variates=controls) for k in range(8)]
    quiet = [run for run in runs if not run.warnings]
    assert len(quiet) < 4
    assert all(run.quantile(1).max() > 200 for run in quiet)


@pytest.mark.parametrize("name", ["service", "batch", "burst"])
def test_a_run_to_a_precision_goes_on(name):
    model = MODELS[name]
    exact = modulated_wait(BURSTS) if name == "burst" else ps.solve(model).mean_wait
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.simulate(model, precision=0.05, seed=1, max_customers=300_000)
    assert "budget" in str(caught[0].message)
    result = ps.simulate(model, precision=0.2, seed=1, confidence=0.999)
    assert result.customers.sum() > 2e6
    assert np.all(abs(result.mean_wait - exact) <= result.half_width)


def test_a_rare_long_gap_does_not_mislead_the_controls():
    """All but a millionth of the customers see an M/M/1 queue at load 0.8."""
    gaps = ps.PhaseType([1 - 1e-8, 1e-8], [[-0.8, 0], [0, -1e-6]])
    model = symmetric(1, 0, arrivals=ps.Renewal(gaps), switchover=0)
    with pytest.warns(ps.AccuracyWarning):
        result = ps.simulate(model, 10**6, seed=1, warmup=1000, confidence=0.9999)
    assert abs(result.mean_wait - 4) <= result.half_width < 0.5


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (ps.Renewal(ps.Uniform(4, 5)), ps.Uniform(0, 3)),
        (ps.Renewal(ps.Discrete([2, 10], [0.5, 0.5])), 2),
        (ps.Renewal(ps.Gamma(10, 0.01)), 1),
        (ps.Slotted([0.5, 0.5]), 1),
    ],
    ids=str,
)
def test_times_that_cannot_delay_anyone_are_no_rare_events(arrivals, service):
    queue = ps.Queue(arrivals=arrivals, service=service)
    result = ps.simulate(ps.Model([queue]), precision=0.01, seed=1)
    assert result.mean_wait == result.half_width == 0


def test_a_trace_with_a_rare_long_service():
    """Each of 100 services has one chance in 10,000 to delay all later customers."""
    queue = ps.Queue(
        arrivals=ps.Trace(2 * np.arange(100)), service=ps.Discrete([1, 1000], [0.9999, 1e-4])
    )
    with pytest.warns(ps.AccuracyWarning, match="rare long times"):
        ps.simulate(ps.Model([queue]), seed=1)
    result = ps.simulate(ps.Model([queue]), precision=0.4, seed=1, confidence=0.999)
    later = np.arange(1, 100)
    assert abs(result.mean_wait - 1e-6 * (100 - later) @ (999 - later)) <= result.half_width


def test_a_rare_short_gap():
    queue = ps.Queue(arrivals=ps.Renewal(ps.Discrete([0.1, 10], [1e-7, 1 - 1e-7])), service=5)
    with pytest.warns(ps.AccuracyWarning, match="rare"):
        ps.simulate(ps.Model([queue]), 10**5, seed=1)


def test_an_event_that_hardly_moves_the_mean_still_matters_to_the_tail():
    model = pair(service=ps.PhaseType([1 - 5e-9, 5e-9], [[-1, 0], [0, -1e-3]]))
    result = ps.simulate(model, 10**5, seed=1)
    assert result.warnings == ()
    assert np.isfinite([result.tail(3), result.quantile(0.99)]).all()
    for figure in (
        lambda: result.tail(50),
        lambda: result.quantile(0.99999),
        lambda: result.std_wait,
    ):
        with pytest.warns(ps.AccuracyWarning, match="too low, as the run has not met"):
            figure()
    assert "std_wait is too low" in repr(result)
