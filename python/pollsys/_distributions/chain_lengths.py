"""Queue-length distributions from the Markov chain of the queue lengths."""

from __future__ import annotations

import numpy as np

from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._exact.chain.solver import solve_chain
from pollsys._model.moments import Moments
from pollsys._model.times.completion import Completion
from pollsys._model.views import labels


def chain_lengths(
    m: Moments, in_service: bool, progress: bool | None, picked_by_auto: bool
) -> QueueLengths:
    """The distribution of each queue's length, from the Markov chain of all the queue lengths.

    `in_service` says whether customers in service are counted. With `picked_by_auto`, which means
    that the user did not ask for this method, a slow solution is abandoned with an error.
    """
    figures, _, _, warnings, times_in_repair = solve_chain(m, progress, picked_by_auto)
    marginals, laws = figures.present if in_service else figures.waiting, []
    if not in_service and any(isinstance(queue.service, Completion) for queue in m.model.queues):
        # A customer whose service is interrupted counts as waiting.
        marginals = [
            x - np.diff(y, append=0) for x, y in zip(marginals, times_in_repair(), strict=True)
        ]
    for i, label in enumerate(labels(m.model)):
        masses = marginals[i].clip(0) if m.flow[i] else np.ones(1)
        bounded = not m.flow[i] or bool(m.model.queues[i].capacity)
        laws.append(LengthDistribution(label, "chain", masses / masses.sum(), bounded=bounded))
    return QueueLengths(m.model, laws, in_service, warnings=warnings)
