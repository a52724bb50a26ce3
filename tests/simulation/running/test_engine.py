"""A seed fixes the result of a simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import BATCHED, JOINT, MIXED, SLOTTED, changed, symmetric
from pollsys import _core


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
