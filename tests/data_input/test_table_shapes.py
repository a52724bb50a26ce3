"""Tables as people keep them: with totals, margins and headings of their own."""

import io
import warnings

import pandas as pd
import pytest

import pollsys as ps

ROWS = [["oak", 0.1, 2], ["elm", 0.2, 1], ["ash", 0.05, 2]]
HEADINGS = ["name", "rate", "service_mean"]
PRODUCTS = pd.DataFrame(ROWS, columns=HEADINGS)
EXPECTED = ps.from_table(PRODUCTS, switchover=[[0, 1, 11], [9, 0, 2], [3, 10, 0]])
MOVES = pd.DataFrame(
    [(ROWS[i][0], ROWS[j][0], x.mean) for (i, j), x in EXPECTED.routing.switchover.items()],
    columns=["from", "to", "time"],
)


def table(rows):
    return pd.DataFrame(rows, columns=HEADINGS)


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    "row",
    [
        ["Total", 0.35, 5],
        ["All", 0.35, 1.43],
        ["GRAND TOTAL:", 0.35, None],
        ["Total (3 items)", 0.35, None],
        ["Average", 0.12, 1.67],
        [None, 0.35, 5],
        [" ", 0.35, None],
    ],
)
def test_a_row_that_sums_up_the_others_is_left_out(row, place):
    with pytest.warns(ps.AccuracyWarning, match=f"row {place}, .* is left out"):
        model = ps.from_table(table([*ROWS[:place], row, *ROWS[place:]]))
    assert model.queues == EXPECTED.queues


def test_subtotals_and_a_total_in_the_index():
    frame = table([*ROWS[:2], ["Subtotal", 0.3, 3], ROWS[2]])
    frame.loc["Total"] = PRODUCTS.sum()
    with pytest.warns(ps.AccuracyWarning, match="is left out"):
        assert ps.from_table(frame).queues == EXPECTED.queues


@pytest.mark.parametrize("row", [["Total", 0.01, 1], ["Plant", 0.35, 5], [None, 0.35, 0.1]])
def test_a_row_in_doubt_stays_with_a_warning(row):
    with pytest.warns(ps.AccuracyWarning, match="row 3, .* is taken as a queue"):
        assert len(ps.from_table(table([*ROWS, row])).queues) == 4


def test_a_nameless_row_that_is_like_the_others_stays():
    with pytest.warns(ps.AccuracyWarning, match="is taken as a queue"):
        model = ps.from_table(table([["a", 0.1, 1], ["b", 0.2, 1], [None, 0.3, 1]]))
    assert model.load == pytest.approx(0.6)


@pytest.mark.parametrize("names", ["abcd", [None] * 4, ["Total Care", "All purpose", "c", "d"]])
@pytest.mark.parametrize("count", [3, 4])
def test_ordinary_rates_are_no_sums(names, count):
    frame = table(zip(names, [0.1, 0.2, 0.3, 0.6], [0.5] * 4, strict=True))[:count]
    with warnings.catch_warnings(action="error"):
        assert len(ps.from_table(frame).queues) == count


@pytest.mark.parametrize(
    "headings",
    [
        ["From product", "To product", "Minutes"],
        ["previous_sku", "next_sku", "Time to change"],
        ["Source", "Target", "Target time"],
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


def test_missing_columns_come_before_guesses():
    frame = PRODUCTS.set_axis(["name", "Demand", "Min batch secs"], axis=1)
    with pytest.raises(ps.ModelError, match=r'"rate" is missing.*so is "service_mean"') as caught:
        ps.from_table(frame)
    assert "min_batch" not in str(caught.value)


def test_types_of_columns():
    assert ps.from_table(PRODUCTS.astype("category")).queues == EXPECTED.queues
    pytest.importorskip("pyarrow")
    arrow = PRODUCTS.convert_dtypes(dtype_backend="pyarrow")
    moves = MOVES.convert_dtypes(dtype_backend="pyarrow")
    assert ps.from_table(arrow, switchover=moves) == EXPECTED
