"""Labelled and masked input, in every argument that can take it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pollsys as ps

NAMES = ["white", "red", "black"]
QUEUES = [ps.Queue(name=n, arrivals=ps.Poisson(0.1 * k), service=1) for k, n in enumerate(NAMES, 1)]
UNNAMED = [queue.replace(name=None) for queue in QUEUES]
TIMES = np.array([[0, 1, 3], [10, 0, 2], [20, 15, 0]])
MOVES = np.array([[0, 0.9, 0.1], [0.3, 0, 0.7], [0.6, 0.4, 0]])
SIZES, CHANCES = np.array([[1, 0, 2], [0, 3, 1]]), [0.25, 0.75]


def frame(matrix, labels=NAMES):
    return pd.DataFrame(matrix, labels, labels).iloc[[2, 1, 0], [1, 2, 0]]


def forms(matrix):
    yield frame(matrix)
    yield frame(matrix, [0, 1, 2])
    yield frame(matrix).stack()
    yield frame(matrix).stack().to_dict()
    yield {(NAMES[i], j): x for (i, j), x in np.ndenumerate(matrix)}


PARTS = {
    "table times": lambda x: {"routing": ps.Table([0, 1, 0, 2], x(TIMES))},
    "markov times": lambda x: {"routing": ps.MarkovRouting(MOVES, x(TIMES))},
    "markov matrix": lambda x: {"routing": ps.MarkovRouting(x(MOVES))},
}


@pytest.mark.parametrize("form", range(4))
@pytest.mark.parametrize("part", PARTS)
def test_pairs_are_matched_by_label(part, form):
    labelled = PARTS[part](lambda matrix: list(forms(matrix))[form])
    expected = ps.Model(QUEUES, **PARTS[part](np.array))
    assert ps.Model(QUEUES, **labelled) == expected
    assert ps.Model(QUEUES, **pickle.loads(pickle.dumps(labelled))) == expected


def test_names_and_numbers_may_be_mixed():
    routing = ps.Table(["white", 1, "white", "black"], list(forms(TIMES))[4])
    assert ps.Model(QUEUES, routing=routing).routing == ps.Table([0, 1, 0, 2], TIMES)


def test_product_codes_match_names_that_are_digits():
    queues = [q.replace(name=name) for q, name in zip(QUEUES, ["30", "10", "20"], strict=True)]
    times = pd.DataFrame(TIMES, *[pd.Index([30, 10, 20], name="code")] * 2).sort_index()
    assert ps.Model(queues, routing=ps.Table([0, 1, 2], times)).routing == ps.Table(
        [0, 1, 2], TIMES
    )


@pytest.mark.parametrize(
    "sizes",
    [
        pd.DataFrame(SIZES, columns=NAMES).sort_index(axis=1),
        dict(zip(NAMES[::-1], SIZES.T[::-1], strict=True)),
    ],
)
def test_joint_batches(sizes):
    model = ps.Model(QUEUES, joint_arrivals=ps.JointBatches(0.01, sizes, CHANCES))
    assert model.joint_arrivals == ps.JointBatches(0.01, SIZES, CHANCES)


def test_the_rows_of_joint_batches():
    sizes, chances = pd.DataFrame(SIZES, ["small", "large"]), pd.Series(CHANCES, ["small", "large"])
    assert ps.JointBatches(1, sizes, chances.sort_index()) == ps.JointBatches(1, SIZES, CHANCES)


def test_names_stay_right_when_the_queues_change_places(tmp_path):
    model = ps.Model(
        QUEUES,
        routing=ps.Table(["red", "white", "black"], frame(TIMES)),
        joint_arrivals=ps.JointBatches(0.01, pd.DataFrame(SIZES, columns=NAMES), CHANCES),
    )
    waits = ps.solve(model).mean_wait
    for same in (model, pickle.loads(pickle.dumps(model)), model.with_load(model.load)):
        assert_allclose(ps.solve(same.replace(queues=QUEUES[::-1])).mean_wait, waits[::-1])
    ps.write_model(model, tmp_path / "model.toml")
    assert ps.read_model(tmp_path / "model.toml") == model


def test_a_pivot_may_lack_the_moves_that_are_never_made():
    log = pd.DataFrame({"from": NAMES, "to": NAMES[1:] + NAMES[:1], "time": [1, 2, 20]})
    times = log.pivot(index="from", columns="to", values="time")
    model = ps.Model(QUEUES, routing=ps.Table(NAMES, times))
    assert model.routing.switchover == {(0, 1): 1, (1, 2): 2, (2, 0): 20}
    with pytest.raises(ps.ModelError, match=r"switchover\['white', 'black'\] is missing"):
        ps.Model(QUEUES, routing=ps.Table(NAMES[::-1], times))


def test_a_crosstab_of_moves():
    visits = pd.Series([NAMES[k] for k in (0, 1, 0, 2, 1, 0)])
    shares = pd.crosstab(visits[:-1].to_numpy(), visits[1:].to_numpy(), normalize="index")
    model = ps.Model(QUEUES, routing=ps.MarkovRouting(shares))
    assert_array_equal(model.routing.matrix, [[0, 0.5, 0.5], [1, 0, 0], [0, 1, 0]])


def test_counts_and_values():
    shares = pd.Series([3, 3, 3, 3, 3, 0, 0, 0, 1, 1]).value_counts(normalize=True)
    assert ps.Slotted(shares) == ps.Slotted(shares.to_dict()) == ps.Slotted([0.3, 0.2, 0, 0.5])
    for values in ([0, 1, 3], shares.index, pd.Series([3, 1, 0])):
        assert ps.Discrete(values, shares).mean == pytest.approx(1.7)
    table = pd.DataFrame({"value": [0, 1, 3], "share": [0.3, 0.2, 0.5]})
    for rows in (table, table.set_axis(NAMES), table.set_axis([7, 5, 9])):
        assert ps.Discrete(rows.value, rows.share.sort_values()).mean == pytest.approx(1.7)
        assert ps.Discrete([0, 1, 3], rows.share).mean == pytest.approx(1.7)


def test_shares_beside_values_that_come_from_the_same_data():
    log = pd.DataFrame({"kind": list("abb"), "x": [60, 600, 600]})
    means, shares = log.groupby("kind").x.mean(), log.x.value_counts(normalize=True)
    assert ps.Discrete(means, log.kind.value_counts(normalize=True)).mean == pytest.approx(420)
    for minutes in (shares.index / 60, shares.index.to_numpy() / 60):
        assert ps.Discrete(minutes, shares).mean == pytest.approx(7)
    assert ps.Discrete([1, 2], pd.Series({"2": 0.9, "1": 0.1})).mean == pytest.approx(1.9)
    kinds = pd.DataFrame([[1, 0], [0, 2], [0, 2]]).value_counts(normalize=True)
    joint = ps.JointBatches(1, kinds.index.to_frame(index=False), kinds)
    assert_allclose(joint.probabilities @ joint.sizes, [1 / 3, 4 / 3])


def test_row_numbers_are_no_counts():
    table = pd.DataFrame({"k": [9, 9, 0, 1], "p": [0, 0, 0.9, 0.1]})
    assert ps.Slotted(table[table.k < 9].p) == ps.Slotted([0.9, 0.1])
    with pytest.raises(ps.ModelError, match="counts or row numbers"):
        ps.Slotted(table.p[::-1])


def test_states_that_only_one_axis_names():
    start = pd.Series([2, 2, 2, 1]).value_counts(normalize=True)
    generator = pd.DataFrame([[-1, 0], [0, -10]], [1, 2], [1, 2])
    assert ps.PhaseType(start, generator).mean == pytest.approx(0.325)
    generator = pd.DataFrame([[-1, 1], [3, -3]], columns=["low", "high"])
    assert ps.MMPP({"high": 5, "low": 1}, generator).customer_rate == pytest.approx(2)


def test_rising_product_codes_and_queues_counted_from_one():
    queues = [q.replace(name=name) for q, name in zip(QUEUES, ["30", "10", "20"], strict=True)]
    joint = ps.JointBatches(0.01, pd.DataFrame({10: [1], 20: [2], 30: [3]}), [1])
    assert_array_equal(ps.Model(queues, joint_arrivals=joint).joint_arrivals.sizes, [[3, 1, 2]])
    routing = ps.Table([0, 1, 2], frame(TIMES, [1, 2, 3]))
    assert ps.Model(UNNAMED, routing=routing).routing == ps.Table([0, 1, 2], TIMES)


def test_the_states_of_chains():
    generator = np.array([[-3, 1, 2], [0.5, -0.5, 0], [4, 1, -5]])
    rates, start = pd.Series([1, 2, 7], NAMES), pd.Series([0.5, 0.3, 0.2], NAMES)
    assert ps.MMPP(rates, frame(generator)).customer_rate == pytest.approx(
        ps.MMPP([1, 2, 7], generator).customer_rate
    )
    d1, leaky = np.diag([1, 2, 7]), generator - np.diag([1, 2, 7])
    found = ps.MAP(frame(leaky), pd.DataFrame(d1, NAMES, NAMES))
    assert found.customer_rate == pytest.approx(ps.MAP(leaky, d1).customer_rate)
    assert ps.PhaseType(start, frame(leaky)).mean == pytest.approx(
        ps.PhaseType([0.5, 0.3, 0.2], leaky).mean
    )


@pytest.mark.parametrize(
    "name", ["service_mean", "service_scv", "switchover_mean", "switchover_scv", "gated"]
)
def test_mean_waits(name):
    rate = pd.DataFrame([[0.1, 0.2, 0.05], [0.05, 0.1, 0.2]], ["day", "night"], NAMES)
    values = pd.DataFrame([[1, 0, 0], [1, 1, 0]], rate.index, NAMES) + (name != "gated")
    base = {"service_mean": 1, "switchover_mean": 1, "rate": rate}
    for given in (values, values.iloc[0]):
        shuffled = given.sort_index(axis=given.ndim - 1).iloc[::-1]
        expected = ps.mean_waits(**base | {name: given.to_numpy()})
        assert_array_equal(ps.mean_waits(**base | {name: shuffled}), expected)


@pytest.mark.parametrize("name", ["costs", "min_size", "max_size", "ratios"])
def test_batch_sizes(name):
    model = ps.Model(queue.replace(switchover=30) for queue in QUEUES)

    def sizes(values):
        return ps.optimize_batch_sizes(model, method="closed-form", **{name: values}).batch_sizes

    values = pd.Series([1, 9, 4], NAMES)
    for labelled in (values.sort_index(), values.sort_index().to_dict()):
        assert_array_equal(sizes(labelled), sizes([1, 9, 4]))


def test_a_trace_and_its_services():
    log = pd.DataFrame({"arrival": [3, 1, 2], "service": [30, 10, 20]})
    assert ps.Trace(log.arrival.sort_values(), log.service) == ps.Trace([1, 2, 3], [10, 20, 30])


def test_a_file_may_name_the_queues(tmp_path):
    ps.write_model(ps.Model(QUEUES), tmp_path / "model.toml")
    with open(tmp_path / "model.toml", "a") as file:
        file.write('[routing]\nkind = "table"\norder = ["red", "white", "black"]\n')
        file.write('switchover = [{ from = "black", to = "red", time = 4 }]\n')
    assert ps.read_model(tmp_path / "model.toml").routing == ps.Table([1, 0, 2], {(2, 1): 4})


WRONG = ["white", "blue", "black"]
MISFITS = {
    "ps.MarkovRouting([pd.Series({'b': 0.9, 'a': 0.1})] * 2)": "make a DataFrame",
    "ps.Table([0, 1], [{1: 5, 0: 0}, {0: 7, 1: 0}])": "make a DataFrame",
    "ps.Discrete(pd.Series({'a': 1, 'b': 2}), pd.Series({'b': 0.9, 'c': 0.1}))": "unknown",
    "ps.Discrete([1, 2], pd.cut(pd.Series([1, 2, 2]), 2).value_counts(normalize=True))": "unknown",
    "ps.Empirical(pd.Series([1, 2]).value_counts(normalize=True))": "use Discrete",
    "ps.Model(QUEUES, routing=ps.Table([0, 1, 2], frame(TIMES, WRONG)))": "has the queue 'blue'",
    "ps.Model(UNNAMED, routing=ps.Table([0, 1, 2], frame(TIMES)))": r"queues are \[0, 1, 2\]",
    "ps.Model(QUEUES, routing=ps.Table(WRONG))": "order has the queue 'blue'",
    (
        "ps.Model(QUEUES, routing=ps.MarkovRouting(frame(MOVES, WRONG)))"
    ): r"unknown: \['blue'\]; missing: \['red'\]",
    "ps.MarkovRouting(frame(MOVES).iloc[1:])": "row 'black' of MarkovRouting matrix must sum to 1",
    "ps.Table([0], frame(TIMES, ['a', 'a', 'b']))": "twice",
    "ps.Table([0], frame(TIMES).to_dict())": r"labelled by pairs \(from, to\)",
    "ps.Model(QUEUES, routing=ps.Table([0, 1, 2], {(0, 1): 1, ('white', 1): 2}))": "twice",
    (
        "ps.Model(QUEUES, joint_arrivals=ps.JointBatches(1, {'red': [1]}, [1]))"
    ): r"missing: \['white', 'black'\]",
    (
        "ps.JointBatches(1, pd.DataFrame(SIZES, ['a', 'b']), pd.Series(CHANCES, ['a', 'c']))"
    ): r"unknown: \['c'\]",
    (
        "ps.Discrete([1, 2], pd.Series([1, 3]).value_counts(normalize=True))"
    ): r"unknown: \[3\]; missing: \[2\]",
    "ps.Slotted(pd.Series([0.5, 0.5], ['a', 'b']))": (
        "a label of Slotted pmf must be a number, not 'a'"
    ),
    "ps.MMPP(pd.Series([1, 2, 3], WRONG), frame(MOVES - np.eye(3)))": r"unknown: \['blue'\]",
    (
        "ps.mean_waits(rate=pd.Series(0.1, NAMES), service_mean=pd.Series(1, WRONG))"
    ): r"unknown: \['blue'\]",
    "ps.optimize_batch_sizes(ps.Model(QUEUES), pd.Series(1, WRONG))": r"unknown: \['blue'\]",
    (
        "ps.optimize_batch_sizes(ps.Model(QUEUES), pd.Series([1, 2, 3], [2, 0, 1], name=1))"
    ): "by position",
}


@pytest.mark.parametrize("code", MISFITS)
def test_labels_that_do_not_fit_are_named(code):
    with pytest.raises(ps.ModelError, match=MISFITS[code]):
        eval(code)


def test_masked_samples_and_arrivals_are_left_out():
    data = np.ma.masked_equal([1.0, 2, 9999, 3], 9999)
    assert ps.Empirical(data) == ps.Empirical([1, 2, 3])
    assert ps.Trace(data, [5, 6, 7, 8]) == ps.Trace([1, 2, 3], [5, 6, 8])


def test_a_masked_result_is_missing():
    table = ps.sweep(lambda: ps.Model(QUEUES), {}, lambda _: np.ma.masked_equal([1.0, 9, 3], 9))
    assert list(table.value.isna()) == [False, True, False]
