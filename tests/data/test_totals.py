"""Rows of a table that sum up the other rows."""

import warnings

import pandas as pd
import pytest

import pollsys as ps
from sample_tables import EXPECTED, HEADINGS, PRODUCTS, ROWS


def table(rows):
    return pd.DataFrame(rows, columns=HEADINGS)


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    "row",
    [
        ["Total", 0.35, 5],
        ["All", 0.35, 1.43],
        ["Gesamtergebnis", 0.35, 1],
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


@pytest.mark.parametrize("name", [None, "Total Care"])
def test_a_row_that_is_like_the_others_stays(name):
    with pytest.warns(ps.AccuracyWarning, match="is taken as a queue"):
        model = ps.from_table(table([["a", 0.1, 1], ["b", 0.2, 1], [name, 0.3, 1]]))
    assert model.load == pytest.approx(0.6)


@pytest.mark.parametrize("names", ["abcd", [None] * 4, ["Total Care", "All purpose", "c", "d"]])
@pytest.mark.parametrize("count", [3, 4])
def test_ordinary_rates_are_no_sums(names, count):
    frame = table(zip(names, [0.1, 0.2, 0.3, 0.6], [0.5] * 4, strict=True))[:count]
    with warnings.catch_warnings(action="error"):
        assert len(ps.from_table(frame).queues) == count
