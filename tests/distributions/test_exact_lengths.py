import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pollsys as ps
from helpers import BATCHED, JOINT, SURE, changed, random_model, symmetric

TWO = ps.Model(BATCHED.queues[:2])


@pytest.mark.parametrize("load", [1e-3, 0.5, 0.99])
@pytest.mark.parametrize("discipline", ["exhaustive", "gated", "globally-gated"])
def test_a_single_exponential_queue(load, discipline):
    model = symmetric(1, load, switchover=0, discipline=discipline)
    laws = pickle.loads(pickle.dumps(ps.queue_length(model, in_service=True)))
    law, expected, k = laws[0], stats.geom(1 - load, loc=-1), np.arange(-1, 1500)
    assert (laws.method, laws.exact, law.support()) == ("transform", True, (0, np.inf))
    assert_allclose(law.pmf(k), expected.pmf(k), atol=1e-10)
    assert_allclose(law.sf(k), expected.sf(k), atol=1e-10)
    assert law.isf(1e-7) == expected.isf(1e-7)
    assert law.moment(3) == pytest.approx(expected.moment(3), rel=1e-9)


@pytest.mark.parametrize("in_service", [False, True])
@pytest.mark.parametrize(
    "model",
    [TWO, changed(TWO, switchover=0), TWO.replace(routing=ps.Table([0, 1, 1], {(1, 1): 1}))],
    ids=["cycle", "at rest", "table"],
)
def test_the_transform_agrees_with_the_chain(model, in_service):
    both = (ps.queue_length(model, name, in_service=in_service) for name in ("transform", "chain"))
    for a, b in zip(*both, strict=True):
        assert_allclose(a.pmf(range(60)), b.pmf(range(60)), atol=1e-8)
        assert a.var() == pytest.approx(b.var(), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_littles_law(seed):
    model = random_model(seed)
    means = [law.mean() for law in ps.queue_length(model)]
    assert_allclose(means, ps.solve(model).mean_queue_length, rtol=1e-10 / (1 - model.load))


@pytest.mark.parametrize("discipline", [["exhaustive", "gated", "exhaustive"], "globally-gated"])
def test_joint_batches_against_simulation(discipline):
    model, k = changed(JOINT, discipline=discipline), np.arange(6)
    run = ps.queue_length(model, "simulation", customers=10**6, seed=1, confidence=SURE)
    for law, seen in zip(ps.queue_length(model), run, strict=True):
        assert np.all(abs(law.pmf(k) - seen.pmf(k)) <= seen.pmf_half_width(k))
        assert seen.pmf_half_width(k).max() < 0.02


def test_auto_takes_the_chain_if_it_is_quick_and_else_simulates():
    small, large = (symmetric(n, 0.5, capacity=9) for n in (2, 12))
    assert ps.queue_length(small).method == ps.queue_length(small, "exact").method == "chain"
    assert ps.queue_length(large, precision=0.05, seed=1).method == "simulation"
    with pytest.raises(ps.UnsupportedError, match=r'states.*queue_length\(model, "simulation"\)'):
        ps.queue_length(large, "exact")


def test_a_heavy_tail_and_a_queue_without_arrivals():
    model = changed(TWO, arrivals=[ps.Poisson(0.3), None], service=ps.Pareto(1, 2.5))
    heavy, empty = ps.queue_length(model)
    assert heavy.var() == np.inf
    assert heavy.sf(200) / heavy.sf(100) == pytest.approx(2**-1.5, rel=0.02)
    assert (empty.pmf(0), empty.mean()) == (1, 0)
