"""The base-stock levels of a make-to-stock system (van der Mei and Winands 2006, section 6)."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._design.arguments import shared_parameters
from pollsys._design.result import ChosenDesign, Design
from pollsys._design.run_length import Attempt, decide, final_run_settings, search_settings
from pollsys._design.shortfall import Shortfall, Shortfalls, exact_shortfalls, simulated_shortfalls
from pollsys._errors import ModelError, UnsupportedError
from pollsys._methods.choice import try_exact
from pollsys._methods.evaluation import FINAL_TOLERANCES
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.views import per_queue, who
from pollsys._results import Columns
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.results.queue_lengths import half_widths

MIN_TAIL = 1e-9  # The smallest share of a shortfall's distribution that may lie beyond a level.
ROUNDING = 1e-11  # An error this small must not raise a level that meets its target exactly.
MIN_TAIL_OVER_TOLERANCE = 30  # The Markov chain's tolerance is this much finer than the tails.
MAX_RELATIVE_HALF_WIDTH = 0.5  # A share of unfilled demand that is less precise draws a warning.


class StockDesign(Design):
    """The result of `base_stock_levels`: the stock to keep of each product, and how it performs.

    It also has the attributes of its base class `Design`. Here `mean_wait` is the mean time that a
    demand waits for its unit, if the demand is not lost.

    Attributes
    ----------
    levels : ndarray
        The base-stock level of each product.
    fill_rate, fill_rate_half_width : ndarray
        The share of the units demanded that come straight from stock, and its half-width.
    mean_stock, mean_backlog : ndarray
        The time averages of the units in stock and of the units owed.
    cost : float
        The cost of stock and backlog per unit of time.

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
        shortfalls: Shortfalls,
        prices: Floats,
        settings: Settings,
    ) -> None:
        provenance, products, _ = shortfalls
        rows, fill_errors, cost_errors, accepted = [], [], [], []
        for level, (present, seen, mean), (holding, backlog), queue in zip(
            levels, products, prices, model.queues, strict=True
        ):
            net = level - np.arange(len(present.masses))  # The stock, or minus the backlog.
            stock = present.masses @ net.clip(0)
            rows.append((min(seen.masses[:level].sum(), 1), stock, max(mean - level + stock, 0)))
            fill_errors.append(seen.influence[:, :level].sum(axis=1))
            cost_errors.append(present.influence @ np.where(net > 0, holding * net, -backlog * net))
            accepted.append(1 if queue.capacity is None else seen.masses[: queue.capacity].sum())
        self.levels = np.array(levels, np.int64)
        self.fill_rate, self.mean_stock, self.mean_backlog = np.array(rows).T
        self.fill_rate_half_width, half_width, seed = np.zeros(len(levels)), None, None
        rates = Moments(model).customer_rate
        self.fill_rate[rates == 0] = 1
        cost = float(prices[:, 0] @ self.mean_stock + prices[:, 1] @ self.mean_backlog)
        if not provenance.exact:
            unfilled, confidence, seed = 1 - self.fill_rate, settings.confidence, settings.seed
            self.fill_rate_half_width = half_widths(unfilled, np.transpose(fill_errors), confidence)
            half_width = float(half_widths(np.array(cost), np.sum(cost_errors, axis=0), confidence))
        # Little's law gives the waits, over the demands that the queue's capacity accepts.
        waits = self.mean_backlog / np.where(rates > 0, np.maximum(rates * accepted, 1e-300), 1)
        chosen = ChosenDesign(model, provenance, waits, cost, half_width, seed)
        super().__init__(chosen, "base stock", {"level": self.levels})
        imprecise = self.fill_rate_half_width >= MAX_RELATIVE_HALF_WIDTH * (1 - self.fill_rate)
        if not self.exact and (imprecise := imprecise & (rates > 0)).any():
            self.warnings += (
                f"{who(model, int(imprecise.argmax()))}: the run saw too few shortages for its "
                "level to be sure; raise customers",
            )

    def _columns(self) -> Columns:
        interval = [] if self.exact else ["fill_rate_half_width"]
        names = ["fill_rate", *interval, "mean_stock", "mean_backlog"]
        return self._choices | {name: getattr(self, name) for name in names}


def _prices_and_tails(
    model: Model, holding: Any, backlog: Any, fill_rate: Any
) -> tuple[Floats, Floats]:
    """Checks the arguments of `base_stock_levels`, and returns costs and allowed shortage risks.

    The result is two arrays. The first has a row for each product, with its holding cost and its
    backlog cost. The second has, for each product, the largest probability of a shortage that its
    base-stock level may leave. That probability is 1 - `fill_rate` if a fill rate is given, and
    otherwise the newsvendor's ratio holding / (holding + backlog).
    """
    if (fill_rate is None) == (backlog is None) or (fill_rate is None and holding is None):
        raise ModelError("base_stock_levels takes either holding and backlog, or fill_rate")
    holding = per_queue(model, 1 if holding is None else holding, "holding")
    backlog = per_queue(model, 0 if backlog is None else backlog, "backlog")
    if fill_rate is None:
        name, given, rule = "holding", holding, f"at least {MIN_TAIL:g} times backlog"
        tails = np.divide(holding, holding + backlog, out=np.ones(len(backlog)), where=backlog > 0)
    else:
        name, given = "fill_rate", per_queue(model, fill_rate, "fill_rate")
        tails, rule = 1 - given, f"a share of at most 1 - {MIN_TAIL:g}"
    for i in np.flatnonzero(tails < 0.99 * MIN_TAIL).tolist():
        raise ModelError(f"{who(model, i)}: {name} must be {rule}, not {check.show(given[i])}")
    return np.column_stack([holding, backlog]), tails


def _level(model: Model, i: int, shortfall: Shortfall, tail: float, for_fill_rate: bool) -> int:
    """Returns the lowest base-stock level of product i with a shortage risk of at most `tail`.

    With `for_fill_rate`, the risk is the probability that a demanded unit finds no stock. Otherwise
    it is the share of the time in which there is a backlog.
    """
    covered = np.cumsum((shortfall.seen if for_fill_rate else shortfall.present).masses)
    if for_fill_rate:  # A demand is filled only if the shortfall is strictly below the level.
        covered = np.append(0, covered)
    level, capacity = int(np.searchsorted(covered, 1 - tail - ROUNDING)), model.queues[i].capacity
    if capacity is not None and level > capacity:
        raise ModelError(
            f"{who(model, i)}: fill_rate is {1 - tail:g}, but with capacity {capacity} no level "
            f"gives more than {covered[capacity]:.6g}"
        )
    return level


@shared_parameters()
def base_stock_levels(
    model: Model,
    *,
    holding: Any = None,
    backlog: Any = None,
    fill_rate: Any = None,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> StockDesign:
    """Find the stock to keep of each product, if the server makes a new unit for each demand.

    Parameters
    ----------
    model : Model
        The system, whose arrivals are the demands. A demand that finds its queue at capacity is
        lost, and counts as not filled.
    holding, backlog : float, array_like, Series or dict, optional
        The cost, per unit of time, of a unit in stock and of a unit that is owed. The base-stock
        levels are chosen to minimise the sum of the two costs.
    fill_rate : float, array_like, Series or dict, optional
        Instead of `backlog`: find the lowest levels at which this share of the units demanded
        comes straight from stock. The cost then counts only `holding`, which is 1 by default.
    {simulation}

    Returns
    -------
    StockDesign
        The levels, with their fill rates, stocks and backlogs.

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
    for i in np.flatnonzero(m.has_finite_source).tolist():
        raise UnsupportedError(
            f"base_stock_levels does not apply: {m.who(i)} has a FiniteSource, whose demand would "
            "depend on the stock"
        )
    for i, queue in enumerate(model.queues):
        if queue.patience is not None or (m.transfers is not None and m.transfers[i].any()):
            feature = "patience" if queue.patience is not None else "transfers"
            raise UnsupportedError(
                f"{who(model, i)} has {feature}, but each order must end as a unit of stock"
            )
    prices, tails = _prices_and_tails(model, holding, backlog, fill_rate)
    settings = search_settings(customers, precision, seed, workers, confidence)
    fine_enough = tuple(x for x in FINAL_TOLERANCES if x * MIN_TAIL_OVER_TOLERANCE <= tails.min())
    tolerances = fine_enough or FINAL_TOLERANCES[:1]
    exact = try_exact("queue_length", model, tolerances, partial(exact_shortfalls, tails=tails))

    def attempt(fixed_length: Settings) -> Attempt[StockDesign]:
        shortfalls = exact or simulated_shortfalls(model, fixed_length, progress)
        levels = [
            _level(model, i, shortfall, tails[i], fill_rate is not None) if m.rate[i] else 0
            for i, shortfall in enumerate(shortfalls.products)
        ]
        final = exact or simulated_shortfalls(model, final_run_settings(fixed_length), progress)
        design = StockDesign(model, levels, final, prices, settings)
        return Attempt(design, design.cost, design.half_width or 0, final.runs)

    return decide(attempt, settings)
