"""An argument acts, or a warning says that it does not."""

import pytest

import pollsys as ps
from helpers import SURE

QUEUE = ps.Queue(arrivals=ps.Poisson(0.2), service=ps.Exponential(1))
UNUSED = {
    "queue 0: its switch-over to itself, 3.0, has no effect": ps.Model(
        [QUEUE] * 2, routing=ps.NextNonEmpty({(0, 0): 3})
    ),
    "only queue, so its setup=3.0 has no": ps.Model(
        [QUEUE.replace(setup=3)], routing=ps.Priority()
    ),
    "only queue, so its switchover=3.0": ps.Model(
        [QUEUE.replace(switchover=3)], routing=ps.LongestQueue()
    ),
    "queue 1: its switchover=2.0 has no effect": ps.Model(
        [QUEUE, QUEUE.replace(switchover=2)], routing=ps.Table([0, 1], {(1, 0): 1})
    ),
    "queue 0: its setup=2.0 has no effect": ps.Model(
        [QUEUE.replace(setup=2), QUEUE], routing=ps.NextNonEmpty({(1, 0): 1})
    ),
    "makes none of its moves": ps.Model([QUEUE] * 3, routing=ps.Table([0, 1, 2], {(1, 0): 1})),
    "max_servers=4 has no effect": ps.Model([QUEUE.replace(max_servers=4)]),
}
CALLS = {
    "solve": ps.solve,
    "queue_length": ps.queue_length,
    "simulate": lambda model: ps.simulate(model, 20_000, seed=1),
    "transient": lambda model: ps.transient(model, [5], seed=1),
    "compare_designs": lambda model: ps.compare_designs({"a": model}),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("message", UNUSED)
def test_each_call_names_an_argument_without_effect(message, call):
    with pytest.warns(ps.AccuracyWarning, match=message) as caught:
        CALLS[call](UNUSED[message])
    assert len(caught) == 1


def test_a_service_beside_a_trace_that_has_its_own():
    model = ps.Model([ps.Queue(arrivals=ps.Trace([1, 2], [3, 3]), service=9)])
    with pytest.warns(ps.AccuracyWarning, match="its service=9.0 has no effect"):
        assert ps.simulate(model).mean_wait == 1


def test_a_budget_beside_a_fixed_length():
    with pytest.warns(ps.AccuracyWarning, match="max_customers=100 has no effect"):
        ps.simulate(ps.Model([QUEUE]), 10_000, max_customers=100, seed=1)


def test_times_that_act_draw_no_warning():
    routing = ps.Table([0, 0, 1], {(0, 0): 1, (1, 1): 5})
    model = ps.Model([QUEUE.replace(switchover=2)] * 2, routing=routing)
    assert ps.solve(model).mean_cycle == pytest.approx(5 / 0.6)


def test_a_queue_without_arrivals_keeps_its_patience():
    """The server is away for 4 or more, so those who are served came in the last unit, evenly."""
    busy = ps.Queue(arrivals=ps.Poisson(0.5), service=1, switchover=2)
    model = ps.Model([busy, ps.Queue(service=1, switchover=2, patience=1)])
    result = ps.simulate(model, 100_000, seed=1, confidence=SURE, record=100)
    assert abs(result.mean_wait[1] - 0.5) < result.half_width[1] < 0.02
    # One unit of a mean cycle of 8 leads to service.
    assert abs(result.abandonment[1] - 7 / 8) < result.abandonment_half_width[1] < 0.02
    assert result.throughput[1] == len(result.unserved_record.query("queue == 1")) == 0


DECISIONS = {
    "base_stock_levels": lambda model: ps.base_stock_levels(model, fill_rate=0.9),
    "optimize_route": ps.optimize_route,
    "optimize_limits": lambda model: ps.optimize_limits(model, max_total=3, customers=5000, seed=1),
    "optimize_batch_sizes": lambda model: ps.optimize_batch_sizes(model, max_size=2),
}


@pytest.mark.parametrize("call", DECISIONS)
def test_each_decision_names_an_argument_without_effect(call):
    model = ps.Model([QUEUE.replace(switchover=1, max_servers=3)] * 2)
    with pytest.warns(ps.AccuracyWarning, match="max_servers=3 has no effect"):
        DECISIONS[call](model)
