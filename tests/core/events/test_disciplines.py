"""The number of services in a visit, under the disciplines that draw it at random."""

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import ERRORS

RUNS = 4000


@pytest.mark.parametrize(
    ("rule", "present", "law"),
    [
        (ps.Binomial(0.3), 40, stats.binom(40, 0.3)),
        (ps.Binomial(0.3), 1500, stats.binom(1500, 0.3)),
        (ps.Binomial(0.999), 300, stats.binom(300, 0.999)),
        (ps.Bernoulli(0.75), 100, stats.geom(0.25)),
    ],
)
def test_the_services_of_one_visit(rule, present, law):
    """By time t, a visit of X unit services has made min(X, t) of them, for each whole t."""
    model = ps.Model([ps.Queue(service=1, switchover=1e5, discipline=rule)])
    cuts = np.unique(law.ppf([0.1, 0.5, 0.9, 0.9999]))
    course = ps.transient(model, cuts + 0.5, initial=present, replications=RUNS, seed=1)
    counts = np.arange(present + 1)
    for cut, served in zip(cuts, course.served[:, 0], strict=True):
        made = np.minimum(counts, cut)
        mean = law.pmf(counts) @ made
        variance = law.pmf(counts) @ (made - mean) ** 2
        assert abs(served - mean) <= ERRORS * np.sqrt(variance / RUNS) + 1e-9


@pytest.mark.slow
def test_binomial_visits_that_are_cut_short_at_a_long_queue():
    """The urgent queue leaves the other too little time, and the pilot run must say so."""
    urgent = ps.Queue(arrivals=ps.Poisson(0.3), service=1, setup=1, discipline=ps.Limited(2))
    other = urgent.replace(setup=2, discipline=ps.Binomial(0.5))
    with pytest.raises(ps.ModelError, match="backlog of queue 1 did not settle"):
        ps.simulate(ps.Model([urgent, other], routing=ps.Priority(preempt=True)), 20_000, seed=1)
