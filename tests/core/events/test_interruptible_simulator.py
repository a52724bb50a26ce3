"""Shifts, breakdowns, idle rules, channels, preemption and controllers, customer by customer."""

import math

import numpy as np
import pytest

import pollsys as ps
from helpers import assert_covers, assert_mean_of_runs, simulated
from oracles.interrupted_servers import InterruptedServers
from random_models import Draws, assert_same_run

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")


def fussy(view, state):
    """A controller that uses the whole view, its memory, and every kind of action."""
    here, n = view.here, len(view.waiting)
    state[0] += 1
    is_young = view.now - view.visit_start < 2.9 and view.next_service[here] < 2.1
    if view.waiting[here] >= state[1 + here] and (view.visit_served == 0 or is_young):
        return ps.SERVE, 0
    if (view.waiting < state[1 : 1 + n]).all():
        return ps.WAIT, math.inf if state[0] % 3 else view.now + 0.75
    claims = (view.work + view.oldest + 1) * (view.waiting >= state[1 : 1 + n])
    return ps.MOVE, int(np.argmax(claims.round(6))) if state[0] % 4 else (here + view.server) % n


def random_model(seed, grid):
    """Any mix of these rules and the others, with nothing random in it."""
    draws = Draws(seed, grid)
    one_of, times = draws.one_of, draws.times
    n, servers = one_of(1, 2, 3, 4), one_of(1, 1, 2, 3)
    kind = one_of("static", "on demand", "on demand", "controller")
    preempt = kind == "on demand" and servers == 1 and one_of(True, False)
    pairs = one_of(None, None, {(i, j): times(0.5) for i in range(n) for j in range(n) if i < j})
    thresholds = one_of(None, draws.rng.integers(1, 3, n))
    transfers = one_of(None, None, np.eye(n, k=1), np.eye(n, k=-1))
    rules = ["exhaustive", "gated", ps.Limited(1), ps.Limited(3, gated=True), ps.Bernoulli(0)]
    rules += [ps.TimeLimited(2), ps.TimeLimited(3, 1.25), ps.WorkLimited(2)]
    move, queues = one_of("setup", "switchover"), []
    for i in range(n):
        channels, size = 1 if preempt else one_of(1, 1, 3), one_of(1, 1, 3)
        own = [ps.Deficit(0.75), "decrementing"] * (channels == 1) + [ps.Binomial(1)] * (size == 1)
        queue = draws.queue(one_of(1, 2, 5) * n / servers, size, transfers is None, i > 0)
        queues.append(
            queue.replace(
                discipline="exhaustive" if kind == "controller" else one_of(*rules, *own),
                channels=channels,
                max_servers=3 if kind == "controller" else one_of(1, 2, 3),
                **{move: times(0.4)},
            )
        )
    routing = one_of(None, ps.Table([*draws.rng.permutation(n), 0], pairs))
    if kind == "controller":
        routing = ps.Controller(fussy, pairs, state=[0, *(queue.min_batch for queue in queues)])
    elif kind == "on demand":
        order = draws.rng.permutation(n)
        routing = ps.Priority(pairs, order=order, thresholds=thresholds, preempt=preempt)
        routing = routing if preempt else one_of(routing, ps.LongestQueue(pairs))
    idle = ps.Idle(linger=one_of(0, times(2)), close_down=one_of(0, times(1)), restart=times(1))
    starts = np.cumsum([0, *times(6, 4)])
    staff = draws.rng.permutation([servers, servers, 0, one_of(0, 1)])
    calendar = one_of(None, ps.Calendar(starts[:-1], staff, starts[-1]))
    breakdowns = ps.Breakdowns(2 + times(3), times(1), while_busy=one_of(True, False))
    return ps.Model(
        queues,
        routing=routing,
        servers=servers,
        transfers=transfers,
        idle=one_of(None, idle) if kind == "on demand" and servers == 1 else None,
        calendar=calendar,
        breakdowns=breakdowns if calendar is None else one_of(None, breakdowns),
    )


@pytest.mark.parametrize("grid", [True, False], ids=["ties", "no ties"])
@pytest.mark.parametrize("first", range(0, 200, 50))
def test_any_mix_of_the_rules(first, grid):
    for seed in range(first, first + 50):
        assert_same_run(random_model(seed, grid), InterruptedServers, f"seed {seed}")


@pytest.mark.parametrize(
    "rule",
    [
        {"calendar": ps.Calendar([0, 5], [3, 1], 10)},
        {"servers": 3, "breakdowns": ps.Breakdowns(ps.Exponential(5), 1, while_busy=False)},
    ],
    ids=["Calendar", "Breakdowns"],
)
def test_several_servers_whose_passes_take_no_time(rule):
    """Switch-overs that are almost 0 give the same waits, but the clock moves during them."""
    queue = ps.Queue(arrivals=ps.Poisson(1), service=1, max_servers=3)
    instant = simulated(ps.Model([queue], **rule), 300_000)
    quick = simulated(ps.Model([queue.replace(switchover=1e-4)], **rule), 300_000)
    assert abs(instant.mean_wait - quick.mean_wait) <= np.hypot(
        instant.half_width, quick.half_width
    )


def test_regular_failures_do_not_bias_the_share_of_repairs():
    queue = ps.Queue(arrivals=ps.Poisson(0.4), service=1)
    model = ps.Model([queue], breakdowns=ps.Breakdowns(500, 10))
    assert_mean_of_runs(lambda result: result.server_time["repair"], model, 0.008, 30_000)


def test_a_calendar_is_a_lane_whose_green_is_the_shift():
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(0.5), service=0.7)])
    exact = ps.solve(model.replace(routing=ps.Signal([ps.Phase(0, 10, clearance=14)]))).mean_wait
    assert_covers(simulated(model.replace(calendar=ps.Calendar([0, 10], [1, 0], 24))), exact)
