"""Exact queue-length distributions at a fixed-time traffic signal."""

from __future__ import annotations

import numpy as np

from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._errors import UnsupportedError
from pollsys._exact.signal.lanes import lane_of
from pollsys._exact.signal.walk import added
from pollsys._model.moments import Moments
from pollsys._model.views import labels

MAX_LENGTH = 2**21


def signal_lengths(m: Moments, in_service: bool) -> QueueLengths:
    """The time-average distribution of each queue's length at a fixed-time traffic signal.

    The service times of the model `m` must be constant. `in_service` says whether the length
    includes the customer in service.
    """
    distributions = []
    for i, label in enumerate(labels(m.model)):
        parts = lane_of(m, i).lengths(in_service) if m.rate[i] else []
        if (count := max((part.extent() for part in parts), default=1)) > MAX_LENGTH:
            raise UnsupportedError(
                f"{m.who(i)} is so near saturation that its length is spread over more than "
                f"{MAX_LENGTH:,} values; for its mean use solve(model)"
            )
        masses = added(*(part.masses(count) for part in parts)).clip(0) if parts else np.ones(1)
        distributions.append(
            LengthDistribution(label, "signal", masses / masses.sum(), bounded=not parts)
        )
    return QueueLengths(m.model, distributions, in_service)
