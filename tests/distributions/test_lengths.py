"""The distribution of one queue's length."""

import pollsys as ps
from helpers import MIXED


def test_the_mean_has_a_half_width_under_its_own_name():
    simulated = ps.queue_length(MIXED, "simulation", customers=10**5, seed=1)
    for law, exact in zip(simulated, ps.queue_length(MIXED), strict=True):
        assert law.mean_half_width == law.half_width > 0
        assert exact.mean_half_width == exact.half_width == 0


def test_both_spellings_of_simulation_give_the_same_lengths():
    first, second = (
        ps.queue_length(MIXED, name, customers=10**5, seed=1) for name in ("simulate", "simulation")
    )
    assert first.method == "simulation"
    assert first.to_pandas().equals(second.to_pandas())
