"""The distributions of the queue lengths, from a simulation."""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._errors import UnsupportedError
from pollsys._model.moments import Moments
from pollsys._model.views import labels
from pollsys._progress import Progress
from pollsys._simulation.estimate import for_skewness, student
from pollsys._simulation.experiment import Experiment
from pollsys._simulation.preparation import prepare
from pollsys._simulation.settings import Settings

REPLICATIONS = 24  # The intervals rest on their spread alone.


def _law(label: str | int, parts: list[Floats], confidence: float) -> LengthDistribution:
    times = np.zeros((len(parts), max(1, *map(len, parts))))
    for row, part in zip(times, parts, strict=True):
        row[: len(part)] = part
    if not times.any():  # A queue without customers.
        times[:, 0] = 1
    count, durations = len(times), times.sum(axis=1, keepdims=True)
    masses, numbers = times.sum(axis=0) / durations.sum(), np.arange(times.shape[1])
    influence = (times - durations * masses) / durations.sum()
    values = np.append(masses, masses @ numbers)
    squares = np.square(np.column_stack([influence, influence @ numbers])).sum(axis=0)
    errors, factor = np.sqrt(squares * count / (count - 1)), student(count - 1, confidence)
    widths = errors * (factor + for_skewness(factor, 4 * errors / np.maximum(values, 1e-300)))
    return LengthDistribution(label, "simulation", masses, widths)


def simulated_lengths(
    m: Moments, settings: Settings, in_service: bool, progress: bool | None
) -> QueueLengths:
    """With checked settings. The controls would make the waits precise before the lengths are."""
    settings = settings._replace(replications=REPLICATIONS, control_variates=False, outputs="means")
    prepared = prepare(m.model)
    if (reason := prepared.obstacle(settings)) is not None:
        raise UnsupportedError(f'queue_length(method="simulation") does not apply: {reason}')
    with Progress(progress, "customers") as bar:
        experiment = Experiment(prepared, settings, bar, lengths=True)
        result = experiment.run()
    parts = zip(labels(prepared.model), experiment.engine.lengths(in_service), strict=True)
    laws = [_law(label, own, settings.confidence) for label, own in parts]
    # Waits that do not exist are no concern here.
    notes = tuple(note for note in result.warnings if "no mean wait" not in note)
    return QueueLengths(prepared.model, laws, in_service, result.seed, notes)
