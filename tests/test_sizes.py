"""What is too large is refused before the memory is taken."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pollsys as ps

QUEUE = ps.Queue(arrivals=ps.Poisson(0.1), service=1)
MODEL = ps.Model([QUEUE] * 2)
LONG = 10**8 + 1


def wide(value, *shape):
    """A large array that takes no memory."""
    return np.broadcast_to(value, shape)


def frame(rows, *headings):
    return pd.DataFrame(wide(1.0, rows, len(headings)), columns=headings, copy=False)


CALLS = [
    "ps.Empirical(wide(np.timedelta64(90, 's'), LONG), unit='min')",
    "ps.Empirical(range(LONG))",
    "ps.Empirical(range(10**30))",
    "ps.Trace(wide(np.datetime64('2024-01-01'), LONG), start='2024', unit='h')",
    "ps.Trace(range(LONG), start=1)",
    "ps.Trace([1], range(LONG))",
    "ps.Discrete([1], range(LONG))",
    "ps.Slotted(range(LONG))",
    "ps.VaryingPoisson([0], range(LONG))",
    "ps.Model(itertools.repeat(QUEUE))",
    "ps.Table(range(10**7))",
    "ps.Table([0], [[1] * 20_000] * 20_000)",
    "ps.Priority(order=range(10**7))",
    "ps.NextNonEmpty(wide(1, 3000, 3000))",
    "ps.NextNonEmpty(thresholds=range(1, 10**7))",
    "ps.LongestQueue(weights=wide(1, 10**7))",
    "ps.MarkovRouting(wide(1 / 5000, 5000, 5000))",
    "ps.MMPP([1], wide(0, 5000, 5000))",
    "ps.MAP([[-1]], wide(0, 5000, 5000))",
    "ps.PhaseType([1], [[0] * 5000] * 5000)",
    "MODEL.replace(transfers=wide(0, 5000, 5000))",
    "ps.JointBatches(1, wide(1, 1, 10**7), [1])",
    "ps.JointBatches(1, {0: range(LONG)}, [1])",
    "ps.optimize_route(MODEL, range(10**7))",
    "ps.optimize_batch_sizes(MODEL, max_size=range(10**7))",
    "ps.max_load(MODEL, wait=range(10**7))",
    "ps.transient(MODEL, range(10**7))",
    "ps.transient(MODEL, [1], initial=range(10**7))",
    "ps.waiting_time(MODEL)[0].sf(range(10**10))",
    "ps.mean_waits(rate=range(10**7), service_mean=1)",
    "ps.mean_waits(rate=[[0] * 10**5] * 10**5, service_mean=1)",
    "ps.sweep(MODEL.with_load, {'load': range(10**8)})",
    "ps.sweep(MODEL.with_load, wide(0, 10**8))",
    "ps.from_table(frame(10**6, 'rate', 'service_mean'))",
    "ps.from_log(frame(LONG, 'queue', 'arrival', 'start', 'end'))",
]


@pytest.mark.parametrize("code", CALLS)
def test_it_is_refused_before_the_memory_is_taken(code):
    tracemalloc.start()
    try:
        with pytest.raises(ps.ModelError, match="limit"):
            eval(code, globals() | {"itertools": itertools})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6


def test_mean_waits_takes_more_values_than_an_array_of_a_model():
    """The first model is unstable, which ends the call soon after the sizes are accepted."""
    with pytest.raises(ps.UnstableError):
        ps.mean_waits(rate=wide(2.0, LONG, 1), service_mean=1, workers=1)
