"""The approximation of Boxma and Meister (1986) for 1-limited systems."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.conservation import law_of
from pollsys._model.disciplines import is_one_limited
from pollsys._model.moments import Moments


def obstacle(m: Moments) -> str | None:
    """Says which queue lacks the 1-limited service that Boxma and Meister assume; None if none."""
    for i, queue in enumerate(m.model.queues):
        if not is_one_limited(queue.discipline):
            return f"{m.who(i)} has {queue.discipline} service, not Limited(1)"
    return None


def boxma_meister(m: Moments) -> Floats:
    """Boxma and Meister's approximation of the mean waits, when every queue is 1-limited.

    The mean residual cycle time is assumed to be the same for all queues. Its value is chosen so
    that the mean waits satisfy the pseudo-conservation law.
    """
    shape = (1 - m.load + m.rho) / (1 - m.load - m.rate * m.switching)
    if m.load < 1e-100:
        return shape * m.switch_residual
    law = law_of(m)
    return np.asarray(shape * (law.value / (law.weights @ shape)))
