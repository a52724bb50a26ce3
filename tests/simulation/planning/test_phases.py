"""Rhythms that start in step must be run through all their relative phases."""

import numpy as np
import pytest

import pollsys as ps
from helpers import SURE

SERVICE = ps.Uniform(2, 4)


def streams(*gaps):
    return ps.Model(ps.Queue(arrivals=ps.Renewal(gap), service=SERVICE) for gap in gaps)


# At a uniform phase, a customer waits the residual of the other queue's service: E[B²] / (2 * 10).
DRIFTING = {
    "a slow beat": (streams(10, 10.002), 28 / 60),
    "jitter": (streams(ps.Gamma(10, 1e-4), ps.Gamma(10, 1e-4)), 28 / 60),
    "the server": (
        ps.Model([ps.Queue(arrivals=ps.Renewal(10), service=1, switchover=ps.Gamma(1, 1e-5))]),
        0.5,
    ),
}


@pytest.mark.parametrize("name", DRIFTING)
def test_a_run_goes_through_every_phase_or_warns(name):
    model, exact = DRIFTING[name]
    with pytest.warns(ps.AccuracyWarning, match="few for this model"):
        ps.simulate(model, 10**4, seed=1)
    result = ps.simulate(model, precision=0.2, seed=1, confidence=SURE)
    assert np.all(abs(result.mean_wait - exact) <= result.half_width + 2e-4 * exact)


def test_batches_that_fill_together_at_first():
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(1), service=30, batch_size=300)] * 3)
    short = ps.simulate(model, 10**6, seed=1, confidence=SURE)
    long = ps.simulate(model, 10**7, seed=2, warmup=10**6, confidence=SURE)
    assert short.warmup > 300**2 / 3
    assert np.all(
        abs(short.mean_wait - long.mean_wait) <= np.hypot(short.half_width, long.half_width)
    )


def test_a_fixed_phase_is_part_of_the_model():
    result = ps.simulate(streams(10, 20), seed=1)
    assert result.warmup < 1000
    assert abs(result.mean_wait[1] - 1.5) <= 3 * result.half_width[1]  # Either is served first.
