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
    with_slow,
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
@pytest.mark.parametrize("name", with_slow(TIMES, ["empirical"]))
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


def test_what_is_refused():
    with pytest.raises(ps.UnsupportedError, match="simulate"):
        ps.waiting_time(changed(MIXED, discipline=ps.Limited(9)))
    with pytest.raises(ps.UnsupportedError, match="globally"):
        ps.waiting_time(changed(MIXED, discipline=["gated", "globally-gated", "gated"]))


TABLE = ps.Table([0, 1, 0, 2, 2], {(2, 2): ps.Exponential(1)})
ROUTES = {
    "table": BATCHED.replace(routing=TABLE),
    "joint": JOINT,
    "joint, gated": changed(JOINT, discipline="gated"),
    "joint, table": JOINT.replace(routing=TABLE),
    "global gate": changed(BATCHED, discipline="globally-gated"),
    "joint, global gate": changed(JOINT, discipline="globally-gated"),
}
ROUTES |= {
    f"{name}, at rest": changed(
        model.replace(routing=model.routing and ps.Table(TABLE.order)), switchover=0
    )
    for name, model in ROUTES.items()
}


@KINKS
@pytest.mark.parametrize("name", ROUTES)
def test_tables_gates_and_joint_batches_against_simulation(name):
    laws, levels = ps.waiting_time(ROUTES[name]), np.array([0.5, 0.9, 0.99])
    assert laws.exact
    low, high = simulated(ROUTES[name], replications=32).quantile_interval(levels)
    exact = np.transpose([law.ppf(levels) for law in laws])
    assert np.all((low <= exact * 1.004) & (exact <= high * 1.004) & (high - low <= 0.2 * exact))


@pytest.mark.parametrize("load", [0.01, 0.6, 0.999])
@pytest.mark.parametrize("name", ROUTES)
def test_their_first_moments_are_the_mean_waits(name, load):
    model = ROUTES[name].with_load(load)
    means = [law.mean() for law in ps.waiting_time(model)]
    assert_allclose(means, ps.solve(model).mean_wait, rtol=1e-10 / (1 - load))


def test_joint_batches_for_one_queue_each_are_independent_ones():
    own = changed(SMOOTH, arrivals=[ps.Poisson(0.1, 2), ps.Poisson(0.1), None])
    joint = changed(SMOOTH, arrivals=None).replace(
        joint_arrivals=ps.JointBatches(0.2, [[2, 0, 0], [0, 1, 0]], [0.5, 0.5])
    )
    for a, b in zip(ps.waiting_time(own), ps.waiting_time(joint), strict=True):
        assert_allclose(a.sf([0.5, 2, 9]), b.sf([0.5, 2, 9]), atol=1e-8)


def test_the_atom_at_zero_with_joint_batches():
    """A pair finds the server at rest at either queue, and so one of the two waits 0."""
    pairs = ps.JointBatches(0.2, [[1, 1]], [1])
    model = symmetric(2, 0, switchover=0).replace(joint_arrivals=pairs)
    assert ps.waiting_time(model)[0].cdf(0) == pytest.approx(0.6 / 2, abs=1e-9)


def pollaczek_khinchine(sf, load, x, steps):
    """The M/G/1 wait's cdf for a mean service of 1, by the trapezoid rule."""
    step, cdf = x / steps, np.full(steps + 1, 1 - load)
    density = load * step * sf(np.arange(steps + 1) * step)
    for k in range(1, steps + 1):
        known = density[k:0:-1] @ cdf[:k] - density[k] * cdf[0] / 2
        cdf[k] = (1 - load + known) / (1 - density[0] / 2)
    return cdf[-1]


WITHOUT_TRANSFORM = {
    "lognormal": stats.lognorm(1.2, scale=np.exp(-0.72)),
    "narrow lognormal": stats.lognorm(0.1, scale=np.exp(-0.005)),
    "Weibull": stats.weibull_min(2, scale=1 / math.gamma(1.5)),
    "Pareto": stats.pareto(2.5, scale=0.6),
    "triangular": stats.triang(0.5, scale=2),
    "lomax": stats.lomax(2.2, scale=1.2),
    "half-normal": stats.halfnorm(scale=np.sqrt(np.pi / 2)),
}


@pytest.mark.parametrize("name", WITHOUT_TRANSFORM)
def test_times_without_a_transform_in_closed_form(name):
    time = WITHOUT_TRANSFORM[name]
    law = ps.waiting_time(symmetric(1, 0.6, service=time, switchover=0, discipline="gated"))[0]
    assert law.exact
    for x in 0.3, 6:
        expected = pollaczek_khinchine(time.sf, 0.6, x, 12_000)
        assert law.cdf(x) == pytest.approx(expected, abs=3e-7)
    assert law.mean() == pytest.approx(0.75 * time.moment(2), rel=1e-8)
    third = np.inf if name in ("Pareto", "lomax") else time.moment(3)
    assert law.moment(2) == pytest.approx(2 * law.mean() ** 2 + third / 2, rel=1e-6)


def test_a_large_sample():
    samples = np.sort(np.random.default_rng(1).gamma(2, 0.5, 10**5))
    samples /= samples.mean()
    law = ps.waiting_time(symmetric(1, 0.6, service=ps.Empirical(samples), switchover=0))[0]

    def sf(x):
        return 1 - np.searchsorted(samples, x) / len(samples)

    x = law.ppf(0.9)
    assert pollaczek_khinchine(sf, 0.6, x, 30_000) == pytest.approx(0.9, abs=1e-6)


def test_what_a_table_of_quantiles_cannot_give_is_said():
    with pytest.raises(ps.UnsupportedError, match="not known far enough out"):
        ps.waiting_time(symmetric(1, 0.1, service=stats.lomax(4.5)))[0].moment(3)
    gap = stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=3, b=4)], weights=[0.7, 0.3])
    with pytest.warns(ps.AccuracyWarning, match="table of quantiles for service"):
        ps.waiting_time(symmetric(1, 0.1, service=gap))
