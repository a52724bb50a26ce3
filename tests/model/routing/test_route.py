"""Set-up times as parts of the switch-overs of a route."""

from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import MIXED, UNUSED_TIMES, changed

SETUPS = [ps.fit(0.4, 3), 0.5, ps.Exponential(0.25)]  # the switch-overs of MIXED, moved on by one
ENTERED = changed(MIXED, switchover=0, setup=SETUPS)


def test_every_method_takes_set_ups_as_switch_overs():
    assert_array_equal(ps.methods(ENTERED).applies, ps.methods(MIXED).applies)
    calls = [
        lambda m: ps.solve(m).mean_wait,
        lambda m: ps.solve(m, "mva").residual_period,
        lambda m: ps.approximate(m, "boon").mean_wait,
        lambda m: ps.heavy_traffic(m).scaled_wait,
        lambda m: ps.conservation_law(m).value,
        lambda m: ps.waiting_time(m)[1].sf([1, 5]),
        lambda m: ps.sweep(m.with_load, {"load": [0.5]}).mean_wait,
        lambda m: ps.simulate(m, 10**4, seed=1).mean_wait,
        lambda m: ps.optimize_batch_sizes(m).cost,
        ps.visit_covariance,
    ]
    for call in calls:
        assert_allclose(call(ENTERED), call(MIXED), rtol=1e-12)


@UNUSED_TIMES
def test_set_ups_in_a_table_yield_to_times_for_pairs():
    pairs = {(i, j): SETUPS[j] for i in range(3) for j in range(3)} | {(1, 0): 2}
    entered = ENTERED.replace(routing=ps.Table([0, 1, 0, 2], {(1, 0): 2}))
    paired = MIXED.replace(routing=ps.Table([0, 1, 0, 2], pairs))
    assert_allclose(ps.solve(entered).mean_wait, ps.solve(paired).mean_wait)
