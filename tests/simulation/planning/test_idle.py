"""Skipping the passes of an empty system must change no wait."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pollsys as ps
from helpers import (
    BATCHED,
    ERRORS,
    JOINT,
    MIXED,
    SLOTTED,
    assert_covers,
    changed,
    simulated,
    symmetric,
    with_slow,
)

LONG_TAILS = {
    "rare and long": ps.Discrete([0.01, 2], [0.999, 0.001]),
    "two rare levels": ps.Discrete([0.02, 1, 8], [0.9898, 0.01, 0.0002]),
    "lognormal": ps.Lognormal(0.05, 3),
    "Weibull": ps.Weibull(0.02, 12),
    "gamma": ps.Gamma(0.01, 60),
    "hyperexponential": ps.fit(0.02, 40),
    "phase-type": ps.PhaseType([0.998, 0.002], [[-100, 0], [0, -1]]),
}


@pytest.mark.parametrize("name", with_slow(LONG_TAILS, ["gamma", "phase-type"]))
def test_switch_overs_with_long_tails(name):
    model = symmetric(2, 2e-5, switchover=LONG_TAILS[name], service=1e-3)
    model = ps.Model([model.queues[0].replace(arrivals=ps.Poisson(0.01))] * 2)
    result = simulated(model, 150_000)
    assert_covers(result, ps.solve(model).mean_wait, sharpness=0.12)


def test_a_rare_long_switch_over_for_one_pair_under_markov_routing():
    """With no work to speak of, a wait is the residual of the time between visits."""
    routing = ps.MarkovRouting([[0.999, 0.001], [1, 0]], {(0, 1): 3})
    queue = ps.Queue(arrivals=ps.Poisson(0.002), service=1e-6, switchover=0.01)
    model = ps.Model([queue, queue.replace(arrivals=ps.Poisson(1e-4))], routing=routing)
    times, masses = np.array([0.01, 3.01]), np.array([0.999, 0.001])
    result = simulated(model, 12_000)
    residual = masses @ times**2 / (2 * masses @ times)
    assert abs(result.mean_wait[0] - residual) <= result.half_width[0] < 0.15 * residual


def residuals(draw, gap, runs):
    """Of a renewal process at time `gap`, from NumPy's variates."""
    ends = draw(np.random.default_rng(1), (runs, int(1.1 * gap) + 80)).cumsum(axis=1)
    return np.where(ends >= gap, ends, np.inf).min(axis=1) - gap


PHASES = {
    "narrow uniform": (ps.Uniform(0.999, 1.001), lambda r, n: r.uniform(0.999, 1.001, n)),
    "uniform": (ps.Uniform(0.985, 1.015), lambda r, n: r.uniform(0.985, 1.015, n)),
    "gamma": (ps.Gamma(1, 1e-4), lambda r, n: r.gamma(1e4, 1e-4, n)),
    "lattice": (ps.Discrete([0.5, 1.5], [0.5, 0.5]), lambda r, n: r.choice([0.5, 1.5], n)),
    "nearly a lattice": (
        ps.Discrete([0.5, 1.50001], [0.5, 0.5]),
        lambda r, n: r.choice([0.5, 1.50001], n),
    ),
}


@pytest.mark.parametrize("name", PHASES)
def test_a_regular_arrival_finds_the_server_in_its_true_phase(name):
    time, draw = PHASES[name]
    model = ps.Model([ps.Queue(arrivals=ps.Trace([400.125]), service=1, switchover=time)])
    result, plain = simulated(model, 8000), residuals(draw, 400.125, 8000)
    tolerance = ERRORS * plain.std() * np.sqrt(2 / 8000)
    assert abs(result.mean_wait[0] - plain.mean()) < tolerance


@pytest.mark.parametrize(
    "time", [ps.Gamma(1, 1e-12 / 3), ps.Uniform(1 - 1e-6, 1 + 1e-6)], ids=["exact", "stand-in"]
)
def test_the_phase_after_a_very_long_gap_is_normal(time):
    gap = 3e10 + 0.5
    model = ps.Model([ps.Queue(arrivals=ps.Trace([gap]), service=1, switchover=time)])
    result, sigma = ps.simulate(model, 800, seed=1), np.sqrt(gap * time.variance)
    levels = np.array([0.1, 0.5, 0.9])
    found = 1 - result.tail(stats.norm.ppf(levels, 0.5, sigma))[:, 0]
    assert np.all(abs(found - levels) < ERRORS * np.sqrt(levels * (1 - levels) / 800))


def test_a_chain_with_a_period_and_constant_switch_overs():
    """The server is back at queue 0 after 1 + 3 time units, which no pass of three visits takes."""
    routing = ps.MarkovRouting([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]])
    queue = ps.Queue(arrivals=ps.Poisson(1e-5), service=1e-3, switchover=3)
    result = simulated(
        ps.Model([queue.replace(switchover=1), queue, queue], routing=routing), 10**5
    )
    assert_covers(result, np.array([2, 6, 6]))


def test_slotted_waits_stay_whole_after_a_skip():
    queue = ps.Queue(
        arrivals=ps.Slotted([1 - 1e-5, 1e-5]), service=1, switchover=ps.Discrete([1, 4], [0.5, 0.5])
    )
    result = simulated(ps.Model([queue]), 10**5, record=1000)
    assert_allclose(result.customer_record.wait % 1, 0)
    assert_covers(result, ps.solve(ps.Model([queue])).mean_wait)


def test_a_phase_that_is_never_forgotten_is_not_guessed():
    queue = ps.Queue(arrivals=ps.Renewal(1e9), service=1, switchover=PHASES["lattice"][0])
    with pytest.raises(ps.UnsupportedError, match="empty visits"):
        ps.simulate(ps.Model([queue]))


@pytest.mark.parametrize(
    "switchover", [0, 1e-300, 1e-9, ps.Exponential(1e-9), ps.fit(1e-3, 20)], ids=str
)
@pytest.mark.parametrize("model", [MIXED, JOINT], ids=["single", "joint"])
def test_tiny_switch_overs_at_a_low_load(model, switchover):
    model = changed(model, switchover=switchover).with_load(0.05)
    assert_covers(simulated(model, 300_000), ps.solve(model).mean_wait, sharpness=0.25)


def test_tiny_switch_overs_that_are_often_zero():
    model = symmetric(
        1,
        0,
        arrivals=ps.Poisson(1e-9, 2),
        service=300,
        switchover=ps.Discrete([0, 4e-8], [0.75, 0.25]),
    )
    assert_allclose(ps.simulate(model, 10_000, seed=1).mean_wait, 150, rtol=1e-3)


@pytest.mark.parametrize("model", [BATCHED, JOINT, SLOTTED], ids=["batches", "joint", "slotted"])
@pytest.mark.parametrize("load", [1e-6, 1e-12])
def test_nearly_empty_systems(model, load):
    model = model.with_load(load)
    assert_covers(simulated(model, 200_000), ps.solve(model).mean_wait)


def test_markov_routing_without_switch_overs_conserves_work():
    model = symmetric(3, 0.3, switchover=0).replace(
        routing=ps.MarkovRouting(np.full((3, 3), 1 / 3))
    )
    assert_covers(simulated(model), np.full(3, 0.3 / 0.7))
