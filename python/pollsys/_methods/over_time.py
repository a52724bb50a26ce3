"""The calls that follow the queue lengths."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._distributions.lengths import QueueLengths
from pollsys._errors import ModelError, UnsupportedError, warned
from pollsys._methods.choice import check_name, check_tolerance, choose, stable_moments, try_exact
from pollsys._methods.method import Method
from pollsys._model.model import Model, as_model
from pollsys._model.moments import TOLERANCE, Moments
from pollsys._model.views import filled_in, per_queue, who
from pollsys._simulation.planning import limits
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.results.transient import TransientResult
from pollsys._simulation.running.transient import run_transient
from pollsys._sizes import check_size

MOST_REPLICATIONS, MOST_CELLS, MOST_INITIAL = 10**9, 200_000, 10**6


def queue_length(
    model: Model,
    method: str = "auto",
    *,
    in_service: bool = False,
    tolerance: float = TOLERANCE,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> QueueLengths:
    """The distribution of the number waiting at each queue, at a random time.

    Parameters
    ----------
    model : Model
        The system.
    method : {"auto", "exact", "transform", "chain", "simulation"}
        "exact" is "transform" where `waiting_time` is exact, and else "chain", as for `solve`.
        "auto" is that too, but simulates if the chain would take over a second or so.
    in_service : bool
        Whether to count those in service too.
    tolerance : float
        For the chain, as for `solve`.
    customers, precision, seed, workers, confidence, progress
        For a simulation, as for `simulate`. The precision is that of the mean waits.

    Returns
    -------
    QueueLengths
        A distribution for each queue.

    Raises
    ------
    UnstableError
        If the queues grow without bound.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.5), service=ps.Exponential(1))
    >>> print(ps.queue_length(ps.Model([queue]))[0].sf(1).round(6))
    0.125
    """
    name, m = check_name("queue_length", method), stable_moments(model, check_tolerance(tolerance))
    options = {
        "in_service": check.flag(in_service, "in_service"),
        "progress": None if progress is None else check.flag(progress, "progress"),
        "settings": Settings(customers, precision, None, seed, workers, confidence).checked(),
    }

    def lengths_by(method: Method, m: Moments) -> QueueLengths:
        laws: QueueLengths = method.compute(m, name == "auto", **options)
        return laws

    if name != "auto":
        return warned(lengths_by(choose("queue_length", name, m), m))
    laws = try_exact("queue_length", model, (m.tolerance,), lengths_by)
    return warned(laws or lengths_by(choose("queue_length", "simulation", m), m))


def _initial(model: Model, given: Any) -> Floats:
    counts = per_queue(model, 0 if given is None else filled_in(model, given, 0), "initial")
    for i, (queue, count) in enumerate(zip(model.queues, counts, strict=True)):
        most = min(queue.capacity or MOST_INITIAL, MOST_INITIAL)
        check.whole(count, f"{who(model, i)}: initial", 0, most)
    check.whole(counts.sum(), "the sum of initial", 0, 4 * MOST_INITIAL)
    return counts


def transient(
    model: Model,
    times: ArrayLike,
    *,
    initial: Any = None,
    replications: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> TransientResult:
    """Simulate a shift, a rush hour or a starting backlog, from time 0.

    The model may be overloaded.

    Parameters
    ----------
    model : Model
        The system.
    times : array_like
        When to look, in rising order. All that happens at such a time counts as done.
    initial : int, array_like, Series or dict, optional
        By queue, the customers who arrive at time 0, ahead of any others.
    replications : int
        The independent runs over which the means are taken.
    seed, workers, confidence, progress
        As for `simulate`.

    Returns
    -------
    TransientResult
        Means by time and queue.

    Examples
    --------
    >>> rush = ps.VaryingPoisson([0, 60], [1.5, 0.2])
    >>> model = ps.Model([ps.Queue(arrivals=rush, service=1)])
    >>> ps.transient(model, [60, 200], seed=1).mean_queue_length.round(-1)
    array([[30.],
           [ 0.]])
    """
    as_model(model)
    check_size(times, "times", MOST_CELLS)
    points = check.array(np.atleast_1d(check.real_array(times, "times")), "times")
    check.reject_where(
        np.diff(points, prepend=-1) <= 0, points, "times", "later than the one before"
    )
    if (cells := len(points) * len(model.queues)) > MOST_CELLS:
        raise ModelError(f"times by queues make {cells:,} rows, but the limit is {MOST_CELLS:,}")
    settings = Settings(seed=seed, workers=workers, confidence=confidence).checked()
    count = check.whole(replications, "replications", 2, MOST_REPLICATIONS)
    start, m = _initial(model, initial), Moments(model)
    if (reason := limits.of_a_transient(m, points[-1], count)) is not None:
        raise UnsupportedError(f"transient does not apply: {reason}")
    run = run_transient(m, points, start, settings._replace(replications=count), progress)
    return warned(TransientResult(run))
