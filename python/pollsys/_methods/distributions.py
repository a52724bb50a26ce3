"""The public functions for waiting-time distributions, and the variances of visits and cycles."""

from __future__ import annotations

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._distributions.waiting_times import WaitingTimes
from pollsys._errors import ModelError, warned
from pollsys._methods.choice import check_name, choose, stable_moments
from pollsys._model.model import Model
from pollsys._simulation.planning.settings import DEFAULT, Settings

MAX_COVARIANCES = 25_000_000


def waiting_time(
    model: Model,
    method: str = "auto",
    *,
    customers: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = DEFAULT.confidence,
    progress: bool | None = None,
) -> WaitingTimes:
    """The distribution of the wait at each queue.

    Parameters
    ----------
    model : Model
        The system. Without simulation, its queues must be exhaustive or gated in a cycle or table,
        or all globally gated.
    method : str
        "exact" takes Poisson arrivals, single or in batches. "windows" is an approximation for
        any mix of arrivals, "dorsman" one for renewal arrivals, and "heavy-traffic" one for loads
        near 1. "scaled" rescales the heavy-traffic distribution to the best mean wait available.
        "auto" takes the first of "exact", "windows", "dorsman" and "scaled" that applies, and warns
        where a 95th percentile may be off by more than 30%.
        "simulation" takes any model, and is never chosen by "auto".
    customers, precision, seed, workers, confidence, progress
        The options of "simulation", as for `simulate`. The precision applies to the mean waits.
        The other methods refuse these options.

    Returns
    -------
    WaitingTimes
        A distribution for each queue.

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> print(ps.waiting_time(model)[0].ppf(0.99).round(1))
    4.1
    """
    name, m = check_name("waiting_time", method), stable_moments(model)
    settings = Settings(customers, precision, None, seed, workers, confidence).checked()
    given = any(x is not None for x in (customers, precision, seed, workers, progress))
    if name != "simulation" and (given or confidence != DEFAULT.confidence):
        raise ModelError(
            "customers, precision, seed, workers, confidence and progress have no effect with "
            f'method="{name}"; leave them out, or pass method="simulation"'
        )
    chosen = choose("waiting_time", name, m)
    laws: WaitingTimes = chosen.compute(m, name == "auto", settings=settings, progress=progress)
    return warned(laws)


def _covariance_rates(
    model: Model, method: str, lags: int | None, caller: str
) -> tuple[Floats, float]:
    """Returns the covariances of the visit periods divided by the mean cycle time, and that time.

    A visit period is a visit to a queue with one adjoining switch-over. Entry [i, k] of the array
    is for the period of queue i and the period k visits later. This also validates `method` and
    `lags`. `caller` is the public function to name in an error.
    """
    name, m = check_name("visit_covariance", method, automatic=False), stable_moments(model)
    lags = check.whole(m.n if lags is None else lags, "lags", 1, MAX_COVARIANCES // m.n)
    chosen = choose("visit_covariance", name, m, caller)
    return chosen.apply(m, lags), chosen.input_for(m).cycle


def visit_covariance(model: Model, method: str = "exact", *, lags: int | None = None) -> Floats:
    """The covariances between the lengths of the server's visits, each with one switch-over.

    The visit period θ_i is the visit to queue i, with the switch-over before it if the queue is
    exhaustive, or after it if gated (van der Mei and Winands 2006). In a mixed system, neighbouring
    periods can therefore share a switch-over. θ_(i+k) is the period k visits after θ_i.

    Parameters
    ----------
    model : Model
        The system.
    method : {"exact", "heavy-traffic"}
        "heavy-traffic" is the approximation (25) of van der Mei and Winands (2006), which
        becomes exact as the load tends to 1.
    lags : int, optional
        The number of lags k = 0, 1, ..., each of which gets a column; by default the number of
        queues, N. Lags of N and more reach into later cycles.

    Returns
    -------
    ndarray
        At ``[i, k]``, Cov[θ_i, θ_(i+k)].

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.visit_covariance(model, lags=3).shape
    (2, 3)
    """
    rates, cycle = _covariance_rates(model, method, lags, "visit_covariance")
    return rates * cycle


def visit_correlation(model: Model, method: str = "exact", *, lags: int | None = None) -> Floats:
    """The correlations between the lengths of the server's visits, each with one switch-over.

    The visit period θ_i is the visit to queue i, with the switch-over before it if the queue is
    exhaustive, or after it if gated. θ_(i+k) is the period k visits after θ_i.

    Parameters
    ----------
    model : Model
        The system.
    method : {"exact", "heavy-traffic"}
        "heavy-traffic" is the approximation (25) of van der Mei and Winands (2006), which
        becomes exact as the load tends to 1.
    lags : int, optional
        The number of lags k = 0, 1, ..., each of which gets a column; by default the number of
        queues, N. Lags of N and more reach into later cycles.

    Returns
    -------
    ndarray
        At ``[i, k]``, the correlation of θ_i and θ_(i+k); 0 if either period never varies.

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.visit_correlation(model)[:, 0]
    array([1., 1.])
    """
    rates, _ = _covariance_rates(model, method, lags, "visit_correlation")
    n, count = rates.shape
    deviations = np.sqrt(np.maximum(rates[:, 0], 0))
    scale = deviations[:, None] * deviations[(np.arange(n)[:, None] + np.arange(count)) % n]
    result: Floats = np.divide(rates, scale, out=np.zeros_like(rates), where=scale > 0).clip(-1, 1)
    result[:, 0] = 1
    return result


def cycle_variance(model: Model, start: str = "arrival") -> Floats:
    """The exact variance of the cycle time, as measured from each queue.

    Parameters
    ----------
    model : Model
        The system.
    start : {"arrival", "departure"}
        A cycle runs from the server's arrival at the queue, or its departure, to the next.

    Returns
    -------
    ndarray
        The variance for each queue.

    Raises
    ------
    UnsupportedError
        If the method does not take the model. The message names a call that does.
    UnstableError
        If the model has no finite mean waits.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.cycle_variance(model).round(2)
    array([2.17, 2.  ])
    """
    check.choice(start, "start", ("arrival", "departure"))
    m = stable_moments(model)
    variances: Floats = choose("cycle_variance", "", m).apply(m, start == "departure")
    return variances
