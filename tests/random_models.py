"""Randomly chosen models with nothing random in them, and their comparison with an oracle."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps


class Draws:
    """The choices for one model. On a grid, its times are multiples of 1/4, with many ties.

    Otherwise they are multiples of 2⁻²⁴, so that rounding cannot part two servers that move in
    step.
    """

    def __init__(self, seed, grid):
        self.rng, self.steps = np.random.default_rng(seed), 4 if grid else 2**24

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def times(self, mean, size=None, longest=np.inf):
        values = np.minimum(self.rng.exponential(mean, size), longest - 0.01)
        return np.ceil(self.steps * values) / self.steps

    def queue(self, gap, batch_size, is_alone, may_be_finite, longest=np.inf):
        """A queue without transfers (`is_alone`) may have service times or members of its own."""
        services = self.times(1, 40, longest) if is_alone and batch_size == 1 else None
        arrivals = ps.Trace(self.times(gap, 40).cumsum(), services)
        if is_alone and may_be_finite and self.one_of(False, False, True):
            arrivals = ps.FiniteSource(3, 3 * gap + self.times(gap))
        return ps.Queue(
            arrivals=arrivals,
            service=self.times(1, longest=longest),
            batch_size=batch_size,
            min_batch=self.rng.integers(1, batch_size + 1),
            capacity=self.one_of(None, None, 3, 5),
            patience=self.one_of(None, None, None, 2.5, 7),
            order=self.one_of("fcfs", "fcfs", "lcfs", "shortest" if batch_size == 1 else "lcfs"),
        )


def rows(values, width=3):
    """Those of one instant may be listed in any order."""
    values = np.reshape(np.array(values, float), (-1, width))
    return values[np.lexsort(values.round(7).T)]


def assert_same_run(model, oracle, name):
    """The oracle replays the model's traces with the same customers, losses and use of time."""
    result, n = ps.simulate(model, seed=1, record=10**5, replications=2), len(model.queues)
    record, duration = result.customer_record, result._batches.duration / 2
    plain = oracle(model, 1).run(until=duration + 1e-9)
    ours = record[["queue", "arrival", "start", "end"]][record.end < duration - 1e-6]
    theirs = [row for row in plain.departures if row[3] < duration - 1e-6]
    assert_allclose(rows(ours, 4), rows(theirs, 4), atol=1e-8, err_msg=name)
    # The figures come from a run without a record, which serves in runs where it can.
    waits = record.groupby("queue").wait.mean()
    assert_allclose(result.mean_wait[waits.index], waits, rtol=1e-7, atol=1e-8, err_msg=name)
    shares = plain.shares(duration)
    for activity, share in result.server_time.items():
        assert_allclose(share, shares.get(activity, 0), atol=1e-8, err_msg=f"{name}: {activity}")
    # The run may end in the middle of an instant, before the last moves of the oracle.
    assert_allclose(
        result.switch_rate * duration, plain.switches, atol=model.servers + 1e-6, err_msg=name
    )

    plain = oracle(model, 1).run(until=30.1)
    course = ps.transient(model, [10, 30.1], replications=2, seed=1)
    for figure, customers in (
        ("lost", plain.lost),
        ("abandoned", plain.gave_up),
        ("served", plain.departures),
    ):
        counts = np.bincount([row[0] for row in customers], minlength=n)
        assert_array_equal(getattr(course, figure)[1], counts, err_msg=f"{name}: {figure}")
