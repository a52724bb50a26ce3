"""What `solve` returns, and what it refuses."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import MIXED, changed, symmetric


def test_a_solution_has_the_flows_too():
    solution = ps.solve(MIXED)
    assert_allclose(solution.throughput, ps.simulate(MIXED, 10**4, seed=1).throughput)
    assert solution.loss_probability.tolist() == solution.abandonment.tolist() == [0, 0, 0]


def test_what_has_no_exact_result():
    with pytest.raises(ps.UnsupportedError, match="on-demand routing"):
        ps.solve(MIXED.replace(routing=ps.LongestQueue()))
    with pytest.raises(ps.UnsupportedError, match=r'"a" has Limited\(2\)'):
        ps.conservation_law(changed(MIXED, discipline=ps.Limited(2)))


def test_the_overall_wait_weighs_the_queues_by_their_throughputs():
    solution = ps.solve(MIXED)
    assert solution.overall_wait == pytest.approx(solution.mean_wait @ [3, 1, 2] / 6)
    assert math.isnan(ps.solve(changed(MIXED, arrivals=None)).overall_wait)


@pytest.mark.parametrize("method", ["auto", "chain"])
@pytest.mark.parametrize(
    ("routing", "entries"),
    [
        (None, [1 / 2, 1 / 2]),
        (ps.Table([0, 1, 1, 0, 0]), [1 / 5, 1 / 5]),
        (ps.MarkovRouting([[0.5, 0.5], [1, 0]]), [1 / 3, 1 / 3]),
    ],
    ids=["cycle", "table", "Markov"],
)
def test_the_servers_time_and_moves_on_a_fixed_route(routing, entries, method):
    """`entries` are the shares of all moves that enter each queue from the other."""
    model = symmetric(2, 0.4, switchover=2, discipline="gated").replace(routing=routing)
    solution = ps.solve(model, method)
    assert solution.server_time == pytest.approx({"serving": 0.4, "switching": 0.6, "idle": 0})
    assert_allclose(solution.switch_rate, np.multiply(entries, 0.6 / 2), rtol=1e-7)
    assert repr(solution).splitlines()[1] == "server: 40% serving, 60% switching"

    solution = ps.solve(changed(model, switchover=0), method)
    assert solution.server_time == pytest.approx({"serving": 0.4, "switching": 0, "idle": 0.6})
    assert solution.switch_rate.tolist() == [math.inf] * 2


@pytest.mark.parametrize("switchover", [0, 1])
def test_a_server_with_one_queue_never_switches_to_another(switchover):
    assert ps.solve(symmetric(1, 0.5, switchover=switchover)).switch_rate.tolist() == [0]
