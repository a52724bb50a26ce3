"""Matrices and pairs whose axes say which end of a move they hold."""

import numpy as np
import pandas as pd
import pytest

import pollsys as ps

NAMES = ["oak", "elm", "ash"]
QUEUES = [ps.Queue(name=name, arrivals=ps.Poisson(0.05), service=1) for name in NAMES]
MOVES = np.array([[0, 0.9, 0.1], [0.3, 0, 0.7], [0.6, 0.4, 0]])
PRODUCTS = ps.Model(QUEUES).to_pandas()
PAIRS = [
    lambda x: ps.Model(QUEUES, routing=ps.Table(NAMES, x(MOVES))),
    lambda x: ps.Model(QUEUES, routing=ps.Priority(x(MOVES))),
    lambda x: ps.Model(QUEUES, routing=ps.MarkovRouting(x(MOVES), x(2 * MOVES))),
    lambda x: ps.Model(QUEUES, transfers=x(MOVES / 2)),
    lambda x: ps.from_table(PRODUCTS, switchover=x(MOVES)),
]
GENERATORS = [
    lambda x: ps.MMPP([1, 2, 3], x(MOVES - np.eye(3))),
    lambda x: ps.MAP(x(MOVES - 2 * np.eye(3)), x(MOVES)),
    lambda x: ps.PhaseType([1, 0, 0], x(MOVES - 2 * np.eye(3))),
]


def labelled(matrix, rows, columns, labels=NAMES):
    return pd.DataFrame(matrix, pd.Index(labels, name=rows), pd.Index(labels, name=columns))


@pytest.mark.parametrize("build", PAIRS + GENERATORS)
@pytest.mark.parametrize("labels", [NAMES, [0, 1, 2]])
@pytest.mark.parametrize(
    "names",
    [
        ("to", "from"),
        ("Next product", "previousProduct"),
        ("destination", "origin"),
        (None, "from_sku"),
        ("To \\ From", None),
        ("From (columns) / To (rows)", None),
        ("TOSKU", "FROMSKU"),
        ("nach", "von"),
        ("Rows: to, columns: from", None),
        ("From (across) / To (down)", None),
        ("Into", "From"),
        ("Incoming \\ Outgoing", None),
        ("after", "before"),
    ],
)
def test_destinations_as_rows(build, labels, names):
    assert build(lambda x: labelled(x.T, *names, labels)) == build(np.array)


@pytest.mark.parametrize("build", PAIRS + GENERATORS)
@pytest.mark.parametrize(
    "names",
    [
        ("from", "to"),
        ("From/To", None),
        ("tomato", "fromage"),
        ("source", "source"),
        ("Time to change", None),
        ("Minutes to switch", None),
        ("To (columns) / From (rows)", None),
        ("To → / From ↓", None),
        ("From → To", None),
        ("Rows: from, columns: to", None),
        ("Columns: to, rows: from", None),
        ("From / To (columns)", None),
    ],
)
@pytest.mark.filterwarnings("ignore:the axes of .* are called 'tomato'")
def test_origins_as_rows(build, names):
    assert build(lambda x: labelled(x, *names)) == build(np.array)


@pytest.mark.parametrize("build", PAIRS)
def test_a_series_with_the_destination_first(build):
    assert build(lambda x: labelled(x, "from", "to").unstack()) == build(np.array)


@pytest.mark.parametrize("corner", ["To", "To/From"])
def test_a_corner_that_may_head_either_axis_warns(corner):
    with pytest.warns(ps.AccuracyWarning, match="rows are taken as the destinations"):
        found = PAIRS[0](lambda x: labelled(x.T, corner, None))
    assert found == PAIRS[0](np.array)


@pytest.mark.parametrize("names", [("naar", "van"), ("End product", "Start product")])
def test_different_names_that_tell_nothing_give_a_warning(names):
    with pytest.warns(ps.AccuracyWarning, match="its rows are taken as the origins"):
        model = ps.from_table(PRODUCTS, switchover=labelled(MOVES, *names))
    assert model == ps.from_table(PRODUCTS, switchover=MOVES)
    assert model == ps.from_table(PRODUCTS, switchover=labelled(MOVES.T, "product", "last_product"))
