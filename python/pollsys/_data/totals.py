"""Rows of a table that sum up the other rows, and so are not queues."""

from __future__ import annotations

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._data.columns import as_number, row_name
from pollsys._errors import warn
from pollsys._model.labels.axes import words_of

_SUMS = (
    "total totals grandtotal subtotal sum all overall combined "
    "gesamt summe totaal totale totalt somme suma 合计 合計 итого"
)
_AVERAGES = "average averages avg mean mittelwert durchschnitt moyenne promedio"
_QUALIFIERS = "grand sub weighted of the products product items queues rows"
SUMS, AVERAGES, QUALIFIERS = (frozenset(x.split()) for x in (_SUMS, _AVERAGES, _QUALIFIERS))
TOLERANCE = 0.002  # relative, for a sum of numbers that were rounded


def is_summary_name(name: Any) -> bool:
    """Whether it is a name such as "Grand total" or "Average", and nothing more."""
    words = set(words_of(name)) - QUALIFIERS
    return bool(words) and words <= SUMS | AVERAGES


def _numbers(cells: list[Any]) -> Floats:
    numbers = map(as_number, cells)
    return np.array([float(x) if isinstance(x, int | float | Decimal) else np.nan for x in numbers])


def _matches(value: float, *figures: float) -> bool:
    """Whether a value is one of these figures, perhaps rounded to two digits or more."""
    digits = max(len(f"{value:.12g}".replace(".", "").strip("0")), 2)
    return any(
        math.isclose(value, x, rel_tol=TOLERANCE) or float(f"{x:.{digits}g}") == value
        for x in figures
    )


class _Figures:
    """The rates and the mean service times of a table, with NaN for what is no number."""

    def __init__(self, rates: list[Any], services: list[Any]) -> None:
        self.rates, self.services = _numbers(rates), _numbers(services)
        self.blank = [service is None for service in services]

    def rate_is_sum(self, row: int, others: NDArray[np.bool_]) -> bool:
        return bool(others.any()) and _matches(self.rates[row], self.rates[others].sum())

    def rate_is_mean(self, row: int, others: NDArray[np.bool_]) -> bool:
        return bool(others.any()) and _matches(self.rates[row], self.rates[others].mean())

    def service_is_summary(self, row: int, others: NDArray[np.bool_]) -> bool:
        rates, services = self.rates[others], self.services[others]
        weighted = float(rates @ services) / (rates.sum() or math.nan)
        own = self.services[row]
        return self.blank[row] or _matches(own, services.sum(), services.mean(), weighted)


def _groups(row: int, ordinary: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """The rows that a row may sum up: all ordinary ones, or the run of them above or below it."""
    runs = np.cumsum(~ordinary)
    return [ordinary, ordinary & (runs == runs[row] - 1), ordinary & (runs == runs[row])]


def summary_rows(
    labels: list[Any], names: list[Any], rates: list[Any], services: list[Any]
) -> NDArray[np.bool_]:
    """Marks the rows to leave out, and warns of them and of those that are in doubt.

    A row is left out only if both its name and its numbers say that it sums up others. `labels`
    are those of the index, and a name is None if it is blank.
    """
    figures, count = _Figures(rates, services), len(labels)
    titles = [x if is_summary_name(x) else name for x, name in zip(labels, names, strict=True)]
    words = [set(words_of(title)) for title in titles]
    hinted = np.array([bool(own & (SUMS | AVERAGES)) for own in words])
    dropped = np.zeros(count, bool)
    # The whole sum of the rates is twice that of a row of totals, whatever its name.
    ordinary_sum = np.nansum(figures.rates[~hinted])
    halves = (
        ~hinted
        & (figures.rates > 0)
        & np.isclose(2 * figures.rates, ordinary_sum, rtol=0.05, atol=0)
    )
    for row in np.flatnonzero(halves).tolist() if count > 2 else ():
        others = ~hinted & (np.arange(count) != row)
        if others.sum() < 2 or not figures.rate_is_sum(row, others):
            continue
        # A service time that all rows share would be their mean too, and so confirms nothing.
        shared = (figures.services[others] == figures.services[row]).all()
        confirmed = not shared and figures.service_is_summary(row, others)
        if names[row] is None and any(name is not None for name in names):
            dropped[row] = confirmed
            _warn(labels[row], None, confirmed)
        elif confirmed and others.sum() > 2 and not figures.blank[row]:
            _warn(labels[row], names[row], False)
    # A table in which most names have such a word is one of products such as "Total Care".
    for row in np.flatnonzero(hinted).tolist() if hinted.sum() <= 1000 and count > 1 else ():
        certain = is_summary_name(titles[row])
        ordinary = ~dropped & ~hinted
        groups = _groups(row, ordinary)
        if certain:
            groups.append(~dropped & ~np.array(list(map(is_summary_name, titles))))
        is_figure = figures.rate_is_mean if words[row] & AVERAGES else figures.rate_is_sum
        named_sum = certain and not words[row] & AVERAGES
        dropped[row] = (certain and rates[row] is None and services[row] is None) or any(
            is_figure(row, others)
            and (named_sum or (others.sum() > 1 and figures.service_is_summary(row, others)))
            for others in groups
        )
        if dropped[row] or certain:
            _warn(labels[row], titles[row], dropped[row])
    return dropped


def _warn(label: Any, name: Any, dropped: bool) -> None:
    row = f"{row_name(label)}, " + ("which has no name," if name is None else f'"{name}",')
    if dropped:
        warn(f"{row} sums up other rows, and is left out; if it is a queue, give it another name")
    else:
        warn(f"{row} is taken as a queue; drop it if it holds totals or averages")
