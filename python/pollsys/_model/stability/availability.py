"""How much serving the servers can do, given their calendar and their breakdowns."""

from __future__ import annotations

from pollsys._model.model import Model
from pollsys._model.queue import MAX_SERVERS


def repair_stretch(model: Model) -> float:
    """The mean time that one unit of service takes, with the repairs in it; 1 without any."""
    return 1.0 if model._breakdowns is None else model._breakdowns._stretch()


def on_duty(model: Model, most: int = MAX_SERVERS) -> float:
    """The long-run mean number of servers on duty, of whom at most `most` count at a time."""
    calendar = model._calendar
    return min(model._servers, most) if calendar is None else calendar._mean_on_duty(most)


def overtime(model: Model) -> float:
    """An upper bound on the mean number of servers who work on after the end of their shift.

    A server ends its service, move or repair before it leaves. By Lorden's (1970) inequality, a
    sequence of times T overshoots a given moment by at most E[T²] / E[T] on average.
    """
    if model._calendar is None or not (rate := model._calendar._shift_end_rate()):
        return 0.0
    overshoots = [(name, time._mean * (1 + time._scv)) for _, name, time in model._times()]
    longest = max(overshoot for _, overshoot in overshoots)
    return rate * (longest * repair_stretch(model) + dict(overshoots).get("repair", 0))
