import copy
import pickle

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


@pytest.mark.parametrize(
    ("frozen", "twin"),
    [
        (stats.expon(scale=2), ps.Exponential(2)),
        (stats.gamma(4, scale=0.5), ps.Gamma(2, 0.25)),
        (stats.uniform(1, 2), ps.Uniform(1, 3)),
        (stats.pareto(3, scale=2), ps.Pareto(3, 3)),
        (stats.pareto(b=3, loc=0, scale=2), ps.Pareto(3, 3)),
    ],
)
def test_scipy_distributions_become_their_twins(frozen, twin):
    assert ps.Queue(service=frozen).service == twin


@pytest.mark.parametrize("frozen", [stats.poisson(3, loc=0.1), stats.poisson(1e6), stats.geom(0.1)])
def test_discrete_scipy_distributions_keep_their_moments(frozen):
    time = ps.Queue(service=frozen).service
    assert (time.mean, time.variance) == pytest.approx(frozen.stats(), rel=1e-6)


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


def test_the_load_of_traces_is_taken_over_their_common_span():
    steady = ps.Queue(arrivals=ps.Trace(np.arange(10, 1001, 10)), service=3)
    early = ps.Queue(arrivals=ps.Trace([1, 2, 3, 4, 5]), service=4)
    model = ps.Model([steady, early])
    assert model.load == pytest.approx((100 * 3 + 5 * 4) / 1000)
    assert model.with_load(0.64).queues[0].arrivals.times[-1] == pytest.approx(500)
