"""The headings and types of the columns of a table."""

import pytest

import pollsys as ps
from sample_tables import EXPECTED, MOVES, PRODUCTS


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
