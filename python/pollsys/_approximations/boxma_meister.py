"""The approximation of Boxma and Meister (1986) for 1-limited systems."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._exact.conservation import law_of
from pollsys._model import features
from pollsys._model.disciplines import is_one_limited
from pollsys._model.moments import Moments


def boxma_meister(m: Moments) -> Floats:
    """All queues are taken to see one residual cycle, which the conservation law then fixes."""
    model = m.model
    for i, queue in enumerate(model._queues):
        if not is_one_limited(queue._discipline):
            reason = f"{model._who(i)} has {queue._discipline} service, not Limited(1)"
            raise features.refuse(model, "boxma-meister", reason)
    features.require(model, "boxma-meister", {features.ONE_LIMITED})
    shape = (1 - m.load + m.rho) / (1 - m.load - m.rate * m.switching)
    if m.load < 1e-100:
        return shape * m.switch_residual
    law = law_of(m)
    return np.asarray(shape * (law.value / (law.weights @ shape)))
