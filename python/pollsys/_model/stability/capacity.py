"""How many services a visit holds if the queue never runs out of customers."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._core import WITHIN_TIMER
from pollsys._model.disciplines import Limited, TimeLimited
from pollsys._model.queue import Queue
from pollsys._model.times.base import Time

TRIAL_SIZES = 2**14, 2**18, 2**22  # services in successive trials
ERRORS = 5  # standard errors within which a trial's capacity is taken to lie
PARTS = 32  # of a trial, for its standard error


class Capacity(NamedTuple):
    """The number of services in a saturated visit."""

    mean: float
    variance: float
    least: float  # bounds on the mean, where it is not known exactly
    most: float


def _exactly(mean: float, variance: float = 0.0) -> Capacity:
    return Capacity(mean, variance, mean, mean)


def _trial(service: Time, timer: Time, size: int) -> tuple[float, float, float]:
    """The mean and variance of the count, and the standard error of the mean.

    A visit starts at every place in the first half of one long row of services. By Wald's identity
    its work less its count of mean services has mean zero, and serves as a control variate.
    """
    done = np.concatenate([[0], np.cumsum(service._law().draw(1, size))])
    first = np.arange(size // 2)
    limits = timer._law().draw(2, size // 2) * WITHIN_TIMER
    rounding = np.spacing(done[-1]) * (limits / service._mean + 8)  # It must not decide a tie.
    last = np.searchsorted(done, done[first] + limits - rounding)
    last = np.maximum(last, first + (limits > 0))
    counts: Floats = (last - first).astype(np.float64)
    if last.max() > size:  # A visit ran off the end of the row.
        return math.nan, math.nan, math.inf
    surplus = (done[last] - done[first]) / service._mean - counts
    controls = np.column_stack([surplus, (limits - timer._mean) / timer._mean])
    parts = controls.reshape(PARTS, -1, 2).mean(axis=1)
    spread = parts.std(axis=0, ddof=1) / math.sqrt(PARTS)
    # A control far from zero has missed a rare long value. A visit with such a timer would serve
    # many more; one with such a service, only fewer, which the error below allows for.
    missed = abs(parts.mean(axis=0)) > ERRORS * spread + 1e-9
    if missed[1]:
        return math.nan, math.nan, math.inf
    parts = parts[:, (spread > 1e-9) & ~missed]
    means = counts.reshape(PARTS, -1).mean(axis=1)
    slopes = np.linalg.lstsq(parts - parts.mean(axis=0), means - means.mean(), rcond=1e-9)[0]
    means = means - parts @ slopes
    # The last term allows for a kind of visit so rare that the trial has missed it.
    error = means.std(ddof=1 + len(slopes)) / math.sqrt(PARTS) + 2 * means.mean() ** 2 / size
    return float(means.mean()), float(counts.var()), float(error)


def _within_time(service: Time, timer: Time, needed: float) -> Capacity:
    fitting = timer._mean / service._mean
    variance = fitting * service._scv + fitting * fitting * min(timer._scv, 1e3)
    atoms = timer._points()
    if service._is_constant() and atoms is not None and fitting < 1e15:
        values, masses = atoms
        return _exactly(float(masses @ np.ceil(values / service._mean * WITHIN_TIMER)), variance)
    opens = 1.0 if atoms is None else float(atoms[1][atoms[0] > 0].sum())
    if service._is_exponential():
        return _exactly(opens + fitting, variance)
    # Wald's identity, and Lorden's bound on the overshoot. For long visits, the middle is right.
    least, most = max(fitting, opens), fitting + opens * (1 + service._scv)
    found = Capacity(max((fitting + most) / 2, least), variance, least, most)
    for size in TRIAL_SIZES:
        if found.most - found.least <= 0.2 * abs(found.mean - needed):
            break
        if size >= 16 * PARTS * most:
            mean, variance, error = _trial(service, timer, size)
            if error < math.inf:
                low, high = max(mean - ERRORS * error, least), min(mean + ERRORS * error, most)
                found = Capacity(min(max(mean, least), most), variance, low, high)
    return found


def capacity(queue: Queue, rho: float, needed: float) -> Capacity | None:
    """None if visits have no limit. An estimate is refined until it is clear of `needed`."""
    discipline, service = queue._discipline, queue._service
    if isinstance(discipline, Limited):
        return _exactly(discipline.k)
    if discipline == "decrementing":  # A busy period.
        return _exactly(1 / (1 - rho), (rho + rho * rho * service._scv) / (1 - rho) ** 3)
    if isinstance(discipline, TimeLimited) and service._mean > 0:
        return _within_time(service, discipline.time, needed)
    return None
