"""The public functions `queue_length`, for distributions, and `transient`, for means over time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._distributions.lengths import QueueLengths
from pollsys._errors import ModelError, warned
from pollsys._methods.choice import check_name, check_tolerance, choose, stable_moments, try_exact
from pollsys._methods.method import Method
from pollsys._model.model import Model, as_model
from pollsys._model.moments import TOLERANCE, Moments
from pollsys._model.views import filled_in, per_queue, who
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.settings import DEFAULT, Settings
from pollsys._simulation.results.transient import TransientResult
from pollsys._simulation.running.transient import MAX_REPLICATIONS, run_transient
from pollsys._sizes import check_size

MAX_ROWS = 200_000  # in the table of a transient, which has one for each time and queue
MAX_INITIAL, MAX_TOTAL_INITIAL = 10**6, 4 * 10**6  # customers at time 0: at one queue, and in all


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
    method : {"auto", "exact", "transform", "signal", "chain", "simulation"}
        "transform" inverts the exact transform, and takes the models for which `waiting_time` is
        exact. "signal" takes a fixed-time Signal with constant service times. "chain" solves a
        truncated Markov chain. "exact" uses the first of those three that applies. So does "auto",
        but it simulates if none applies, or if the chain would take more than a second or so.
    in_service : bool
        Whether to count the customers in service too.
    tolerance : float
        The relative error that truncating the Markov chain may cause, as for `solve`.
    customers, precision, seed, workers, confidence, progress
        The options of a simulation, as for `simulate`. The precision applies to the mean waits.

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


def _initial_customers(m: ReducedModel, given: Any) -> Floats:
    """Validates the `initial` argument of `transient`, and returns it as a count for each queue.

    The counts are the customers who arrive at time 0.
    """
    model = m.model
    counts = per_queue(model, 0 if given is None else filled_in(model, given, 0), "initial")
    for i, (most, count) in enumerate(zip(m.most_customers, counts, strict=True)):
        limit = int(min(most, MAX_INITIAL))
        check.whole(count, f"{who(model, i)}: initial", 0, limit)
    check.whole(counts.sum(), "the sum of initial", 0, MAX_TOTAL_INITIAL)
    return counts


def _observation_times(model: Model, given: ArrayLike) -> Floats:
    """Validates the `times` argument of `transient`, and returns it as an increasing array."""
    check_size(given, "times", MAX_ROWS)
    times = check.array(np.atleast_1d(check.real_array(given, "times")), "times")
    check.reject_where(np.diff(times, prepend=-1) <= 0, times, "times", "later than the one before")
    if (rows := len(times) * len(model.queues)) > MAX_ROWS:
        raise ModelError(f"times by queues make {rows:,} rows, but the limit is {MAX_ROWS:,}")
    return times


def transient(
    model: Model,
    times: ArrayLike,
    *,
    initial: Any = None,
    replications: int | None = None,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> TransientResult:
    """Simulate how the queues develop from time 0, as in a rush hour or after an initial backlog.

    The model may be overloaded. At most one of `replications`, `customers` and `precision` may be
    given, as each of them sets the number of replications.

    Parameters
    ----------
    model : Model
        The system.
    times : array_like
        The times at which to observe the system, in rising order. An event at exactly such a time
        counts as having happened.
    initial : int, array_like, Series or dict, optional
        By queue, the number of customers who arrive at time 0, ahead of any others.
    replications : int, optional
        The number of independent runs over which the means are taken; by default 1,000.
    customers : int, optional
        About how many customers should arrive by the last time, in all replications together. A
        short pilot run counts the customers in one replication. There are at least 2 replications.
    precision : float, optional
        The replications grow from 1,000 until, at every time and queue, the half-widths of the mean
        queue length and of the mean wait are within this share of those means. For this test, a
        mean is taken to be at least 0.05 customers or 0.05 service times. The run ends with a
        warning if it reaches 10⁷ replications or 10⁹ customers first.
    seed, workers, confidence, progress
        As for `simulate`.

    Returns
    -------
    TransientResult
        The means by time and queue.

    Examples
    --------
    >>> rush = ps.VaryingPoisson([0, 60], [1.5, 0.2])
    >>> model = ps.Model([ps.Queue(arrivals=rush, service=1)])
    >>> ps.transient(model, [60, 200], seed=1).mean_queue_length.round(-1)
    array([[30.],
           [ 0.]])
    """
    points = _observation_times(as_model(model), times)
    if sum(length is not None for length in (replications, customers, precision)) > 1:
        raise ModelError("transient takes only one of replications, customers and precision")
    settings = Settings(customers, precision, None, seed, workers, confidence).checked()
    if replications is not None:
        count = check.whole(replications, "replications", 2, MAX_REPLICATIONS)
        settings = settings._replace(replications=count)
    m = ReducedModel(model)
    start = _initial_customers(m, initial)
    return warned(TransientResult(run_transient(m, points, start, settings, progress)))
