"""Markov routing, transfers and other orders of service."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pollsys as ps
from helpers import (
    BATCHED,
    JOINT,
    MIXED,
    UNUSED_TIMES,
    assert_covers,
    changed,
    random_model,
    simulated,
    symmetric,
)
from oracles.chains import CASES, chain_model
from oracles.exact_fractions import markov_waits


@pytest.mark.parametrize("name", ["Markov routing", "transfers"])
def test_the_chains(name):
    solution = ps.solve(chain_model(name))
    assert (solution.method, solution.exact) == ("occupancy", True)
    for field in ("mean_wait", "mean_queue_length", "throughput"):
        assert_allclose(getattr(solution, field), CASES[name][field], rtol=3e-7)


@pytest.mark.parametrize("seed", range(40))
def test_against_the_descendant_sets(seed):
    model = random_model(seed)
    n, exact = len(model.queues), ps.solve(model).mean_wait
    turned = model.replace(routing=ps.MarkovRouting(np.roll(np.eye(n), 1, axis=1)))
    assert_allclose(ps.solve(turned).mean_wait, exact, rtol=1e-10 / (1 - model.load))
    table = model.replace(routing=ps.Table([0, *range(n)][::-1]))
    waits = ps.solve(table, "occupancy").mean_wait
    assert_allclose(waits, ps.solve(table, "dsa").mean_wait, rtol=1e-10 / (1 - model.load))


def test_a_queue_without_arrivals():
    model = changed(MIXED, arrivals=[ps.Poisson(0.5), None, ps.Poisson(1e-9, 3)])
    assert_allclose(ps.solve(model, "occupancy").mean_wait, ps.solve(model).mean_wait, rtol=1e-10)


@pytest.mark.parametrize("load", [0.01, 0.7, 0.9999])
def test_random_polling_of_thirty_queues(load):
    """In a symmetric exhaustive system, it adds (N - 1) s / (2 (1 - load)) to the wait."""
    model = symmetric(30, load, switchover=0.1)
    waits = ps.solve(model.replace(routing=ps.MarkovRouting(np.full((30, 30), 1 / 30)))).mean_wait
    cyclic = ps.solve(model).mean_wait
    assert_allclose(waits, cyclic + 29 * 0.1 / (2 * (1 - load)), rtol=1e-11 / (1 - load))


def test_a_server_that_seldom_moves_on():
    """Without switch-overs no work is lost, so the wait is that of M/M/1."""
    sticky = 0.99 * np.eye(8) + 0.01 * np.roll(np.eye(8), 1, axis=1)
    model = symmetric(8, 0.999, switchover=0).replace(routing=ps.MarkovRouting(sticky))
    assert_allclose(ps.solve(model).mean_wait, 0.999 / 0.001, rtol=1e-8)


def network(seed):
    rng, model = np.random.default_rng(seed), random_model(seed)
    n = len(model.queues)
    routing = [None, ps.MarkovRouting(rng.dirichlet(np.ones(n), n), {(0, n - 1): 0.3})][seed % 2]
    moves = rng.dirichlet(np.full(n + 1, 0.5), n)[:, :n] * 0.8
    return model.replace(routing=routing, transfers=moves).with_load(model.load)


@pytest.mark.parametrize("seed", range(40))
@UNUSED_TIMES
def test_total_sojourns_obey_littles_law(seed):
    model = network(seed)
    solution, outside = ps.solve(model), ps.solve(model.replace(transfers=None).with_load(0.5))
    entering = outside.throughput / 0.5 * model.replace(transfers=None).load
    present = solution.throughput @ solution.mean_sojourn
    assert entering @ solution.mean_total_sojourn == pytest.approx(
        present, rel=1e-9 / (1 - model.load)
    )


@pytest.mark.parametrize(
    "routing", [None, ps.Table([0, 1, 0, 2]), ps.MarkovRouting(np.full((3, 3), 1 / 3))]
)
@pytest.mark.parametrize("base", [BATCHED, JOINT, changed(MIXED, switchover=0, discipline="gated")])
def test_against_simulation(base, routing):
    moves = [[0.2, 0.3, 0], [0, 0.25, 0.4], [0.1, 0, 0]]
    model = base.replace(routing=routing, transfers=moves).with_load(0.6)
    solution, result = ps.solve(model), simulated(model, 600_000, outputs="means")
    assert_covers(result, solution.mean_wait)
    error, width = (
        abs(result.mean_total_sojourn - solution.mean_total_sojourn),
        result.total_sojourn_half_width,
    )
    assert np.all((error <= width) & (width < 0.05 * solution.mean_total_sojourn))
    assert result.mean_cycle == pytest.approx(solution.mean_cycle, rel=0.05)


def test_an_order_that_ignores_the_services_keeps_the_mean():
    model = changed(MIXED, order=["lcfs", "random", "lcfs"])
    assert_covers(simulated(model, 500_000), ps.solve(model).mean_wait)
    with pytest.raises(ps.UnsupportedError, match="LCFS or random order"):
        ps.waiting_time(model)
    with pytest.raises(ps.UnsupportedError, match="shortest-first order"):
        ps.solve(changed(MIXED, order="shortest"))
    with pytest.raises(ps.UnsupportedError, match="only for service in order"):
        print(ps.solve(model.replace(transfers={(0, 1): 0.1})).mean_total_sojourn)


def test_no_probe_stands_in_for_a_customer_who_could_come_back():
    model = changed(symmetric(2, 0.5), arrivals=[ps.Poisson(0.3), None])
    with pytest.warns(ps.AccuracyWarning, match="queue 1"):
        result = ps.simulate(model.replace(transfers=[[0, 0], [0, 0.5]]), 10**5, seed=1)
    assert np.isnan(result.mean_wait).tolist() == [False, True]


# Routing matrices with a rare move, and the least chance of it that must be solved.
RARE_MOVES = {
    "to the last queue": (lambda p: [[0, 1 - p, p], [1, 0, 0], [1, 0, 0]], 1e-40),
    "to the first queue": (lambda p: [[0, 1, 0], [p, 0, 1 - p], [0, 1, 0]], 1e-40),
    "out of one queue": (lambda p: [[1 - p, p, 0], [0, 0, 1], [0.5, 0.5, 0]], 1e-40),
    "both ways": (lambda p: [[1 - p, p], [2 * p, 1 - 2 * p]], 1e-10),
    "between groups": (lambda p: [[0, 1 - p, p], [1, 0, 0], [p, 0, 1 - p]], 1e-10),
}


@pytest.mark.parametrize("chance", [1e-8, 1e-10, 1e-13, 1e-16, 1e-40, 1e-300])
@pytest.mark.parametrize("name", RARE_MOVES)
def test_a_rare_move_gives_the_right_waits_or_names_the_routing(name, chance):
    matrix, least = RARE_MOVES[name]
    queues = [ps.Queue(arrivals=ps.Poisson(1 / 8), service=1, switchover=1)] * len(matrix(chance))
    model = ps.Model(queues, routing=ps.MarkovRouting(matrix(chance)))
    if chance >= least:
        assert_allclose(ps.solve(model).mean_wait, markov_waits(matrix(chance)), rtol=2e-6)
    else:
        with pytest.raises(ps.ModelError, match=r"MarkovRouting matrix.*rare"):
            ps.solve(model)


@pytest.mark.parametrize("chance", [1e-16, 1e-300])
def test_a_rare_transfer_still_reaches_its_queue(chance):
    queue = ps.Queue(arrivals=ps.Poisson(1 / 8), service=1, switchover=1)
    rare, usual = (
        ps.solve(ps.Model([queue, queue.replace(arrivals=None)], transfers=[[0, p], [0, 0]]))
        for p in (chance, 1e-9)
    )
    assert_allclose(rare.throughput, [1 / 8, chance / 8])
    assert_allclose(rare.mean_wait, usual.mean_wait, rtol=1e-7)


def test_rare_moves_between_the_states_of_arrivals_keep_their_rate():
    p = 1e-14
    arrivals = ps.MMPP([0, 0, 1], [[-1 - p, 1, p], [1, -1, 0], [p, 0, -p]])
    assert ps.Model([ps.Queue(arrivals=arrivals, service=1)]).load == pytest.approx(1 / 3, rel=1e-9)
