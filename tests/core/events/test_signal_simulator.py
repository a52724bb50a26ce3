"""Signals against the plain simulator, customer by customer."""

import math

import numpy as np
import pytest

import pollsys as ps
from helpers import assert_covers, simulated
from oracles.lights import Lights
from random_models import Draws, assert_same_run

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")


def random_model(seed, grid):
    """Any kind of signal, with nothing random in it."""
    draws = Draws(seed, grid)
    one_of, times = draws.one_of, draws.times
    n, count = one_of(1, 2, 3, 5), one_of(1, 2, 3, 4)
    skip, pass_through = one_of(False, False, True), one_of(False, True)
    must_fit = not skip and one_of(False, True)
    lanes = [{i for i in range(n) if i % count == k or one_of(0, 0, 0, 1)} for k in range(count)]
    phases = []
    for own in filter(None, lanes) if skip else lanes:
        least, options = 3 * must_fit + times(3), {"clearance": one_of(0, times(1))}
        if own and one_of(True, False):
            options |= {"max_green": one_of(least + times(4), math.inf), "gap": one_of(0, times(1))}
            least = one_of(0, least)
        phases.append(ps.Phase(sorted(own), least, **options))
    rest = one_of(None, len(phases) - 1) if skip else None
    transfers = None if pass_through else one_of(None, None, np.eye(n, k=1))
    queues = []
    for i in range(n):
        size = 1 if pass_through else one_of(1, 1, 3)
        queue = draws.queue(one_of(2, 5, 60), size, transfers is None, i > 0, longest=3)
        queues.append(queue.replace(channels=one_of(1, 1, 2)))
    signal = ps.Signal(phases, pass_through=pass_through, must_fit=must_fit, skip=skip, rest=rest)
    return ps.Model(queues, routing=signal, transfers=transfers)


@pytest.mark.parametrize("grid", [True, False], ids=["ties", "no ties"])
@pytest.mark.parametrize("first", range(0, 150, 50))
def test_any_signal(first, grid):
    for seed in range(first, first + 50):
        assert_same_run(random_model(seed, grid), Lights, f"seed {seed}")


def lane_at(rate, *phases):
    return ps.Model([ps.Queue(arrivals=ps.Poisson(rate), service=2)], routing=ps.Signal(phases))


def test_light_traffic_skips_its_empty_cycles():
    """A lone car meets a red half of the time, and then waits for half of it."""
    result = simulated(lane_at(1e-9, ps.Phase(0, 5, clearance=5)), 200_000)
    assert_covers(result, 1.25)
    assert result.switch_rate == pytest.approx([0.1])
    with pytest.raises(ps.UnsupportedError, match=r"1e\+13 cycles for each customer"):
        ps.simulate(lane_at(1e-14, ps.Phase(0, 5, clearance=5)))


@pytest.mark.parametrize("clearance", [0, 2])
def test_a_lone_phase_switches_only_if_it_has_a_clearance(clearance):
    model = lane_at(0.2, ps.Phase(0, 8, clearance=clearance))
    for result in (ps.solve(model), ps.simulate(model, 20_000, seed=1)):
        assert result.switch_rate == pytest.approx([0.1 if clearance else 0])


@pytest.mark.parametrize(("green", "red", "pmf"), [(5, 5, [0.6, 0.4]), (3, 4, [0.75, 0.15, 0.1])])
def test_slotted_arrivals_that_pass_through(green, red, pmf):
    signal = ps.Signal([ps.Phase(0, green, clearance=red)], pass_through=True)
    model = ps.Model([ps.Queue(arrivals=ps.Slotted(pmf), service=1)], routing=signal)
    assert_covers(simulated(model), ps.solve(model).mean_wait)
