"""Breakdowns while serving, which the analytic methods take as longer service times."""

import pickle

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
    assert_covers,
    changed,
    simulated,
    symmetric,
)
from oracles.dense_chain import solve_densely

EXPONENTIAL = ps.Breakdowns(ps.Exponential(4), ps.Exponential(0.8))


def broken(model, repair=None, between=4):
    breakdowns = EXPONENTIAL if repair is None else ps.Breakdowns(ps.Exponential(between), repair)
    return model.replace(breakdowns=breakdowns)


def with_phases(model):
    """The model whose exponential services and EXPONENTIAL repairs form one phase-type time."""
    services = [
        ps.PhaseType([1, 0], [[-1 / x.service.mean - 1 / 4, 1 / 4], [1 / 0.8, -1 / 0.8]])
        for x in model.queues
    ]
    return changed(model, service=services)


def exponential(model):
    return changed(model, service=[ps.Exponential(x.service.mean) for x in model.queues])


BASE = exponential(MIXED).with_load(0.4)
PAIR = ps.Model(BASE.queues[:2])
BURSTS = ps.MMPP([0.05, 0.4], [[-0.3, 0.3], [0.5, -0.5]])
RENEWAL = changed(BASE, arrivals=ps.Renewal(ps.Gamma(10, 0.5)))
CASES = {
    "dsa": (ps.solve, BASE),
    "dsa, table": (ps.solve, BASE.replace(routing=ps.Table([0, 1, 0, 2]))),
    "dsa, joint": (ps.solve, exponential(JOINT).with_load(0.6)),
    "dsa, binomial": (ps.solve, changed(BASE, discipline=ps.Binomial(0.6))),
    "mva": (ps.solve, BASE),
    "globally-gated": (ps.solve, changed(BASE, discipline="globally-gated")),
    "conservation-law": (ps.solve, symmetric(2, 0.2, discipline=ps.Limited(1))),
    "occupancy": (ps.solve, BASE.replace(transfers=np.full((3, 3), 0.1))),
    "chain": (ps.solve, changed(PAIR, discipline=ps.Limited(2), arrivals=[BURSTS, None])),
    "chain, priority": (ps.solve, PAIR.replace(routing=ps.Priority(order=[1, 0]))),
    "windows": (ps.approximate, RENEWAL),
    "boon": (ps.approximate, changed(RENEWAL, batch_size=2)),
    "heavy-traffic": (ps.approximate, RENEWAL),
    "boxma-meister": (ps.approximate, changed(BASE, discipline=ps.Limited(1))),
    "dispersion": (ps.approximate, changed(PAIR, arrivals=BURSTS).with_load(0.5)),
}


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
@pytest.mark.parametrize("name", CASES)
def test_each_method_agrees_with_the_phase_type_completion_time(name):
    (call, model), method = CASES[name], name.partition(",")[0]
    found, same = call(broken(model), method), call(with_phases(model), method)
    assert (found.model, found.method, found.exact) == (broken(model), same.method, same.exact)
    for figure in ("mean_sojourn", "mean_total_sojourn", "mean_cycle", "switch_rate"):
        assert getattr(found, figure) == pytest.approx(getattr(same, figure), rel=1e-7)
    assert found.mean_queue_length == pytest.approx(found.mean_wait * found.throughput)
    shares = {"serving": model.load, "repair": model.load / 5}
    assert found.server_time == pytest.approx(same.server_time | shares)
    assert pickle.loads(pickle.dumps(found)).mean_wait == pytest.approx(found.mean_wait)


def test_the_other_figures_agree_with_the_phase_type_completion_time():
    model, same, joint = broken(BASE), with_phases(BASE), exponential(JOINT).with_load(0.6)
    for call in (ps.visit_covariance, ps.visit_correlation, ps.cycle_variance):
        assert call(model) == pytest.approx(call(same), rel=1e-10)
    batch_sojourn = ps.solve(with_phases(joint)).mean_batch_sojourn
    assert ps.solve(broken(joint)).mean_batch_sojourn == pytest.approx(batch_sojourn)
    for other in (BASE, changed(PAIR, capacity=6)):
        stock = [
            ps.base_stock_levels(x, fill_rate=0.9) for x in (broken(other), with_phases(other))
        ]
        assert stock[0].fill_rate == pytest.approx(stock[1].fill_rate)


@pytest.mark.parametrize("rule", ["gated", ps.Limited(1), ps.Bernoulli(0.5), ps.Binomial(0.5)])
def test_the_conservation_law_holds(rule):
    model = broken(changed(PAIR, discipline=["exhaustive", rule]), 1.5)
    law = ps.conservation_law(model)
    assert law.weights @ ps.solve(model, "chain").mean_wait == pytest.approx(law.value, rel=1e-7)


def test_mean_value_analysis_counts_an_interrupted_customer_as_waiting():
    model = broken(changed(BASE, discipline="gated"))
    found = ps.solve(model, "mva")
    shares = [
        1.2 * x.arrivals.rate * x.service.mean + x.switchover.mean / found.mean_cycle
        for x in model.queues
    ]
    assert found.conditional_queue_length @ shares == pytest.approx(found.mean_queue_length)


@pytest.mark.parametrize("routing", [None, ps.NextNonEmpty()])
@pytest.mark.parametrize("rule", ["gated", ps.Bernoulli(0.4)])
def test_finite_buffers_agree_with_a_dense_chain(rule, routing):
    model = changed(
        PAIR, capacity=[3, 4], switchover=ps.Exponential(0.5), discipline=["exhaustive", rule]
    )
    model = broken(model.with_load(0.9)).replace(routing=routing)
    found, dense = ps.solve(model), solve_densely(model)
    for figure in ("mean_wait", "throughput", "server_time", "switch_rate"):
        assert getattr(found, figure) == pytest.approx(getattr(dense, figure), rel=1e-7, abs=1e-12)
    for in_service, laws in (True, dense.present), (False, dense.waiting):
        for law, masses in zip(ps.queue_length(model, in_service=in_service), laws, strict=True):
            assert law.exact
            assert law.pmf(range(len(masses))) == pytest.approx(masses, abs=1e-8)


REPAIRS = [0.7, ps.Gamma(1, 3), ps.Lognormal(0.5, 1), ps.Discrete([0, 2], [0.5, 0.5])]


@pytest.mark.parametrize("between", [0.05, 6, 1e4])
@pytest.mark.parametrize("repair", REPAIRS, ids=repr)
def test_the_chain_and_the_transforms_agree(repair, between):
    model = changed(ps.Model(BATCHED.queues[:2]), service=[1, ps.Uniform(0, 2)])
    model = broken(model.with_load(0.3 / (1 + 1 / between)), repair, between)
    exact, k = ps.solve(model), np.arange(12)
    assert ps.solve(model, "chain", 1e-7).mean_wait == pytest.approx(exact.mean_wait, rel=1e-6)
    assert [law.mean() for law in ps.waiting_time(model)] == pytest.approx(exact.mean_wait)
    laws = ps.queue_length(model, "transform"), ps.queue_length(model, "chain", tolerance=1e-7)
    for first, second, mean in zip(*laws, exact.mean_queue_length, strict=True):
        assert first.pmf(k) == pytest.approx(second.pmf(k), abs=1e-7)
        assert first.mean() == pytest.approx(mean)


def test_the_chain_counts_repairs_under_modulated_arrivals():
    model = broken(changed(PAIR, arrivals=[BURSTS, ps.Poisson(0.1)], capacity=[8, 2]), 2)
    means = [law.mean() for law in ps.queue_length(model, "chain")]
    assert means == pytest.approx(ps.solve(model).mean_queue_length, rel=1e-7)


def lindley_waits(rng, gaps, services, between, repair):
    """The waits at a single queue, which include the repairs in a customer's own service."""
    failures = rng.poisson(services / between)
    repairs = rng.gamma(failures, 1) if repair is None else failures * repair
    walk = np.cumsum(np.append(0, (services + repairs)[:-1] - gaps[1:]))
    return walk - np.minimum.accumulate(walk) + repairs


def assert_mean(samples, expected):
    error = np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))
    tolerance = stats.t.isf(RISK / 2, len(samples) - 1) * error
    assert np.all(abs(np.mean(samples, axis=0) - expected) <= tolerance)


@pytest.mark.parametrize("repair", [None, 1.25])
@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("kind", ["single", "batches", "joint"])
def test_the_wait_at_one_queue_agrees_with_a_plain_simulation(kind, constant, repair):
    rng, samples, x = np.random.default_rng(3), [], np.array([0, 0.6, 1.2, 1.3, 2.2, 2.3, 7.1])
    for _ in range(20):
        gaps = rng.exponential(5, 100_000)
        if kind != "single":
            gaps = np.column_stack([gaps, 0 * gaps]).ravel()
        services = np.ones(len(gaps)) if constant else rng.exponential(1, len(gaps))
        waits = lindley_waits(rng, gaps, services, 4, repair)
        samples.append([*np.mean(waits[:, None] > x + 1e-6, axis=0), np.mean(waits**2)])
    arrivals = {"single": ps.Poisson(0.2), "batches": ps.Poisson(0.2, 2)}.get(kind)
    queue = ps.Queue(arrivals=arrivals, service=1 if constant else ps.Exponential(1))
    model = ps.Model([queue], joint_arrivals=None if arrivals else ps.JointBatches(0.2, [[2]], [1]))
    law = ps.waiting_time(broken(model, repair or ps.Exponential(1)))[0]
    assert_mean(samples, [*law.sf(x), law.moment(2)])


def test_slotted_time_needs_repairs_of_whole_slots():
    rng, samples = np.random.default_rng(4), []
    for _ in range(20):
        gaps = rng.geometric(0.2, 100_000)
        samples.append(lindley_waits(rng, gaps, np.full(len(gaps), 2), 8, 3).mean())
    model = ps.Model([ps.Queue(arrivals=ps.Slotted([0.8, 0.2]), service=2)])
    assert_mean(samples, ps.solve(broken(model, 3, 8)).mean_wait)
    with pytest.raises(ps.UnsupportedError, match="repairs that are not whole numbers of slots"):
        ps.solve(broken(SLOTTED, 0.5))


@pytest.mark.parametrize("model", [BATCHED, SLOTTED, changed(PAIR, capacity=3)])
def test_the_simulator_agrees(model):
    model = broken(model, 2, 20)
    assert_covers(simulated(model), ps.solve(model).mean_wait)


def test_a_heavy_tailed_repair_makes_high_moments_infinite():
    law = ps.waiting_time(broken(BASE, ps.Pareto(0.5, 3.5)))[0]
    assert np.isfinite(law.moment(2))
    assert law.moment(3) == np.inf


def test_repairs_that_take_no_time_change_nothing():
    model = changed(MIXED, arrivals=ps.Poisson(0.1, SIZES), service=[0, 1, 2])
    assert ps.solve(broken(model, 0)).mean_wait == pytest.approx(ps.solve(model).mean_wait)
    assert ps.waiting_time(broken(model, 1))[0].mean() > ps.solve(model).mean_wait[0]


def test_the_optimisers_count_the_repairs():
    model = broken(BASE)
    best = ps.optimize_route(model, costs=[1, 1, 1], max_visits=4)
    same = ps.optimize_route(with_phases(BASE), costs=[1, 1, 1], max_visits=4)
    assert best.model.routing == same.model.routing
    assert best.mean_wait == pytest.approx(ps.solve(best.model).mean_wait)
    limit = ps.max_load(model, wait=12, quantile=0.9)
    assert ps.waiting_time(limit.model).ppf(0.9).max() == pytest.approx(12, rel=1e-3)
    with pytest.raises(ps.UnsupportedError, match="breakdowns"):
        ps.optimize_batch_sizes(model)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (BASE.replace(breakdowns=ps.Breakdowns(4, 1)), "not exponential"),
        (
            BASE.replace(breakdowns=ps.Breakdowns(ps.Exponential(9), 1, while_busy=False)),
            "any time",
        ),
        (broken(changed(BASE, discipline=ps.TimeLimited(5))), "TimeLimited"),
    ],
)
def test_other_breakdowns_are_refused(model, reason):
    with pytest.raises(ps.UnsupportedError, match=reason):
        ps.solve(model)
