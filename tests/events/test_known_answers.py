"""The engine of events against Markov chains and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import pollsys as ps
from chains import CASES, CHAINS, chain_model, single_buffers
from event_list import EventList
from helpers import (
    JOINT,
    MIXED,
    RISK,
    SIZES,
    SURE,
    UNUSED_TIMES,
    assert_covers,
    assert_mean_of_runs,
    changed,
    simulated,
    symmetric,
)
from interval_coverage import WIDTHS
from one_queue import erlang, figures, present
from pollsys._simulation.estimation.controls import design


def assert_figures(result, exact):
    for name in WIDTHS.keys() & exact.keys():
        value, width = getattr(result, name), getattr(result, WIDTHS[name])
        assert np.all(abs(value - exact[name]) <= width + 1e-7), (name, value, width, exact[name])
        sharpness = 0.15 if name == "loss_probability" else 0.05
        assert np.all(width <= sharpness * np.array(exact[name]) + 3e-4), (name, width)


@pytest.mark.parametrize("name", CASES)
def test_the_chains(name):
    model = chain_model(name)
    roomy = changed(model, capacity=[queue.capacity or 10**6 for queue in model.queues])
    assert_figures(simulated(roomy, 10**6), CASES[name])


@pytest.mark.parametrize("name", [name for name in CASES if "present_at_queue_0" in CASES[name]])
def test_their_queue_lengths(name):
    model, options = chain_model(name), {"customers": 10**6, "seed": 1, "confidence": SURE}
    law = ps.queue_length(model, "simulation", in_service=True, **options)[0]
    widths = law.pmf_half_width(range(5))
    assert np.all(abs(law.pmf(range(5)) - CASES[name]["present_at_queue_0"]) <= widths)
    assert widths.max() < 0.01
    for law, exact in zip(
        ps.queue_length(model, "simulation", **options),
        CASES[name]["mean_queue_length"],
        strict=True,
    ):
        assert abs(law.mean() - exact) <= law.half_width < 0.05 * exact


@pytest.mark.parametrize("name", ["patience", "transfers", "transfers, finite buffers"])
def test_mean_queue_lengths(name):
    exact = np.array(CASES[name]["mean_queue_length"])
    assert_mean_of_runs(lambda r: r.mean_queue_length, chain_model(name), exact, 40_000)


@pytest.mark.parametrize("n", [3, 10])
def test_single_buffers(n):
    exact = CHAINS["single_buffers"]["mean_queue_length"][str(n)]
    assert_mean_of_runs(lambda r: r.mean_queue_length.mean(), single_buffers(n), exact, 40_000, 12)


ERLANG = {
    "B": erlang(4, 5, capacity=5),
    "C": erlang(4, 5),
    "A": erlang(6, 5, patience=ps.Exponential(2)),
    "A with finite room": erlang(9, 3, patience=ps.Exponential(2), capacity=8),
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


def test_a_loss_too_rare_to_be_seen_has_an_interval():
    model = erlang(0.5, capacity=22)
    result = ps.simulate(model, 10**5, seed=1)
    assert (
        result.loss_probability
        == 0
        < figures(model)["loss_probability"]
        < result.loss_half_width
        < 1e-3
    )


def test_waits_too_rare_to_be_seen_have_an_interval():
    model = erlang(4, 20)
    result = ps.simulate(model, seed=1)
    assert abs(result.mean_wait - figures(model)["mean_wait"]) < result.half_width < 1e-3


@pytest.mark.parametrize(("switchover", "unit"), [(1e-9, 1), (1, 1e12)])
def test_unlimited_room_in_units_far_apart(switchover, unit):
    times = {"service": ps.Exponential(unit), "switchover": switchover * unit}
    model = symmetric(2, 0.3 / unit, **times).replace(transfers=np.full((2, 2), 0.05))
    assert_covers(simulated(model, 10**6), ps.solve(model).mean_wait)


def test_the_interval_of_a_wait_never_seen_scales_with_the_unit():
    def half_width(unit):
        model = symmetric(2, 1e-3 / unit, service=unit, switchover=0, max_servers=4)
        routing = ps.NextNonEmpty()
        return (
            ps.simulate(model.replace(servers=4, routing=routing), 2000, seed=1).half_width / unit
        )

    assert_allclose(half_width(2.0**100), half_width(1), rtol=1e-9)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_cobham(order):
    queues = changed(MIXED, switchover=0, discipline=ps.Limited(1)).queues
    loads = np.array([queues[i].arrivals.rate * queues[i].service.mean for i in order]).cumsum()
    residual = sum(q.arrivals.rate * (q.service.variance + q.service.mean**2) for q in queues) / 2
    exact = (residual / (1 - loads) / (1 - np.append(0, loads[:-1])))[np.argsort(order)]
    assert_covers(simulated(ps.Model(queues, routing=ps.Priority(order=order)), 10**6), exact)


def test_oldest_first_without_switching_is_one_queue_in_order_of_arrival():
    model = symmetric(4, 0.7, switchover=0, discipline=ps.Limited(1)).replace(
        routing=ps.OldestFirst()
    )
    assert_mean_of_runs(lambda r: r.tail(5), model, np.full(4, 0.7 * np.exp(-0.3 * 5)))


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


@UNUSED_TIMES
def test_a_threshold_and_a_set_up():
    """Alone, a queue with threshold N adds (N - 1) / (2 rate) to the wait of M/M/1."""
    model = erlang(0.5, setup=100).replace(routing=ps.NextNonEmpty(thresholds=4))
    assert_covers(simulated(model, 10**6), np.array([1 + 3 / (2 * 0.5)]))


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


def birth_death(rate, size):
    generator = rate * np.eye(size, k=1) + np.eye(size, k=-1)
    return generator - np.diag(generator.sum(axis=1))


@pytest.mark.parametrize(("rates", "initial"), [([0.5, 0.5], 0), ([0.8, 0.8], 9), ([2, 0.3], 2)])
def test_the_transient_of_one_queue(rates, initial):
    times, numbers = [1, 4, 10, 15, 30], np.arange(13)
    model = erlang(1, capacity=12, arrivals=ps.VaryingPoisson([0, 10], rates))
    result = ps.transient(
        model, times, initial=initial, replications=20_000, seed=1, confidence=SURE
    )
    state, before, lost = np.eye(13)[initial], 0, 0
    for k, time in enumerate(times):
        rate = rates[before >= 10]
        block = np.block([[birth_death(rate, 13), np.eye(13)], [np.zeros((13, 26))]])
        after, stay = np.split(state @ linalg.expm(block * (time - before))[:13], 2)
        length, lost = after @ np.maximum(numbers - 1, 0), lost + rate * stay[-1]
        assert abs(result.mean_queue_length[k, 0] - length) <= result.half_width[k, 0] < 0.15
        if k > 0 or not initial:  # One who finds j present waits for j services.
            wait = stay[:-1] @ numbers[:-1] / stay[:-1].sum()
            assert abs(result.mean_wait[k, 0] - wait) <= result.wait_half_width[k, 0] < 0.25
        state, before = after, time
    came = initial + 10 * rates[0] + 20 * rates[1]
    error = stats.norm.isf(RISK) * np.sqrt((came + 30) / 20_000)  # Neither count varies more.
    assert abs(result.lost[-1, 0] - lost) < error
    assert abs(result.served[-1, 0] - (came - lost - state @ numbers)) < error


def test_a_periodic_rate():
    model = erlang(1, capacity=12, arrivals=ps.VaryingPoisson([0, 5, 12], [2, 0, 0.5], period=20))
    state, stays = np.eye(13)[0], []
    for rate, length in [(2, 5), (0, 7), (0.5, 8)] * 60:
        block = np.block([[birth_death(rate, 13), np.eye(13)], [np.zeros((13, 26))]])
        state, stay = np.split(state @ linalg.expm(block * length)[:13], 2)
        stays.append(rate * stay)
    met = np.sum(stays[-3:], axis=0)
    exact = {"loss_probability": met[-1] / 14, "mean_wait": met[:-1] @ range(12) / met[:-1].sum()}
    assert_figures(simulated(model, 10**6), exact)


def test_a_period_far_shorter_than_the_gaps_is_a_poisson_stream():
    model = erlang(1, arrivals=ps.VaryingPoisson([0, 0.001], [2, 0], period=0.004))
    assert_covers(simulated(model, 10**6), np.ones(1))


def test_the_distribution_of_a_length_is_like_scipys():
    model = erlang(0.5)
    law, exact = (
        ps.queue_length(model, "simulation", in_service=True, customers=10**6, seed=1)[0],
        stats.geom(0.5, -1),
    )
    assert_allclose(exact.pmf(range(9)), present(model)[:9])
    points = [-1, 0, 0.5, 1, 2.7, np.inf]
    bound = 3 * law.pmf_half_width(range(3)).sum()
    for name in ("pmf", "cdf", "sf"):
        assert_allclose(
            getattr(law, name)(points), np.nan_to_num(getattr(exact, name)(points)), atol=bound
        )
    assert law.ppf([0.3, 0.6, 0.9]).tolist() == [0, 1, 3]
    assert law.interval(0.8) == (0, 3)
    assert law.rvs(5, random_state=1).dtype == np.int64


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


def test_each_roving_server_has_its_own_cycle():
    """It spends the share 1 - load of its time on the switch-overs."""
    model = RANDOM["light traffic, two servers"]
    exact = np.full(4, 0.85 / (1 - model.load))
    assert_mean_of_runs(lambda r: np.append(r.mean_return, r.mean_cycle), model, exact, 10_000, 12)


@pytest.mark.parametrize("routing", [None, ps.LongestQueue(), ps.OldestFirst()], ids=str)
def test_the_controls_have_mean_zero(routing):
    """Even though a room looks ahead in its arrivals to see whether it is full."""
    model = changed(JOINT, capacity=4).replace(routing=routing).with_load(0.8)
    batches = ps.simulate(model, 2 * 10**6, seed=1, outputs="means")._run.estimator.batches
    controls = design(batches, 3)
    assert np.all(stats.ttest_1samp(controls, 0, axis=1).pvalue > RISK)


def test_the_controls_cut_the_variance():
    model = symmetric(3, 0.85, setup=ps.Exponential(0.3), switchover=0).replace(
        routing=ps.LongestQueue()
    )
    with_them, without = (
        ps.simulate(model, 10**6, seed=1, control_variates=x) for x in (True, False)
    )
    assert np.all(with_them.half_width < without.half_width / 2)
