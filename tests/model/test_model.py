import copy
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pollsys as ps
from every_part import MODELS
from helpers import MIXED, SLOTTED, changed


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_models_are_comparable_hashable_and_picklable(model):
    twin = pickle.loads(pickle.dumps(model))
    assert twin == model == copy.deepcopy(model)
    assert hash(twin) == hash(model)
    assert twin != changed(model, switchover=7)


def test_a_repr_builds_the_model_again():
    assert eval(repr(MIXED), vars(ps)) == MIXED


def test_models_are_immutable():
    samples = np.array([1.0, 2.0])
    time = ps.Empirical(samples)
    samples[0] = 9
    assert time == ps.Empirical([1, 2])
    with pytest.raises(ValueError, match="read-only"):
        time.samples[0] = 9
    for item, name in (
        (MIXED, "queues"),
        (MIXED, "new"),
        (MIXED.queues[0], "service"),
        (time, "mean"),
    ):
        with pytest.raises(AttributeError):
            setattr(item, name, 1)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_with_load_scales_every_stream_alike(model):
    scaled = model.with_load(model.load / 4)
    assert scaled.load == pytest.approx(model.load / 4)
    for before, after in zip(model.queues, scaled.queues, strict=True):
        assert after.service == before.service
        if before.arrivals:
            assert after.arrivals.customer_rate == pytest.approx(before.arrivals.customer_rate / 4)


def test_an_overloaded_model_can_be_built_but_not_evaluated():
    for load in (1, 1.5):
        for call in (ps.solve, ps.simulate, ps.approximate, ps.heavy_traffic, ps.conservation_law):
            with pytest.raises(ps.UnstableError, match=f'load is {load},.*queue "a"'):
                call(MIXED.with_load(load))
    assert changed(MIXED.with_load(1.5), batch_size=2).load == pytest.approx(0.75)
    assert issubclass(ps.UnstableError, ps.ModelError)
    assert issubclass(ps.UnsupportedError, ValueError)


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        pd.Series,
        lambda v: np.array(v, np.float32),
        lambda v: np.repeat(v, 2)[::2],
        lambda v: [np.float32(x) for x in v],
    ],
)
def test_every_form_of_sequence_gives_the_same_model(form):
    assert ps.Discrete(form([1, 3]), form([0.25, 0.75])) == ps.Discrete([1.0, 3.0], [0.25, 0.75])
    assert ps.Table(form([0, 1, 0])) == ps.Table([0, 1, 0])
    assert ps.Trace(form([0, 2])) == ps.Trace([0.0, 2.0])


@pytest.mark.parametrize(
    "two", [2, np.int8(2), np.float32(2), np.uint64(2), np.array(2.0)], ids=repr
)
def test_every_form_of_number_gives_the_same_model(two):
    def queue(x):
        return ps.Queue(arrivals=ps.Poisson(x), service=ps.Erlang(x, x), switchover=x, batch_size=x)

    assert queue(two) == queue(2.0)


BAD = {
    "ps.Poisson(-1)": "Poisson rate must be finite and not negative, not -1",
    "ps.Poisson(float('nan'))": "rate.*nan",
    "ps.Poisson(True)": "must be a number",
    "ps.Poisson(10**400)": "at most 1e\\+50",
    "ps.Poisson(1, ps.Discrete([1.5], [1]))": "whole numbers",
    "ps.Exponential(mean=1, rate=1)": "either mean or rate",
    "ps.Exponential(rate=0)": "rate must be positive",
    "ps.Gamma(1, float('inf'))": "Gamma scv.*inf",
    "ps.Erlang(1, 2.5)": "phases must be a whole number.*2.5",
    "ps.Uniform(2, 1)": "high must be at least low",
    "ps.Pareto(1, 1)": "shape must exceed 1",
    "ps.Discrete([1, 2], [0.5, 0.6])": "probabilities must sum to 1, not 1.1",
    "ps.Discrete([1, 2], [1])": "2 values but 1 probabilities",
    "ps.Empirical([1, -2])": r"samples\[1\] must be zero or more, not -2",
    "ps.Empirical([])": "one or more",
    "ps.PhaseType([1, 0], [[-1, 1], [1, -1]])": "no way out",
    "ps.PhaseType([1], [[1]])": "sum to 0 or less",
    "ps.MMPP([1, 2], [[-1, 1], [1, -2]])": "row 1 of MMPP generator must sum to 0, not -1",
    "ps.MMPP([1, 2], [[0, 0], [0, 0]])": "connect all states",
    "ps.MAP([[-1]], [[1, 0]])": r"shape \(1, 1\)",
    "ps.Trace([2, 1])": r"times\[1\] must be no earlier",
    "ps.JointBatches(1, [[1, 2], [1]], [0.5, 0.5])": "rows of one length",
    "ps.Limited(0)": "k must be a whole number from 1",
    "ps.TimeLimited(0)": "must be positive",
    "ps.Queue(name='red', service=-2)": 'queue "red": service must be.*-2',
    "ps.Queue(name='red', service=1, switchover='1')": 'queue "red": switchover must be a number',
    "ps.Queue(name='red', service=1, discipline='gate')": 'queue "red".*did you mean "gated"',
    "ps.Queue(name='red', service=1, arrivals=0.3)": "Poisson",
    "ps.Queue(service=stats.norm(5, 1))": "start at -inf",
    "ps.Queue(service=stats.gamma)": "must be frozen",
    "ps.Queue(service=stats.lomax(0.5))": "finite mean",
    "ps.Model([])": "1 to 100,000 queues, not 0",
    "ps.Model(MIXED.queues[0])": "list of Queue",
    "ps.Model(MIXED.queues * 2)": 'two queues have the name "a"',
    "MIXED.replace(joint_arrivals=ps.JointBatches(1, [[1, 1]], [1]))": "2 columns.*3 queues",
    "MIXED.replace(routing=ps.Table([0, 1]))": 'queue "c" is never visited',
    "MIXED.replace(routing=ps.Table([0, 1, 2, 3]))": "has queue 3",
    "MIXED.replace(routing=ps.Table([0, 1, 2], [[1, 1], [1, 1]]))": "2 rows for 3 queues",
    "MIXED.replace(routing=ps.MarkovRouting([[0, 1, 0], [1, 0, 0], [1, 0, 0]]))": '"c" is never',
    "MIXED.replace(routing=ps.MarkovRouting([[0, 1, 0], [0, 0, 1], [0, 1, 0]]))": '"a" is never',
    "changed(SLOTTED, switchover=0.5)": 'queue "a".*switchover must be a whole number',
    "changed(SLOTTED, arrivals=[ps.Slotted([0.9, 0.1]), ps.Poisson(0.1), None])": '"b".*Slotted',
    "SLOTTED.with_load(20)": 'queue "a" at load 20',
    "MIXED.with_load(0).with_load(0.5)": "load 0 cannot be scaled",
}


@pytest.mark.parametrize("code", BAD)
def test_bad_input_is_named(code):
    names = {"ps": ps, "stats": stats, "MIXED": MIXED, "SLOTTED": SLOTTED, "changed": changed}
    with pytest.raises(ps.ModelError, match=BAD[code]):
        eval(code, names)


def test_a_new_routing_that_drops_all_switch_overs_warns():
    model = ps.Model([ps.Queue(service=1)] * 2, routing=ps.NextNonEmpty([[0, 1], [2, 0]]))
    for routing in None, ps.Priority():
        with pytest.warns(ps.AccuracyWarning, match="switchover=model.routing.switchover"):
            model.replace(routing=routing)
    kept = model.replace(routing=ps.Priority(model.routing.switchover))
    assert kept.routing.switchover[1, 0].mean == 2


def test_a_result_in_place_of_its_model():
    with pytest.raises(ps.ModelError, match=r"not a Solution; pass its \.model"):
        ps.solve(ps.solve(ps.Model([ps.Queue(service=1)])))


def test_the_load_is_for_each_server_and_counts_transfers():
    model = MIXED.replace(servers=2, transfers={("a", "b"): 0.5})
    assert model.load == pytest.approx((MIXED.load + 0.15 * 2) / 2)
    assert model.with_load(0.9).load == pytest.approx(0.9)
    assert model.with_load(0.9).servers == 2


def queue(**arguments):
    return ps.Queue(name="red", service=1, **arguments)


REFUSALS = {
    'queue "red": capacity must be a whole number from 1': lambda: queue(capacity=0),
    "capacity is 2, but a service needs 3": lambda: queue(capacity=2, batch_size=3),
    "min_batch must be a whole number from 1 to 2, not 3": lambda: queue(batch_size=2, min_batch=3),
    'did you mean "shortest"': lambda: queue(order="shortst"),
    "no service time of its own": lambda: queue(order="shortest", batch_size=2),
    "patience must be finite and not negative, not -1": lambda: queue(patience=-1),
    "max_servers must be a number, not None": lambda: queue(max_servers=None),
    "minimum is 3.0, above its time of 2.0": lambda: ps.TimeLimited(2, 3),
    "a number, or the same as its time": lambda: ps.TimeLimited(2, ps.Exponential(1)),
    "amount must be positive": lambda: ps.WorkLimited(0),
    "use pollsys.WorkLimited(amount)": lambda: queue(discipline="work-limited"),
    "takes only one kind": lambda: changed(MIXED, setup=1),
    "servers must be a whole number from 1 to 1,000, not 0": lambda: MIXED.replace(servers=0),
    'queue "a": its transfers must sum to 1 at most': lambda: MIXED.replace(
        transfers=np.ones((3, 3))
    ),
    'queue "b": with these transfers, its customers can never': lambda: MIXED.replace(
        transfers={(1, 1): 1}
    ),
    "transfers must have shape (3, 3)": lambda: MIXED.replace(transfers=[[0]]),
    "transfers has the queue 'x'": lambda: MIXED.replace(transfers={("a", "x"): 0.5}),
    "has none for the customers of transfers": lambda: ps.Model(
        [ps.Queue(arrivals=ps.Trace([1], [1]))], transfers=[[0.5]]
    ),
    "needs a cycle to start": lambda: changed(MIXED, discipline="globally-gated").replace(
        routing=ps.Priority()
    ),
    'queue "a" would never call': lambda: changed(MIXED, capacity=2).replace(
        routing=ps.Priority(thresholds=3)
    ),
    "thresholds has 2 values for 3 queues": lambda: MIXED.replace(
        routing=ps.Priority(thresholds=[1, 2])
    ),
    "thresholds['a'] must be a whole number": lambda: ps.NextNonEmpty(thresholds={"a": 0}),
    "weights[1] must be positive": lambda: ps.LongestQueue(weights=[1, 0]),
    "must have each of the queues": lambda: MIXED.replace(routing=ps.Priority(order=["a", "b"])),
    "an on-demand rule such as NextNonEmpty()": lambda: MIXED.replace(routing=ps.NextNonEmpty),
    "Policy function must be a function": lambda: ps.Policy("longest"),
    "times[0] must be 0": lambda: ps.VaryingPoisson([1, 2], [1, 1]),
    "times[2] must be later": lambda: ps.VaryingPoisson([0, 2, 2], [1, 1, 1]),
    "times[1] must be below the period of 2": lambda: ps.VaryingPoisson([0, 2], [1, 1], 2),
    "2 times but 1 rates": lambda: ps.VaryingPoisson([0, 2], [1]),
    "minimum must be a whole number of slots": lambda: changed(
        SLOTTED, discipline=ps.TimeLimited(2, 0.5)
    ),
    'has a finite buffer; for mean waits use solve(model, "chain") or simulate(model)': lambda: (
        ps.approximate(changed(MIXED, capacity=9))
    ),
    "the model has several servers": lambda: ps.waiting_time(MIXED.replace(servers=2)),
    "times[1] must be later": lambda: ps.transient(MIXED, [2, 1]),
    'queue "a": initial must be a whole number from 0 to 3': lambda: ps.transient(
        changed(MIXED, capacity=3), [1], initial=4
    ),
    "but the limit is 1e+12": lambda: ps.transient(MIXED, [1e12]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        REFUSALS[message]()


@pytest.mark.filterwarnings("ignore::pollsys.AccuracyWarning")
def test_a_model_shows_as_a_table_with_each_queues_load():
    model = changed(MIXED, name=["<b>", "b", "c"], batch_size=[2, 1, 1])
    rows = [
        re.findall(r"<t[dh]>(.*?)</t[dh]>", row) for row in model._repr_html_().split("<tr>")[1:]
    ]
    assert [row[-1] for row in rows] == ["load", "0.15", "0.2", "0.15"]
    assert [row[0] for row in rows] == ["queue", "&lt;b&gt;", "b", "c"]
