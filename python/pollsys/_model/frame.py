"""The queues of a model as the rows of a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pollsys._model.arrivals.base import Arrivals
from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.renewal import Renewal
from pollsys._model.arrivals.trace import Trace
from pollsys._model.queue import Queue
from pollsys._model.times.base import Constant, Time
from pollsys._model.times.gamma import Exponential, Gamma

if TYPE_CHECKING:
    import pandas as pd

# With the SCV that each has where only its mean is given, as in `mean_waits`.
TIMES = {"service": 1.0, "switchover": 0.0, "setup": 0.0, "patience": 1.0}
COUNTS = "batch_size", "min_batch", "capacity", "max_servers"
ALWAYS = "rate", "service_mean", "service_scv", "discipline"


def time_from(mean: float, scv: float) -> Time:
    if mean == 0 or scv == 0:
        return Constant(mean)
    return Exponential(mean) if scv == 1 else Gamma(mean, scv)


def arrivals_from(rate: float, scv: float) -> Arrivals:
    return Poisson(rate) if scv == 1 or rate == 0 else Renewal(time_from(1 / rate, scv))


def at_rate(arrivals: Arrivals, rate: float) -> Arrivals:
    if math.isclose(rate, arrivals._customer_rate, rel_tol=1e-12):
        return arrivals
    if rate == 0 or arrivals._customer_rate == 0:
        return Poisson(rate)
    return arrivals._faster(rate / arrivals._customer_rate)


def at_mean_service(trace: Trace, mean: float) -> Trace:
    """Of one that has its own service times."""
    assert trace.service is not None
    if math.isclose(mean, own := float(trace.service.mean()), rel_tol=1e-12):
        return trace
    return Trace(trace.times, trace.service * (mean / own) if own else trace.service + mean)


def _row(queue: Queue) -> dict[str, Any]:
    """A part stands beside its numbers only if they would not give it back."""
    arrivals, arguments = queue._arrivals, queue._arguments()
    row: dict[str, Any] = {"rate": arrivals._customer_rate}
    row["arrivals"] = None if arrivals == Poisson(row["rate"]) else arrivals
    for name in TIMES:
        time = queue._service if name == "service" else getattr(queue, name)
        if time is not None:
            row |= {f"{name}_mean": time._mean, f"{name}_scv": time._scv}
            same = time._scv < 1e50 and time == time_from(time._mean, time._scv)
            row[name] = None if same or arguments[name] is None else time
    rule = queue._discipline
    return row | {"discipline": rule} | {name: arguments.get(name) for name in (*COUNTS, "order")}


def frame_of(queues: Sequence[Queue], labels: Sequence[str | int], by_pair: bool) -> pd.DataFrame:
    import pandas as pd

    rows, usual = list(map(_row, queues)), _row(Queue(service=0))
    names = dict.fromkeys(name for row in rows for name in row)
    kept = [x for x in names if x in ALWAYS or any(row.get(x) != usual.get(x) for row in rows)]
    # With times for pairs in the routing, a column of zeros would mislead.
    other = "setup" if "setup_mean" in kept else "switchover"
    other = "" if by_pair and not any(x.startswith(other) for x in kept) else other
    kept = [x for x in names if x in kept or x in (f"{other}_mean", f"{other}_scv")]
    frame = pd.DataFrame(rows, pd.Index(labels, name="queue"))[kept]
    return frame.fillna({"setup_mean": 0.0, "setup_scv": 0.0, "order": "fcfs"})
