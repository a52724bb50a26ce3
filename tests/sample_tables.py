"""A table of products and its moves, which the tests of `from_table` share."""

import pandas as pd

import pollsys as ps

ROWS = [["oak", 0.1, 2], ["elm", 0.2, 1], ["ash", 0.05, 2]]
HEADINGS = ["name", "rate", "service_mean"]
PRODUCTS = pd.DataFrame(ROWS, columns=HEADINGS)
EXPECTED = ps.from_table(PRODUCTS, switchover=[[0, 1, 11], [9, 0, 2], [3, 10, 0]])
MOVES = pd.DataFrame(
    [(ROWS[i][0], ROWS[j][0], x.mean) for (i, j), x in EXPECTED.routing.switchover.items()],
    columns=["from", "to", "time"],
)
