"""A run that has not seen a model's rare events must run on, or warn."""

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import symmetric
from known_answers import modulated_wait, pair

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


def test_times_that_cannot_delay_anyone_are_no_rare_events():
    queue = ps.Queue(arrivals=ps.Renewal(ps.Uniform(4, 5)), service=ps.Uniform(0, 3))
    result = ps.simulate(ps.Model([queue]), precision=0.01, seed=1)
    assert result.mean_wait == result.half_width == 0


@pytest.mark.parametrize(
    "time",
    [
        ps.Exponential(2),
        ps.Gamma(2, 7),
        ps.fit(2, 0.3),
        ps.fit(2, 9),
        ps.Lognormal(2, 3),
        ps.Weibull(2, 5),
        ps.Pareto(2, 3),
        ps.Uniform(1, 3),
        ps.PhaseType([0.999, 0.001], [[-1, 0.5], [0, -0.01]]),
        ps.Queue(service=stats.invgauss(1.5)).service,
    ],
    ids=str,
)
def test_an_outline_has_about_the_second_moment_of_its_time(time):
    values, masses = time._outline()
    assert masses.sum() == pytest.approx(1)
    assert masses @ values**2 == pytest.approx(time.variance + time.mean**2, rel=0.15)
