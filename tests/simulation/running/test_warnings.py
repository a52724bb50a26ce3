"""The warnings that come with a simulated result."""

import numpy as np
import pytest

import pollsys as ps
from helpers import MIXED, changed, symmetric
from oracles.birth_death import erlang

PAIR = symmetric(2, 0.6, switchover=0, setup=1)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PAIR.replace(servers=3), "at most 2 of the 3 servers"),
        (
            changed(PAIR, arrivals=[ps.Poisson(0.3), None]).replace(routing=ps.Priority()),
            "no mean wait",
        ),
        (changed(PAIR, arrivals=ps.VaryingPoisson([0, 9], [3, 0.2])), "last rate of 0.2 alone"),
        (
            erlang(1, arrivals=ps.Trace([1, 2, 5])).replace(routing=ps.Priority(thresholds=2)),
            "1 customers still wait",
        ),
    ],
)
def test_warnings(model, message):
    model = changed(model, service=0.5)
    with pytest.warns(ps.AccuracyWarning, match=message):
        ps.simulate(model, seed=1)


def test_heavy_tails_get_a_warning_and_no_controls():
    with pytest.warns(ps.AccuracyWarning, match="infinite fourth moment|rare long") as caught:
        result = ps.simulate(changed(MIXED, service=ps.Pareto(1, 2.5)), 10**5, seed=1)
    assert "infinite fourth moment" in str(caught[0].message)
    assert not result.control_variates


def test_a_queue_with_too_few_customers_says_so():
    model = changed(MIXED, arrivals=[ps.Poisson(0.3), ps.Poisson(1e-9), ps.Poisson(0.2)])
    with pytest.warns(ps.AccuracyWarning, match='queue "b" saw too few customers.*: 0'):
        result = ps.simulate(model, 50_000, seed=1)
    assert np.isnan(result.mean_wait[1])
    assert result.half_width[1] == np.inf
    assert np.isfinite(result.half_width[[0, 2]]).all()
    assert "too few" in repr(result)
