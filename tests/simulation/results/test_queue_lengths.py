"""Simulated queue lengths and their distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pollsys as ps
from helpers import SURE, assert_mean_of_runs
from oracles.birth_death import erlang, present
from oracles.chains import CASES, chain_model


@pytest.mark.parametrize("name", [name for name in CASES if "present_at_queue_0" in CASES[name]])
def test_their_queue_lengths(name):
    model, options = chain_model(name), {"customers": 10**6, "seed": 1, "confidence": SURE}
    law = ps.queue_length(model, "simulation", in_service=True, **options)[0]
    widths = law.pmf_half_width(range(5))
    assert np.all(abs(law.pmf(range(5)) - CASES[name]["present_at_queue_0"]) <= widths)
    assert widths.max() < 0.01
    for law, exact in zip(
        ps.queue_length(model, "simulation", **options),
        CASES[name]["mean_queue_length"],
        strict=True,
    ):
        assert abs(law.mean() - exact) <= law.half_width < 0.05 * exact


@pytest.mark.parametrize("name", ["patience", "transfers", "transfers, finite buffers"])
def test_mean_queue_lengths(name):
    exact = np.array(CASES[name]["mean_queue_length"])
    assert_mean_of_runs(lambda r: r.mean_queue_length, chain_model(name), exact, 40_000)


def test_the_distribution_of_a_length_is_like_scipys():
    model = erlang(0.5)
    law, exact = (
        ps.queue_length(model, "simulation", in_service=True, customers=10**6, seed=1)[0],
        stats.geom(0.5, -1),
    )
    assert_allclose(exact.pmf(range(9)), present(model)[:9])
    points = [-1, 0, 0.5, 1, 2.7, np.inf]
    bound = 3 * law.pmf_half_width(range(3)).sum()
    for name in ("pmf", "cdf", "sf"):
        assert_allclose(
            getattr(law, name)(points), np.nan_to_num(getattr(exact, name)(points)), atol=bound
        )
    assert law.ppf([0.3, 0.6, 0.9]).tolist() == [0, 1, 3]
    assert law.interval(0.8) == (0, 3)
    assert law.rvs(5, random_state=1).dtype == np.int64
