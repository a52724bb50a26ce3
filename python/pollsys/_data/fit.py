"""Fitting a model to a log of customers, and comparing the two."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._data import demand, warnings
from pollsys._data.columns import Frame, as_frame
from pollsys._data.log import Log
from pollsys._data.outages import outage_warnings
from pollsys._data.server import Switchovers, disciplines
from pollsys._errors import UnstableError, UnsupportedError, warned
from pollsys._methods.evaluation import FINAL_TOLERANCES, Provenance, simulated, solved
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.disciplines import Discipline
from pollsys._model.model import Model
from pollsys._model.queue import Queue
from pollsys._model.routing.on_demand import NextNonEmpty
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.discrete import Empirical
from pollsys._model.views import labels, who
from pollsys._results import Columns, Result
from pollsys._simulation.estimation.intervals import student
from pollsys._simulation.planning.settings import Settings

ARRIVAL_KINDS = "poisson", "renewal", "trace"
DEFAULT_CUSTOMERS = 2_000_000  # in the simulation of the model's waits
BATCHES = 10  # The interval of a logged wait comes from this many batch means.
MIN_DISAGREEMENT = 0.1  # Waits that differ by a smaller share agree, however precise both are.


def _distribution(samples: Floats) -> Time:
    """Returns the empirical distribution of samples, or a constant if they are all equal."""
    if not len(samples) or samples.min() == samples.max():
        return Constant(float(samples.max(initial=0)))
    return Empirical(samples)


def _queue(log: Log, i: int, kind: str, rule: Discipline, name: str | None) -> Queue:
    """Returns the Queue fitted to queue `i` of a log, with the discipline `rule`.

    `kind` names the arrival process to fit: "poisson", "renewal" or "trace".
    """
    times, services = log.arrivals[i], log.services[log.customers[i]]
    if kind == "trace":
        trace = Trace(times, services[np.argsort(log.arrival[log.customers[i]], kind="stable")])
        return Queue(name=name, arrivals=trace, discipline=rule)
    arrivals: Arrivals = Poisson(log.rates[i])
    gaps = log.rounded(np.diff(times))
    if kind == "renewal" and len(gaps) >= demand.MIN_GAPS and gaps.any():
        # The gaps are scaled to cover the time before the queue's first arrival and after its last.
        scale = 1 / (log.rates[i] * gaps.mean())
        arrivals = Renewal(_distribution(gaps if abs(scale - 1) < 3 / len(times) else gaps * scale))
    return Queue(name=name, arrivals=arrivals, service=_distribution(services), discipline=rule)


def _model(seen: Switchovers, order: list[int], kind: str, rules: list[Discipline]) -> Model:
    """Returns the Model fitted to a log, in which the server visits non-empty queues in `order`.

    `seen` holds the log and the switch-over times observed in it. `kind` names the arrival process
    to fit ("poisson", "renewal" or "trace"), and `rules` holds each queue's discipline.
    """

    @cache
    def any_move_to(j: int) -> Time:
        """Returns a switch-over time for a move to queue `j` that the log never shows.

        It is the distribution of the logged switch-overs from all queues to `j`, or of all logged
        switch-overs if none leads to `j`.
        """
        times = seen.times[seen.targets == j]
        return _distribution(times if len(times) else seen.times)

    def switchover(i: int, j: int) -> Time:
        return _distribution(seen.samples(i, j)) if seen.counts[i, j] else any_move_to(j)

    log = seen.log
    # Numbers that are out of order must become names.
    named = [log.labels[i] for i in order] != list(range(log.n))
    queues = [_queue(log, i, kind, rules[i], str(log.labels[i]) if named else None) for i in order]
    keys = dict(zip(order, labels(Model(queues)), strict=True))
    pairs = {(keys[i], keys[j]): switchover(i, j) for i in order for j in order if i != j}
    return Model(queues, routing=NextNonEmpty(pairs or None))


def _logged_wait(waits: Floats) -> tuple[float, float]:
    """Returns the mean of logged waits, and its 95% half-width by the method of batch means."""
    if len(waits) < BATCHES:
        return float(waits.mean()), math.inf
    means = [batch.mean() for batch in np.array_split(waits, BATCHES)]
    error = np.std(means, ddof=1) / math.sqrt(BATCHES)
    return float(waits.mean()), float(error * student(BATCHES - 1, 0.95))


def _model_waits(model: Model, settings: Settings) -> tuple[Provenance, Floats, Floats]:
    """Solves or simulates a model, and returns the method used, the mean waits and half-widths.

    If the model is unstable or no method supports it, the waits are infinite and come with a
    warning. No error is raised, so that the user still gets the fitted model and can mend it.
    """
    zeros = np.zeros(len(model.queues))
    try:
        found = solved(model, FINAL_TOLERANCES[1:2], settings.workers) or simulated(model, settings)
    except (UnstableError, UnsupportedError) as error:
        warning = f"the model has no mean waits: {error}"
        return Provenance("none", False, (warning,)), zeros + np.inf, zeros
    return found.provenance, found.mean_wait, found.run.means.half_width if found.run else zeros


def _first_of(model: Model, faults: Mapping[int, str | None]) -> list[str]:
    """Condenses complaints about several queues into a list of at most one warning.

    `faults` maps a queue's number to the text of a complaint, or to None. The warning quotes the
    first complaint, and says how many more queues have one.
    """
    found = [f"{who(model, i)}: {fault}" for i, fault in faults.items() if fault]
    more = f" (and {len(found) - 1} more {'queues' if len(found) > 2 else 'queue'})"
    return [found[0] + more] if len(found) > 1 else found


class LogFit(Result):
    """The model that `from_log` fitted, and a table that compares it with the log by queue.

    Attributes
    ----------
    model : Model
        The fitted model. Its queues are in the order of the route.
    customers, rate, arrival_scv, service_mean, service_scv : ndarray
        What was measured at each queue of the log.
    logged_wait, logged_wait_half_width : ndarray
        The log's mean wait, and a rough 95% half-width for the mean wait of the logged system.
    model_wait, model_wait_half_width : ndarray
        The model's mean wait by `method`, and its 95% half-width, which is 0 if the wait is exact.
    logged_half_width, model_half_width : ndarray
        Shorter names for the same two half-widths.
    switchover, switchover_count : DataFrame
        The model's mean switch-over time from each row's queue to each column's, and the number of
        logged switch-overs that it rests on.
    warnings : tuple of str
        The warnings that `from_log` gave about the fit.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=2)
    >>> run = ps.simulate(ps.Model([queue] * 2, routing=ps.NextNonEmpty()), record=5000, seed=1)
    >>> ps.from_log(run.customer_record).switchover.to_numpy()
    array([[0., 2.],
           [2., 0.]])
    """

    def __init__(self, log: Log, kind: str, infer_disciplines: bool, settings: Settings) -> None:
        closed = demand.ClosedPeriods(log)
        switchovers = Switchovers(log, closed.gaps)
        order, observed = switchovers.order(), disciplines(log)
        rules: list[Discipline] = observed if infer_disciplines else ["exhaustive"] * log.n
        self.model = model = _model(switchovers, order, kind, rules)
        self._counts = switchovers.counts[np.ix_(order, order)]
        self.customers, self.rate = np.bincount(log.queue)[order], log.rates[order]
        self.arrival_scv = np.array([demand.scv(np.diff(log.arrivals[i])) for i in order])
        self.service_mean = np.array([queue.service.mean for queue in model.queues])
        self.service_scv = np.array([queue.service.scv for queue in model.queues])
        logged = [_logged_wait(log.waits[log.customers[i]]) for i in order]
        self.logged_wait, self.logged_half_width = np.array(logged).T
        self._provenance, self.model_wait, self.model_half_width = _model_waits(model, settings)
        self.logged_wait_half_width = self.logged_half_width
        self.model_wait_half_width = self.model_half_width
        self.method, self._seed = self._provenance.method, settings.seed
        names = [who(model, order.index(i)) for i in range(log.n)]
        disagreement = self._disagreement(replayed=kind == "trace")
        misfits = {k: demand.arrival_misfit(log, i, kind) for k, i in enumerate(order)}
        left_behind = {
            k: f"the server leaves customers behind as under {observed[i]}, but the model is "
            'exhaustive; try discipline="auto"'
            for k, i in enumerate(order)
            if observed[i] != rules[i]
        }
        self.warnings = (
            *log.warnings,
            *disagreement,
            *outage_warnings(log),
            *(warnings.causes_of_disagreement(log, names) if disagreement else ()),
            *_first_of(model, left_behind),
            *(() if kind == "trace" else demand.varying_rate_warnings(log, closed)),
            *_first_of(model, misfits),
            *warnings.label_warnings(log),
            *warnings.switchover_warnings(switchovers, names),
            *self._provenance.warnings,
        )

    def _disagreement(self, replayed: bool) -> list[str]:
        """Returns a list with a warning if the logged and the model's mean waits clearly differ.

        The list is empty if each queue's difference is small, or within chance as judged from the
        half-widths of the two mean waits. If the model replays the log's arrivals (`replayed`), its
        waits share much of the log's randomness, so the half-width of the logged wait is halved for
        this test.
        """
        logged, gaps = self.logged_wait, abs(self.model_wait - self.logged_wait)
        half_width = np.hypot(self.logged_half_width / (1 + replayed), self.model_half_width)
        # Chance exceeds this many half-widths at some queue in one log of a hundred (Bonferroni).
        margin = student(BATCHES - 1, 1 - 0.01 / len(gaps)) / student(BATCHES - 1, 0.95)
        notable = np.maximum(MIN_DISAGREEMENT * logged, 1e-3 * self.service_mean.mean())
        faults = {
            i: "the log and the model disagree, with mean waits of "
            f"{logged[i]:.4g} and {self.model_wait[i]:.4g}"
            for i in np.argsort(-gaps / (logged + 1e-200)).tolist()
            if max(margin * half_width[i], notable[i]) < gaps[i] < np.inf
        }
        return _first_of(self.model, faults)

    def _by_pair(self, values: Any) -> Frame:
        import pandas as pd

        names = labels(self.model)
        return pd.DataFrame(values, pd.Index(names, name="from"), pd.Index(names, name="to"))

    @property
    def switchover(self) -> Frame:
        """The model's mean switch-over time from each row's queue to each column's queue."""
        means = np.zeros(self._counts.shape)
        for move, time in self.model.routing.switchover.items():
            means[move] = time.mean
        return self._by_pair(means)

    @property
    def switchover_count(self) -> Frame:
        """The number of logged switch-overs from each row's queue to each column's queue."""
        return self._by_pair(self._counts)

    def _columns(self) -> Columns:
        names = "customers", "rate", "arrival_scv", "service_mean", "service_scv", "logged_wait"
        return {x: getattr(self, x) for x in (*names, "logged_half_width", "model_wait")}

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        missing = (self._counts == 0).sum() - len(self._counts)
        pooled = f", {missing:,} switch-overs taken from like moves" if missing else ""
        return (
            f"a log of {self.customers.sum():,} customers at load {self.model.load:.3g}{pooled}; "
            f"model_wait: {self._provenance.text(self._seed)}"
        )


def from_log(
    frame: Frame,
    *,
    queue: str | None = "queue",
    arrival: str = "arrival",
    start: str = "start",
    end: str = "end",
    date: str | None = None,
    dayfirst: bool | None = None,
    unit: Any = None,
    arrivals: str = "poisson",
    discipline: str = "exhaustive",
    precision: float | None = None,
    customers: int | None = None,
    seed: int | None = 0,
    workers: int | None = None,
) -> LogFit:
    """Fit a model to the log of one server, which has a row for each customer in any order.

    The model draws its service times and switch-over times from those in the log. Its server moves
    on to the next non-empty queue (NextNonEmpty), in the cyclic order that best matches the logged
    moves. An AccuracyWarning says where the model does not fit the log.

    Parameters
    ----------
    frame : DataFrame
        The log. Empty rows are skipped.
    queue, arrival, start, end : str
        The names of the log's columns, in any letter case and spacing. The last three hold numbers,
        durations, times of day or time stamps: when a customer came, and when its service began
        and ended. With ``queue=None`` there is one queue; a log without a column "queue" is also
        taken as one queue, with a warning.
    date : str, optional
        The column with the date of each arrival, for times of day. A start with an earlier clock
        reading than its arrival (00:10 after 23:50) is put on the next day, if the wait is then
        within 12 hours. The same rule holds for an end with an earlier reading than its start.
    dayfirst : bool, optional
        Whether "03/04/2024" is in April. It is needed only if no date in the log, such as
        "30/04/2024", shows whether the day or the month comes first.
    unit : str or timedelta, optional
        The model's unit of time, such as "min". All times but plain numbers need it.
    arrivals : {"poisson", "renewal", "trace"}
        Whether the model has Poisson arrivals at the logged rates, draws the gaps between arrivals
        from those in the log, or replays the logged arrivals with their service times.
    discipline : {"exhaustive", "auto"}
        Whether every queue is exhaustive, or gated and k-limited queues are recognised too.
    precision, customers, seed, workers
        These are as in `simulate`, and apply if the model's waits have to be simulated. With
        neither `precision` nor `customers`, 2,000,000 customers are simulated, or a trace is
        played once in each replication.

    Returns
    -------
    LogFit
        The model, and a table that sets it beside the log.

    Raises
    ------
    ModelError
        If a time is missing, a start comes before its arrival, or services overlap. The message
        names the row by the frame's index.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=2)
    >>> run = ps.simulate(ps.Model([queue] * 2, routing=ps.NextNonEmpty()), record=5000, seed=1)
    >>> round(ps.from_log(run.customer_record).model.load, 1)
    0.4
    """
    kind = check.choice(arrivals, "arrivals", ARRIVAL_KINDS)
    infer = check.choice(discipline, "discipline", ("exhaustive", "auto")) == "auto"
    if precision is None and customers is None and kind != "trace":
        customers = DEFAULT_CUSTOMERS
    settings = Settings(customers, precision, seed=seed, workers=workers, outputs="means").checked()
    dayfirst = None if dayfirst is None else check.flag(dayfirst, "dayfirst")
    names = {"queue": queue, "arrival": arrival, "start": start, "end": end, "date": date}
    return warned(LogFit(Log(as_frame(frame), names, unit, dayfirst), kind, infer, settings))
