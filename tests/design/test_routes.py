"""The best order or table, against exhaustive search."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

import pollsys as ps
from helpers import JOINT, MIXED, SLOTTED, SURE, UNUSED_TIMES, changed, simulated, symmetric
from pollsys._tours import shortest_tour, tour_length
from studies.accuracy import decisions

COSTS = {"c": 1, "a": 9, "b": 2}
WEIGHTS = np.array([9, 2, 1])
RING = [[0, 3, 0.2], [0.3, 0, 2], [4, 0.1, 0]]  # It is quick backwards.


@pytest.mark.parametrize("seed", [0, 3, 7, 8])
@UNUSED_TIMES
def test_random_cases(seed):
    assert -1e-9 < decisions.route_excess(seed) < 0.005


@pytest.mark.parametrize("model", [JOINT, SLOTTED, changed(MIXED, switchover=0, setup=[1, 0.1, 3])])
def test_any_exact_model(model):
    every = [model.replace(routing=ps.Table(order)) for order in decisions.tables(3, 5)]
    design = ps.optimize_route(model, COSTS, max_visits=5)
    assert design.cost == approx(min(WEIGHTS @ ps.solve(other).mean_wait for other in every))
    assert design.model == model.replace(routing=ps.Table(design.order))
    assert (design.method, design.exact, design.half_width, design.seed) == (
        "dsa",
        True,
        None,
        None,
    )
    assert design.to_pandas().visits.sum() == len(design.order)


def test_thirty_queues_find_a_planted_order():
    rng = np.random.default_rng(1)
    order, times = [0, *1 + rng.permutation(29)], rng.uniform(1, 9, (30, 30))
    times[order, np.roll(order, -1)] = rng.uniform(0.5, 1, 30)
    model = symmetric(30, 0.8).replace(routing=ps.Table(range(30), times))
    assert ps.optimize_route(model).order == tuple(order)


@pytest.mark.parametrize("seed", range(4))
def test_the_shortest_tour(seed):
    points = np.random.default_rng(seed).random((8, 2))
    lengths = np.linalg.norm(points[:, None] - points, axis=2)
    every = np.array([shortest_tour(lengths), *((0, *x) for x in permutations(range(1, 8)))])
    totals = lengths[every, np.roll(every, -1, 1)].sum(axis=1)
    assert totals[0] == approx(totals[1:].min())


def test_under_a_global_gate_the_queues_change_places():
    model = changed(JOINT, discipline="globally-gated")
    joint, best = model.joint_arrivals, np.inf
    for order in map(list, permutations(range(3))):
        sizes = ps.JointBatches(joint.rate, joint.sizes[:, order], joint.probabilities)
        other = ps.Model([model.queues[i] for i in order], joint_arrivals=sizes)
        best = min(best, WEIGHTS[::-1][order] @ ps.solve(other).mean_wait)
    design = ps.optimize_route(model, WEIGHTS[::-1])
    assert design.cost == approx(best)
    assert [queue.name for queue in design.model.queues] == ["abc"[i] for i in design.order]


@UNUSED_TIMES
def test_a_server_on_demand_keeps_its_rule():
    model = changed(MIXED, arrivals=ps.Renewal(ps.fit(7, 2)), name=["2", "0", "1"])
    model = model.replace(routing=ps.NextNonEmpty(RING, thresholds=[1, 2, 1]))
    design = ps.optimize_route(model, customers=100_000, seed=1, confidence=SURE)
    assert (design.order, design.method, design.seed) == ((0, 2, 1), "simulation", 1)
    routing = design.model.routing
    assert (routing.switchover[0, 1].mean, routing.thresholds) == (0.2, (1, 1, 2))
    check = simulated(design.model)
    assert abs(check.mean_wait.sum() - design.cost) < design.half_width + check.half_width.sum()
    assert "±" in repr(design)


def test_priorities_follow_the_c_mu_rule():
    model = changed(MIXED, switchover=0, discipline=ps.Limited(1), capacity=9).with_load(0.3)
    rates = np.array([queue.arrivals.rate for queue in model.queues])
    design = ps.optimize_route(model.replace(routing=ps.Priority()), rates)
    assert design.model.routing.order == design.order == (2, 0, 1)
    with pytest.raises(ps.UnsupportedError, match=r"LongestQueue has no order.*max_visits"):
        ps.optimize_route(model.replace(routing=ps.LongestQueue()))


def test_a_limited_queue_gets_the_visits_that_make_it_stable():
    model = changed(MIXED, discipline=[ps.Limited(1), "exhaustive", "exhaustive"]).with_load(0.7)
    with pytest.raises(ps.UnstableError, match=r'no stable route.*queue "a" is unstable'):
        ps.optimize_route(model)
    design = ps.optimize_route(model, max_visits=6, customers=50_000, seed=1)
    assert design.order.count(0) > 1
    assert np.isfinite(simulated(design.model, 10**6).mean_wait).all()


def test_moves_without_a_time():
    forwards = {(0, 1): 1, (1, 2): 1, (2, 0): 1}
    model = changed(MIXED, switchover=0, discipline="exhaustive")
    with pytest.warns(ps.AccuracyWarning, match='from queue "a" to queue "c" has no time'):
        ps.optimize_route(model.replace(routing=ps.Table([0, 1, 2], forwards)))
    barred = ps.Table([0, 1, 2], forwards | {(0, 2): np.nan, (1, 0): np.nan, (2, 1): np.nan})
    assert ps.optimize_route(model.replace(routing=barred), max_visits=5).order == (0, 1, 2)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MIXED, {"max_visits": 2}, "max_visits, for all queues together, must be.* from 3"),
        (MIXED, {"costs": [1, 2]}, "costs has 2 values"),
        (MIXED.with_load(1.2), {}, "its load is 1.2"),
        (symmetric(201, 0.5), {}, "up to 200 queues"),
        ("a", {}, "must be a pollsys.Model"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.optimize_route(model, **options)


def test_barred_moves_survive_a_file_and_a_pickle(tmp_path):
    times = [[np.nan, 5, np.nan], [np.nan, np.nan, 5], [5, np.nan, np.nan]]
    model = MIXED.replace(routing=ps.Table([0, 1, 2], times))
    ps.write_model(model, tmp_path / "ring.toml")
    assert (tmp_path / "ring.toml").read_text().startswith("version = 2")
    for copy in ps.read_model(tmp_path / "ring.toml"), pickle.loads(pickle.dumps(model)):
        assert copy == model and hash(copy) == hash(model)
        assert ps.optimize_route(copy, max_visits=5).order == (0, 1, 2)
    assert model != model.replace(routing=ps.Table([0, 1, 2], model.routing.switchover))


def test_a_table_has_no_idle_visits():
    times = np.random.default_rng(1).uniform(5, 40, (7, 7)) * (1 - np.eye(7))
    model = symmetric(7, 0.7).replace(routing=ps.Table(range(7), times))
    order = ps.optimize_route(model, [10] + [1] * 6, max_visits=12).order
    assert len(order) > 7 and (order != np.roll(order, 1)).all()


def test_a_line_with_transfers():
    moves = dict.fromkeys([(4, 5), (5, 1), (1, 0), (0, 2), (2, 3)], 1)
    parts = zip(
        [0, 0, 0, 0, 0.08, 0], [0.2, 2, 1, 0.2, 2, 2], [2, 2, 0.1, 0.5, 0.1, 2], strict=True
    )
    queues = [ps.Queue(arrivals=ps.Poisson(x), service=b, switchover=s) for x, b, s in parts]
    model, costs = ps.Model(queues, transfers=moves), np.array([1, 1, 1, 5, 5, 1])
    every = (model.replace(routing=ps.Table((0, *x))) for x in permutations(range(1, 6)))
    least = min(costs @ ps.solve(other).mean_wait for other in every)
    assert ps.optimize_route(model, costs).cost == approx(least, rel=1e-9)


@pytest.mark.parametrize("long_time", [1e9, 1e30])
@pytest.mark.parametrize(("seed", "share"), [(0, 0), (1, 0.1), (2, 0.6)])
def test_very_long_moves_give_as_good_a_tour_as_moves_that_are_ruled_out(long_time, seed, share):
    n, rng = 16, np.random.default_rng(seed)
    places = 10 * rng.random((n, 2))
    times = np.hypot(*(places[:, None] - places).T) * (1 + rng.random((n, n)))
    is_long = rng.random((n, n)) < share
    is_long[0, 2] = True
    is_long[range(n), range(n)] = is_long[range(n), np.roll(range(n), -1)] = False
    with_long, without = (shortest_tour(np.where(is_long, x, times)) for x in (long_time, np.inf))
    assert tour_length(np.where(is_long, long_time, times), with_long) == pytest.approx(
        tour_length(times, without), rel=1e-3
    )


def test_a_move_of_1e9_does_not_spoil_the_route():
    n, rng = 30, np.random.default_rng(0)
    places = 10 * rng.random((n, 2))
    times = np.hypot(*(places[:, None] - places).T) * (1 + rng.random((n, n)))
    times = np.round(times + 0.1, 1) * (1 - np.eye(n))
    times[0, 2] = 1e9
    queues = [ps.Queue(arrivals=ps.Poisson(0.5 / n), service=1)] * n
    found = ps.optimize_route(ps.Model(queues, routing=ps.Table(range(n), times)), workers=1)
    assert found.cost <= 1.005 * 1973.8  # the cost with that move ruled out
