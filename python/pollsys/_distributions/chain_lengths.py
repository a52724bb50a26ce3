"""Queue-length distributions from the Markov chain of the queue lengths."""

from __future__ import annotations

import numpy as np

from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._exact.chain.solver import solve_chain
from pollsys._model.moments import Moments
from pollsys._model.views import labels


def chain_lengths(
    m: Moments, in_service: bool, progress: bool | None, picked_by_auto: bool
) -> QueueLengths:
    answer, laws = solve_chain(m, progress, picked_by_auto), []
    by_queue = answer.figures.present if in_service else answer.figures.waiting
    for label, masses, flow, queue in zip(
        labels(m.model), by_queue, m.flow, m.model.queues, strict=True
    ):
        masses = masses.clip(0) / masses.clip(0).sum() if flow else np.ones(1)
        laws.append(
            LengthDistribution(label, "chain", masses, bounded=not flow or bool(queue.capacity))
        )
    return QueueLengths(m.model, laws, in_service, warnings=answer.warnings)
