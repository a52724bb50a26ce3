import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import pollsys as ps
from helpers import (
    BATCHED,
    JOINT,
    MIXED,
    REFERENCE,
    assert_mean_of_runs,
    changed,
    random_model,
    reference_model,
    simulated,
    symmetric,
)

SMOOTH = changed(MIXED, switchover=ps.Gamma(0.4, 0.5))
KINKS = pytest.mark.filterwarnings("ignore:.*kinks:pollsys.AccuracyWarning")


@pytest.mark.parametrize("case", REFERENCE["tails"], ids=["switch-overs", "none"])
def test_reference_tails(case):
    laws = ps.waiting_time(reference_model(case))
    assert laws.method == laws[0].method == "exact"
    assert_allclose([law.sf(case["x"]) for law in laws], case["survival"], atol=3e-7)


@pytest.mark.parametrize("seed", range(60))
def test_the_first_moment_is_the_mean_wait(seed):
    model = random_model(seed)
    model = model.replace(joint_arrivals=None)
    means = [law.mean() for law in ps.waiting_time(model, "exact")]
    assert_allclose(means, ps.solve(model).mean_wait, rtol=1e-11 / (1 - model.load))


@pytest.mark.parametrize("load", [1e-4, 0.5, 0.89, 0.91, 0.99, 1 - 1e-6])
@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
def test_a_single_exponential_queue(load, discipline):
    """Gated, it takes the whole recursion and its closing to arrive at the M/M/1 wait."""
    law = ps.waiting_time(symmetric(1, load, switchover=0, discipline=discipline))[0]
    x = np.array([0, 0.01, 0.3, 1, 4, 12]) / (1 - load)
    assert_allclose(law.sf(x), load * np.exp(-(1 - load) * x), atol=1e-7)
    assert_allclose(law.pdf(x) / (1 - load), load * np.exp(-(1 - load) * x), atol=1e-5)
    assert law.isf(load / 100) == pytest.approx(np.log(100) / (1 - load), rel=1e-5)
    assert law.ppf((1 - load) / 2) == 0
    for order in range(1, 9):
        expected = load * math.factorial(order) / (1 - load) ** order
        assert law.moment(order) == pytest.approx(expected, rel=1e-12 * order / (1 - load))


@pytest.mark.parametrize("load", [0.3, 0.9, 0.97, 0.9999])
@pytest.mark.parametrize(
    "model", [SMOOTH, changed(BATCHED, switchover=0)], ids=["single", "batches"]
)
def test_the_moments_are_those_of_the_inverted_distribution(model, load):
    for law in ps.waiting_time(model.with_load(load)):
        x = np.geomspace(1e-5 * law.mean(), law.isf(1e-9), 20_001)
        tail = law.sf(x)
        for order in (1, 2, 3, 4):
            moment = integrate.simpson(order * x**order * tail, x=np.log(x))
            assert moment == pytest.approx(law.moment(order), rel=10.0 ** (order - 7) + 2e-5)


def test_heavy_traffic_limit():
    model = SMOOTH.with_load(1 - 1e-6)
    for exact, limit in zip(
        ps.waiting_time(model), ps.waiting_time(model, "heavy-traffic"), strict=True
    ):
        x = limit.ppf([0.1, 0.5, 0.99])
        assert_allclose(exact.cdf(x), [0.1, 0.5, 0.99], atol=1e-5)
        assert exact.moment(4) == pytest.approx(limit.moment(4), rel=1e-4)


SAMPLES = np.random.default_rng(1).gamma(3, 1 / 3, 200)
TIMES = {
    "constant": 1,
    "uniform": ps.Uniform(0.5, 1.5),
    "discrete": ps.Discrete([0, 1, 4], [0.3, 0.6, 0.1]),
    "empirical": ps.Empirical(SAMPLES),
    "erlang": ps.Erlang(1, 5),
    "fit 0.3": ps.fit(1, 0.3),
    "fit 6": ps.fit(1, 6),
    "phase-type": ps.PhaseType([0.5, 0.5, 0], [[-3, 3, 0], [0, -3, 3], [1, 0, -4]]),
    "scipy": stats.gamma(2, scale=0.5),
}


@KINKS
@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize("switching", [True, False])
def test_against_simulated_quantiles(name, switching):
    model = changed(BATCHED, service=TIMES[name], switchover=TIMES[name] if switching else 0)
    levels = np.array([0.6, 0.9, 0.99])
    low, high = simulated(model, replications=32).quantile_interval(levels)
    exact = np.transpose([law.ppf(levels) for law in ps.waiting_time(model, "exact")])
    assert np.all((low <= exact * 1.004) & (exact <= high * 1.004) & (high - low <= 0.2 * exact))


def test_the_standard_deviation_against_simulation():
    assert_mean_of_runs(
        lambda r: r.std_wait, BATCHED, np.array([w.std() for w in ps.waiting_time(BATCHED)])
    )


def erlang_md1_cdf(x, load):
    terms = [
        (load * (k - x)) ** k / math.factorial(k) * math.exp(load * (x - k))
        for k in range(int(x) + 1)
    ]
    return (1 - load) * sum(terms)


def test_constant_times_are_accurate_or_say_that_they_are_not():
    law = ps.waiting_time(symmetric(1, 0.6, service=1, switchover=0))[0]
    x = [0, 0.3, 0.9, 1.1, 2.5, 6.0]
    assert_allclose(law.cdf(x), [erlang_md1_cdf(t, 0.6) for t in x], atol=1e-7)
    with pytest.warns(ps.AccuracyWarning, match="error of about") as caught:
        error = abs(law.cdf(1) - erlang_md1_cdf(1, 0.6))
    assert caught[0].filename == __file__
    stated = float(str(caught[0].message).split("about ")[1].split()[0])
    assert stated / 10 < error < 2 * stated < 1e-4


def test_batches_of_constant_services_put_atoms_at_their_multiples():
    law = ps.waiting_time(symmetric(1, 0, arrivals=ps.Poisson(0.1, 3), service=2, switchover=0))[0]
    assert law.cdf(0) == pytest.approx(0.4 / 3)
    with pytest.warns(ps.AccuracyWarning):
        assert law.cdf(2) - law.cdf(2 - 1e-9) == pytest.approx(0.4 / 3)
        assert law.ppf(law.cdf(2) - 0.05) == 2


@KINKS
@pytest.mark.parametrize(
    "model", [MIXED, symmetric(2, 0.1, service=1, switchover=2)], ids=["a", "b"]
)
def test_the_cdf_is_monotone_and_does_not_depend_on_earlier_calls(model):
    law, fresh = (ps.waiting_time(model)[0] for _ in range(2))
    x = np.concatenate([[-1, 0], np.geomspace(1e-12, 1e6, 50_000), [np.inf]])
    cdf = law.cdf(x)
    assert np.all(np.diff(cdf) >= 0)
    assert (cdf[0], cdf[-1]) == (0, 1)
    assert_array_equal([fresh.cdf(t) for t in x[::-997]], cdf[::-997])


@pytest.mark.parametrize("method", ["exact", "dorsman", "heavy-traffic"])
def test_it_behaves_like_a_frozen_distribution(method):
    laws = pickle.loads(pickle.dumps(ps.waiting_time(SMOOTH, method)))
    law, levels = laws["b"], np.array([[0.01, 0.5], [0.9, 0.9999]])
    assert len(laws) == 3
    assert law is laws[1] is laws[-2]
    assert_allclose(law.cdf(law.ppf(levels)), levels, atol=1e-9)
    assert np.ndim(law.cdf(1)) == np.ndim(law.ppf(0.5)) == 0
    assert list(law.ppf([0, 1])) == [0, np.inf]
    assert law.interval(0.8) == pytest.approx(law.ppf([0.1, 0.9]))
    x = np.linspace(1, 9, 2001)
    assert integrate.simpson(law.pdf(x), x=x) == pytest.approx(law.cdf(9) - law.cdf(1), abs=1e-6)
    assert stats.kstest(law.rvs(2000, random_state=1), law.cdf).pvalue > 1e-5
    with pytest.raises(ps.ModelError, match="q must be from 0 to 1, not 99"):
        law.ppf(99)


def test_what_is_refused_and_what_auto_does_then():
    lognormal = changed(MIXED, service=[1, ps.Lognormal(1, 2), 1])
    with pytest.raises(ps.UnsupportedError, match=r'"b" has service Lognormal.*dorsman'):
        ps.waiting_time(lognormal, "exact")
    assert ps.waiting_time(lognormal)[0].method == "dorsman"
    with pytest.raises(ps.UnsupportedError, match="joint arrivals"):
        ps.waiting_time(JOINT, "exact")
    law = ps.waiting_time(JOINT)[0]
    assert law.method.startswith("heavy-traffic")
    assert not law.exact
    assert law.mean() == pytest.approx(ps.solve(JOINT).mean_wait[0])
    with pytest.raises(ps.UnsupportedError, match="simulate"):
        ps.waiting_time(changed(MIXED, discipline=ps.Limited(9)))
