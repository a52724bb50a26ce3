"""Models that have no answer, or hardly one; and policies that go wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2

import pollsys as ps
from helpers import RISK, SURE, assert_covers, changed, njit, simulated, symmetric
from one_queue import erlang, figures

PAIR = symmetric(2, 0.6, switchover=0, setup=1)
LIMITED = changed(PAIR, discipline=ps.Limited(1))

UNSTABLE = {
    "a set-up for each service": (LIMITED.replace(routing=ps.NextNonEmpty()), "climbs steadily"),
    "starved": (
        changed(PAIR, arrivals=[ps.Poisson(5), ps.Poisson(0.1)], capacity=[30, None]).replace(
            routing=ps.Priority()
        ),
        "queue 1 appears unstable",
    ),
    "a short grant": (changed(PAIR, discipline=ps.WorkLimited(0.5)), "appears unstable"),
    "a long red": (
        changed(PAIR, discipline=[ps.TimeLimited(1, 1), ps.TimeLimited(9, 9)]),
        "queue 0",
    ),
    "too few places": (symmetric(1, 1.5).replace(servers=2), "work for 1.5 servers, but its max_s"),
    "by transfers": (PAIR.replace(transfers={(0, 0): 0.6}), "its load is 1.05"),
    "beside finite room": (changed(PAIR.with_load(2.4), capacity=[3, None]), "cannot shed is 1.2"),
}


@pytest.mark.parametrize("name", UNSTABLE)
def test_a_growing_backlog_is_an_error(name):
    model, message = UNSTABLE[name]
    with pytest.raises(ps.UnstableError, match=message):
        ps.simulate(model, 1000, seed=1)


@pytest.mark.slow
def test_a_backlog_that_outgrows_the_memory_need_not_be_unstable():
    model = changed(PAIR, arrivals=[ps.Poisson(1e5), None], service=[0, 1], capacity=[10**9, None])
    with pytest.raises(ps.UnsupportedError, match="did not settle: its backlog reached"):
        ps.simulate(model.replace(routing=ps.NextNonEmpty(thresholds=[10**8, 1])), 1000, seed=1)


def test_a_large_room_is_given_time_to_fill():
    model = erlang(1.1, capacity=3000)
    result = simulated(model, 4 * 10**6)
    assert result.warmup > 33_000
    assert_covers(result, np.array([figures(model)["mean_wait"]]))


def test_a_queue_that_waits_for_its_neighbour_to_fill_is_not_unstable():
    model = changed(
        LIMITED, arrivals=[ps.Poisson(1.5), ps.Poisson(0.5)], setup=0, capacity=[3000, None]
    )
    result = ps.simulate(model.replace(routing=ps.LongestQueue()), 3 * 10**6, seed=1)
    assert np.all((result.mean_queue_length > 2500) & (result.mean_queue_length < 3100))
    assert_allclose(result.throughput, 0.5, atol=2.5 * result.throughput_half_width[0])


@pytest.mark.parametrize("routing", [None, ps.LongestQueue()], ids=str)
@pytest.mark.parametrize(("setup", "load"), [(150, 0.9), (1500, 0.5), (3, 0.98)])
def test_long_cycles_are_given_time_to_grow(setup, load, routing):
    cycle = changed(PAIR, service=1, setup=setup).with_load(load)
    model = changed(cycle, capacity=10**9).replace(routing=routing)
    result = ps.simulate(model, precision=0.01, seed=1, confidence=SURE, outputs="means")
    assert_covers(result, ps.solve(cycle).mean_wait)


@pytest.mark.parametrize("routing", [None, ps.Priority()], ids=str)
def test_a_service_of_no_time_does_not_make_room_for_its_own_batch(routing):
    model = ps.Model([ps.Queue(arrivals=ps.Poisson(1, 3), service=0, capacity=2)], routing=routing)
    assert ps.simulate(model, 10**5, seed=1).loss_probability == pytest.approx(1 / 3)


def test_returns_of_servers_that_overtake_each_other():
    result = ps.simulate(erlang(15, 20), 10**5, seed=1)
    assert result.mean_return == pytest.approx(result.mean_cycle, rel=1e-3)


def test_no_doubt_is_cast_on_a_queue_with_a_server_of_its_own():
    model = changed(PAIR, setup=0, capacity=[1, None]).replace(servers=2, routing=ps.Priority())
    assert ps.simulate(model, 10**6, seed=1).std_wait[0] == 0


def test_a_transient_has_an_interval_for_what_it_never_saw():
    course = ps.transient(erlang(0.01, service=1), [5], seed=1)
    assert course.mean_wait == 0 < 0.005 < course.wait_half_width
    assert course.mean_queue_length == 0 < course.half_width
    assert ps.transient(erlang(0, service=1), [5], initial=9).half_width == 0


def test_a_critical_queue_warns():
    with pytest.warns(ps.AccuracyWarning) as caught:
        ps.simulate(erlang(1, capacity=10**6), 10**4, seed=1, warmup=0)
    assert "did not settle" in str(caught[0].message)


def test_customers_who_are_overtaken_for_ever_still_count():
    """At the bottom of an overloaded stack, a wait outlasts any run."""
    model = erlang(2, capacity=40, order="lcfs")
    with pytest.warns(ps.AccuracyWarning, match="overtaken throughout the run"):
        result = simulated(model, 10**6)
    assert_covers(result, np.array([figures(model)["mean_wait"]]))


def test_the_warning_gives_the_wait_of_those_who_are_served():
    """The first four are never served, and the others see M/M/1 at load 0.5."""
    model = erlang(0.5, order="lcfs", discipline=ps.Limited(1))
    with pytest.warns(ps.AccuracyWarning, match=r"Without them it is (0\.9[89]|1\.0[01]|1;)"):
        ps.simulate(model.replace(routing=ps.NextNonEmpty(thresholds=5)), 4 * 10**6, seed=1)


@pytest.mark.parametrize("capacity", [None, 1])
def test_the_total_sojourn_counts_those_who_are_overtaken(capacity):
    """All pass both queues once. Whether the second loses one says nothing of a buried one."""
    first = ps.Queue(arrivals=ps.Poisson(2), service=ps.Exponential(1), capacity=100, order="lcfs")
    queues = [first, ps.Queue(service=ps.Exponential(0.5), capacity=capacity)]
    model = ps.Model(queues, transfers={(0, 1): 1}, servers=2, routing=ps.NextNonEmpty())
    with pytest.warns(ps.AccuracyWarning, match="overtaken throughout the run"):
        result = simulated(model, 400_000)
    width = result.total_sojourn_half_width[0] + result.half_width.sum()
    assert abs(result.mean_total_sojourn[0] - result.mean_sojourn.sum()) < width < 6


@pytest.mark.parametrize(
    ("model", "field", "width"),
    [
        (erlang(50, 50, capacity=60), "loss_probability", "loss_half_width"),
        (erlang(300, 300, capacity=320), "loss_probability", "loss_half_width"),
        (erlang(100, 100, patience=ps.Exponential(2)), "abandonment", "abandonment_half_width"),
        (erlang(300, 300, capacity=320), "mean_wait", "half_width"),
    ],
)
def test_intervals_with_many_servers_fit_the_spread(model, field, width):
    runs = [ps.simulate(model, 10**5, seed=k, workers=1, outputs="means") for k in range(24)]
    errors = np.array([getattr(run, field)[0] for run in runs]) - figures(model)[field]
    standard_error = np.mean([getattr(run, width)[0] for run in runs]) / 1.96
    assert chi2.ppf(RISK, 24) < np.sum((errors / standard_error) ** 2) < chi2.isf(RISK, 24)


def test_a_spent_budget_names_the_figure_that_fell_short():
    with pytest.warns(ps.AccuracyWarning, match="queue 0 has loss probability 0.0"):
        ps.simulate(erlang(0.4, service=1, capacity=2), max_customers=200_000, seed=1)


def test_a_starved_queue_has_a_loss_but_no_wait():
    model = changed(PAIR, arrivals=[ps.Poisson(9), ps.Poisson(1)], capacity=30)
    with pytest.warns(ps.AccuracyWarning, match="queue 1 saw too few customers"):
        result = ps.simulate(model.replace(routing=ps.Priority()), seed=1)
    assert_allclose([result.loss_probability[1], result.mean_queue_length[1]], [1, 30])
    assert np.isnan(result.mean_wait[1])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (PAIR.replace(servers=3), "at most 2 of the 3 servers"),
        (
            changed(PAIR, arrivals=[ps.Poisson(0.3), None]).replace(routing=ps.Priority()),
            "no mean wait",
        ),
        (changed(PAIR, arrivals=ps.VaryingPoisson([0, 9], [3, 0.2])), "last rate of 0.2 alone"),
        (
            erlang(1, arrivals=ps.Trace([1, 2, 5])).replace(routing=ps.Priority(thresholds=2)),
            "1 customers still wait",
        ),
    ],
)
def test_warnings(model, message):
    model = changed(model, service=0.5)
    with pytest.warns(ps.AccuracyWarning, match=message):
        ps.simulate(model, seed=1)


def test_a_shift_that_ends_has_no_steady_state():
    model = changed(PAIR, arrivals=ps.VaryingPoisson([0, 8], [1, 0]))
    with pytest.raises(ps.UnsupportedError, match="transient follows"):
        ps.simulate(model)
    course = ps.transient(model, [1000], seed=1, replications=4000)
    assert_allclose(course.served, 8, atol=4.4 * np.sqrt(8 / 4000))


def test_a_transient_says_who_is_never_served():
    model = erlang(0).replace(routing=ps.NextNonEmpty(thresholds=5))
    with pytest.warns(ps.AccuracyWarning, match="3 customers in each replication are never"):
        assert ps.transient(model, [1, 2], initial=3).mean_queue_length.tolist() == [[3], [3]]


def test_decimal_times_tie_as_they_should():
    queue = ps.Queue(arrivals=ps.Poisson(1e-4, 6), service=0.7, patience=2.1)
    assert ps.simulate(ps.Model([queue]), 10**4, seed=1).abandonment == pytest.approx(
        1 / 3, abs=0.01
    )
    granted = ps.Queue(service=0.7, switchover=1, discipline=ps.WorkLimited(2.1))
    assert ps.transient(ps.Model([granted]), [2.1, 3.7], initial=4).served.tolist() == [[3], [3]]
    regular = ps.Model([ps.Queue(arrivals=ps.Renewal(0.7), service=0.7, capacity=1)])
    assert ps.simulate(regular, 10**4, seed=1).loss_probability == 0


def test_a_set_up_on_demand_is_an_atom():
    result = ps.simulate(
        changed(PAIR, setup=0.7).replace(routing=ps.Priority()).with_load(0.01), seed=1
    )
    assert result.quantile(0.75).tolist() == [0.7, 0.7]


def longest(waiting, oldest, here):
    n, best, most = len(waiting), -1, 0
    for k in range(1, n + 1):
        if waiting[(here + k) % n] > most:
            best = (here + k) % n
            most = waiting[best]
    return best


@pytest.mark.parametrize("compile_", [lambda f: f, njit], ids=["python", "numba"])
def test_a_policy_can_be_a_built_in_rule(compile_):
    model = symmetric(3, 0.5, switchover=0.2, discipline=ps.Limited(2))
    ours, built_in = (
        ps.simulate(model.replace(routing=routing), 20_000, seed=1, workers=2)
        for routing in (ps.Policy(compile_(longest)), ps.LongestQueue())
    )
    assert_array_equal(ours.mean_wait, built_in.mean_wait)


def test_a_policy_sees_waits_in_the_models_unit():
    seen = []
    queue = ps.Queue(arrivals=ps.Trace([0.1, 0.3]), service=0.7, discipline=ps.Limited(1))

    def policy(waiting, oldest, here):
        seen.append(oldest[0])
        return 0 if waiting[0] else -1

    ps.transient(ps.Model([queue], routing=ps.Policy(policy)), [9], replications=2)
    assert max(seen) == pytest.approx(0.5)


def raises(waiting, oldest, here):
    if waiting.sum() > 3:
        raise ValueError("too many")
    return waiting.argmax() if waiting.any() else -1


FAULTS = {
    "raises": (raises, r"raised ValueError: too many, for waiting=\["),
    "too high": (lambda w, o, h: 7 if w.sum() > 2 else -1, "returned 7 for .* from 0 to 1"),
    "too low": (lambda w, o, h: -2, "returned -2"),
    "a fraction": (lambda w, o, h: 0.5, "returned 0.5"),
    "nothing": (lambda w, o, h: None, "returned None"),
    "a truth": (lambda w, o, h: w[0] > 0, "returned (False|True)"),
    "rests": (lambda w, o, h: -1, "rests for ever"),
    "loops": (lambda w, o, h: w.argmax(), "loops without time passing.*return -1"),
}


@pytest.mark.parametrize("compile_", [lambda f: f, njit], ids=["python", "numba"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_policy(name, compile_):
    function, message = FAULTS[name]
    model = changed(PAIR, capacity=9).replace(routing=ps.Policy(compile_(function)))
    with pytest.raises(ps.ModelError, match=message):
        ps.simulate(model, 10_000, seed=1)


def test_a_policy_that_rests_through_a_trace():
    model = erlang(1, arrivals=ps.Trace([1, 2])).replace(routing=ps.Policy(lambda *_: -1))
    with pytest.raises(ps.ModelError, match="rests for ever"):
        ps.simulate(model)


def test_ctrl_c_within_a_policy():
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ps.simulate(PAIR.replace(routing=ps.Policy(interrupted)))
