import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import interval_coverage
import pollsys as ps
from helpers import (
    BATCHED,
    JOINT,
    MIXED,
    REFERENCE,
    RISK,
    SLOTTED,
    assert_covers,
    assert_mean_of_runs,
    changed,
    reference_model,
    simulated,
    symmetric,
    with_slow,
)
from pollsys import _core

CASES = [case for case in REFERENCE["means"] if "0.9999" not in case["name"]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_means(case):
    model = reference_model(case)
    result = simulated(model, 10_000_000 if model.load > 0.1 else 100_000)
    assert_covers(result, np.array(case["mean_wait"]), sharpness=0.06)


@pytest.mark.parametrize("controls", [True, False])
def test_every_instruction_set_covers_the_exact_means(controls, instruction_set):
    result = simulated(MIXED, control_variates=controls)
    assert_covers(result, ps.solve(MIXED).mean_wait)
    assert result.control_variates is controls


def everything(result):
    names = "mean_wait half_width std_wait mean_visit visit_variance cycle_variance customers"
    return [getattr(result, name) for name in names.split()] + [result.quantile(0.9)]


SEEDED = {
    "dense": symmetric(5, 0.8),
    "sparse": symmetric(20, 0.3, switchover=ps.Exponential(0.05)),
    "joint": JOINT,
    "slotted": SLOTTED,
    "resting": changed(BATCHED, switchover=0),
    "limited": changed(MIXED, discipline=[ps.Limited(5), "gated", ps.Limited(3, gated=True)]),
    "all else": changed(
        MIXED,
        arrivals=ps.MMPP([0.1, 0.3], [[-1, 1], [1, -1]]),
        discipline=["decrementing", ps.TimeLimited(5), "globally-gated"],
        batch_size=2,
    ).replace(routing=ps.MarkovRouting(np.full((3, 3), 1 / 3))),
}


@pytest.mark.parametrize("name", SEEDED)
@pytest.mark.parametrize("length", [{"customers": 200_000}, {"precision": 0.02}], ids=str)
def test_a_seed_fixes_the_result_for_any_instruction_set_and_threads(name, length, instruction_set):
    result = ps.simulate(SEEDED[name], seed=7, workers=3, **length)
    _core.use_instruction_set("baseline")
    assert_array_equal(
        everything(ps.simulate(SEEDED[name], seed=7, workers=1, **length)), everything(result)
    )


@pytest.mark.parametrize("name", SEEDED)
def test_the_means_alone_are_the_same_numbers(name):
    whole, means = (
        ps.simulate(SEEDED[name], precision=0.02, seed=7, record=200, outputs=x)
        for x in ("all", "means")
    )
    assert means.to_pandas().equals(whole.to_pandas())
    assert means.mean_cycle == whole.mean_cycle
    assert means.visit_record.equals(whole.visit_record)
    for figure in (lambda: means.quantile(0.5), lambda: means.tail(1), lambda: means.mean_visit):
        with pytest.raises(ps.ModelError, match='outputs="all"'):
            figure()


def test_the_seed_that_was_drawn_is_reported():
    first, second = ps.simulate(MIXED, 20_000), ps.simulate(MIXED, 20_000)
    assert first.seed != second.seed
    assert str(first.seed) in repr(first)
    assert_array_equal(ps.simulate(MIXED, 20_000, seed=first.seed).mean_wait, first.mean_wait)


def test_common_random_numbers():
    """Each queue's arrivals and services stay the same when the design changes."""
    other = changed(MIXED, discipline=ps.Limited(3), switchover=0.2)
    records = [
        ps.simulate(m, 10**5, seed=1, warmup=0, record=3000).customer_record for m in (MIXED, other)
    ]
    for name in "abc":
        first, second = (record[record.queue == name][:300] for record in records)
        assert_allclose(first.arrival, second.arrival)
        assert_allclose(first.end - first.start, second.end - second.start, atol=1e-9)


QUICK_ROWS = [
    "exhaustive, load 0.3",
    "exhaustive, load 0.9, to a precision",
    "ten 1-limited, 50% of capacity",
    "unequal 1-limited",
    "table, load 0.8",
    "Weibull switch-overs, SCV 10",
    "median, load 0.5",
    "90th percentile, load 0.9",
    "finite room: losses",
    "on demand, priorities",
]


@pytest.mark.parametrize(
    ("row", "controls"),
    [(row, True) for row in QUICK_ROWS]
    + with_slow([(row, False) for row in QUICK_ROWS], QUICK_ROWS[1::2]),
)
def test_intervals_cover_as_often_as_they_claim(row, controls):
    runs = 150
    found = interval_coverage.coverage(row, controls, runs)
    assert found.warned == 0
    assert stats.binomtest(round(found.share * runs), runs, 0.95).pvalue > 100 * RISK


@pytest.mark.parametrize("precision", [0.05, 0.003])
def test_a_precision_is_reached_without_great_excess(precision):
    result = ps.simulate(MIXED, precision=precision, seed=1)
    assert np.all(result.half_width <= precision * result.mean_wait)
    assert precision > 0.01 or np.max(result.half_width / result.mean_wait) > precision / 2


def test_the_budget_ends_with_a_warning():
    with pytest.warns(ps.AccuracyWarning, match='budget of 200,000.*queue "b"') as caught:
        result = ps.simulate(MIXED, precision=1e-4, max_customers=200_000, seed=1)
    assert caught[0].filename == __file__
    assert 150_000 < result.customers.sum() < 201_000


def test_a_queue_with_too_few_customers_says_so():
    model = changed(MIXED, arrivals=[ps.Poisson(0.3), ps.Poisson(1e-9), ps.Poisson(0.2)])
    with pytest.warns(ps.AccuracyWarning, match='queue "b" saw too few customers.*: 0'):
        result = ps.simulate(model, 50_000, seed=1)
    assert np.isnan(result.mean_wait[1])
    assert result.half_width[1] == np.inf
    assert np.isfinite(result.half_width[[0, 2]]).all()
    assert "too few" in repr(result)


def test_the_warm_up_grows_with_the_load_and_can_be_set():
    low, high = (ps.simulate(symmetric(5, load), 10**6, seed=1).warmup for load in (0.9, 0.97))
    assert high / low == pytest.approx((0.1 / 0.03) ** 2, rel=0.15)
    assert ps.simulate(MIXED, 10**5, seed=1, warmup=17).warmup == 17
    with pytest.warns(ps.AccuracyWarning, match="few for this model"):
        ps.simulate(symmetric(5, 0.99), 10**5, seed=1)


@pytest.mark.parametrize("case", REFERENCE["tails"], ids=["switch-overs", "none"])
def test_tail_probabilities(case):
    expected = np.transpose(case["survival"])
    assert_mean_of_runs(lambda result: result.tail(case["x"]), reference_model(case), expected)


def test_the_wait_of_a_single_exponential_queue():
    """P(W > x) = load exp(-(1 - load) x)."""
    model, levels = symmetric(1, 0.5, switchover=0), np.array([0.6, 0.9, 0.999])
    result = simulated(model, 10_000_000, replications=32)
    low, high = result.quantile_interval(levels)
    exact = (2 * np.log(0.5 / (1 - levels)))[:, None]
    assert np.all((low <= exact) & (exact <= high) & (high - low < 0.06 * exact))
    assert result.quantile(0.4) == 0
    assert_mean_of_runs(lambda r: [r.std_wait[0], r.std_sojourn[0]], model, np.array([3**0.5, 2]))


def test_quantile_intervals_cover_as_often_as_they_claim():
    exact = ps.waiting_time(MIXED)[0].ppf(0.9)
    intervals = [ps.simulate(MIXED, 50_000, seed=k).quantile_interval(0.9) for k in range(300)]
    hits = sum(low[0] <= exact <= high[0] for low, high in intervals)
    assert stats.binomtest(int(hits), 300, 0.95).pvalue > 100 * RISK


def test_slotted_quantiles_are_whole_numbers():
    result = ps.simulate(SLOTTED, 10**5, seed=1)
    for i, median in enumerate(result.quantile(0.5)):
        assert median == int(median)
        assert result.tail(median)[i] <= 0.5 < result.tail(median - 0.01)[i]


def test_the_histogram_counts_every_customer_beyond_the_range_of_its_narrow_counters():
    result = ps.simulate(symmetric(1, 0.1, switchover=0), 2_000_000, seed=1)
    counts, edges = result.histogram(0)
    assert counts.sum() == result.customers[0]
    assert counts @ (edges[1:] + edges[:-1]) / 2 / counts.sum() == pytest.approx(1 / 9, rel=0.02)


@pytest.mark.parametrize("routing", [None, ps.Table([0, 1, 0, 2])], ids=str)
@pytest.mark.parametrize("load", [0.65, 0.002])
def test_means_that_follow_from_the_balance_of_work(routing, load):
    model = MIXED.replace(routing=routing).with_load(load)
    exact, visits = ps.solve(model), np.array([2 if routing else 1, 1, 1])
    rho = np.array([q.arrivals.rate * q.service.mean for q in model.queues])
    expected = [exact.mean_queue_length, exact.mean_sojourn, exact.mean_cycle / visits]
    expected += [rho * expected[2], np.full(3, exact.mean_cycle)]

    def measure(r):
        return [
            r.mean_queue_length,
            r.mean_sojourn,
            r.mean_return,
            r.mean_visit,
            [r.mean_cycle] * 3,
        ]

    assert_mean_of_runs(measure, model, np.array(expected), customers=20_000)


def test_cycle_statistics_allow_for_the_cycles_that_are_skipped():
    model = MIXED.with_load(0.002)
    expected = np.column_stack([ps.visit_covariance(model), ps.cycle_variance(model)])
    assert_mean_of_runs(
        lambda r: np.column_stack([r.visit_covariance, r.cycle_variance]), model, expected, 10_000
    )


def test_skipped_returns_under_markov_routing():
    """With equal chances, the steps between visits are geometric with mean 3 and variance 6."""
    model = symmetric(3, 1e-4).replace(routing=ps.MarkovRouting(np.full((3, 3), 1 / 3)))
    result = ps.simulate(model, 3000, seed=1)
    assert_allclose(result.mean_return, 3, rtol=0.002)
    assert_allclose(result.cycle_variance, 6 + 3, rtol=0.005)


def test_the_record_is_capped_and_changes_nothing():
    result = pickle.loads(pickle.dumps(ps.simulate(MIXED, 10**5, seed=1, record=500)))
    assert_array_equal(everything(result), everything(ps.simulate(MIXED, 10**5, seed=1)))
    customers, visits = result.customer_record, result.visit_record
    assert len(customers) == len(visits) == 500
    assert np.all(customers.start[1:].to_numpy() >= customers.end[:-1].to_numpy() - 1e-9)
    with pytest.raises(ps.ModelError, match="record="):
        _ = ps.simulate(MIXED, 10**4, seed=1).visit_record
