"""The pseudo-conservation law, which gives a weighted sum of the queues' mean waits exactly.

For slotted time, the law is equation (3.6) in Y. Takahashi, "A last word on the pseudo-conservation
law for discrete-time cyclic-service systems". For continuous time, it is the limit of that equation
as the slots become short. The terms for binomial service (Levy 1991) and Bernoulli service
(Tedijanto 1990) follow from the mean work that a visit leaves behind at its queue.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.globally_gated import sum_before
from pollsys._model.disciplines import Bernoulli, is_one_limited
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.views import arguments_of, is_slotted, who
from pollsys._results import Columns, Result


class ConservationLaw(Result):
    """A pseudo-conservation law: the exact value of a weighted sum of the queues' mean waits.

    The function `conservation_law` returns it.

    Attributes
    ----------
    weights : ndarray
        The weight of each queue's mean wait.
    value : float
        The exact value of ``weights @ mean_wait``.

    Examples
    --------
    >>> queue = ps.Queue(arrivals=ps.Poisson(0.25), service=1, switchover=0.5)
    >>> model = ps.Model([queue, queue.replace(discipline="gated")])
    >>> ps.conservation_law(model).weights
    array([0.25, 0.25])
    """

    method = "conservation-law"

    def __init__(self, model: Model, weights: Floats, value: float) -> None:
        self.model = model
        self.weights = weights
        self.value = value

    def _columns(self) -> Columns:
        return {"weights": self.weights}

    def _title(self) -> str:
        return f"exact ({self.method}): weights @ mean_wait = {self.value:.6g}"


def _visits_passed_over(m: Moments) -> Floats:
    """For each queue, the mean number of binomial visits that find a customer and leave it."""
    p = np.array([m.binomial.get(i, 1.0) for i in range(m.n)])
    return np.asarray((1 - p) / p)


def law_of(m: Moments) -> ConservationLaw:
    """The weights and the value of a model's pseudo-conservation law."""
    disciplines = [queue.discipline for queue in m.model.queues]
    one_limited = np.array([is_one_limited(d) for d in disciplines])
    decrementing = np.array([d == "decrementing" for d in disciplines])
    globally_gated = np.array([d == "globally-gated" for d in disciplines])
    # The probability that a visit ends after a service, however many customers still wait.
    stops = one_limited + np.array(
        [1 - d.p if isinstance(d, Bernoulli) else 0 for d in disciplines]
    )
    binomial = np.array([i in m.binomial for i in range(m.n)])
    rho, c = m.rho, m.cycle

    # The mean work left behind at a queue, apart from terms in its own mean wait.
    # `simultaneous` is the mean number of others who arrive at the same instant as a customer.
    simultaneous = m.excess_dispersion + (m.rate if is_slotted(m.model) else 0)
    own_variability = m.rate * (m.rate * m.service_square + m.service_mean * m.excess_dispersion)
    left_behind = np.select(
        [m.gated, binomial, stops > 0, decrementing, globally_gated],
        [
            c * rho**2,
            c * rho * (rho + _visits_passed_over(m)),
            c * rho * (rho + simultaneous / 2) * stops,
            c * rho * ((1 - rho) * simultaneous - own_variability) / 2,
            rho * (c * np.cumsum(rho) + sum_before(m.switch_mean)),
        ],
    )
    value = (
        (m.load * m.service_variability + m.batch_variability + m.joint_variability)
        / (2 * (1 - m.load))
        + m.load * (m.switch_residual - m.slot_correction)
        + c * (rho @ sum_before(rho))
        + left_behind.sum()
    )
    busy = m.rate * c * np.where(decrementing, 1 - rho, stops)
    return ConservationLaw(m.model, rho * (1 - busy), max(float(value), 0.0))


def _asymmetry(m: Moments) -> str | None:
    """Says in words how the queues of a model differ, or returns None for a symmetric model.

    The queues' names, service orders and `max_servers` are not compared. If batches arrive at
    several queues at once, the model is symmetric only if renumbering each queue i as i + 1,
    cyclically, leaves the rate of every kind of batch unchanged.
    """
    model = m.model
    first = arguments_of(model.queues[0])
    for i, queue in enumerate(model.queues):
        own = arguments_of(queue)
        for name in own | first:
            value, other = own.get(name, ""), first.get(name, "")
            both_one = name == "discipline" and all(map(is_one_limited, (value, other)))
            same = value is other or value == other
            if name not in ("name", "order", "max_servers") and not same and not both_one:
                return f"{who(model, i)} differs from the first in its {name}"
    if model.joint_arrivals is not None:
        rates: Counter[tuple[float, ...]] = Counter()
        for sizes, rate in zip(model.joint_arrivals.sizes.tolist(), m.joint_rates, strict=True):
            rates[tuple(sizes)] += rate
        if any(abs(rates[k[1:] + k[:1]] - rate) > 1e-12 * rate for k, rate in rates.items()):
            return "the joint arrivals favour some queues"
    return None


def obstacle(m: Moments) -> str | None:
    """Says why the pseudo-conservation law alone does not give the mean waits; None if it does.

    The law fixes only a weighted sum of the mean waits, so the queues must all be alike.
    """
    rules = [str(queue.discipline) for queue in m.model.queues]
    i = next((i for i, rule in enumerate(rules) if rule not in ("exhaustive", "gated")), 0)
    service = f"{m.who(i)} has {rules[i]} service"
    if (asymmetry := _asymmetry(m)) is not None:
        limitation = "the law fixes the waits only in a symmetric system"
        return f"{service}, for which {limitation}, and {asymmetry}"
    if m.load < 1e-200 and (m.rate.any() or m.excess_dispersion.any()):
        return f"{service}, and the load is 0"
    return None


def symmetric_waits(m: Moments) -> Floats:
    """The mean waits of a system of identical queues, from the pseudo-conservation law.

    The law gives a weighted sum of the mean waits. That fixes them here, as they are all equal.
    """
    if m.load < 1e-200:
        return m.in_slots(m.switch_residual + m.switching * _visits_passed_over(m))
    law = law_of(m)
    return np.full(m.n, law.value / law.weights.sum())
