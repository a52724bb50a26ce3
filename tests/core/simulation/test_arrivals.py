"""Degenerate arrival streams: gaps of zero, no arrivals, and no randomness."""

import numpy as np
import pytest

import pollsys as ps
from helpers import JOINT, MIXED, SLOTTED, assert_covers, changed, simulated, symmetric


def test_zero_interarrival_times_make_batches():
    """Gaps of 0 or 1000 make batches of geometric size, each of which finds the system empty."""
    arrivals = ps.Renewal(ps.Discrete([0, 1000.1], [0.5, 0.5]))
    model = symmetric(1, 0, arrivals=arrivals, switchover=0, discipline="gated")
    assert_covers(simulated(model), np.ones(1))
    with pytest.raises(ps.ModelError, match="Renewal time must be positive"):
        ps.Renewal(0)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize(
    "model", [MIXED, changed(JOINT, switchover=0), SLOTTED], ids=["a", "b", "c"]
)
def test_a_queue_without_arrivals_reports_the_wait_that_a_customer_would_see(model, discipline):
    joint = model.joint_arrivals
    joint = joint and ps.JointBatches(
        joint.rate, np.pad(joint.sizes, [(0, 0), (0, 1)]), joint.probabilities
    )
    model = ps.Model(
        [*model.queues, ps.Queue(service=3, discipline=discipline)], joint_arrivals=joint
    )
    result = simulated(model)
    assert_covers(result, ps.solve(model).mean_wait)
    assert result.customers[3] == result.mean_queue_length[3] == 0


def test_a_system_without_randomness():
    model = ps.Model([ps.Queue(arrivals=ps.Renewal(4), service=1, switchover=1.5)])
    result = ps.simulate(model, precision=0.01, seed=1)
    assert result.half_width == pytest.approx(0, abs=1e-3)
    assert not result.control_variates
