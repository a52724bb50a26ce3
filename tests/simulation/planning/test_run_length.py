"""The length of the warm-up."""

import pytest

import pollsys as ps
from helpers import MIXED, symmetric


def test_the_warm_up_grows_with_the_load_and_can_be_set():
    low, high = (ps.simulate(symmetric(5, load), 10**6, seed=1).warmup for load in (0.9, 0.97))
    assert high / low == pytest.approx((0.1 / 0.03) ** 2, rel=0.15)
    assert ps.simulate(MIXED, 10**5, seed=1, warmup=17).warmup == 17
    with pytest.warns(ps.AccuracyWarning, match="few for this model"):
        ps.simulate(symmetric(5, 0.99), 10**5, seed=1)
