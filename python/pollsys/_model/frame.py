"""Conversions between the queues of a model and the rows of a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.queue import QUEUE_FIELDS, TIME_FIELDS, Queue
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.gamma import Exponential, Gamma

if TYPE_CHECKING:
    import pandas as pd

# The columns of a table. Each time has the SCV that it gets if the table gives only its mean.
TIMES = {name: QUEUE_FIELDS[name].table_scv for name in TIME_FIELDS}
COUNTS = [name for name, field in QUEUE_FIELDS.items() if field.holds == "count"]
COUNTS.sort(key=lambda name: "batch" not in name)  # The two about batches stand side by side.
WORDS = [name for name, field in QUEUE_FIELDS.items() if field.holds == "word"]
ALWAYS_SHOWN = "rate", "service_mean", "service_scv", "discipline"


def time_from(mean: float, scv: float) -> Time:
    """The distribution that a mean and an SCV stand for in a DataFrame of queues.

    It is a constant if the mean or the SCV (squared coefficient of variation) is 0, exponential if
    the SCV is 1, and otherwise a gamma distribution.
    """
    if mean == 0 or scv == 0:
        return Constant(mean)
    return Exponential(mean) if scv == 1 else Gamma(mean, scv)


def arrivals_from(rate: float, scv: float) -> Arrivals:
    """The arrival process that a rate and an interarrival SCV stand for in a DataFrame of queues.

    It is Poisson if the SCV is 1 or the rate is 0, and otherwise a renewal process with constant or
    gamma interarrival times.
    """
    return Poisson(rate) if scv == 1 or rate == 0 else Renewal(time_from(1 / rate, scv))


def at_rate(arrivals: Arrivals, rate: float) -> Arrivals:
    """The arrival process, sped up or slowed down to bring customers at this rate."""
    if math.isclose(rate, arrivals._customer_rate, rel_tol=1e-12):
        return arrivals
    if rate == 0 or arrivals._customer_rate == 0:
        return Poisson(rate)
    return arrivals._faster(rate / arrivals._customer_rate)


def at_mean_service(trace: Trace, mean: float) -> Trace:
    """A copy of a trace with its recorded service times scaled so that they have this mean."""
    assert trace.service is not None
    if math.isclose(mean, own := float(trace.service.mean()), rel_tol=1e-12):
        return trace
    return Trace(trace.times, trace.service * (mean / own) if own else trace.service + mean)


def _row(queue: Queue) -> dict[str, Any]:
    """A queue's row in `Model.to_pandas`, as a dict from column names to values.

    A time distribution is given by its mean and SCV, and the arrivals by their rate. The
    distribution or arrival process itself is added only if `from_table`, which builds a model from
    a table, could not rebuild it from those numbers.
    """
    arrivals, arguments = queue._arrivals, queue._arguments()
    row: dict[str, Any] = {"rate": arrivals._customer_rate}
    row["arrivals"] = None if arrivals == Poisson(row["rate"]) else arrivals
    for name in TIMES:
        if (time := getattr(queue, name)) is not None:
            row |= {f"{name}_mean": time._mean, f"{name}_scv": time._scv}
            same = time._scv < 1e50 and time == time_from(time._mean, time._scv)
            row[name] = None if same or arguments[name] is None else time
    return row | {name: arguments.get(name) for name in ("discipline", *COUNTS, *WORDS)}


def frame_of(queues: Sequence[Queue], labels: Sequence[str | int], by_pair: bool) -> pd.DataFrame:
    """Builds the DataFrame that `Model.to_pandas` returns, with a row for each queue.

    A column for an optional argument of Queue is left out if every queue has the default value. The
    exception is the queues' switch-over (or set-up) times, which are shown even if all are zero.
    Those zeros are left out only if `by_pair` is true, which means that the routing supplies the
    real switch-over times, for pairs of queues.
    """
    import pandas as pd

    rows, default = list(map(_row, queues)), _row(Queue(service=0))
    names = dict.fromkeys(name for row in rows for name in row)
    kept = [x for x in names if x in ALWAYS_SHOWN or any(r.get(x) != default.get(x) for r in rows)]
    # The set-ups or switch-overs are shown even if they are zero, unless pairs give the real ones.
    move = "setup" if "setup_mean" in kept else "switchover"
    if not by_pair or any(name.startswith(move) for name in kept):
        kept = [x for x in names if x in kept or x in (f"{move}_mean", f"{move}_scv")]
    frame = pd.DataFrame(rows, pd.Index(labels, name="queue"))[kept]
    words = {name: QUEUE_FIELDS[name].default for name in WORDS}
    return frame.fillna({"setup_mean": 0.0, "setup_scv": 0.0, **words})
