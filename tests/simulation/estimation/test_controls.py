"""The control variates: that they have mean zero, and what they gain."""

import numpy as np
import pytest
from scipy import stats

import pollsys as ps
from helpers import (
    BATCHED,
    JOINT,
    MIXED,
    RISK,
    SIZES,
    SLOTTED,
    SURE,
    changed,
    simulated,
    symmetric,
    with_slow,
)
from oracles.known_answers import THREE_LIMITED, decrementing, one_limited
from oracles.suite import SUITE
from pollsys._simulation.estimation.controls import design_matrix

ARRIVALS = {
    "batches": BATCHED,
    "joint": JOINT,
    "slotted": SLOTTED,
    "renewal": changed(
        MIXED,
        arrivals=[ps.Renewal(ps.Gamma(6, 0.3), SIZES), ps.Renewal(ps.fit(9, 3)), ps.Renewal(5.7)],
    ),
    "modulated": changed(
        MIXED,
        arrivals=[
            ps.MMPP([0.05, 0.35], [[-0.1, 0.1], [0.2, -0.2]]),
            ps.MAP([[-0.6, 0.1], [0.02, -0.1]], [[0.3, 0.2], [0.05, 0.03]]),
            None,
        ],
    ),
}
RULES = {
    "decrementing": {"discipline": "decrementing"},
    "limited": {"discipline": [ps.Limited(2), ps.TimeLimited(ps.Gamma(3, 0.5)), "globally-gated"]},
    "batch service": {
        "batch_size": [2, 3, 1],
        "discipline": ["decrementing", "gated", "exhaustive"],
    },
}
ROUTINGS = {
    "cycle": None,
    "table": ps.Table([0, 1, 0, 2]),
    "markov": ps.MarkovRouting([[0.2, 0.5, 0.3], [0.6, 0, 0.4], [0.5, 0.5, 0]], {(0, 2): 2}),
}


@pytest.mark.parametrize("routing", ROUTINGS)
@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_every_control_has_mean_zero(arrivals, rules, routing):
    model = changed(ARRIVALS[arrivals], **RULES[rules]).replace(routing=ROUTINGS[routing])
    result = simulated(model.with_load(0.3), 1_000_000)
    assert result._run.means.controlled.all()
    controls = design_matrix(result._run.estimator.batches, 3, max_controls=50)
    error = controls.std(axis=1, ddof=1) / np.sqrt(controls.shape[1])
    limit = stats.t.isf(RISK / 2 / error.size, controls.shape[1] - 1)
    assert np.all(abs(controls.mean(axis=1)) <= limit * error)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("arrivals", ARRIVALS)
def test_control_variates_add_no_bias(arrivals, rules):
    """On the same run, the estimates with and without them differ only by noise."""
    model = changed(ARRIVALS[arrivals], **RULES[rules]).with_load(0.4)
    plain, controlled = (simulated(model, 3_000_000, control_variates=c) for c in (False, True))
    assert controlled.control_variates
    assert np.all(abs(controlled.mean_wait - plain.mean_wait) <= plain.half_width)


def gain(model, measure, customers=400_000, runs=60):
    """Over independent runs, not from the intervals that they report; at the noisiest queue."""

    def variance(controls):
        options = {"control_variates": controls, "workers": 1}
        values = [measure(ps.simulate(model, customers, seed=k, **options)) for k in range(runs)]
        return (np.var(values, axis=0) / np.mean(values, axis=0) ** 2).max()

    return variance(False) / variance(True)


BUSY = SUITE["1-limited, one queue at 89% of capacity"]
GAINS = {
    "load 0.9": (symmetric(5, 0.9), 15),
    "load 0.95": (symmetric(5, 0.95), 75),
    "batches": (BATCHED.with_load(0.9), 15),
    "joint": (JOINT.with_load(0.9), 5),
    "mmpp": (symmetric(3, 0, arrivals=ps.MMPP([0.1, 0.5], [[-0.2, 0.2], [0.2, -0.2]])), 15),
    # The shared controls alone gain 3 to 6 times on these.
    "1-limited": (BUSY, 30),
    "time-limited": (SUITE["time-limited, load 0.8"], 7),
    "decrementing": (SUITE["decrementing, load 0.7"], 7),
    "markov": (SUITE["Markov routing, 2-limited, load 0.7"], 12),
}


@pytest.mark.parametrize("name", with_slow(GAINS, ["decrementing", "markov"]))
def test_control_variates_cut_the_variance(name):
    model, least = GAINS[name]
    assert gain(model, lambda result: result.mean_wait) > least


def test_quantiles_have_them_where_a_discipline_adds_its_own():
    """The bands must leave room for those, or there are too many controls for the batches."""
    model = SUITE["time-limited, load 0.8"]
    runs = [ps.simulate(model, 10**6, seed=1, control_variates=x) for x in (True, False)]
    (low, high), (plain_low, plain_high) = (run.quantile_interval(0.75) for run in runs)
    assert np.all(high - low < plain_high - plain_low)


def test_they_cut_that_of_deviations_tails_and_quantiles_too():
    def measure(result):
        return [result.std_wait[0], result.tail(60)[0], result.quantile(0.9)[0]]

    assert gain(BUSY, measure, 1_000_000, 30) > 8


def test_controlled_deviations_and_tails_against_the_transform():
    model = symmetric(2, 0.9, discipline="gated")
    law = ps.waiting_time(model)[0]
    x = law.ppf([0.1, 0.5, 0.9, 0.99])
    runs = [ps.simulate(model, 500_000, seed=k) for k in range(24)]
    values = [[run.std_wait[0], *run.tail(x)[:, 0]] for run in runs]
    assert stats.ttest_1samp(values, [law.std(), *law.sf(x)]).pvalue.min() > RISK


@pytest.mark.parametrize("model", [one_limited(4, 0.9), decrementing(4, 0.9)], ids=["1", "dec"])
def test_limited_queues_near_capacity(model):
    result = simulated(model, 4_000_000)
    assert np.all(abs(result.mean_wait - ps.solve(model).mean_wait) <= result.half_width)
    assert result.half_width.max() < 0.08 * result.mean_wait.min()


def test_a_precision_for_a_quantile():
    exact = np.array([law.ppf(0.99) for law in ps.waiting_time(MIXED)])
    result = ps.simulate(MIXED, precision=0.02, quantile=0.99, seed=1, confidence=SURE)
    low, high = result.quantile_interval(0.99)
    assert np.all((low <= exact) & (exact <= high))
    assert 0.008 < np.max((high - low) / 2 / result.quantile(0.99)) <= 0.02


def test_the_budget_of_a_quantile():
    with pytest.warns(ps.AccuracyWarning, match=r"budget .* queue 0 has 0.999 quantile"):
        ps.simulate(THREE_LIMITED, quantile=0.999, max_customers=200_000, seed=1)
