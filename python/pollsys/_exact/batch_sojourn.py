"""The mean batch sojourn time in a cyclic polling system with simultaneous batch arrivals.

A joint batch brings customers to several queues at once, and its sojourn time lasts until its last
customer leaves. Under exhaustive and gated service in order of arrival, the server's position when
the batch arrives decides which of those queues is served last. The sojourn time is then linear in
the queue lengths that the batch finds, and mean value analysis gives the mean queue lengths for
each position (van der Gaast, Adan and de Koster 2017).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._errors import UnsupportedError
from pollsys._exact import globally_gated, mva
from pollsys._model import features as f
from pollsys._model.moments import Moments, switch_shares

FEATURES = (f.GATED, f.GLOBAL, f.BATCHES, f.JOINT)


def _obstacle(m: Moments, sizes: Floats) -> str | None:
    """Says why a model's mean batch sojourn time cannot be computed exactly, or returns None.

    A batch brings customers to several queues at once. Entry [b, i] of `sizes` is the number of
    customers that a batch of type b brings to queue i.
    """
    for i, feature in f.features(m.model):
        harmless = feature == f.REORDERED and not sizes[:, i].any()
        if feature not in FEATURES and not harmless:
            return f"{'the model' if i is None else m.who(i)} has {feature}"
    if globally_gated.has_global_gate(m):
        return globally_gated.obstacle(m)
    if m.n > mva.MAX_QUEUES:
        return f"the model has {m.n:,} queues, and the limit is {mva.MAX_QUEUES}"
    return None


def _delays_by_others(values: mva.MeanValues, first: NDArray[np.intp]) -> Floats:
    """The mean wait of a customer who arrives alone, by the server's position and by queue.

    The server's cycle is divided into periods: period 2i is the visit to queue i, and period 2i + 1
    is the switch-over after that visit. Entry [p, k] is the mean wait of a customer of queue k who
    arrives in period p, multiplied by the fraction of time that period p takes. `values` holds the
    results of mean value analysis, and `first[p]` is the first queue at which the server can still
    serve a customer who arrives in period p.
    """
    m, share = values.moments, values.share
    queues, periods = np.arange(m.n), np.arange(2 * m.n)
    work = values.held() * m.rho
    before_gate = m.gated * m.rho * (values.admitted + m.rho * m.cycle / 2)
    work[2 * queues, queues] -= before_gate
    # `time` runs from the arrival until the server can start serving the next queue.
    switch_weight = switch_shares(m.switch_mean, m.switch_variance, m.load)[1]
    time = np.empty(2 * m.n)
    time[::2] = m.rate * m.service_square / 2 + before_gate + m.gated * m.rho * m.switch_mean
    time[1::2] = (switch_weight + share[1::2] * m.switch_mean) / 2
    delays, busy_factor = np.empty_like(work), _busy_factors(m)
    for step in range(m.n):
        k = (first + step) % m.n
        delays[periods, k] = time + work[periods, k]
        time += (work[periods, k] + m.rho[k] * time) * busy_factor[k] + share * m.switch_mean[k]
    return delays


def _busy_factors(m: Moments) -> Floats:
    """For each queue, the mean length of a visit per unit of work that is present at its start."""
    return np.where(m.gated, 1, 1 / (1 - m.rho))


def _delays_by_own_batch(m: Moments) -> Floats:
    """The mean time that each customer of a batch adds to the sojourn time of the whole batch.

    A batch brings customers to several queues at once. Entry [j, k] is for a customer of queue j,
    if queue k is the last of the batch's queues to be served. A customer of queue k adds only its
    service time. A customer of another queue also adds all the work that arrives in the added time
    and is served before queue k.
    """
    queues, busy_factor = np.arange(m.n), _busy_factors(m)
    delays, added = np.diag(m.service_mean), m.service_mean * busy_factor
    for step in range(1, m.n):
        k = (queues + step) % m.n
        delays[queues, k] = added
        added = added * (1 + m.rho[k] * busy_factor[k])
    return delays


def _sojourns(m: Moments, sizes: Floats) -> Floats:
    """For each type of batch, the mean time from its arrival until its last customer leaves.

    Entry [b, i] of `sizes` is the number of customers that a batch of type b brings to queue i.
    """
    # last[b, j] is the queue at which a batch of type b is completed if the server starts at queue
    # j.
    highest = np.maximum.accumulate(np.where(sizes > 0, np.arange(m.n), -1), axis=1)
    last = np.roll(np.where(highest < 0, highest[:, -1:], highest), 1, axis=1)
    if globally_gated.has_global_gate(m):
        waits = globally_gated.waits_of_a_lone_arrival(m)
        return np.asarray(waits[last[:, 0]] + sizes @ m.service_mean)
    values, periods = mva.MeanValues(m), np.arange(2 * m.n)
    first = (periods // 2 + np.where(periods % 2, 1, m.gated[periods // 2])) % m.n
    last = last[:, first]
    own = np.take_along_axis(sizes @ _delays_by_own_batch(m), last, axis=1) @ values.share
    return np.asarray(own + _delays_by_others(values, first)[periods, last].sum(axis=1))


def mean_batch_sojourn(m: Moments) -> float:
    """The mean time from the arrival of a batch of `joint_arrivals` until its last customer leaves.

    Such a batch brings customers to several queues at once. Empty batches are not counted, and the
    result is NaN if all batches are empty. An UnsupportedError is raised if the model has no joint
    arrivals, or if no exact method applies.
    """
    if (joint := m.model.joint_arrivals) is None:
        raise UnsupportedError(
            "mean_batch_sojourn is the time that a batch of joint_arrivals stays, and the model "
            "has no joint_arrivals; for single customers use mean_sojourn"
        )
    counted = joint.sizes.any(axis=1) & (joint.probabilities > 0)
    sizes = joint.sizes[counted]
    if (reason := _obstacle(m, sizes)) is not None:
        raise UnsupportedError(
            f"mean_batch_sojourn is not known exactly: {reason}; use simulate(model)"
        )
    if not counted.any():
        return math.nan
    return float(np.average(_sojourns(m, sizes), weights=joint.probabilities[counted]))
