"""A short time window of one simulation run, as the intervals that `plot_trajectory` draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import ModelError
from pollsys._methods.simulate import experiment_on
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.routing.signal import Signal
from pollsys._simulation.planning.settings import Settings

# The kinds of pause in a record, in the order of Activity in cpp/events/server.hpp.
PAUSES = "resting", "closing down", "off", "restarting", "off duty", "in repair"
CYCLES = 5  # the number of cycles that the plotted window covers by default
FEWEST_CUSTOMERS, MOST_CUSTOMERS = 30, 3000  # bounds on the services in the default window


def _spans(rows: NDArray[Any]) -> Floats:
    """The start and the end of each recorded visit or pause, as the rows of a matrix."""
    return np.column_stack([rows["start"], rows["end"]])


class SamplePath:
    """The services, visits and server pauses of one simulation run, from time `begin` to `end`.

    The window follows the warm-up, and covers `customers` services or, if `customers` is None,
    several cycles of the server. A pause is an interval in which a server is idle, closing down,
    off, restarting, off duty or in repair.
    """

    def __init__(self, model: Model, customers: int | None, seed: Any, workers: Any) -> None:
        # Customers who still wait at the end of the window are served later, so more are recorded.
        count = 5 * (customers or 0) + 20_000
        settings = Settings(1, seed=seed, workers=workers, replications=2, record=count)
        record = experiment_on(model, settings.checked()).record
        assert record is not None
        self._model, self._record, self._served = model, record, record["customers"]
        if not len(served := self._served):
            raise ModelError("no customer is ever served, so there is nothing to plot")
        self._ends = served["start"] + served["service"] + served["interruptions"]

        self.begin = float(served["start"][0])
        if served["interruptions"].any() and not Moments(model).traces:
            # The services under way at the start of the record have pauses that it does not hold.
            self.begin = float(self._ends[served["start"] < self._ends.min()].max())

        def end_of(count: int) -> float:
            return float(self._ends[served["start"] >= self.begin][:count].max(initial=self.begin))

        self.end = end_of(customers or FEWEST_CUSTOMERS)
        if customers is None:
            self.end = min(max(self.end, self._end_of_cycles()), end_of(MOST_CUSTOMERS))

    def _end_of_cycles(self) -> float:
        """The default end of the plotted window: when the median queue has had several visits.

        The end is later if that is needed to show two periods of the shift calendar, or the first
        repair of a server.
        """
        visits, pauses, calendar = (
            self._record["visits"],
            self._record["pauses"],
            self._model.calendar,
        )
        visits = np.sort(visits[visits["start"] >= self.begin], order=["queue", "start"])
        by_queue = np.split(visits["end"], np.flatnonzero(np.diff(visits["queue"])) + 1)
        ends = [float(np.median([own[:CYCLES][-1] for own in by_queue])) if len(visits) else 0]
        ends += (pauses["end"][pauses["kind"] == PAUSES.index("in repair")][:1]).tolist()
        return max(*ends, self.begin + 2 * ((calendar and calendar.period) or 0))

    def _within(self, spans: Floats) -> Floats:
        return spans[(spans[:, 0] <= self.end) & (spans[:, 1] >= self.begin)]

    def _interruptions(self, k: int) -> Floats:
        """The intervals in which the service of recorded customer k was suspended."""
        customer, end = self._served[k], self._ends[k]
        visits, pauses = self._record["visits"], self._record["pauses"]
        pauses = pauses[
            (pauses["server"] == customer["server"]) & (pauses["kind"] == PAUSES.index("in repair"))
        ]
        visits = visits[
            (visits["queue"] == customer["queue"]) & (visits["server"] == customer["server"])
        ]
        absences = np.column_stack([visits["end"][:-1], visits["start"][1:]])
        gaps = np.vstack([absences, _spans(pauses)])
        gaps = gaps[
            (gaps[:, 0] >= customer["start"]) & (gaps[:, 0] < end) & (gaps[:, 1] > gaps[:, 0])
        ]
        gaps = gaps[np.argsort(gaps[:, 0], kind="stable")]
        # A repair while the server is away is no further interruption.
        return np.asarray(gaps[gaps[:, 1] >= np.maximum.accumulate(gaps[:, 1])])

    def services(self, queue: int) -> tuple[Floats, Floats]:
        """The intervals in which services run at a queue, and those in which they are suspended."""
        own = (self._served["queue"] == queue) & (self._served["start"] <= self.end)
        suspended = np.flatnonzero(own & (self._served["interruptions"] > 0))
        gaps = np.vstack([np.zeros((0, 2)), *map(self._interruptions, suspended.tolist())])
        starts = np.sort(np.append(self._served["start"][own], gaps[:, 1]))
        return np.column_stack([starts, np.sort(np.append(self._ends[own], gaps[:, 0]))]), gaps

    def numbers_waiting(self, queue: int) -> tuple[Floats, Floats]:
        """The times at which the number waiting at a queue changes, and its value from each on."""
        waits = [rows[rows["queue"] == queue] for rows in (self._served, self._record["unserved"])]
        _, gaps = self.services(queue)
        entries = np.concatenate([*(rows["arrival"] for rows in waits), gaps[:, 0]])
        exits = np.concatenate([*(rows["start"] for rows in waits), gaps[:, 1]])
        times = np.unique(np.clip([self.begin, self.end, *entries, *exits], self.begin, self.end))
        joined, left = (np.searchsorted(np.sort(x), times, "right") for x in (entries, exits))
        return times, np.asarray(joined - left, np.float64)

    def greens(self, queue: int) -> Floats:
        """The intervals in which a traffic signal is green for a queue, as rows of (start, end).

        The result is empty if the model has no traffic signal.
        """
        if not isinstance(self._model.routing, Signal):
            return np.zeros((0, 2))
        visits = self._record["visits"]
        own = _spans(visits[visits["queue"] == queue])
        is_never_red = not len(own) and queue in self._served["queue"]
        return np.array([[self.begin, self.end]]) if is_never_red else self._within(own)

    def pauses(self, server: int, kind: str) -> Floats:
        """The intervals in which a server is in the state `kind`, such as "off" or "in repair".

        Each row of the result has the start and the end of one interval.
        """
        rows = self._record["pauses"]
        return self._within(
            _spans(rows[(rows["server"] == server) & (rows["kind"] == PAUSES.index(kind))])
        )
