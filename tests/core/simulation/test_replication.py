"""The visit-by-visit engine against the plain event-list simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pollsys as ps
from helpers import JOINT, MIXED, RISK, SIZES, SLOTTED, changed, simulated
from oracles.event_list import EventList

DISCIPLINES = [
    "exhaustive",
    "gated",
    "globally-gated",
    "decrementing",
    ps.Limited(1),
    ps.Limited(3),
    ps.Limited(20),
    ps.Limited(3, gated=True),
    ps.TimeLimited(2),
    ["decrementing", "globally-gated", ps.TimeLimited(1.25)],
    [ps.Limited(2), "gated", "exhaustive"],
]
ROUTINGS = {
    "cycle": None,
    "table": ps.Table([0, 1, 0, 2]),
    "pairs": ps.Table([2, 1, 1, 0], {(1, 1): 0, (0, 2): 0.75}),
    "markov": ps.MarkovRouting([[0, 0, 1], [1, 0, 0], [0, 1, 0]], {(2, 1): 1.5}),
}


def traced(gap, sizes=(1, 1, 1), rounded=True):
    """On a grid of 1/4, so that there are many ties and every sum is exact."""
    rng = np.random.default_rng(1)
    times = rng.exponential(gap, (3, 600)).cumsum(axis=1)
    return changed(
        MIXED,
        name=None,
        arrivals=[ps.Trace(row) for row in (np.round(4 * times) / 4 if rounded else times)],
        service=[0.5, 1, 0.25],
        switchover=[0.25, 0.5, 0],
        batch_size=list(sizes),
    )


def assert_same_customers(model):
    result = ps.simulate(model, seed=1, record=10**6)
    plain = EventList(model, 1).run(1800)
    record = result.customer_record
    assert_allclose(record[["queue", "arrival", "start"]], plain.customers, rtol=1e-13)
    for i in range(3):
        waits = [start - arrival for queue, arrival, start in plain.customers if queue == i]
        assert result.mean_wait[i] == pytest.approx(np.mean(waits))
        assert result.std_wait[i] == pytest.approx(np.std(waits))
        expected = np.quantile(waits, [0.3, 0.9], method="inverted_cdf")
        assert_allclose(result.quantile([0.3 - 1e-9, 0.9 - 1e-9])[:, i], expected, rtol=0.004)
    assert_allclose(result.half_width, 0, atol=1e-9)
    return result, plain


@pytest.mark.parametrize("routing", ROUTINGS)
@pytest.mark.parametrize("discipline", DISCIPLINES, ids=str)
@pytest.mark.parametrize("gap", [1.5, 2.5, 12], ids=["overloaded", "busy", "light"])
def test_customer_by_customer(gap, discipline, routing):
    model = changed(traced(gap), discipline=discipline).replace(routing=ROUTINGS[routing])
    result, plain = assert_same_customers(model)
    visits = result.visit_record
    busy = [visit for visit in plain.visits if visit[2] > visit[1]]
    assert_array_equal(visits[visits.end > visits.start][: len(busy)], busy)


@pytest.mark.parametrize("discipline", DISCIPLINES, ids=str)
def test_customer_by_customer_with_batch_service(discipline, instruction_set):
    assert_same_customers(changed(traced(1.2, sizes=(3, 1, 4)), discipline=discipline))


def test_times_off_any_grid():
    assert_same_customers(traced(2.5, rounded=False))


def test_the_gathering_part_of_the_wait():
    model = ps.Model([ps.Queue(arrivals=ps.Trace([0, 1, 5, 6, 7, 8, 9]), service=4, batch_size=3)])
    with pytest.warns(ps.AccuracyWarning, match="the last 1 of its Trace never fill"):
        result = ps.simulate(model, seed=1)
    # The batches fill at 5 and 8 and are served at 5 and 9; the last customer stays behind.
    assert result.mean_gathering == pytest.approx([(5 + 4 + 0 + 2 + 1 + 0) / 6])
    assert result.mean_queueing == pytest.approx([0.5])


BASE = changed(
    MIXED,
    service=[ps.Exponential(0.8), ps.Gamma(1.5, 0.5), 0.5],
    switchover=[0.5, ps.Exponential(0.25), 0.1],
)
RANDOM = {str(rule): changed(BASE, discipline=rule) for rule in DISCIPLINES[2:]} | {
    "random timer": changed(BASE, discipline=ps.TimeLimited(ps.Exponential(2))),
    "renewal": changed(
        BASE, arrivals=[ps.Renewal(t) for t in (ps.Gamma(3, 0.3), ps.Gamma(9, 2), SIZES._scaled(4))]
    ),
    "batches": changed(BASE, arrivals=ps.Poisson(0.12, SIZES), discipline=ps.Limited(2)),
    "renewal batches": changed(BASE, arrivals=ps.Renewal(ps.Gamma(8, 0.4), SIZES)),
    "mmpp": changed(BASE, arrivals=ps.MMPP([0.05, 0.35], [[-0.1, 0.1], [0.2, -0.2]])),
    "map": changed(BASE, arrivals=ps.MAP([[-0.6, 0.1], [0.02, -0.1]], [[0.3, 0.2], [0.05, 0.03]])),
    "slotted": changed(SLOTTED, discipline=[ps.Limited(2), "decrementing", ps.TimeLimited(2)]),
    "joint": changed(
        BASE, arrivals=[None, ps.Renewal(20), ps.Poisson(0.1)], batch_size=[2, 1, 1]
    ).replace(joint_arrivals=JOINT.joint_arrivals),
    "batch service": changed(BASE, batch_size=[2, 3, 1]).with_load(0.6),
    "table": changed(BASE, discipline=ps.Limited(2)).replace(routing=ps.Table([0, 1, 0, 2])),
    "markov": BASE.replace(
        routing=ps.MarkovRouting([[0.2, 0.5, 0.3], [0.6, 0, 0.4], [0.5, 0.5, 0]])
    ),
    "markov pairs": changed(BASE, discipline=["gated", "globally-gated", ps.Limited(3)]).replace(
        routing=ps.MarkovRouting(
            [[0, 0.5, 0.5], [1, 0, 0], [0.5, 0.5, 0]], {(0, 2): ps.Exponential(1)}
        )
    ),
}


@pytest.mark.parametrize("name", RANDOM)
def test_statistically(name):
    """Mean waits, and mean squares of waits, visits and cycles, against 30 batch means."""
    model = RANDOM[name]
    result, plain = simulated(model, 2_000_000), EventList(model, 1).run(18_000)
    customers, visits = np.array(plain.customers[500:]), np.array(plain.visits[500:])
    for i in range(3):
        _, arrival, start = customers[customers[:, 0] == i].T
        _, begin, end = visits[visits[:, 0] == i].T
        for sample, ours in (
            (start - arrival, result.mean_wait[i]),
            ((start - arrival) ** 2, result.mean_wait[i] ** 2 + result.std_wait[i] ** 2),
            (end - begin, result.mean_visit[i]),
            ((end - begin) ** 2, result.mean_visit[i] ** 2 + result.visit_variance[i]),
            (np.diff(begin), result.mean_return[i]),
            (np.diff(begin) ** 2, result.mean_return[i] ** 2 + result.cycle_variance[i]),
        ):
            batches = [part.mean() for part in np.array_split(sample, 30)]
            assert stats.ttest_1samp(batches, ours).pvalue > RISK
