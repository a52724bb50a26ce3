"""Recognising the rows of totals or averages in a table of queues, which are not queues."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.columns import row_name
from pollsys._data.numeric import as_number
from pollsys._errors import warn
from pollsys._model.labels.axes import words_of

_SUMS = (
    "total totals grandtotal subtotal sum all overall combined "
    "gesamt gesamtergebnis gesamtsumme summe zwischensumme totaal eindtotaal totale totalt somme "
    "suma 合计 总计 合計 総計 итого"
)
_AVERAGES = "average averages avg mean mittelwert durchschnitt moyenne promedio"
_QUALIFIERS = (
    "grand general général complessivo sub weighted of the products product items queues rows"
)
SUMS, AVERAGES, QUALIFIERS = (frozenset(x.split()) for x in (_SUMS, _AVERAGES, _QUALIFIERS))
TOLERANCE = 0.002  # relative; it allows for a sum of numbers that were rounded
MAX_SUMMARY_ROWS = 1000  # If more names have a word like "total", they are names of products.


def is_summary_name(name: Any) -> bool:
    """Whether a row's name means nothing but a total or an average, as "Grand total" does."""
    words = set(words_of(name)) - QUALIFIERS
    return bool(words) and words <= SUMS | AVERAGES


def _numbers(cells: list[Any]) -> Floats:
    """Returns cells as an array of floats, with NaN for a cell that holds no number."""
    numbers = map(as_number, cells)
    return np.array([float(x) if isinstance(x, int | float | Decimal) else np.nan for x in numbers])


def _matches(value: float, *figures: float) -> bool:
    """Whether `value` equals one of the numbers `figures`, exactly or after rounding.

    A figure is rounded to as many significant digits as `value` has, but to at least two.
    """
    digits = max(len(f"{value:.12g}".replace(".", "").strip("0")), 2)
    return any(
        math.isclose(value, x, rel_tol=TOLERANCE) or float(f"{x:.{digits}g}") == value
        for x in figures
    )


def _warn(label: Any, name: Any, dropped: bool) -> None:
    row = f"{row_name(label)}, " + ("which has no name," if name is None else f'"{name}",')
    if dropped:
        warn(f"{row} sums up other rows, and is left out; if it is a queue, give it another name")
    else:
        warn(f"{row} is taken as a queue; drop it if it holds totals or averages")


def summary_rows(
    labels: list[Any], names: list[Any], rate_cells: list[Any], service_cells: list[Any]
) -> NDArray[np.bool_]:
    """Returns a mask of the rows in a table of queues that hold totals or averages of other rows.

    A row is marked only if both its name and its numbers point to that. A warning is given for each
    marked row, and for each row that is kept although its name or its numbers alone suggest a
    total. The four arguments are lists that hold each row's index label, name, arrival rate and
    mean service time, with None for a blank cell.
    """
    rates, services = _numbers(rate_cells), _numbers(service_cells)

    def service_is_summary(row: int, others: NDArray[np.bool_]) -> bool:
        """Whether a row's mean service time is what a row of totals or averages might hold.

        It must be blank, or equal the sum, the mean or the rate-weighted mean of the service times
        in the rows that `others` marks.
        """
        times = services[others]
        weighted = float(rates[others] @ times) / (rates[others].sum() or math.nan)
        is_blank = service_cells[row] is None
        return is_blank or _matches(services[row], times.sum(), times.mean(), weighted)

    def service_confirms(row: int, others: NDArray[np.bool_]) -> bool:
        """Whether a row's mean service time is evidence that the row holds totals or averages.

        The mask `others` marks the rows that this row may summarise. The result is True if the
        row's service time is blank, or equals the sum or a mean of the service times in the marked
        rows. But if every marked row has the same service time as this row, the match proves
        nothing, and the result is False.
        """
        return bool((services[others] != services[row]).any()) and service_is_summary(row, others)

    titles = [x if is_summary_name(x) else name for x, name in zip(labels, names, strict=True)]
    has_word = np.array([bool((SUMS | AVERAGES).intersection(words_of(x))) for x in titles])
    dropped = np.zeros(len(labels), bool)

    # A row of totals, whatever its name, holds half of the sum of all rates.
    is_half = np.isclose(2 * rates, np.nansum(rates[~has_word]), rtol=0.05, atol=0)
    for row in np.flatnonzero(~has_word & (rates > 0) & is_half).tolist():
        others = ~has_word & (np.arange(len(labels)) != row)
        if others.sum() < 2 or not _matches(rates[row], rates[others].sum()):
            continue
        confirmed = service_confirms(row, others)
        if names[row] is None and any(name is not None for name in names):
            dropped[row] = confirmed
            _warn(labels[row], None, dropped[row])
        elif confirmed and others.sum() > 2 and service_cells[row] is not None:
            _warn(labels[row], names[row], False)

    if len(labels) == 1 or has_word.sum() > MAX_SUMMARY_ROWS:
        return dropped
    for row in np.flatnonzero(has_word).tolist():
        certain = is_summary_name(titles[row])
        is_mean = bool(AVERAGES.intersection(words_of(titles[row])))
        # The row may sum up all the ordinary rows, or the run of them just above or below it.
        ordinary = ~dropped & ~has_word
        runs = np.cumsum(~ordinary)
        groups = [ordinary, ordinary & (runs == runs[row] - 1), ordinary & (runs == runs[row])]
        if certain:
            groups.append(~dropped & ~np.array(list(map(is_summary_name, titles))))
        matching = [
            others
            for others in filter(np.any, groups)
            if _matches(rates[row], rates[others].mean() if is_mean else rates[others].sum())
        ]
        confirms = service_is_summary if certain else service_confirms
        dropped[row] = (certain and rate_cells[row] is None and service_cells[row] is None) or any(
            (certain and not is_mean) or (others.sum() > 1 and confirms(row, others))
            for others in matching
        )
        if dropped[row] or certain or any(others.sum() > 1 for others in matching):
            _warn(labels[row], titles[row], dropped[row])
    return dropped
