"""Trace-driven arrivals, which are replayed from a record of arrival times."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsys import _checks as check
from pollsys._checks import STAMP, TIME_OF_DAY, Floats
from pollsys._core import SourcePlan
from pollsys._errors import ModelError
from pollsys._model.arrivals.base import Arrivals
from pollsys._model.clock import durations
from pollsys._model.labels.matching import aligned, is_pandas
from pollsys._model.value import ReadOnly
from pollsys._sizes import check_size


def _without_masked(times: Any, service: Any) -> tuple[Any, Any]:
    """Returns a trace's arrival times and service times, without the masked customers.

    A customer is dropped if `times` is a NumPy masked array that masks that customer's arrival
    time. If `times` and `service` are both pandas Series, they are first matched by their index.
    ModelError is raised if the two differ in length.
    """
    if is_pandas(times):
        service = aligned(service, 0, times.index, "Trace service", "the rows of times")
    try:
        paired = np.ndim(service) == 1 and np.ndim(times) == 1
    except ValueError:
        raise ModelError("Trace times and service must be flat lists") from None
    if paired and len(service) != len(times):
        raise ModelError(f"Trace has {len(times):,} times but {len(service):,} services")
    if not isinstance(times, np.ma.MaskedArray) or times.ndim != 1:
        return times, service
    if paired:
        service = np.asanyarray(service)[~np.ma.getmaskarray(times)]
    return times.compressed(), service


def _order_advice(kind: str, has_services: bool) -> str:
    """Returns the end of the error message for a trace whose arrival times are out of order.

    The text is "no earlier than the one before", followed by advice in brackets. The advice is to
    sort the times, together with the recorded service times if `has_services` is true. If `kind`
    says that the times are times of day, it first suggests adding their dates. If they are time
    stamps, it first suggests giving their time zone, as the end of summer time may explain their
    order.
    """
    advice = "sort them"
    if has_services:
        advice = "sort the times and the services together, as rows of one table"
    if kind == TIME_OF_DAY:
        advice = f"if they are of several days, add their dates; if not, {advice}"
    elif kind == STAMP:
        advice = (
            "if the clocks went back, make them pandas stamps and give their zone with "
            f'tz_localize(zone, ambiguous="infer"); if not, {advice}'
        )
    return f"no earlier than the one before ({advice})"


class Trace(Arrivals):
    """Arrivals that are replayed from a record of their times.

    The attributes hold plain numbers, with `times` counted from `start`.

    Parameters
    ----------
    times : array_like
        The times of arrival in order (not the gaps): numbers, durations, times of day or
        time stamps. Durations, times of day and time stamps may be text.
    service : array_like, optional
        Each customer's own service time, in place of the queue's.
    start : number, duration or time stamp
        The time at which the record begins. It is required for time stamps.
    unit : str or timedelta, optional
        The model's unit of time, such as "min". It is required for durations and time stamps.

    Examples
    --------
    >>> stamps = np.array(["2024-03-01T08:05", "2024-03-01T09:00"], "datetime64[s]")
    >>> ps.Trace(stamps, start="2024-03-01 08:00", unit="min").times
    array([ 5., 60.])
    """

    __slots__ = ("_service", "_times")
    _kind = "trace"
    times = ReadOnly[Floats]()
    service = ReadOnly[Floats | None]()

    def __init__(
        self, times: Any, service: Any = None, *, start: Any = 0, unit: Any = None
    ) -> None:
        name = "Trace times"
        check_size(times, name)
        check_size(service, "Trace service")
        times, service = _without_masked(times, service)
        arrivals = durations.read(times, name)
        services = durations.read(service, "Trace service", as_lengths=True)
        durations.check_needed(unit, name, arrivals, services)
        elapsed = durations.since(arrivals, start, unit, name)
        dates = " (if they are of several days, add their dates)" * (arrivals.kind == TIME_OF_DAY)
        check.reject_where(elapsed < 0, elapsed, name, f"no earlier than the start{dates}")
        self._times = check.array(elapsed, name)
        rule = _order_advice(arrivals.kind, service is not None)
        check.reject_where(np.diff(self._times, prepend=0) < 0, self._times, name, rule)
        self._service = None
        if service is not None:
            name = "Trace service"
            self._service = check.array(durations.in_units(services, unit, name), name)
        # A trace that is all at time 0 has no rate of its own: it counts as one unit of time long.
        self._customer_rate = len(self._times) / (float(self._times[-1]) or 1.0)
        self._excess_dispersion = 0.0

    def _arguments(self) -> dict[str, Any]:
        return {"times": self._times, "service": self._service}

    def _faster(self, factor: float) -> Arrivals:
        return Trace(self._times / factor, self._service)

    def _instants(self) -> Floats:
        return self._times

    def _source(self) -> SourcePlan:
        return SourcePlan("trace", self._customer_rate, None, self._times, None)
