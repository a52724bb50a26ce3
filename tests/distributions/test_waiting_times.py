"""Exact, approximate and simulated distributions answer to the same methods."""

import numpy as np
import pytest

import pollsys as ps
from helpers import MIXED

RESULTS = {
    "exact waits": lambda: ps.waiting_time(MIXED),
    "approximate waits": lambda: ps.waiting_time(MIXED, "dorsman"),
    "exact lengths": lambda: ps.queue_length(MIXED),
    "simulated lengths": lambda: ps.queue_length(MIXED, "simulation", customers=10**5, seed=1),
}


@pytest.mark.parametrize("name", RESULTS)
def test_tails_and_quantiles_have_the_queues_along_the_last_axis(name):
    laws, simulated = RESULTS[name](), ps.simulate(MIXED, 10**5, seed=1)
    for x in (0.5, [0.5, 0.9], [[0.25], [0.75]]):
        tails, quantiles = laws.tail(x), laws.quantile(x)
        assert tails.shape == simulated.tail(x).shape
        assert quantiles.shape == simulated.quantile(x).shape
        assert np.array_equal(laws.sf(x), tails) and np.array_equal(laws.ppf(x), quantiles)
        for i, law in enumerate(laws):
            for method in (law.sf, law.tail):
                assert np.array_equal(method(x), tails[..., i])
            for method in (law.ppf, law.quantile):
                assert np.array_equal(method(x), quantiles[..., i])


def test_tails_and_quantiles_are_those_of_the_mm1_queue():
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=ps.Exponential(1))])
    waits, lengths = ps.waiting_time(model), ps.queue_length(model, in_service=True)
    assert waits.tail(2) == pytest.approx([0.5 * np.exp(-1)], abs=1e-6)
    assert waits.quantile(0.95) == pytest.approx([2 * np.log(10)], rel=1e-5)
    assert lengths.tail(2) == pytest.approx([0.125])
    assert lengths.quantile(0.9) == [3]


def test_bad_arguments_are_refused_under_either_name():
    laws = ps.waiting_time(MIXED)
    for asked in (laws, laws[0]):
        with pytest.raises(ps.ModelError, match="q must be from 0 to 1"):
            asked.quantile(1.5)
        with pytest.raises(ps.ModelError, match="x must be a number"):
            asked.tail(np.nan)
