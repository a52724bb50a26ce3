"""Orders of service in the event-driven engine, against closed forms."""

import numpy as np
import pytest

import pollsys as ps
from helpers import assert_covers, assert_mean_of_runs, simulated


@pytest.mark.parametrize(("order", "factor"), [("lcfs", 1 / 0.4), ("random", 2 / 1.4)])
def test_second_moments_out_of_order(order, factor):
    """Those of M/G/1 are that of FCFS times 1 / (1 - load), and 2 / (2 - load)."""
    queue = ps.Queue(arrivals=ps.Poisson(0.6), service=ps.Gamma(1, 0.5))
    law = ps.waiting_time(ps.Model([queue]))[0]
    exact = np.array([law.mean(), factor * law.moment(2)])
    model = ps.Model([queue.replace(order=order)])
    assert_mean_of_runs(
        lambda r: np.append(r.mean_wait, r.mean_wait**2 + r.std_wait**2), model, exact
    )


def test_shortest_first():
    """Cobham's formula, with a class for each service time."""
    times, shares = np.array([0.5, 1, 4]), np.array([0.6, 0.3, 0.1])
    loads = np.cumsum(0.7 * shares * times)
    waits = 0.7 * shares @ times**2 / 2 / (1 - loads) / (1 - np.append(0, loads[:-1]))
    queue = ps.Queue(arrivals=ps.Poisson(0.7), service=ps.Discrete(times, shares), order="shortest")
    assert_covers(simulated(ps.Model([queue])), np.array([shares @ waits]))
