"""Simulated distributions of the waits, which answer to the same methods as exact ones."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import MIXED, SURE, changed, symmetric

LIMITED = changed(MIXED, discipline=ps.Limited(4))


def test_the_distributions_agree_with_the_exact_ones():
    simulated = ps.waiting_time(MIXED, "simulation", customers=3 * 10**6, seed=1, confidence=SURE)
    exact, x = ps.waiting_time(MIXED), np.array([0.5, 2, 5, 10])
    for found, law, width in zip(simulated, exact, simulated.mean_wait_half_width, strict=True):
        assert isinstance(found, ps.WaitDistribution)
        assert (found.exact, found.method, found.queue) == (False, "simulation", law.queue)
        assert abs(found.mean() - law.mean()) <= width
        assert_allclose(found.cdf(x), law.cdf(x), atol=0.005)
        assert_allclose(found.pdf(x), law.pdf(x), atol=0.01)
        assert_allclose(found.ppf([0.5, 0.95]), law.ppf([0.5, 0.95]), rtol=0.02)
        assert_allclose([found.std(), found.moment(3)], [law.std(), law.moment(3)], rtol=0.06)


def test_they_are_those_of_simulate_with_the_same_seed():
    laws = ps.waiting_time(LIMITED, "simulate", precision=0.03, workers=1)
    result = ps.simulate(LIMITED, precision=0.03, seed=laws.seed)
    laws = pickle.loads(pickle.dumps(laws))
    assert f"seed {result.seed}" in repr(laws)
    assert_array_equal(laws.to_pandas().mean_wait, result.mean_wait)
    assert_array_equal(laws.to_pandas().mean_wait_half_width, result.half_width)
    assert_array_equal(laws.sf([1, 3]), result.sf([1, 3]))
    assert_array_equal(laws[1].cdf(3), result.cdf(3)[1])
    assert_array_equal(laws.ppf(0.75), result.ppf(0.75))


def test_the_density_leaves_out_the_atoms():
    """In M/M/1 at load 1/2, half do not wait, and the others' wait is exponential with mean 2."""
    law = ps.waiting_time(symmetric(1, 0.5, switchover=0), "simulation", customers=10**6, seed=1)[0]
    assert law.cdf(0) == pytest.approx(0.5, abs=0.005)
    assert_allclose(law.pdf([-1, 0, 2, 1e9]), [0, 0.25, 0.25 / np.e, 0], atol=0.01)
    regular = ps.Model([ps.Queue(arrivals=ps.Renewal(2), service=1)])
    law = ps.waiting_time(regular, "simulation", customers=10**4, seed=1)[0]
    assert (law.cdf(0), law.pdf(0), law.ppf(0.9), law.moment(3)) == (1, 0, 0, 0)


def test_a_queue_without_a_wait_has_no_distribution():
    model = changed(MIXED, arrivals=[ps.Poisson(0.2), None, None], switchover=0, setup=1)
    with pytest.warns(ps.AccuracyWarning, match="no mean wait"):
        law = ps.waiting_time(
            model.replace(routing=ps.LongestQueue()), "simulation", customers=10**4, seed=1
        )[1]
    assert np.isnan([law.mean(), law.std(), law.sf(1), law.pdf(1), law.ppf(0.5)]).all()


def test_auto_never_simulates_but_names_the_method():
    with pytest.raises(ps.UnsupportedError, match=r'waiting_time\(model, "simulation"\)'):
        ps.waiting_time(LIMITED)


@pytest.mark.parametrize("option", [{"seed": 0}, {"customers": 100}, {"confidence": 0.9}])
def test_the_other_methods_refuse_the_options_of_a_simulation(option):
    with pytest.raises(ps.ModelError, match="no effect"):
        ps.waiting_time(MIXED, **option)
