"""How many services start within a time limit, at a queue that never runs out of customers."""

from __future__ import annotations

import math

import numpy as np

from pollsys._checks import Floats
from pollsys._core import WITHIN_TIMER
from pollsys._model.disciplines.base import VisitCapacity
from pollsys._model.times.base import Time

SAMPLE_SIZES = 2**14, 2**18, 2**22  # the services in each of successive Monte Carlo estimates
STANDARD_ERRORS = 5  # The true capacity is taken to lie within this many of an estimate.
BATCHES = 32  # of a sample, for the batch means that give its standard error
NO_ESTIMATE = math.nan, math.nan, math.inf


def _estimate(limit: Time, service: Time, size: int) -> tuple[float, float, float]:
    """Estimates by Monte Carlo how many services start within a time limit at a saturated queue.

    It returns the mean and variance of that number, and the standard error of the mean; or NaN, NaN
    and infinity if the sample proves too small. It draws one sequence of `size` service times, and
    cuts `size // 2` overlapping visits from it: visit k begins with service k, and lasts until its
    time limit has passed. If a visit has N services that take a time T in all, then
    T - N * E[service] has mean zero by Wald's identity, and so serves as a control variate.
    """
    done = np.concatenate([[0], np.cumsum(service._law().draw(1, size))])
    first = np.arange(size // 2)
    limits = limit._law().draw(2, size // 2) * WITHIN_TIMER
    rounding = np.spacing(done[-1]) * (limits / service._mean + 8)  # It must not decide a tie.
    last = np.searchsorted(done, done[first] + limits - rounding)
    last = np.maximum(last, first + (limits > 0))
    counts: Floats = (last - first).astype(np.float64)
    if last.max() > size:  # A visit ran off the end of the sequence.
        return NO_ESTIMATE
    excess_work = (done[last] - done[first]) / service._mean - counts
    controls = np.column_stack([excess_work, (limits - limit._mean) / limit._mean])
    controls = controls.reshape(BATCHES, -1, 2).mean(axis=1)
    errors = controls.std(axis=0, ddof=1) / math.sqrt(BATCHES)
    # A control variate far from zero shows that the sample has missed a rare long value. A long
    # time limit would add many services. A long service would only remove some, which the standard
    # error allows for.
    missed = abs(controls.mean(axis=0)) > STANDARD_ERRORS * errors + 1e-9
    if missed[1]:
        return NO_ESTIMATE
    controls = controls[:, (errors > 1e-9) & ~missed]
    means = counts.reshape(BATCHES, -1).mean(axis=1)
    slopes = np.linalg.lstsq(controls - controls.mean(axis=0), means - means.mean(), rcond=1e-9)[0]
    means = means - controls @ slopes
    # The last term allows for a kind of visit so rare that the sample has missed it.
    error = means.std(ddof=1 + len(slopes)) / math.sqrt(BATCHES) + 2 * means.mean() ** 2 / size
    return float(means.mean()), float(counts.var()), float(error)


def services_within(limit: Time, service: Time, needed: float) -> VisitCapacity:
    """Returns the mean and variance of how many services start in a time-limited visit.

    The queue is taken never to run empty. The mean is exact for exponential services, and for
    constant services if the time `limit` takes finitely many values. Otherwise formulas give a
    lower and an upper bound on the mean, and ever larger Monte Carlo samples narrow those bounds
    until the mean is clearly above or below `needed`. That is the mean number of services that a
    visit must give for the queue to be stable. The variance is approximate.
    """
    ratio = limit._mean / service._mean
    variance = ratio * service._scv + ratio * ratio * min(limit._scv, 1e3)
    atoms = limit._points()
    if service._is_constant() and atoms is not None and ratio < 1e15:
        values, masses = atoms
        counts = np.ceil(values / service._mean * WITHIN_TIMER)
        return VisitCapacity.exactly(float(masses @ counts), variance)
    positive = 1.0 if atoms is None else float(atoms[1][atoms[0] > 0].sum())  # P(limit > 0)
    if service._is_exponential():
        return VisitCapacity.exactly(positive + ratio, variance)
    # The bounds are Wald's identity and Lorden's inequality. Long visits lie midway between them.
    least, most = max(ratio, positive), ratio + positive * (1 + service._scv)
    found = VisitCapacity(max((ratio + most) / 2, least), variance, least, most)
    for size in SAMPLE_SIZES:
        if found.most - found.least <= 0.2 * abs(found.mean - needed):
            break
        if size >= 16 * BATCHES * most:
            mean, variance, error = _estimate(limit, service, size)
            if (margin := STANDARD_ERRORS * error) < math.inf:
                low, high = max(mean - margin, least), min(mean + margin, most)
                found = VisitCapacity(min(max(mean, least), most), variance, low, high)
    return found
