"""The event-driven engine against Markov chains, closed forms and the plain simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import pollsys as ps
from helpers import (
    JOINT,
    MIXED,
    RISK,
    SIZES,
    assert_covers,
    assert_figures,
    assert_mean_of_runs,
    changed,
    simulated,
    symmetric,
)
from oracles.birth_death import erlang, figures
from oracles.chains import CASES, CHAINS, chain_model, single_buffers
from oracles.event_list import EventList
from pollsys._simulation.estimation.controls import design_matrix


@pytest.mark.parametrize("name", CASES)
def test_the_chains(name):
    model = chain_model(name)
    roomy = changed(model, capacity=[queue.capacity or 10**6 for queue in model.queues])
    assert_figures(simulated(roomy, 10**6), CASES[name])


@pytest.mark.parametrize("n", [3, 10])
def test_single_buffers(n):
    exact = CHAINS["single_buffers"]["mean_queue_length"][str(n)]
    assert_mean_of_runs(lambda r: r.mean_queue_length.mean(), single_buffers(n), exact, 40_000, 12)


ERLANG = {
    "B": erlang(4, 5, capacity=5),
    "C": erlang(4, 5),
    "A": erlang(6, 5, patience=ps.Exponential(2)),
    "A with a finite buffer": erlang(9, 3, patience=ps.Exponential(2), capacity=8),
    "overloaded": erlang(3, capacity=200),
    "no patience at all": erlang(4, 5, patience=0),
}


@pytest.mark.parametrize("roving", [False, True])
@pytest.mark.parametrize("name", ERLANG)
def test_erlang(name, roving):
    model = ERLANG[name]
    if name == "no patience at all":
        blocked = figures(ERLANG["B"])
        exact = {"abandonment": blocked["loss_probability"], "mean_wait": 0}
    else:
        exact = figures(model)
        exact.pop("mean_wait" if model.queues[0].patience else "", None)
    assert_figures(simulated(model.replace(routing=None) if roving else model, 10**6), exact)


@pytest.mark.filterwarnings("ignore:.*infinite fourth moment")
@pytest.mark.parametrize("service", [1, ps.Lognormal(1, 4), ps.Pareto(1, 2)], ids=str)
def test_erlang_b_holds_for_any_service(service):
    result = simulated(erlang(4, 5, capacity=5, service=service), 10**6)
    assert_figures(result, figures(ERLANG["B"]))
    assert result.half_width == 0


@pytest.mark.parametrize(("switchover", "unit"), [(1e-9, 1), (1, 1e12)])
def test_unlimited_room_in_units_far_apart(switchover, unit):
    times = {"service": ps.Exponential(unit), "switchover": switchover * unit}
    model = symmetric(2, 0.3 / unit, **times).replace(transfers=np.full((2, 2), 0.05))
    assert_covers(simulated(model, 10**6), ps.solve(model).mean_wait)


def test_a_fixed_time_light_in_light_traffic():
    """A customer waits for the rest of the red, which lasts 7 of 10, or 6."""
    queue = ps.Queue(arrivals=ps.Poisson(0.01), service=0, switchover=1.5)
    model = changed(ps.Model([queue] * 2), discipline=[ps.TimeLimited(g, g) for g in (3, 4)])
    result = simulated(model, 10**5)
    assert_covers(result, np.array([49, 36]) / 20)
    assert_allclose(
        [result.mean_cycle, *result.mean_visit, *result.mean_return], [10, 3, 4, 10, 10], 1e-3
    )


def test_a_tandem_has_the_sum_of_its_sojourns():
    """Each queue has a server of its own, so this is a Jackson network."""
    queues = [ps.Queue(arrivals=ps.Poisson(r), service=ps.Exponential(1)) for r in (0.3, 0.2)]
    moves = np.array([[0.2, 0.5], [0.1, 0]])
    flows = linalg.solve(np.eye(2) - moves.T, [0.3, 0.2])
    result = simulated(ps.Model(queues, routing=ps.NextNonEmpty(), servers=2, transfers=moves))
    assert_covers(result, flows / (1 - flows))
    exact = linalg.solve(np.eye(2) - moves, 1 / (1 - flows))
    assert np.all(abs(result.mean_total_sojourn - exact) <= result.total_sojourn_half_width)
    assert np.all(result.total_sojourn_half_width < 0.03 * exact)
    assert_allclose(result.throughput, flows)


BASE = changed(
    MIXED,
    service=[ps.Exponential(0.8), ps.Gamma(1.5, 0.5), 0.5],
    switchover=[0.5, ps.Exponential(0.25), 0.1],
)
RANDOM = {
    "random order within gates": changed(
        BASE, order="random", discipline="gated", patience=ps.Gamma(6, 0.5)
    ),
    "work-limited, shortest": changed(
        BASE, order="shortest", discipline=ps.WorkLimited(2), capacity=5
    ),
    "random greens": changed(
        BASE, discipline=ps.TimeLimited(ps.Exponential(2), ps.Exponential(2)), capacity=9
    ),
    "a minimum beside a random limit": changed(
        BASE, discipline=ps.TimeLimited(ps.Exponential(3), 1)
    ),
    "two roving servers": changed(BASE, discipline=ps.Limited(2)).replace(servers=2).with_load(0.4),
    "light traffic, two servers": BASE.replace(servers=2, transfers=np.eye(3, k=1) / 2).with_load(
        0.08
    ),
    "markov, three servers": changed(BASE, max_servers=2, capacity=6)
    .replace(servers=3, routing=ps.MarkovRouting(np.full((3, 3), 1 / 3)))
    .with_load(0.7),
    "partial batches of batches": changed(
        BASE, arrivals=ps.Poisson(0.3, SIZES), batch_size=4, min_batch=2, capacity=6
    ).replace(routing=ps.LongestQueue(), transfers=np.full((3, 3), 0.1)),
    "a rush": changed(BASE, arrivals=ps.VaryingPoisson([0, 4], [0.5, 0.05], 15)).replace(
        routing=ps.OldestFirst()
    ),
}


@pytest.mark.parametrize("name", RANDOM)
def test_statistically(name):
    """Against 30 batch means of the plain simulator."""
    model = RANDOM[name]
    result, plain = (
        simulated(model, 10**6),
        EventList(model, 1).run(2_500 if "light" in name else 12_000),
    )
    customers = np.array(plain.customers[300:])
    for i in range(3):
        _, arrival, start = customers[customers[:, 0] == i].T
        checks = [(start - arrival, result.mean_wait[i])]
        checks += [((start - arrival) ** 2, result.mean_wait[i] ** 2 + result.std_wait[i] ** 2)]
        shed = [time for queue, time in plain.lost + plain.gave_up if queue == i]
        if len(shed) > 150:
            fates = np.append(0 * arrival, np.ones(len(shed)))[np.argsort([*arrival, *shed])]
            checks += [
                (
                    fates[np.sort([*arrival, *shed]) > arrival.min()],
                    result.loss_probability[i] + result.abandonment[i],
                )
            ]
        if plain.completions:
            checks += [
                ([t for queue, t in plain.completions if queue == i], result.mean_total_sojourn[i])
            ]
        if model.servers == 1:
            _, begin, end = np.array([visit for visit in plain.visits if visit[0] == i]).T
            checks += [(end - begin, result.mean_visit[i]), (np.diff(begin), result.mean_return[i])]
        for sample, ours in checks:
            batches = [part.mean() for part in np.array_split(sample, 30)]
            assert stats.ttest_1samp(batches, ours).pvalue > RISK


@pytest.mark.parametrize("routing", [None, ps.LongestQueue(), ps.OldestFirst()], ids=str)
def test_the_controls_have_mean_zero(routing):
    """Even though a room looks ahead in its arrivals to see whether it is full."""
    model = changed(JOINT, capacity=4).replace(routing=routing).with_load(0.8)
    batches = ps.simulate(model, 2 * 10**6, seed=1, outputs="means")._run.estimator.batches
    controls = design_matrix(batches, 3)
    assert np.all(stats.ttest_1samp(controls, 0, axis=1).pvalue > RISK)


def test_the_controls_cut_the_variance():
    model = symmetric(3, 0.85, setup=ps.Exponential(0.3), switchover=0).replace(
        routing=ps.LongestQueue()
    )
    with_them, without = (
        ps.simulate(model, 10**6, seed=1, control_variates=x) for x in (True, False)
    )
    assert np.all(with_them.half_width < without.half_width / 2)


def test_each_roving_server_has_its_own_cycle():
    """It spends the share 1 - load of its time on the switch-overs."""
    model = RANDOM["light traffic, two servers"]
    exact = np.full(4, 0.85 / (1 - model.load))
    assert_mean_of_runs(lambda r: np.append(r.mean_return, r.mean_cycle), model, exact, 10_000, 12)
