"""The mean time from the arrival of a joint batch until its last customer leaves."""

import math

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import JOINT, MIXED, RISK, changed, random_model, symmetric

ORDERS = changed(JOINT, arrivals=None)
SPARSE = ps.JointBatches(0.25, [[1, 0, 1], [0, 2, 0], [0, 1, 3], [2, 0, 0]], [0.4, 0.2, 0.1, 0.3])


def recorded_sojourn(model, seed):
    """The customers of a batch share their arrival time. The record may cut its outer batches."""
    record = ps.simulate(model, 10**6, seed=seed, record=60_000).customer_record
    ends = record.groupby("arrival")["end"].max().iloc[200:-200]
    return (ends - ends.index).mean()


@pytest.mark.parametrize(
    "model",
    [
        ORDERS.with_load(0.6),
        changed(ORDERS, discipline="gated").replace(joint_arrivals=SPARSE),
        changed(ORDERS, discipline="exhaustive").replace(joint_arrivals=SPARSE),
        changed(ORDERS, discipline="globally-gated").replace(joint_arrivals=SPARSE),
        changed(ORDERS, switchover=0).replace(joint_arrivals=SPARSE),
    ],
    ids=["mixed", "gated", "exhaustive", "globally gated", "no switch-overs"],
)
def test_against_the_recorded_customers_of_a_simulation(model):
    means = np.array([recorded_sojourn(model, seed) for seed in range(16)])
    tolerance = stats.t.isf(RISK / 2, 15) * stats.sem(means)
    exact = ps.solve(model).mean_batch_sojourn
    assert abs(means.mean() - exact) < tolerance < 0.05 * exact


@pytest.mark.parametrize("seed", range(20))
def test_a_batch_of_one_customer_has_the_sojourn_of_any_other(seed):
    """Its queue must get no other batches, as their later customers stay longer."""
    model = random_model(seed)
    model = changed(model, arrivals=ps.Poisson(1)).replace(joint_arrivals=None)
    n = len(model.queues)
    chances = np.random.default_rng(seed).dirichlet(np.ones(n))
    singles = model.replace(joint_arrivals=ps.JointBatches(1, np.eye(n), chances))
    solution = ps.solve(singles.with_load([0.01, 0.5, 0.999][seed % 3]))
    assert solution.mean_batch_sojourn == pytest.approx(chances @ solution.mean_sojourn, rel=1e-9)


def test_batches_at_one_queue_are_the_customers_of_an_mg1_queue():
    """A batch of three exponential services has a mean of 3 and a second moment of 12."""
    batches = ps.JointBatches(0.4, [[3], [0]], [0.5, 0.5])
    model = symmetric(1, 0, switchover=0).replace(joint_arrivals=batches)
    assert ps.solve(model).mean_batch_sojourn == pytest.approx(0.2 * 12 / (2 * 0.4) + 3)


def test_a_lone_batch_waits_until_the_server_has_been_to_all_its_queues():
    """Three quarters of the time the server is on the long way back, and has 1.5 + 1 to go."""
    queues = [ps.Queue(service=2, switchover=1), ps.Queue(service=5, switchover=3)]
    model = ps.Model(queues, joint_arrivals=ps.JointBatches(0, [[1, 2]], [1]))
    assert ps.solve(model).mean_batch_sojourn == pytest.approx(12 + 0.75 * 2.5 + 0.25 * 3.5)


def test_batches_that_are_all_empty_have_no_sojourn():
    model = MIXED.replace(joint_arrivals=ps.JointBatches(1, [[0, 0, 0]], [1]))
    assert math.isnan(ps.solve(model).mean_batch_sojourn)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (MIXED, "has no joint_arrivals"),
        (JOINT.replace(routing=ps.Table([0, 1, 0, 2])), r"polling table; use simulate\(model\)"),
        (changed(JOINT, order=["fcfs", "lcfs", "fcfs"]), '"b" has LCFS or random order'),
        (
            symmetric(501, 0.1).replace(joint_arrivals=ps.JointBatches(1e-3, [[1] * 501], [1])),
            "501 queues",
        ),
    ],
    ids=["no batches", "table", "LCFS", "large"],
)
def test_what_is_not_known(model, message):
    solution = ps.solve(model)
    with pytest.raises(ps.UnsupportedError, match=message):
        _ = solution.mean_batch_sojourn
