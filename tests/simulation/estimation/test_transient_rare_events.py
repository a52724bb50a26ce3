"""The intervals of a transient, where rare events matter."""

import warnings

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import RISK
from oracles.birth_death import erlang

QUEUE = ps.Queue(arrivals=ps.Poisson(0.5), service=1)


def rare(usual, long, probability):
    return ps.Discrete([usual, long], [1 - probability, probability])


STAY = rare(0.5, 1000, 1e-5)
MODELS = {
    "service": [QUEUE.replace(service=rare(1, 2000, 1e-5))],
    "switch-over": [QUEUE.replace(switchover=STAY)],
    "batch": [QUEUE.replace(arrivals=ps.Poisson(0.5, rare(1, 500, 2e-5)))],
    "customer": [QUEUE, ps.Queue(arrivals=ps.Poisson(1e-5), service=1000)],
    "stay": [QUEUE, ps.Queue(service=1, discipline=ps.TimeLimited(STAY, minimum=STAY))],
}


@pytest.mark.parametrize("name", MODELS)
def test_the_interval_of_the_wait_allows_for_a_rare_long(name):
    """Each run expects under one such event. The truth is from a run that meets some hundred."""
    model, seeds = ps.Model(MODELS[name]), 40
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        truth = ps.transient(model, [30], replications=200_000, seed=seeds)
        runs = [ps.transient(model, [30], seed=seed, workers=1) for seed in range(seeds)]
    gaps = [abs(run.mean_wait - truth.mean_wait) - run.wait_half_width for run in runs]
    missed = sum(gap[0, 0] > truth.wait_half_width[0, 0] for gap in gaps)
    assert missed <= stats.binom.isf(RISK, seeds, 0.05)
    assert any("too few to see" in message for run in runs for message in run.warnings)


def test_the_interval_allows_for_a_few_rare_batches():
    """Each run expects 1.2 large batches, so three runs in ten meet none."""
    model, seeds = ps.Model([QUEUE.replace(arrivals=ps.Poisson(0.3, rare(1, 400, 2e-4)))]), 60
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        truth = ps.transient(model, [40], replications=200_000, seed=seeds)
        runs = [ps.transient(model, [40], replications=500, seed=k) for k in range(seeds)]
    gaps = [abs(run.mean_queue_length - truth.mean_queue_length) - run.half_width for run in runs]
    assert sum(gap[0, 0] > 0 for gap in gaps) <= stats.binom.isf(RISK, seeds, 0.05)


def test_ordinary_intervals_stay_as_wide_as_the_spread():
    model = ps.Model([QUEUE.replace(service=ps.Exponential(1))])
    runs = [ps.transient(model, [30], seed=seed, workers=1) for seed in range(100)]
    spread = np.std([run.mean_wait[0, 0] for run in runs], ddof=1)
    ratio = np.mean([run.wait_half_width[0, 0] for run in runs]) / (1.96 * spread)
    assert stats.chi2.ppf(RISK, 99) < 99 / ratio**2 < stats.chi2.isf(RISK, 99)


def test_a_heavy_tail_is_named():
    with pytest.warns(ps.AccuracyWarning, match="infinite fourth moment"):
        ps.transient(ps.Model([QUEUE.replace(service=ps.Pareto(1, 3.5))]), [5], seed=1)


def test_a_transient_has_an_interval_for_what_it_never_saw():
    course = ps.transient(erlang(0.01, service=1), [5], seed=1)
    assert course.mean_wait == 0 < 0.005 < course.wait_half_width
    assert course.mean_queue_length == 0 < course.half_width
    assert ps.transient(erlang(0, service=1), [5], initial=9).half_width == 0


def test_a_random_minimum_visit_time_makes_a_model_random():
    rule = ps.TimeLimited(stay := rare(1, 100, 1e-4), minimum=stay)
    model = ps.Model([ps.Queue(service=1, discipline=rule), ps.Queue(service=1)])
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        result = ps.transient(model, [3], initial=[0, 9], replications=10, seed=1)
    assert result.half_width[0, 1] > 0
