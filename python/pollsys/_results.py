"""What all results share: a table with a row for each queue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

from pollsys._model.labels import Label as Label

if TYPE_CHECKING:
    import pandas as pd

Columns: TypeAlias = dict[str, NDArray[Any]]

MOST_ROWS_SHOWN = 60


def cell(value: object) -> str:
    """A value as a table shows it. Control characters in names are spelt out."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def _width(text: str) -> int:
    """In a terminal, where an accent takes no room and a Chinese character two places."""
    if text.isascii():
        return len(text)
    from unicodedata import combining, east_asian_width

    return sum(0 if combining(c) else 1 + (east_asian_width(c) in "WF") for c in text)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    first, *widths = (max(map(_width, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name + " " * (first - _width(name)), *map(str.rjust, cells, widths)])
        for name, *cells in rows
    )


def table_rows(
    labels: Sequence[Label], columns: Mapping[str, Any], whole: bool = False
) -> list[list[str]]:
    """The header and the rows; of a long table, only the two ends unless it is wanted whole."""

    def row(i: int) -> list[str]:
        return [cell(labels[i]), *(cell(values[i]) for values in columns.values())]

    n, header = len(labels), ["queue", *columns]
    if whole or n <= MOST_ROWS_SHOWN:
        return [header, *map(row, range(n))]
    return [header, *map(row, range(10)), ["..."] * len(header), *map(row, range(n - 10, n))]


class Result:
    """Per-queue values, which print as a table. `method` names what made them."""

    method: str

    def _labels(self) -> Sequence[Label]:
        raise NotImplementedError

    def _columns(self) -> Columns:
        raise NotImplementedError

    def _title(self) -> str:
        raise NotImplementedError

    def to_pandas(self) -> pd.DataFrame:
        """The table, indexed by the name of each queue (or its number, if it has none)."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self._labels(), name="queue"))

    def __repr__(self) -> str:
        return f"{self._title()}\n{text_table(table_rows(self._labels(), self._columns()))}"

    def _repr_html_(self) -> str:
        from html import escape

        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row) + "</tr>"

        header, *rows = table_rows(self._labels(), self._columns())
        return (
            f"<table><caption>{escape(self._title())}</caption><thead>{line(header, 'th')}</thead>"
            f"<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
        )
