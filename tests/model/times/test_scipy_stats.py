"""Distributions of scipy.stats as times."""

import itertools
import math
import re
import warnings

import numpy as np
import pytest
import scipy
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

import pollsys as ps
from helpers import assert_covers, simulated, with_slow
from pollsys._model.times.scipy_stats import quantiles

# P(X > x) falls like x**-power, from the formula of each.
POWERS = {
    "alpha": lambda a: 1,
    "betanbinom": lambda n, a, b: a,
    "betaprime": lambda a, b: b,
    "burr": lambda c, d: c,
    "burr12": lambda c, d: c * d,
    "dpareto_lognorm": lambda u, s, a, b: a,
    "f": lambda m, n: n / 2,
    "fisk": lambda c: c,
    "foldcauchy": lambda c: 1,
    "genextreme": lambda c: -1 / c,
    "genpareto": lambda c: 1 / c,
    "halfcauchy": lambda: 1,
    "invgamma": lambda a: a,
    "invweibull": lambda c: c,
    "kappa3": lambda a: a,
    "levy": lambda: 0.5,
    "loglaplace": lambda c: c,
    "lomax": lambda c: c,
    "mielke": lambda k, s: s,
    "ncf": lambda m, n, c: n / 2,
    "pareto": lambda b: b,
    "rel_breitwigner": lambda rho: 3,
    "yulesimon": lambda alpha: alpha,
    "zipf": lambda a: a - 1,
}
HEAVY = [
    (name, shapes(power))
    for name, shapes in {
        "betaprime": lambda p: (2, p),
        "burr": lambda p: (p, 2),
        "burr12": lambda p: (2, p / 2),
        "f": lambda p: (3, 2 * p),
        "fisk": lambda p: (p,),
        "genextreme": lambda p: (-1 / p,),
        "genpareto": lambda p: (1 / p,),
        "invgamma": lambda p: (p,),
        "invweibull": lambda p: (p,),
        "kappa3": lambda p: (p,),
        "loglaplace": lambda p: (p,),
        "lomax": lambda p: (p,),
        "mielke": lambda p: (2, p),
    }.items()
    for power in (0.4, 1, 1.5, 2, 3.5)
]
EVERY = [(name, tuple(shapes)) for name, shapes in distcont + distdiscrete if isinstance(name, str)]


def time_of(distribution):
    return ps.Queue(service=distribution).service


def raw_moment(frozen, order):
    """By summation, or by QUADPACK on the density between quantiles."""
    low, high = frozen.support()
    if hasattr(frozen, "pmf"):
        values = np.arange(low, min(high, 1e5) + 1)
        return frozen.pmf(values) @ values**order
    marks = [low, *frozen.ppf([0.5, 0.99]), high]
    parts = [
        integrate.quad(lambda x: x**order * frozen.pdf(x), a, b, epsabs=0, epsrel=1e-7, limit=100)[
            0
        ]
        for a, b in itertools.pairwise(marks)
    ]
    return sum(parts)


SLOW = "studentized_range", "kstwo", "ksone", "kappa4"


def test_the_list_has_every_distribution():
    families = stats.rv_continuous, stats.rv_discrete
    names = {name for name in dir(stats) if isinstance(getattr(stats, name), families)}
    assert names - {name for name, _ in EVERY} <= {"trapz"}  # an old name of trapezoid


@pytest.mark.parametrize(
    ("name", "shapes"), with_slow(map(tuple, EVERY + HEAVY), SLOW), ids=lambda x: str(x)[:24]
)
def test_every_distribution_has_its_moments_or_is_refused(name, shapes):
    family = getattr(stats, name)
    low = family(*shapes).support()[0]
    frozen = family(*shapes, loc=-low if -np.inf < low < 0 else 0)
    power = POWERS[name](*shapes) if name in POWERS and frozen.support()[1] == np.inf else np.inf
    if low == -np.inf or power <= 1:
        cause = "negative values" if low == -np.inf else "finite mean"
        with pytest.raises(ps.ModelError, match=cause):
            time_of(frozen)
        return
    time = time_of(frozen)
    with warnings.catch_warnings(action="ignore"):
        mean = raw_moment(frozen, 1)
        variance = raw_moment(frozen, 2) - mean**2 if power > 2 else np.inf
    assert time.mean == pytest.approx(mean, rel=1e-6)
    assert time.variance == pytest.approx(variance, rel=2e-5)
    assert time._has_moment(4) == (power > 4)


class Hump(stats.rv_continuous):
    def _pdf(self, x):
        return 6 * x * (1 - x)


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x, power):
        return 1 - (1 + x) ** -power


class OnlyPdf(stats.rv_continuous):
    def _pdf(self, x, power):
        return power * (1 + x) ** (-power - 1)


class Halving(stats.rv_discrete):
    def _pmf(self, k):
        return 0.5**k


class WrongFormula(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)

    def _stats(self):
        return 2, 5, None, None


class OneAtATime(stats.rv_continuous):
    def _pdf(self, x):
        return math.exp(-np.asarray(x).item())


class Breakdowns(stats.rv_continuous):
    """Exponential, but once in 10⁷ times it takes 10⁴ longer."""

    def _cdf(self, x):
        return (1 - 1e-7) * stats.expon.cdf(x) + 1e-7 * stats.expon.cdf(x - 1e4)

    def _pdf(self, x):
        return (1 - 1e-7) * stats.expon.pdf(x) + 1e-7 * stats.expon.pdf(x - 1e4)


FAR_PART = stats.Mixture(
    [stats.make_distribution(stats.gamma)(a=1), stats.Uniform(a=480, b=540)], weights=[0.98, 0.02]
)
TWO_PARTS = stats.Mixture([stats.Uniform(a=1, b=2), stats.Uniform(a=9, b=10)], weights=[0.7, 0.3])
KNOWN = {
    "only a density": (Hump(a=0, b=1), 0.5, 0.05),
    "shifted and scaled": (Hump(a=0, b=1)(loc=1, scale=4), 3, 0.8),
    "only a cdf": (OnlyCdf(a=0)(5), 1 / 4, 5 / 48),
    "only a cdf, heavy": (OnlyCdf(a=0)(1.5), 2, np.inf),
    "only a density, heavy": (OnlyPdf(a=0)(2.5), 2 / 3, 20 / 9),
    "only masses": (Halving(a=1), 2, 2),
    "a wrong formula": (WrongFormula(a=0), 1, 1),
    "a pole at each end": (stats.beta(0.1, 0.1), 0.5, 0.25 / 1.2),
    "narrow and far out": (stats.gamma(2, loc=1e6, scale=1e-3), 1e6 + 2e-3, 2e-6),
    "tiny": (stats.invgauss(2, scale=1e-12), 2e-12, 8e-24),
    "a bound of -1e-16": (stats.uniform(0.3 - 0.1 * 3, 1), 0.5, 1 / 12),
    "half a normal": (stats.truncate(stats.Normal(), lb=0), (2 / np.pi) ** 0.5, 1 - 2 / np.pi),
    "nearly a normal": (stats.truncate(stats.Normal(mu=25, sigma=1), lb=0), 25, 1),
    "a mixture with a gap": (TWO_PARTS, 3.9, 1 / 12 + 64 * 0.21),
    "a far part": (FAR_PART, 11.18, 1.96 + 0.02 * (510**2 + 300) - 11.18**2),
    "a far and rare part": (Breakdowns(a=0), 1.001, 11 - 1e-6),
    "one value at a time": (OneAtATime(a=0), 1, 1),
    "made": (stats.make_distribution(stats.gamma)(a=2) * 3 + 1, 7, 18),
    "made, without a variance": (stats.make_distribution(stats.lomax)(c=1.5), 2, np.inf),
    "transformed": (stats.exp(stats.Normal()), np.exp(0.5), np.e**2 - np.e),
    "a histogram": (
        stats.rv_histogram((np.arange(400) % 2, np.arange(401.0))),
        200.5,
        13333.25 - 1 / 6,
    ),
    "a tail that is no step function": (stats.logser(0.6), *stats.logser.stats(0.6)),
    "a long discrete tail": (stats.zipf(4.5), *stats.zipf.stats(4.5)),
    "a mass far from 0": (stats.binom(10**9, 0.5), 5e8, 2.5e8),
}
if hasattr(stats, "Binomial"):
    KNOWN["a newer discrete variable"] = (stats.Binomial(n=5, p=0.2), 1, 0.8)


@pytest.mark.parametrize("name", KNOWN)
def test_known_moments(name):
    distribution, mean, variance = KNOWN[name]
    time = time_of(distribution)
    assert (time.mean, time.variance) == pytest.approx((mean, variance), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "name",
    ["only a density", "only a cdf", "only masses", "half a normal", "made", "a pole at each end"],
)
def test_the_draws_give_the_exact_wait(name):
    distribution, mean, variance = KNOWN[name]
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5 / mean), service=distribution)])
    assert_covers(simulated(model, 10**6), np.array([(mean + variance / mean) / 2]))


def test_formulas_make_no_table(monkeypatch):
    monkeypatch.setattr(quantiles, "mended", pytest.fail)
    queue = ps.Queue(arrivals=ps.Poisson(1), service=Hump(a=0, b=1), discipline=ps.Limited(1))
    assert ps.solve(ps.Model([queue] * 2).with_load(0.5)).mean_wait == pytest.approx(0.3)


def test_a_table_that_loses_part_of_the_second_moment_says_so():
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.3), service=stats.lomax(2.2))])
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.simulate(model, 10**4, seed=1)
    assert any(re.search(r"second moment is \d+\.\d% too low", str(w.message)) for w in caught)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm(25, 11),
        stats.t(5, loc=9, scale=2),
        stats.gumbel_r(4),
        stats.Normal(mu=2, sigma=1),
    ],
    ids=["norm", "t", "gumbel", "Normal"],
)
def test_the_call_in_a_refusal_works(distribution):
    with pytest.raises(ps.ModelError, match="negative values") as caught:
        time_of(distribution)
    call = str(caught.value).partition("there with ")[2]
    time = time_of(eval(call, {"scipy": scipy, "numpy": np, "X": distribution}))
    mass, first = (
        integrate.quad(lambda x, k=k: x**k * distribution.pdf(x), 0, np.inf)[0] for k in (0, 1)
    )
    assert time.mean == pytest.approx(first / mass, rel=1e-6)


def test_a_normal_cut_off_at_zero():
    time, z = time_of(stats.truncnorm(-25 / 11, np.inf, loc=25, scale=11)), 25 / 11
    assert time.mean == pytest.approx(25 + 11 * stats.norm.pdf(z) / special.ndtr(z))


class TooLight(stats.rv_continuous):
    def _pdf(self, x):
        return 6.06 * x * (1 - x)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (stats.gamma(2, loc=-0.03), r"start at -0.03; .* scipy.stats.gamma.fit\(data, floc=0\)"),
        (stats.gamma(-1), "parameters that its distribution does not allow"),
        (stats.gamma([1, 2]), "one distribution, not an array of 2"),
        (stats.zipf(2.5), "too heavy"),
        (stats.zipf(3.2), "too heavy"),
        (stats.geom(1e-9), "spreads over more"),
        (TooLight(a=0, b=1), "must integrate to 1, not 1.01"),
        ([1.0, 2.5], r"use Empirical\(samples\)"),
        (np.array([1.0, 2.5]), r"use Empirical\(samples\)"),
        ({1: 0.5, 2: 0.5}, "use Discrete"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
@pytest.mark.parametrize(
    "place",
    [
        lambda x: ps.Queue(service=x),
        lambda x: ps.Queue(service=1, switchover=x),
        ps.Renewal,
        ps.TimeLimited,
        lambda x: ps.Poisson(1, x),
        lambda x: ps.Renewal(1, x),
        lambda x: ps.Table([0], {(0, 0): x}),
    ],
)
def test_refusals_in_every_place(place, value, message):
    with pytest.raises(ps.ModelError, match=message):
        place(value)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("1-limited", r"Limited\(1\)"),
        ("K_limited", r"Limited\(k\)"),
        ("time limited", "TimeLimited"),
    ],
)
def test_a_limit_given_as_a_word(name, call):
    with pytest.raises(ps.ModelError, match=f"use pollsys.{call}"):
        ps.Queue(service=1, discipline=name)


def test_a_distribution_is_read_as_it_is_now():
    law = stats.expon(scale=1)
    assert ps.Queue(service=law).service.mean == 1
    law.kwds["scale"] = 2
    assert ps.Queue(service=law).service.mean == 2
    listed = stats.rv_discrete(values=([1, 3], [0.5, 0.5]))
    assert ps.Queue(service=listed).service.mean == 2
    listed.pk[:] = 0.25, 0.75
    assert ps.Queue(service=listed).service.mean == 2.5


@pytest.mark.parametrize(
    "make",
    [
        lambda: stats.triang(0.5, scale=2),
        lambda: stats.poisson(2),
        lambda: stats.rv_histogram(([1, 2], [0, 1, 2])),
        lambda: stats.Uniform(a=1, b=2) ** 2,
    ],
)
def test_a_distribution_that_has_not_changed_is_converted_once(make):
    law = make()
    assert ps.Queue(service=law).service is ps.Queue(service=law).service


def test_a_model_keeps_the_distribution_that_it_was_built_with():
    law = stats.triang(0.375, scale=2)
    queue = ps.Queue(service=law)
    law.args = (0.0,)
    assert queue.service._table()[0][0] == pytest.approx(stats.triang(0.375, scale=2).median())


@pytest.mark.parametrize("formula", ["_ppf", "_cdf"])
@pytest.mark.parametrize("owner", ["object", "class"])
def test_a_subclass_that_changes(owner, formula):
    class Power(stats.rv_continuous):
        power = 2

        def _cdf(self, x):
            return x**self.power

        if formula == "_ppf":

            def _ppf(self, p):
                return p ** (1 / self.power)

    law = Power(a=0, b=1)
    before = ps.Queue(service=law).service
    (law if owner == "object" else Power).power = 3
    assert (before.mean, ps.Queue(service=law).service.mean) == pytest.approx((2 / 3, 3 / 4))
    if (owner, formula) == ("class", "_cdf"):
        with pytest.raises(ps.ModelError, match="changed since the model was built"):
            before._table()
    else:
        assert before._table()[0][0] == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    ("frozen", "twin"),
    [
        (stats.expon(scale=2), ps.Exponential(2)),
        (stats.gamma(4, scale=0.5), ps.Gamma(2, 0.25)),
        (stats.uniform(1, 2), ps.Uniform(1, 3)),
        (stats.pareto(3, scale=2), ps.Pareto(3, 3)),
        (stats.pareto(b=3, loc=0, scale=2), ps.Pareto(3, 3)),
    ],
)
def test_scipy_distributions_become_their_twins(frozen, twin):
    assert ps.Queue(service=frozen).service == twin


@pytest.mark.parametrize("frozen", [stats.poisson(3, loc=0.1), stats.poisson(1e6), stats.geom(0.1)])
def test_discrete_scipy_distributions_keep_their_moments(frozen):
    time = ps.Queue(service=frozen).service
    assert (time.mean, time.variance) == pytest.approx(frozen.stats(), rel=1e-6)
