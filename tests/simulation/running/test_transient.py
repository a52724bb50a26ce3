"""How a transient chooses its number of replications."""

import numpy as np
import pytest

import pollsys as ps
from helpers import MIXED, changed
from pollsys._simulation.running import transient
from pollsys._simulation.running.parameters import TransientParameters

TIMES = [10, 30]


def test_a_run_to_a_precision_reaches_it_and_equals_a_run_of_its_size():
    result = ps.transient(MIXED, TIMES, precision=0.03, seed=1)
    assert result.replications > 1000
    lengths = result.mean_queue_length_half_width / result.mean_queue_length
    waits = result.mean_wait_half_width / result.mean_wait
    assert 0.02 < max(lengths.max(), waits.max()) <= 0.03
    again = ps.transient(MIXED, TIMES, replications=result.replications, seed=1, workers=1)
    assert again.to_pandas().equals(result.to_pandas())


def test_an_empty_queue_does_not_keep_a_run_going():
    model = changed(MIXED, arrivals=[ps.Poisson(0.3), None, None])
    assert ps.transient(model, [0, 20], precision=0.1, seed=1).replications < 10_000


def test_a_run_warns_when_its_budget_ends(monkeypatch):
    monkeypatch.setattr(transient, "TRANSIENT", TransientParameters(replication_budget=3000))
    with pytest.warns(ps.AccuracyWarning, match="budget ended at 3,000 replications"):
        ps.transient(MIXED, TIMES, precision=1e-4, seed=1)


@pytest.mark.parametrize("capacity", [None, 1])
def test_customers_counts_all_who_come(capacity):
    model = ps.Model([ps.Queue(arrivals=ps.Renewal(1), service=2, capacity=capacity)])
    result = ps.transient(model, [100.5], customers=50_000, seed=1)
    assert result.replications == pytest.approx(500, rel=0.011)
    assert ps.transient(model, [100.5], customers=1).replications == 2


def test_customers_who_cannot_be_had():
    with pytest.warns(ps.AccuracyWarning, match="no customer came"):
        result = ps.transient(ps.Model([ps.Queue(service=1)]), TIMES, customers=100)
    assert np.all(result.mean_queue_length == 0)
    with pytest.raises(ps.UnsupportedError, match="replications"):
        ps.transient(ps.Model([ps.Queue(service=1)]), TIMES, initial=1, customers=10**14)


@pytest.mark.parametrize("other", [{"replications": 10}, {"customers": 10}])
def test_only_one_argument_sets_the_length(other):
    with pytest.raises(ps.ModelError, match="only one of"):
        ps.transient(MIXED, TIMES, precision=0.1, **other)
