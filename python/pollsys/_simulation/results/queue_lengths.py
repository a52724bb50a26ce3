"""The distributions of the queue lengths, from a simulation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._distributions.lengths import LengthDistribution, QueueLengths
from pollsys._errors import UnsupportedError
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.views import labels
from pollsys._simulation.estimation.intervals import skewed_half_width, standard_error, student
from pollsys._simulation.estimation.parameters import INTERVALS
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.experiment import run_experiment
from pollsys._simulation.running.preparation import prepare

REPLICATIONS = 24  # The intervals rest on their spread alone.


def _rows(parts: list[Floats]) -> Floats:
    weights = np.zeros((len(parts), max(1, *map(len, parts))))
    for row, part in zip(weights, parts, strict=True):
        row[: len(part)] = part
    if not weights.any():  # A queue without customers.
        weights[:, 0] = 1
    return weights


class Tally(NamedTuple):
    """A distribution over 0, 1, 2..., and each replication's part in its error."""

    masses: Floats
    parts: Floats

    @classmethod
    def of(cls, parts: list[Floats]) -> Tally:
        weights = _rows(parts)
        totals = weights.sum(axis=1, keepdims=True)
        masses = weights.sum(axis=0) / totals.sum()
        return cls(masses, (weights - totals * masses) / totals.sum())


def half_widths(values: Floats, parts: Floats, confidence: float) -> Floats:
    """Of means over tallies, from a row of parts for each replication."""
    errors, factor = standard_error(parts), student(len(parts) - 1, confidence)
    skewness = INTERVALS.queue_length_skewness * errors / np.maximum(values, 1e-100)
    return skewed_half_width(errors, factor, skewness)


def _law(label: str | int, tally: Tally, confidence: float) -> LengthDistribution:
    (masses, parts), numbers = tally, np.arange(len(tally.masses))
    values, parts = np.append(masses, masses @ numbers), np.column_stack([parts, parts @ numbers])
    return LengthDistribution(label, "simulation", masses, half_widths(values, parts, confidence))


class LengthRun:
    """With checked settings. The controls would make the waits precise before the lengths are."""

    def __init__(self, model: Model, settings: Settings, progress: bool | None) -> None:
        settings = settings._replace(
            replications=REPLICATIONS, control_variates=False, outputs="means"
        )
        prepared = prepare(model)
        if (reason := prepared.obstacle(settings)) is not None:
            raise UnsupportedError(f"the queue lengths cannot be simulated: {reason}")
        self.run = run_experiment(prepared, settings, progress, lengths=True)
        notes = self.run.warnings
        # Waits that do not exist, or that outlast the run, are no concern here.
        self.warnings = tuple(x for x in notes if "no mean wait" not in x and "overtaken" not in x)

    def tallies(self, what: str) -> list[Tally]:
        return list(map(Tally.of, self.run.lengths[what]))


def simulated_lengths(
    m: Moments, settings: Settings, in_service: bool, progress: bool | None
) -> QueueLengths:
    run = LengthRun(m.model, settings, progress)
    pairs = zip(labels(m.model), run.tallies("present" if in_service else "waiting"), strict=True)
    laws = [_law(label, tally, settings.confidence) for label, tally in pairs]
    return QueueLengths(m.model, laws, in_service, settings.seed, run.warnings)
