"""The layout of tables as plain text for a terminal, and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

MAX_ROWS_SHOWN = 60  # A longer table is cut down to its first and last ten rows.


def cell(value: object) -> str:
    """Format a value as the text of a table cell, with floats to six significant digits.

    Control characters in text are shown as escape sequences.
    """
    if isinstance(value, float):
        return f"{value:.6g}"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def _width(text: str) -> int:
    """The number of terminal columns that text takes up.

    A combining accent takes none, and a wide East Asian character takes two.
    """
    if text.isascii():
        return len(text)
    from unicodedata import combining, east_asian_width

    return sum(0 if combining(c) else 1 + (east_asian_width(c) in "WF") for c in text)


class DisplayTable(NamedTuple):
    """A table for display: a title, a label for each row, and columns of values by name."""

    title: str
    labels: Sequence[str | int]
    columns: Mapping[str, Any]
    notes: tuple[str, ...] = ()  # The warnings that are shown under the title.
    label_name: str = "queue"

    def _rows(self, whole: bool) -> list[list[str]]:
        """Returns the table's header and rows, each as a list of strings.

        Unless `whole` is true, a long table is cut down to its first and last ten rows.
        """

        def row(i: int) -> list[str]:
            return [cell(self.labels[i]), *(cell(values[i]) for values in self.columns.values())]

        n, header = len(self.labels), [self.label_name, *self.columns]
        if whole or n <= MAX_ROWS_SHOWN:
            return [header, *map(row, range(n))]
        return [header, *map(row, range(10)), ["..."] * len(header), *map(row, range(n - 10, n))]

    def _heading(self) -> str:
        return "\nwarning: ".join([self.title, *self.notes])

    def text(self, whole: bool = False) -> str:
        """The table as plain text, with words aligned to the left and numbers to the right."""
        rows = self._rows(whole)
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        is_text = [True, *(isinstance(values[0], str) for values in self.columns.values())]

        def padded(text: str, width: int, left: bool) -> str:
            return text + " " * (width - _width(text)) if left else text.rjust(width)

        lines = ("  ".join(map(padded, row, widths, is_text)).rstrip() for row in rows)
        return "\n".join([self._heading(), *lines])

    def html(self) -> str:
        """The table as HTML, with the title and the warnings as its caption."""
        from html import escape

        def line(row: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row) + "</tr>"

        header, *rows = self._rows(False)
        return (
            f"<table><caption>{escape(self._heading())}</caption>"
            f"<thead>{line(header, 'th')}</thead>"
            f"<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
        )
