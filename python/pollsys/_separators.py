"""Advice on numbers that are written with a decimal comma, or with thousands separators."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

COMMA_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?")
POINT_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
_OTHER_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?:([ '’\xa0\u202f])\d{3})+([.,]\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d. ]*,\d+([eE][-+]?\d+)?")
_DECIMAL_POINT = re.compile(r"[-+]?[\d,]*\.\d+([eE][-+]?\d+)?")

DECIMAL_COMMA_OPTIONS = 'decimal=",", and with thousands="." too if it writes a thousand as 1.000'


def shows_decimal_comma(cell: Any) -> bool:
    """Whether a table cell has a comma that must be a decimal mark: "0,5", but not "1,200"."""
    text = cell.strip() if isinstance(cell, str) else ""
    return bool(_DECIMAL_COMMA.fullmatch(text)) and not COMMA_GROUPS.fullmatch(text)


def _shows_decimal_point(cell: Any) -> bool:
    """Whether a table cell proves that its file uses the point as the decimal mark, as "0.5" does.

    The text "1.200" proves nothing, as its point may separate thousands. Nor does the float 1.2,
    which may have been parsed from that text.
    """
    if isinstance(cell, float):
        return cell % 1 > 0 and not (1 <= abs(cell) < 1000 and round(cell, 3) == cell)
    text = cell.strip() if isinstance(cell, str) else ""
    return bool(_DECIMAL_POINT.fullmatch(text)) and not POINT_GROUPS.fullmatch(text)


def separator_advice(text: str, others: Iterable[Any]) -> str:
    """Returns advice on the `decimal` and `thousands` options with which to read a CSV file again.

    `text` is a cell that should be a number, such as "1,200", and `others` are more cells of the
    file, which may show what its commas and points mean. They matter because the wrong option is
    worse than none: decimal="," turns "1,200" into 1.2, and thousands="." turns "0.3" into 3. The
    advice is the end of an error message, and is empty if separators are not the trouble.
    """
    text, cells = text.strip(), [text, *others]
    commas, points = any(map(shows_decimal_comma, cells)), any(map(_shows_decimal_point, cells))
    if spaced := _OTHER_GROUPS.fullmatch(text):
        decimal = ' and decimal=","' if commas and not points else ""
        return f"; read the file with thousands={spaced[1]!r}{decimal}"
    if not any(x.fullmatch(text) for x in (COMMA_GROUPS, POINT_GROUPS, _DECIMAL_COMMA)):
        return ""
    if points and (commas or "," not in text):
        return (
            "; other numbers have a decimal point, so write this one with a point too, and with "
            "no marks for thousands"
        )
    if commas or "," not in text:
        return f"; read the file with {DECIMAL_COMMA_OPTIONS}"
    if points or text.count(",") > 1:
        return '; its comma separates thousands, so read the file with thousands=","'
    return (
        '; read the file with thousands="," if the comma separates thousands, or else name the '
        "comma as its decimal mark"
    )
