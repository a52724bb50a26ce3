"""The simulated figures of the server and of the whole system, against exact ones."""

import numpy as np
import pytest

import pollsys as ps
from helpers import JOINT, MIXED, changed, simulated

MODELS = {
    "without events": MIXED,
    "event-driven": changed(MIXED, order="lcfs"),
    "table": MIXED.replace(routing=ps.Table([0, 1, 0, 2])),
    "on demand": changed(MIXED, capacity=3).replace(routing=ps.NextNonEmpty()),
    "breakdowns": MIXED.replace(breakdowns=ps.Breakdowns(ps.Exponential(10), 1)),
    "signal": changed(MIXED, service=1, switchover=0, discipline="exhaustive").replace(
        routing=ps.Signal([ps.Phase([0, 1], 5.5, clearance=1), ps.Phase(2, 4, clearance=1)])
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_servers_time_the_switches_and_the_overall_wait(name):
    model = MODELS[name]
    result, exact = simulated(model), ps.solve(MIXED if name == "event-driven" else model)
    assert result.server_time.keys() == exact.server_time.keys()
    for key, share in exact.server_time.items():
        assert abs(result.server_time[key] - share) <= result.server_time_half_width[key] + 1e-9
        assert result.server_time_half_width[key] < 0.01
    assert np.all(
        abs(result.switch_rate - exact.switch_rate) <= result.switch_rate_half_width + 1e-9
    )
    assert abs(result.overall_wait - exact.overall_wait) <= result.overall_half_width
    assert result.overall_half_width < 0.05 * exact.overall_wait
    assert str(result).splitlines()[1].startswith("server: ")


def test_the_sojourn_of_a_joint_batch():
    model = changed(JOINT, discipline="exhaustive")
    result, exact = simulated(model, 1_000_000), ps.solve(model).mean_batch_sojourn
    width = result.mean_batch_sojourn_half_width
    assert abs(result.mean_batch_sojourn - exact) <= width < 0.1 * exact
