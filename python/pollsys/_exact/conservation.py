"""The pseudo-conservation law: Takahashi's equation (3.6), and its limit in continuous time."""

from __future__ import annotations

from collections import Counter

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.globally_gated import before
from pollsys._model import features
from pollsys._model.disciplines import is_one_limited
from pollsys._model.model import Model, as_model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable
from pollsys._results import Columns, Label, Result

LAW_FEATURES = features.BRANCHING | {features.GLOBAL, features.ONE_LIMITED, features.DECREMENTING}


class ConservationLaw(Result):
    """An exact identity for the mean waits: `weights @ mean_wait == value`."""

    method = "conservation-law"

    def __init__(self, model: Model, weights: Floats, value: float) -> None:
        self._model = model
        self.weights = weights
        self.value = value

    def _labels(self) -> list[Label]:
        return self._model._labels()

    def _columns(self) -> Columns:
        return {"weights": self.weights}

    def _title(self) -> str:
        return f"exact ({self.method}): weights @ mean_wait = {self.value:.6g}"


def law_of(m: Moments) -> ConservationLaw:
    disciplines = [queue._discipline for queue in m.model._queues]
    one_limited = np.array([is_one_limited(d) for d in disciplines])
    decrementing = np.array([d == "decrementing" for d in disciplines])
    globally_gated = np.array([d == "globally-gated" for d in disciplines])
    rho, c = m.rho, m.cycle

    # The mean work left behind at a queue, apart from terms in its own mean wait.
    together = m.mates + (m.rate if m.model._slotted else 0)  # others that come at the same instant
    own_noise = m.rate * (m.rate * m.service_square + m.service_mean * m.mates)
    left = np.select(
        [m.gated, one_limited, decrementing, globally_gated],
        [
            c * rho**2,
            c * rho * (rho + together / 2),
            c * rho * ((1 - rho) * together - own_noise) / 2,
            rho * (c * np.cumsum(rho) + before(m.switch_mean)),
        ],
    )
    value = (
        (m.load * m.service_variability + m.batch_variability + m.joint_variability)
        / (2 * (1 - m.load))
        + m.load * (m.switch_residual - m.slot_correction)
        + c * (rho @ before(rho))
        + left.sum()
    )
    busy = m.rate * c * np.select([one_limited, decrementing], [1, 1 - rho])
    return ConservationLaw(m.model, rho * (1 - busy), max(float(value), 0.0))


def conservation_law(model: Model) -> ConservationLaw:
    """The weighted sum of the mean waits that is known exactly, even where the waits are not.

    It takes any cycle of exhaustive, gated, globally gated, 1-limited and decrementing queues, with
    Poisson, batch, joint or slotted arrivals.
    """
    check_stable(as_model(model))
    features.require(model, "conservation_law", LAW_FEATURES)
    return law_of(Moments(model))


def _asymmetry(model: Model) -> str | None:
    """What keeps the system from looking the same from every queue, if anything does."""
    first = model._queues[0]._arguments()
    for i, queue in enumerate(model._queues):
        for name, value in queue._arguments().items():
            both_one = name == "discipline" and all(map(is_one_limited, (value, first[name])))
            same = value is first[name] or value == first[name]
            if name != "name" and not same and not both_one:
                return f"{model._who(i)} differs from the first in its {name}"
    if model._joint is not None:
        rates: Counter[tuple[float, ...]] = Counter()
        for sizes, rate in zip(model._joint.sizes.tolist(), model._joint._rates(), strict=True):
            rates[tuple(sizes)] += rate
        if any(abs(rates[k[1:] + k[:1]] - rate) > 1e-12 * rate for k, rate in rates.items()):
            return "the joint arrivals favour some queues"
    return None


def symmetric_waits(m: Moments) -> Floats:
    """In a symmetric system all waits are equal, so the law gives them."""
    model = m.model
    queue, feature = next(f for f in features.features(model) if f[1] not in features.BRANCHING)
    who = model._who(queue or 0)
    if feature == features.GLOBAL:
        raise features.refuse(model, "solve", f"{who} has {feature}, but not all queues do")
    asymmetry = _asymmetry(model)
    if asymmetry is not None:
        reason = f"{who} has {feature}, which is exact only in a symmetric system, and {asymmetry}"
        raise features.refuse(model, "solve", reason)
    if m.load < 1e-200:
        if m.rate.any() or m.mates.any():
            raise features.refuse(model, "solve", f"{who} has {feature}, and the load is 0")
        return m.in_slots(np.full(m.n, m.switch_residual))
    law = law_of(m)
    return np.full(m.n, law.value / law.weights.sum())
