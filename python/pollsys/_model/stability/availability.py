"""The service capacity that remains after allowing for the servers' shifts and breakdowns."""

from __future__ import annotations

from pollsys._model.model import Model
from pollsys._model.queue import MAX_SERVERS


def repair_stretch(model: Model) -> float:
    """The factor by which repairs of the server lengthen a service on average; 1 if none occur."""
    return 1.0 if model._breakdowns is None else model._breakdowns._stretch()


def on_duty(model: Model, most: int = MAX_SERVERS) -> float:
    """The long-run mean of min(N, `most`), where N is the number of servers on duty."""
    calendar = model._calendar
    return min(model._servers, most) if calendar is None else calendar._mean_on_duty(most)


def overtime(model: Model) -> float:
    """An upper bound on the mean number of servers that are working after the end of their shift.

    A server finishes its service, switch-over or repair before it leaves. By Lorden's (1970)
    inequality, a renewal process with intervals T overshoots a given moment by at most E[T²] / E[T]
    on average.
    """
    if model._calendar is None or not (rate := model._calendar._shift_end_rate()):
        return 0.0
    overshoots = [(name, time._mean * (1 + time._scv)) for _, name, time in model._times()]
    longest = max(overshoot for _, overshoot in overshoots)
    return rate * (longest * repair_stretch(model) + dict(overshoots).get("repair", 0))
