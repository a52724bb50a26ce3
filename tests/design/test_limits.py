"""The best limits, against exhaustive search with the chain."""

import numpy as np
import pytest

import pollsys as ps
from helpers import MIXED, SURE, changed, simulated, symmetric, with_slow
from studies.accuracy import decisions


@pytest.mark.parametrize(
    "case",
    with_slow(decisions.LIMIT_CASES, ["three with room for four", "three with unlimited room"]),
)
def test_random_cases(case):
    assert decisions.limits_excess(2, case) < 0.01


def test_with_loads_as_costs_no_limit_beats_exhaustive_service():
    model = changed(ps.Model(MIXED.queues[:2]), discipline="exhaustive")
    design = ps.optimize_limits(model, [0.3, 0.2])
    assert (design.method, design.exact) == ("chain", True)
    assert design.cost == pytest.approx(ps.solve(model).mean_wait @ [0.3, 0.2], rel=1e-3)


def test_by_simulation_with_a_table():
    model = changed(MIXED, arrivals=ps.Renewal(ps.fit(6, 2))).replace(
        routing=ps.Table([0, 1, 0, 2])
    )
    design = ps.optimize_limits(model, max_total=9, customers=50_000, seed=1, confidence=SURE)
    assert design.limits @ [2, 1, 1] <= 9
    rules = [ps.Limited(k, i == 1) for i, k in enumerate(design.limits)]
    assert design.model == changed(model, discipline=rules)
    check = simulated(design.model)
    assert abs(check.mean_wait.sum() - design.cost) < design.half_width + check.half_width.sum()


def test_only_stable_limits_are_returned():
    model = symmetric(4, 0.75)  # A cycle of 16 brings exactly 3 to each queue.
    with pytest.raises(ps.UnstableError, match=r"need 16 services a cycle.*a limit of 4"):
        ps.optimize_limits(model, max_total=15)
    design = ps.optimize_limits(model, max_total=16, customers=10**5, seed=1)
    assert np.all(design.limits == 4)


def test_heavy_traffic_leaves_the_plateau_of_large_limits():
    model = changed(symmetric(3, 0.5, switchover=0.5), arrivals=[ps.Poisson(x) for x in (2, 3, 1)])
    model, costs = model.with_load(0.95), [5, 1, 1]
    design = ps.optimize_limits(model, costs, customers=300_000, seed=1, confidence=SURE)
    assert design.cost + design.half_width < 0.9 * ps.solve(model).mean_wait @ costs


def test_limits_that_starve_a_queue_are_named():
    queue = ps.Queue(arrivals=ps.Poisson(0.4), service=ps.Exponential(1), setup=1, patience=20)
    model = ps.Model([queue.replace(order="lcfs")] * 2)
    with pytest.warns(ps.AccuracyWarning, match="where another that was tried loses"):
        ps.optimize_limits(model, max_total=40, customers=30_000, seed=1)
