"""The event-driven engine against the plain simulator on traces, and against the other engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps
from helpers import JOINT, MIXED, SIZES, SLOTTED, changed
from oracles.event_list import EventList
from pollsys import _core

pytestmark = pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")


def by_age_and_number(waiting, oldest, here):
    return int(np.argmax(waiting + oldest * (waiting > 0))) if waiting.sum() > 1 else -1


def random_model(seed, grid):
    """Any mix of the parts, with nothing random in it. On a grid there are many ties."""
    rng = np.random.default_rng(seed)
    n, servers = int(rng.integers(1, 5)), int(rng.choice([1, 1, 2, 3]))

    def one_of(*options):
        return options[rng.integers(len(options))]

    def times(mean, size=None):
        values = rng.exponential(mean, size)
        return np.ceil(4 * values) / 4 if grid else values

    pairs = one_of(None, None, {(i, j): times(0.5) for i in range(n) for j in range(n) if i < j})
    thresholds = one_of(None, rng.integers(1, 4, n))
    routing = one_of(
        None,
        ps.Table([*rng.permutation(n), 0], pairs),
        ps.MarkovRouting(np.roll(np.eye(n), -1, axis=1), pairs),
        ps.NextNonEmpty(pairs, thresholds=thresholds),
        ps.LongestQueue(pairs, weights=one_of(None, rng.integers(1, 4, n)), thresholds=thresholds),
        ps.OldestFirst(pairs, thresholds=thresholds),
        ps.Priority(pairs, order=rng.permutation(n), thresholds=thresholds),
        ps.Policy(by_age_and_number, pairs),
    )
    transfers = one_of(None, None, np.eye(n, k=1), np.eye(n, k=-1))
    rules = ["exhaustive", "gated", "decrementing", ps.Limited(1), ps.Limited(3, gated=True)]
    rules += [ps.TimeLimited(2), ps.TimeLimited(3, 1.25), ps.TimeLimited(2, 2), ps.WorkLimited(2)]
    rules += ["globally-gated"] * isinstance(routing, ps.Table | ps.MarkovRouting | None)
    kind, gap, queues = one_of("setup", "switchover"), one_of(0.8, 1.5, 4) * n / servers, []
    for _ in range(n):
        size = 1 if isinstance(routing, ps.Policy) else one_of(1, 1, 3)
        own = size == 1 and transfers is None
        queues.append(
            ps.Queue(
                arrivals=ps.Trace(
                    times(gap, 60).cumsum() - 0.25 * grid, times(1, 60) if own else None
                ),
                service=times(1),
                discipline=one_of(*rules),
                batch_size=size,
                min_batch=rng.integers(1, size + 1),
                capacity=one_of(None, 3, 5, 10**9),
                patience=one_of(None, None, 0, 2.5, 7),
                order=one_of("fcfs", "fcfs", "lcfs", "shortest" if size == 1 else "lcfs"),
                max_servers=one_of(1, 2, 3),
                **{kind: times(0.4)},
            )
        )
    queues[0] = queues[0].replace(capacity=queues[0].capacity or 10**9)
    return ps.Model(queues, routing=routing, servers=servers, transfers=transfers)


def rows(values):
    """Those of one instant may be listed in any order."""
    values = np.reshape(np.array(values, float), (-1, 3))
    return values[np.lexsort(values.round(7).T)]


@pytest.mark.parametrize("grid", [True, False], ids=["ties", "no ties"])
@pytest.mark.parametrize("first", range(0, 240, 40))
def test_any_mix_of_the_parts(first, grid):
    for seed in range(first, first + 40):
        model = random_model(seed, grid)
        if isinstance(model.routing, ps.Policy) and not EventList(model, 1).run(1).customers:
            with pytest.raises(ps.ModelError, match="serves nobody"):
                ps.simulate(model, seed=1)
            continue
        result = ps.simulate(model, seed=1, record=10**4, replications=2)
        record = result.customer_record
        plain = EventList(model, 1).run(until=np.max(record.start.to_numpy(), initial=0) + 100)
        ours = rows(record[["queue", "arrival", "start"]])
        assert_allclose(ours, rows(plain.customers), atol=1e-9, err_msg=f"seed {seed}")
        assert_array_equal(
            result.customers, 2 * np.bincount(record.queue, minlength=len(model.queues))
        )


@pytest.mark.parametrize("capacity", [1, 2, 9, 300])
@pytest.mark.parametrize("routing", [None, ps.LongestQueue(thresholds=1)], ids=str)
def test_runs_of_services_that_skip_the_line(capacity, routing):
    """A record follows each customer, so this is a run without one."""
    rng = np.random.default_rng(capacity)
    rules = ["exhaustive", ps.Limited(4), ps.TimeLimited(5, 1), "gated"]
    gaps = rng.exponential(np.repeat([9, 2, 0.5, 5], 250), (4, 1000))
    queues = [
        ps.Queue(
            arrivals=ps.Trace(np.ceil(4 * row.cumsum()) / 4),
            service=0.75,
            setup=0.5,
            discipline=rule,
        )
        for row, rule in zip(gaps, rules, strict=True)
    ]
    model = changed(ps.Model(queues, routing=routing), capacity=capacity)
    result, plain = ps.simulate(model, seed=1), EventList(model, 1).run(until=6000)
    queue, arrival, start = np.transpose(plain.customers)
    served = np.bincount(queue.astype(int))
    assert_allclose(result.mean_wait, np.bincount(queue.astype(int), start - arrival) / served)
    assert_allclose(result.loss_probability, 1 - served / 1000, atol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_losses_and_those_who_give_up(seed):
    model = random_model(seed, True)
    plain, n = EventList(model, 1).run(until=40), len(model.queues)
    course = ps.transient(model, [10, 40], replications=2, seed=1)
    assert_array_equal(course.lost[1], np.bincount([i for i, _ in plain.lost], minlength=n))
    assert_array_equal(course.abandoned[1], np.bincount([i for i, _ in plain.gave_up], minlength=n))
    assert_array_equal(course.mean_queue_length[1], [len(line.waiting) for line in plain.lines])
    started = np.bincount([i for i, _, _ in plain.customers], minlength=n)
    assert_array_equal(course.served[1], started - [line.in_service for line in plain.lines])


BUSY = MIXED.with_load(0.7)
SLOW = changed(BUSY, switchover=[ps.Lognormal(2, 1), 1, ps.Uniform(0, 1)])  # No cycle is skipped.
MARKOV = ps.MarkovRouting([[0.2, 0.5, 0.3], [0.6, 0, 0.4], [0.5, 0.5, 0]], {(0, 2): 3})
BOTH_ENGINES = {
    "mixed": SLOW,
    "no switch-overs": changed(BUSY, switchover=0),
    "constant switch-overs, light": changed(MIXED, switchover=0.125).with_load(0.05),
    "limited": changed(
        SLOW, discipline=[ps.Limited(9), ps.Limited(4, True), "decrementing"]
    ).with_load(0.4),
    "timed": changed(SLOW, discipline=ps.TimeLimited(ps.Exponential(9))).with_load(0.5),
    "globally gated": changed(SLOW, discipline="globally-gated"),
    "table": SLOW.replace(routing=ps.Table([0, 1, 0, 2])),
    "markov": SLOW.replace(routing=MARKOV),
    "set-ups": changed(BUSY, switchover=0, setup=[ps.Lognormal(2, 1), 1, 3]).replace(
        routing=MARKOV
    ),
    "batch service": changed(SLOW, batch_size=[2, 3, 1]).with_load(0.7),
    "renewal": changed(SLOW, arrivals=ps.Renewal(ps.Gamma(8, 2), SIZES)),
    "mmpp": changed(SLOW, arrivals=ps.MMPP([0.1, 0.3], [[-0.1, 0.1], [0.2, -0.2]])),
    "joint": SLOW.replace(joint_arrivals=JOINT.joint_arrivals).with_load(0.7),
    "slotted": SLOTTED,
    "a queue without arrivals": changed(SLOW, arrivals=[ps.Poisson(0.5), None, ps.Poisson(0.3)]),
}


@pytest.mark.parametrize("name", BOTH_ENGINES)
def test_the_engines_agree_from_one_seed(name):
    model = BOTH_ENGINES[name]
    roomy = changed(model, capacity=10**12)
    first, second = (ps.simulate(m, 100, seed=3, warmup=0, record=60_000) for m in (model, roomy))
    assert len(first.customer_record) == 60_000
    assert_array_equal(first.customer_record.queue, second.customer_record.queue)
    for column in ("arrival", "start", "end"):
        assert_allclose(first.customer_record[column], second.customer_record[column], rtol=1e-11)


def test_workers_outputs_and_instruction_sets_do_not_change_the_result(instruction_set):
    queues = changed(MIXED, capacity=6, patience=ps.Exponential(9), order="random").queues
    model = ps.Model(queues, routing=ps.LongestQueue(), servers=2, transfers=np.eye(3, k=1) / 2)
    first = ps.simulate(model, 10**5, seed=1, workers=2, outputs="means")
    course = ps.transient(model, [5, 20], replications=50, seed=1, workers=2)
    _core.use_instruction_set("baseline")
    assert first.to_pandas().equals(ps.simulate(model, 10**5, seed=1, workers=1).to_pandas())
    again = ps.transient(model, [5, 20], replications=50, seed=1, workers=1)
    assert course.to_pandas().equals(again.to_pandas())


def test_a_clock_that_is_set_back_keeps_waits_deadlines_and_sojourns():
    """The clock is set back some hundred times."""
    times = np.cumsum(np.tile([2e5, 0.5, 0.25], 300))
    first = ps.Queue(arrivals=ps.Trace(times), service=1e-3, setup=1, patience=0.9)
    queues = [first, ps.Queue(service=0.5, setup=0.25, order="lcfs")]
    model = ps.Model(queues, routing=ps.OldestFirst(), transfers={(0, 1): 1})
    result, plain = ps.simulate(model, seed=1, record=10**4), EventList(model, 1).run()
    record = result.customer_record[["queue", "arrival", "start"]]
    assert_allclose(rows(record), rows(plain.customers), rtol=1e-13)
    assert result.abandonment[0] == pytest.approx(len(plain.gave_up) / 900)
    assert result.mean_total_sojourn[0] == pytest.approx(np.mean(plain.completions, axis=0)[1])
