"""The members of a finite source."""

import numpy as np
from numpy.testing import assert_array_equal

import pollsys as ps
from helpers import assert_covers, simulated


def test_a_large_population_with_a_constant_think_time():
    """The machine-repair model depends on the think time through its mean alone."""
    down = np.arange(1001)
    masses = np.cumprod([1, *((1000 - down[:-1]) / 2000)])
    exact = masses @ down / masses[1:].sum() - 1
    queue = ps.Queue(arrivals=ps.FiniteSource(1000, 2000), service=ps.Exponential(1))
    assert_covers(simulated(ps.Model([queue]), 70_000), exact, sharpness=0.5)


def test_in_a_transient_run_all_members_start_to_think_at_time_0():
    model = ps.Model([ps.Queue(arrivals=ps.FiniteSource(5, 100), service=1)])
    course = ps.transient(model, [99, 102.5, 199], replications=2, seed=1)
    assert_array_equal(course.served[:, 0], [0, 2, 5])
