"""A model from a log of customers, set beside that log."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._data import warnings as doubts
from pollsys._data.columns import as_frame
from pollsys._data.episodes import of_episodes
from pollsys._data.log import Log
from pollsys._data.server import Switches, disciplines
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
from pollsys._simulation.planning.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

KINDS = "poisson", "renewal", "trace"
CUSTOMERS = 2_000_000  # simulated for the model's waits
AGREEMENT = 0.1  # the share by which waits may differ, however sure both are


def _time(samples: Floats) -> Time:
    if not len(samples) or samples.min() == samples.max():
        return Constant(float(samples.max(initial=0)))
    return Empirical(samples)


def _queue(log: Log, i: int, kind: str, rule: Discipline, name: str | None) -> Queue:
    members, times = log.members[i], log.arrivals[i]
    services = log.tidy(log.end[members] - log.start[members])
    if kind == "trace":
        trace = Trace(times, services[np.argsort(log.arrival[members], kind="stable")])
        return Queue(name=name, arrivals=trace, discipline=rule)
    arrivals: Arrivals = Poisson(log.rates[i])
    if kind == "renewal" and len(times) > doubts.FEW and (gaps := log.tidy(np.diff(times))).any():
        stretch = 1 / (
            log.rates[i] * gaps.mean()
        )  # for the time before the first and after the last
        arrivals = Renewal(_time(gaps if abs(stretch - 1) < 3 / len(times) else gaps * stretch))
    return Queue(name=name, arrivals=arrivals, service=_time(services), discipline=rule)


def _model(
    log: Log, switches: Switches, order: list[int], kind: str, rules: list[Discipline]
) -> Model:
    @cache
    def entering(j: int) -> Time:
        """For a move that was not seen."""
        own = switches.gaps[switches.targets == j]
        return _time(own if len(own) else switches.gaps)

    def time(i: int, j: int) -> Time:
        return _time(switches.samples(i, j)) if switches.counts[i, j] else entering(j)

    # Numbers that are out of order must become names.
    named = [log.labels[i] for i in order] != list(range(log.n))
    queues = [_queue(log, i, kind, rules[i], str(log.labels[i]) if named else None) for i in order]
    keys = dict(zip(order, labels(Model(queues)), strict=True))
    pairs = {(keys[i], keys[j]): time(i, j) for i in order for j in order if i != j}
    return Model(queues, routing=NextNonEmpty(pairs or None))


def _waits(model: Model, settings: Settings) -> tuple[Provenance, Floats, Floats]:
    """A model that has none is still returned, for the user to mend."""
    n = len(model.queues)
    try:
        found = solved(model, FINAL_TOLERANCES[1:2], settings.workers) or simulated(model, settings)
    except (UnstableError, UnsupportedError) as error:
        waits = np.full(n, np.inf)
        return (
            Provenance("none", False, (f"the model has no mean waits: {error}",)),
            waits,
            np.zeros(n),
        )
    widths = found.run.means.half_width if found.run else np.zeros(n)
    return found.provenance, found.mean_wait, widths


class LogFit(Result):
    """A model from `from_log`, and by queue what was measured.

    Attributes
    ----------
    model : Model
        Its queues are in the order of the route.
    customers, rate, arrival_scv, service_mean, service_scv : ndarray
        As in the log.
    logged_wait, logged_half_width : ndarray
        The log's mean wait, and a rough 95% half-width for that of the system behind it.
    model_wait, model_half_width : ndarray
        The model's, by `method`.
    switchover, switchover_count : DataFrame
        From each row to each column: the model's mean time, and the gaps that it rests on.
    warnings : tuple of str
        Those that the call gave.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=2)
    >>> run = ps.simulate(ps.Model([queue] * 2, routing=ps.NextNonEmpty()), record=5000, seed=1)
    >>> ps.from_log(run.customer_record).switchover.to_numpy()
    array([[0., 2.],
           [2., 0.]])
    """

    def __init__(self, log: Log, kind: str, infer: bool, settings: Settings) -> None:
        closed = doubts.closures(log)
        switches = Switches(log, doubts.spans_a_closure(log, closed))
        order, seen = switches.order(), disciplines(log)
        self.model = model = _model(
            log, switches, order, kind, seen if infer else ["exhaustive"] * log.n
        )
        self._counts, queues = switches.counts[np.ix_(order, order)], model.queues
        self.customers = np.bincount(log.queue)[order]
        self.rate = log.rates[order]
        self.arrival_scv = np.array([doubts.scv(np.diff(log.arrivals[i])) for i in order])
        self.service_mean, self.service_scv = np.array(
            [(q.service.mean, q.service.scv) for q in queues]
        ).T
        logged = [doubts.logged_wait(log, log.members[i]) for i in order]
        self.logged_wait, self.logged_half_width = np.array(logged).T
        settings = settings._replace(customers=None if kind == "trace" else CUSTOMERS)
        self._basis, self.model_wait, self.model_half_width = _waits(model, settings)
        self.method, self._seed = self._basis.method, settings.seed
        names = [who(model, order.index(i)) for i in range(log.n)]
        faults = [(names[i], doubts.of_arrivals(log.arrivals[i], log.span, kind)) for i in order]
        disagreement = self._disagreement(kind == "trace")
        self.warnings = (
            *log.notes,
            *disagreement,
            *of_episodes(log),
            *(doubts.other_causes(log, names) if disagreement else ()),
            *self._left_behind([seen[i] for i in order]),
            *(doubts.dilution(log, closed) if kind != "trace" else ()),
            *_in_brief([f"{name}: {fault}" for name, fault in faults if fault]),
            *doubts.of_labels(log),
            *doubts.of_switches(switches, names),
            *self._basis.warnings,
        )

    def _disagreement(self, replayed: bool) -> list[str]:
        """A trace has the very arrivals of the log, and so its luck too."""
        gaps = abs(self.model_wait - self.logged_wait)
        chance = np.hypot(self.logged_half_width / (1 + replayed), self.model_half_width)
        bad = (
            (gaps > doubts.margin(len(gaps)) * chance)
            & (gaps > AGREEMENT * self.logged_wait)
            & (gaps < np.inf)
        )
        bad &= gaps > 1e-3 * self.service_mean.mean()
        return _in_brief(
            [
                f"{who(self.model, i)}: the log and the model disagree, with mean waits of "
                f"{self.logged_wait[i]:.4g} and {self.model_wait[i]:.4g}"
                for i in np.argsort(-gaps / (self.logged_wait + 1e-200)).tolist()
                if bad[i]
            ]
        )

    def _left_behind(self, seen: list[Discipline]) -> list[str]:
        return _in_brief(
            [
                f"{who(self.model, i)}: the server leaves customers behind as under {rule}, "
                'but the model is exhaustive; try discipline="auto"'
                for i, rule in enumerate(seen)
                if rule != self.model.queues[i].discipline
            ]
        )

    def _by_pair(self, values: Any) -> pd.DataFrame:
        import pandas as pd

        names = labels(self.model)
        return pd.DataFrame(values, pd.Index(names, name="from"), pd.Index(names, name="to"))

    @property
    def switchover(self) -> pd.DataFrame:
        means = np.zeros(self._counts.shape)
        for move, time in self.model.routing.switchover.items():
            means[move] = time.mean
        return self._by_pair(means)

    @property
    def switchover_count(self) -> pd.DataFrame:
        return self._by_pair(self._counts)

    def _columns(self) -> Columns:
        names = "customers", "rate", "arrival_scv", "service_mean", "service_scv", "logged_wait"
        return {x: getattr(self, x) for x in (*names, "logged_half_width", "model_wait")}

    def _notes(self) -> tuple[str, ...]:
        return self.warnings

    def _title(self) -> str:
        unseen = (self._counts == 0).sum() - len(self._counts)
        guessed = f", {unseen:,} switch-overs taken from like moves" if unseen else ""
        return (
            f"a log of {self.customers.sum():,} customers at load {self.model.load:.3g}{guessed}; "
            f"model_wait: {self._basis.text(self._seed)}"
        )


def _in_brief(notes: list[str]) -> list[str]:
    more = len(notes) - 1
    return (
        [notes[0] + f" (and {more} more {'queues' if more > 1 else 'queue'})" * (more > 0)]
        if notes
        else []
    )


def from_log(
    frame: pd.DataFrame,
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
    seed: int | None = 0,
    workers: int | None = None,
) -> LogFit:
    """A model from a log of one server, with a row for each customer in any order.

    It draws service times and switch-overs from those in the log, and routes with NextNonEmpty in
    the order most often seen. An AccuracyWarning says where it does not fit.

    Parameters
    ----------
    frame : DataFrame
        The log. Empty rows are skipped.
    queue, arrival, start, end : str
        The names of its columns, in any letter case and spacing. The last three hold numbers,
        durations, times of day or time stamps: when a customer came, and when its service began
        and ended. With ``queue=None`` there is one queue; so too, with a warning, if the log has
        no column "queue".
    date : str, optional
        The column with the date of each arrival, for times of day. A later time in the row that
        reads earlier is on the next day, if that puts it within 12 hours.
    dayfirst : bool, optional
        Whether "03/04/2024" is in April. It is needed only if no row shows the order.
    unit : str or timedelta, optional
        The model's unit of time, such as "min". All times but plain numbers need it.
    arrivals : {"poisson", "renewal", "trace"}
        A rate, gaps drawn from those in the log, or the very arrivals with their services.
    discipline : {"exhaustive", "auto"}
        "auto" finds gated and k-limited queues too.
    seed, workers
        For the simulation of the model's waits, if one is needed.

    Returns
    -------
    LogFit
        The model, and a table that sets it beside the log.

    Raises
    ------
    ModelError
        If a time is missing, a start comes before its arrival, or services overlap. It names the
        row by the frame's index.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.2), service=1, setup=2)
    >>> run = ps.simulate(ps.Model([queue] * 2, routing=ps.NextNonEmpty()), record=5000, seed=1)
    >>> round(ps.from_log(run.customer_record).model.load, 1)
    0.4
    """
    kind = check.choice(arrivals, "arrivals", KINDS)
    infer = check.choice(discipline, "discipline", ("exhaustive", "auto")) == "auto"
    settings = Settings(seed=seed, workers=workers, outputs="means").checked()
    dayfirst = None if dayfirst is None else check.flag(dayfirst, "dayfirst")
    names = {"queue": queue, "arrival": arrival, "start": start, "end": end, "date": date}
    return warned(LogFit(Log(as_frame(frame), names, unit, dayfirst), kind, infer, settings))
