"""Tables with a row for each queue, as text and as HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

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


class DisplayTable(NamedTuple):
    title: str
    labels: Sequence[str | int]
    columns: Mapping[str, Any]
    notes: tuple[str, ...] = ()  # warnings
    label_name: str = "queue"

    def _rows(self, whole: bool) -> list[list[str]]:
        """The header and the rows; of a long table, only the two ends unless it is wanted whole."""

        def row(i: int) -> list[str]:
            return [cell(self.labels[i]), *(cell(values[i]) for values in self.columns.values())]

        n, header = len(self.labels), [self.label_name, *self.columns]
        if whole or n <= MOST_ROWS_SHOWN:
            return [header, *map(row, range(n))]
        return [header, *map(row, range(10)), ["..."] * len(header), *map(row, range(n - 10, n))]

    def _heading(self) -> str:
        return "\nwarning: ".join([self.title, *self.notes])

    def text(self, whole: bool = False) -> str:
        """Words are set to the left, and numbers to the right."""
        rows = self._rows(whole)
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        words = [True, *(isinstance(values[0], str) for values in self.columns.values())]

        def padded(text: str, width: int, left: bool) -> str:
            return text + " " * (width - _width(text)) if left else text.rjust(width)

        lines = ("  ".join(map(padded, row, widths, words)).rstrip() for row in rows)
        return "\n".join([self._heading(), *lines])

    def html(self) -> str:
        from html import escape

        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row) + "</tr>"

        header, *rows = self._rows(False)
        return (
            f"<table><caption>{escape(self._heading())}</caption>"
            f"<thead>{line(header, 'th')}</thead>"
            f"<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
        )
