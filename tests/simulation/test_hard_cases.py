"""Models that could hang, or print a mean that does not exist."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pollsys as ps
from event_list import EventList
from helpers import BATCHED, JOINT, MIXED, SLOTTED, assert_covers, changed, simulated, symmetric


@pytest.mark.parametrize(
    "switchover", [0, 1e-300, 1e-9, ps.Exponential(1e-9), ps.fit(1e-3, 20)], ids=str
)
@pytest.mark.parametrize("model", [MIXED, JOINT], ids=["single", "joint"])
def test_tiny_switch_overs_at_a_low_load(model, switchover):
    model = changed(model, switchover=switchover).with_load(0.05)
    assert_covers(simulated(model, 300_000), ps.solve(model).mean_wait, sharpness=0.25)


def test_tiny_switch_overs_that_are_often_zero():
    model = symmetric(
        1,
        0,
        arrivals=ps.Poisson(1e-9, 2),
        service=300,
        switchover=ps.Discrete([0, 4e-8], [0.75, 0.25]),
    )
    assert_allclose(ps.simulate(model, 10_000, seed=1).mean_wait, 150, rtol=1e-3)


def test_waits_as_short_as_a_tiny_switch_over_are_resolved():
    model = symmetric(2, 1e-9, switchover=1e-9)
    with pytest.warns(ps.AccuracyWarning, match="add about 1e-09"):  # Nobody has met a service.
        result = ps.simulate(model, 50_000, seed=1)
    assert_allclose(result.quantile(0.5), 1e-9, rtol=5 / np.sqrt(25_000) + 0.004)
    assert result.mean_cycle == pytest.approx(2e-9, rel=1e-6)


@pytest.mark.parametrize("model", [BATCHED, JOINT, SLOTTED], ids=["batches", "joint", "slotted"])
@pytest.mark.parametrize("load", [1e-6, 1e-12])
def test_nearly_empty_systems(model, load):
    model = model.with_load(load)
    assert_covers(simulated(model, 200_000), ps.solve(model).mean_wait)


def test_markov_routing_without_switch_overs_conserves_work():
    model = symmetric(3, 0.3, switchover=0).replace(
        routing=ps.MarkovRouting(np.full((3, 3), 1 / 3))
    )
    assert_covers(simulated(model), np.full(3, 0.3 / 0.7))


def test_zero_interarrival_times_make_batches():
    """Gaps of 0 or 1000 make batches of geometric size, each of which finds the system empty."""
    arrivals = ps.Renewal(ps.Discrete([0, 1000.1], [0.5, 0.5]))
    model = symmetric(1, 0, arrivals=arrivals, switchover=0, discipline="gated")
    assert_covers(simulated(model), np.ones(1))
    with pytest.raises(ps.ModelError, match="Renewal time must be positive"):
        ps.Renewal(0)


@pytest.mark.parametrize("discipline", ["exhaustive", "gated"])
@pytest.mark.parametrize(
    "model", [MIXED, changed(JOINT, switchover=0), SLOTTED], ids=["a", "b", "c"]
)
def test_a_queue_without_arrivals_reports_the_wait_that_a_customer_would_see(model, discipline):
    joint = model.joint_arrivals
    joint = joint and ps.JointBatches(
        joint.rate, np.pad(joint.sizes, [(0, 0), (0, 1)]), joint.probabilities
    )
    model = ps.Model(
        [*model.queues, ps.Queue(service=3, discipline=discipline)], joint_arrivals=joint
    )
    result = simulated(model)
    assert_covers(result, ps.solve(model).mean_wait)
    assert result.customers[3] == result.mean_queue_length[3] == 0


def test_a_system_without_randomness():
    model = ps.Model([ps.Queue(arrivals=ps.Renewal(4), service=1, switchover=1.5)])
    result = ps.simulate(model, precision=0.01, seed=1)
    assert result.half_width == pytest.approx(0, abs=1e-3)
    assert not result.control_variates


def test_a_trace_with_large_time_stamps():
    times = 1.7e9 + np.arange(1000) * 2.0
    model = ps.Model([ps.Queue(arrivals=ps.Trace(times), service=3, switchover=2**-20)])
    with pytest.warns(ps.AccuracyWarning, match="begins at 1700000000, long after its start"):
        assert ps.simulate(model, seed=1).mean_wait == pytest.approx([499.5])


def test_a_trace_with_random_services_is_replayed_to_a_precision():
    model = ps.Model([ps.Queue(arrivals=ps.Trace(np.zeros(11)), service=ps.Exponential(1))])
    assert_covers(
        ps.simulate(model, precision=0.05, seed=1, confidence=0.99999), np.array([5.0]), 0.06
    )


def test_a_trace_ends_the_run_of_a_queue_that_joint_batches_feed_too():
    queue = ps.Queue(arrivals=ps.Trace([0, 1, 20]), service=1)
    model = ps.Model([queue], joint_arrivals=ps.JointBatches(0.1, [[1]], [1]))
    assert {0, 1, 20} <= set(ps.simulate(model, seed=1, record=100).customer_record.arrival)


@pytest.mark.parametrize(
    "changes",
    [{}, {"service": 1e9}, {"switchover": 1e9}, {"discipline": ps.Limited(1), "switchover": 1e6}],
    ids=str,
)
def test_a_short_trace_beside_a_queue_without_arrivals(changes):
    first = ps.Queue(arrivals=ps.Trace([1e-9, 2e-9]), service=1, switchover=0.25).replace(**changes)
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        result = ps.simulate(ps.Model([first, ps.Queue(service=1)]), seed=1)
    waits = [start - arrival for _, arrival, start in EventList(result.model, 1).run(2).customers]
    assert result.mean_wait[0] == pytest.approx(np.mean(waits))


def test_a_time_limit_that_is_a_decimal_multiple_of_the_service():
    rules = ps.TimeLimited(2.1), ps.Limited(3)
    models = (symmetric(1, 0.4, service=0.7, switchover=5, discipline=rule) for rule in rules)
    assert_allclose(
        *(
            ps.simulate(m, 10**6, seed=1, warmup=1000, control_variates=False).mean_wait
            for m in models
        )
    )


def test_the_error_for_a_limited_queue():
    model = changed(MIXED, discipline=["gated", ps.Limited(1), "gated"], switchover=[4.9, 0, 0])
    message = r'"b" is unstable: 1.4 customers arrive per cycle, but Limited\(1\) serves at most 1$'
    with pytest.raises(ps.UnstableError, match=message):
        ps.simulate(model)


@pytest.mark.parametrize(
    ("changes", "routing", "critical"),
    [
        ({"discipline": ps.Limited(2)}, None, 1 / 2),
        ({"discipline": "decrementing"}, None, (3 - 5**0.5) / 2),
        ({"discipline": ps.TimeLimited(2)}, None, 3 / 5),
        ({"discipline": ps.TimeLimited(2), "service": 1}, None, 1 / 2),
        ({"discipline": ps.Limited(2)}, ps.Table([0, 1, 0]), 2 / 5),
        ({"discipline": ps.Limited(2)}, ps.MarkovRouting([[0.5, 0.5], [1, 0]]), 2 / 5),
    ],
    ids=str,
)
def test_stability_conditions(changes, routing, critical):
    """Two queues and switch-overs of 2. Just inside the condition, the waits stay finite."""

    def model(load):
        return symmetric(2, load, switchover=2, **changes).replace(routing=routing)

    with pytest.raises(ps.UnstableError, match="serves at most"):
        ps.simulate(model(1.001 * critical))
    result = ps.simulate(model(0.95 * critical), 4_000_000, seed=1, control_variates=False)
    assert np.all(result.half_width < 0.15 * result.mean_wait)


@pytest.mark.parametrize(
    "time",
    [ps.Pareto(1, 1.8), stats.lomax(2), stats.invweibull(1.5, scale=0.3)],
    ids=["ours", "lomax", "frechet"],
)
@pytest.mark.parametrize("call", [ps.simulate, ps.solve, ps.approximate, ps.waiting_time])
def test_infinite_variance_is_refused(time, call):
    with pytest.raises(ps.ModelError, match=r'queue "a": the service time .* infinite variance'):
        call(changed(MIXED, service=time))


def test_gaps_of_infinite_variance_are_only_simulated():
    model = changed(MIXED, arrivals=ps.Renewal(ps.Pareto(10, 1.7)))
    with pytest.warns(ps.AccuracyWarning, match=r"interarrival time .* infinite variance"):
        assert np.isfinite(ps.simulate(model, 10**5, seed=1).mean_wait).all()
    with pytest.raises(ps.UnsupportedError, match=r"infinite variance.*simulate"):
        ps.approximate(model)


def test_heavy_tails_get_a_warning_and_no_controls():
    with pytest.warns(ps.AccuracyWarning, match="infinite fourth moment|rare long") as caught:
        result = ps.simulate(changed(MIXED, service=ps.Pareto(1, 2.5)), 10**5, seed=1)
    assert "infinite fourth moment" in str(caught[0].message)
    assert not result.control_variates


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (symmetric(2, 0), {}, "no queue has arrivals"),
        (symmetric(2, 1), {}, "load is 1,"),
        (symmetric(2, 0.5, switchover=1e12), {}, "one cycle holds"),
        (symmetric(2, 1e-3, switchover=ps.Gamma(1e-9, 1e9)), {}, "empty visits"),
        (changed(MIXED, arrivals=[ps.Trace([2e9]), ps.Poisson(0.1), None]), {}, "times from 0"),
        (changed(MIXED, arrivals=[ps.Poisson(0.1), None, None], batch_size=2), {}, "fill a batch"),
        (symmetric(20_000, 0.5), {}, "GiB"),
        (
            symmetric(1, 0, arrivals=ps.MMPP([0, 1], [[-1e9, 1e9], [1e9, -1e9]])),
            {},
            "changes state",
        ),
        (MIXED, {"customers": 0}, "customers must be"),
        (MIXED, {"customers": 10, "precision": 0.1}, "not both"),
        (MIXED, {"customers": 10, "quantile": 0.9}, "leave out customers"),
        (MIXED, {"quantile": 0.9, "outputs": "means"}, 'needs outputs="all"'),
        (MIXED, {"outputs": "mean"}, 'did you mean "means"'),
        (MIXED, {"quantile": 99}, "quantile must lie"),
        (symmetric(2, 0, arrivals=ps.Poisson(1e-10, 10**9)), {}, "one cycle holds"),
        (
            changed(MIXED, arrivals=[ps.Trace([0]), ps.Poisson(0.1), None], service=[1e12, 1, 1]),
            {},
            "other arrivals bring",
        ),
        (
            symmetric(2, 0.5, switchover=0).replace(
                routing=ps.MarkovRouting([[1 - 1e-12, 1e-12], [1e-12, 1 - 1e-12]])
            ),
            {},
            "empty visits",
        ),
        (MIXED, {"precision": 0}, "precision must lie"),
        (MIXED, {"confidence": 95}, "confidence must lie"),
        (MIXED, {"seed": -1}, "seed must be"),
        (MIXED, {"record": 10**12}, "record must be"),
        ("model.toml", {}, "must be a pollsys.Model"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.simulate(model, **options)


def test_the_progress_bar(capsys):
    ps.simulate(MIXED, 10**5, seed=1)
    assert capsys.readouterr().err == ""
    ps.simulate(MIXED, 10**5, seed=1, progress=True)
    assert "100%" in capsys.readouterr().err
