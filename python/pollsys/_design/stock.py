"""Base-stock levels: van der Mei and Winands (2006), section 6.

Each demand takes a unit from stock, or waits for one, and orders a new one. So a product's
shortfall below its level is the number present at its queue, whatever the level.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._design.result import ChosenDesign, Design
from pollsys._distributions.system import joint_sizes
from pollsys._errors import ModelError, UnsupportedError, warned
from pollsys._exact.chain.solver import solve_chain
from pollsys._methods.choice import try_exact
from pollsys._methods.evaluation import (
    CUSTOMERS,
    FINAL_TOLERANCES,
    Provenance,
    afresh,
    costs_of,
    search_settings,
)
from pollsys._methods.method import Method
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.views import who
from pollsys._results import Columns
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.results.queue_lengths import LengthRun, Tally, half_widths

LEAST_TAIL = 1e-9
SLACK = 1e-11  # Rounding must not raise a level that meets its goal exactly.
RESOLVED = 30  # times its error, which the share beyond a level should be for the chain
ROUGH_SHARE = 0.5  # a relative half-width of that share that is worth a warning


class Shortfall(NamedTuple):
    """Of one product. The distributions may end early, but not before its level."""

    present: Tally  # at a random time
    found: Tally  # by a unit of demand, with those ahead of it in its batch
    mean: float


def _without_error(masses: Floats) -> Tally:
    return Tally(masses, np.zeros((0, len(masses))))


def _mean(masses: Floats) -> float:
    return float(masses @ np.arange(len(masses)))


def _with_mates(m: Moments, i: int, found: Floats, length: int) -> Tally:
    """From what a batch finds."""
    from scipy.signal import convolve

    stream = m.streams[i]
    sizes, chances = stream.batches() or (np.ones(1), np.ones(1))
    rates = np.append(chances * stream.rate / (sizes @ chances), m.joint_rates)
    sizes = np.append(sizes, joint_sizes(m)[:, i])
    by_size = np.bincount(np.minimum(sizes, length).astype(int), rates, 2)
    ahead = np.cumsum(by_size[:0:-1])[::-1] / (rates @ sizes) if m.rate[i] else np.ones(1)
    return _without_error(convolve(found, ahead)[:length].clip(0))


def _exact(method: Method, m: Moments, tails: Floats) -> tuple[Provenance, list[Shortfall]]:
    found = []
    # With this many more, the batch ahead of a unit is covered too.
    batch_mates = [
        max([*(x.batches() or ([1],))[0], *joint_sizes(m)[:, i]]) for i, x in enumerate(m.streams)
    ]
    if method.name == "transform":
        for i, law in enumerate(method.run(m, True)):
            length = int(law.isf(tails[i]) + batch_mates[i]) + 2
            masses = law.pmf(np.arange(length))
            seen = _with_mates(m, i, masses, length)
            found.append(Shortfall(_without_error(masses), seen, law.mean()))
        return Provenance(method.name, True), found
    answer = solve_chain(m, False, picked_by_auto=True)
    for i, parts in enumerate(
        zip(answer.figures.present, answer.figures.seen_by_arrivals, strict=True)
    ):
        masses, met = (x.clip(0) / x.clip(0).sum() if m.rate[i] else np.ones(1) for x in parts)
        seen = _with_mates(m, i, met, len(met) + int(batch_mates[i]))
        found.append(Shortfall(_without_error(masses), seen, _mean(masses)))
    return Provenance(method.name, True, answer.warnings, m.tolerance), found


def _simulated(
    model: Model, settings: Settings, progress: bool | None
) -> tuple[Provenance, list[Shortfall]]:
    run = LengthRun(model, settings, progress)
    pairs = zip(run.tallies("present"), run.tallies("found"), strict=True)
    found = [Shortfall(x, y, _mean(x.masses)) for x, y in pairs]
    return Provenance("simulation", False, run.warnings), found


class StockDesign(Design):
    """A Design from `base_stock_levels`. Its `mean_wait` is that of a demand that is not lost.

    Attributes
    ----------
    levels : ndarray
        Of each product.
    fill_rate, fill_rate_half_width : ndarray
        The share of the units demanded that come straight from stock.
    mean_stock, mean_backlog : ndarray
        Over time.
    cost : float
        Of stock and backlog, in a unit of time.

    Examples
    --------
    >>> product = ps.Queue(arrivals=ps.Poisson(0.5), service=ps.Exponential(1))
    >>> ps.base_stock_levels(ps.Model([product]), fill_rate=0.9).fill_rate.round(6)
    array([0.9375])
    """

    def __init__(
        self,
        model: Model,
        levels: list[int],
        figures: tuple[Provenance, list[Shortfall]],
        prices: Floats,
        settings: Settings,
    ) -> None:
        (provenance, shortfalls), rows, filling, costing = figures, [], [], []
        for level, (present, found, mean), (holding, backlog) in zip(
            levels, shortfalls, prices, strict=True
        ):
            left = level - np.arange(len(present.masses))
            stock = present.masses @ left.clip(0)
            rows.append((min(found.masses[:level].sum(), 1), stock, max(mean - level + stock, 0)))
            filling.append(found.parts[:, :level].sum(axis=1))
            costing.append(present.parts @ np.where(left > 0, holding * left, -backlog * left))
        self.levels = np.array(levels, np.int64)
        self.fill_rate, self.mean_stock, self.mean_backlog = np.array(rows).T
        self.fill_rate_half_width, width = np.zeros(len(levels)), None
        rates = Moments(model).customer_rate
        self.fill_rate[rates == 0] = 1
        cost = float(prices[:, 0] @ self.mean_stock + prices[:, 1] @ self.mean_backlog)
        if not provenance.exact:
            missed, sure = 1 - self.fill_rate, settings.confidence
            self.fill_rate_half_width = half_widths(missed, np.transpose(filling), sure)
            width = float(half_widths(np.array(cost), np.sum(costing, axis=0), sure))
            rough = (self.fill_rate_half_width >= ROUGH_SHARE * missed) & (rates > 0)
            notes = [
                f"{who(model, i)}: the run saw too few shortages for its level to be sure; raise "
                "customers"
                for i in np.flatnonzero(rough)[:1].tolist()
            ]
            provenance = provenance._replace(warnings=(*provenance.warnings, *notes))
        # By Little's law, over the demands that are taken.
        places = [queue.capacity for queue in model.queues]
        taken = [
            1 if k is None else x.found.masses[:k].sum()
            for k, x in zip(places, shortfalls, strict=True)
        ]
        waits = self.mean_backlog / np.where(rates > 0, np.maximum(rates * taken, 1e-300), 1)
        super().__init__(
            ChosenDesign(
                model, provenance, waits, cost, width, None if provenance.exact else settings.seed
            )
        )

    def _what(self) -> str:
        return "base stock"

    def _columns(self) -> Columns:
        names = [
            "fill_rate",
            *["fill_rate_half_width"] * (not self.exact),
            "mean_stock",
            "mean_backlog",
        ]
        return {"level": self.levels} | {name: getattr(self, name) for name in names}


def _goals(model: Model, holding: Any, backlog: Any, fill_rate: Any) -> tuple[Floats, Floats]:
    """By queue: the two prices, and the share of the shortfall that may lie beyond its level."""
    if (fill_rate is None) == (backlog is None) or (fill_rate is None and holding is None):
        raise ModelError("base_stock_levels takes either holding and backlog, or fill_rate")
    keeping, owing = (
        costs_of(model, holding, "holding"),
        costs_of(model, 0 if backlog is None else backlog, "backlog"),
    )
    if fill_rate is None:
        name, given, rule = "holding", keeping, f"at least {LEAST_TAIL:g} times backlog"
        tails = np.divide(keeping, keeping + owing, out=np.ones(len(owing)), where=owing > 0)
    else:
        name, given = "fill_rate", costs_of(model, fill_rate, "fill_rate")
        tails, rule = 1 - given, f"a share of at most 1 - {LEAST_TAIL:g}"
    for i in np.flatnonzero(tails < 0.99 * LEAST_TAIL).tolist():
        raise ModelError(f"{who(model, i)}: {name} must be {rule}, not {check.show(given[i])}")
    return np.column_stack([keeping, owing]), tails


def _level(model: Model, i: int, shortfall: Shortfall, tail: float, to_fill: bool) -> int:
    below = np.cumsum((shortfall.found if to_fill else shortfall.present).masses)
    below = np.append(0, below) if to_fill else below
    level, room = int(np.searchsorted(below, 1 - tail - SLACK)), model.queues[i].capacity
    if room is not None and level > room:
        raise ModelError(
            f"{who(model, i)}: fill_rate is {1 - tail:g}, but with capacity {room} no level gives "
            f"more than {below[room]:.6g}"
        )
    return level


def base_stock_levels(
    model: Model,
    *,
    holding: Any = None,
    backlog: Any = None,
    fill_rate: Any = None,
    customers: int = CUSTOMERS,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> StockDesign:
    """The stock to keep of each product, if the server makes to stock and each demand is an order.

    Parameters
    ----------
    model : Model
        Its arrivals are the demands. One that finds no room is lost, and counts as not filled.
    holding, backlog : float, array_like, Series or dict, optional
        The cost of a unit in stock, and of one that is owed, for a unit of time. The levels
        minimise their sum.
    fill_rate : float, array_like, Series or dict, optional
        Or the least levels at which this share of the units comes straight from stock. The cost is
        then that of `holding`, by default 1.
    customers, seed, workers, confidence, progress
        As for `simulate`; `customers` is for each design that has to be simulated.

    Returns
    -------
    StockDesign
        The levels and what they give.

    Raises
    ------
    UnstableError
        If the server cannot keep up with the demand.

    Examples
    --------
    >>> product = ps.Queue(arrivals=ps.Poisson(0.3), service=1, setup=2)
    >>> ps.base_stock_levels(ps.Model([product] * 2), holding=1, backlog=[4, 40]).levels
    array([3, 5])
    """
    m = Moments(as_model(model))
    for i, queue in enumerate(model.queues):
        if queue.patience is not None or (m.transfers is not None and m.transfers[i].any()):
            what = "patience" if queue.patience is not None else "transfers"
            raise UnsupportedError(
                f"{who(model, i)} has {what}, but each order must end as a unit of stock"
            )
    prices, tails = _goals(model, holding, backlog, fill_rate)
    settings = search_settings(customers, seed, workers, confidence)
    tolerances = (
        tuple(x for x in FINAL_TOLERANCES if x * RESOLVED <= tails.min()) or FINAL_TOLERANCES[:1]
    )
    figures = try_exact("queue_length", model, tolerances, partial(_exact, tails=tails))
    figures = figures or _simulated(model, settings, progress)
    levels = [
        _level(model, i, shortfall, tails[i], fill_rate is not None) if m.rate[i] else 0
        for i, shortfall in enumerate(figures[1])
    ]
    if not figures[0].exact:
        figures = _simulated(model, afresh(settings), progress)
    return warned(StockDesign(model, levels, figures, prices, settings))
