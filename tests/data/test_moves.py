"""Switch-over times that come as a list of moves or as a matrix."""

import io

import pandas as pd
import pytest

import pollsys as ps
from sample_tables import EXPECTED, MOVES, PRODUCTS


@pytest.mark.parametrize(
    "headings",
    [
        ["From product", "To product", "Minutes"],
        ["previous_sku", "next_sku", "Time to change"],
        ["Source", "Target", "Target time"],
        ["Last product", "Next product", "min"],
        ["prev_product", "product", "min"],
        ["product", "next_product", "min"],
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_headings_of_a_list_of_moves(headings, dtype):
    listed = MOVES.astype(dtype).set_axis(headings, axis=1).iloc[:, ::-1]
    assert ps.from_table(PRODUCTS, switchover=listed) == EXPECTED


@pytest.mark.parametrize("corner", ["From \\ To", "To \\ From"])
@pytest.mark.parametrize("index_col", [None, 0])
def test_a_matrix_with_margins_and_other_products(corner, index_col):
    moves = pd.concat([MOVES, pd.DataFrame([["yew", "oak", 7]], columns=MOVES.columns)])
    matrix = moves.pivot_table("time", "from", "to", margins=True)
    text = (matrix if corner.startswith("From") else matrix.T).to_csv(index_label=corner)
    for given in (moves, pd.read_csv(io.StringIO(text), index_col=index_col)):
        assert ps.from_table(PRODUCTS, switchover=given) == EXPECTED


def test_a_larger_matrix_without_names_is_refused():
    with pytest.raises(ps.ModelError, match="has the row 3"):
        ps.from_table(PRODUCTS.drop(columns="name"), switchover=pd.DataFrame([[1] * 4] * 4))


def test_a_list_of_moves_whose_headings_tell_no_direction():
    with pytest.raises(ps.ModelError, match='rename these two columns to "from" and "to"'):
        ps.from_table(PRODUCTS, switchover=MOVES.set_axis(["start", "end", "min"], axis=1))


@pytest.mark.parametrize(
    "given",
    [
        MOVES.pivot(index="to", columns="from"),
        MOVES.pivot(index="from", columns="to"),
        MOVES.groupby(["from", "to"]).agg({"time": ["mean"]}).reset_index(),
        MOVES.groupby(["from", "to"]).mean(),
        MOVES.set_index(["to", "from"]),
    ],
)
def test_headings_or_an_index_with_two_levels(given):
    assert ps.from_table(PRODUCTS, switchover=given) == EXPECTED


def test_a_matrix_that_became_a_dict_may_be_the_wrong_way_round():
    matrix = MOVES.pivot(index="from", columns="to", values="time").fillna(0)
    with pytest.warns(ps.AccuracyWarning, match="to_dict"):
        ps.from_table(PRODUCTS, switchover=matrix.to_dict())
