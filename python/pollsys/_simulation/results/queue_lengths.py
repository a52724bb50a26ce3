"""The simulated distributions of the queue lengths, with their confidence intervals."""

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

# The intervals rest on the spread of the replications alone. With this many, Student's factor is
# within 6% of the normal one.
REPLICATIONS = 24


class Tally(NamedTuple):
    """An estimated distribution over 0, 1, 2, ... customers."""

    masses: Floats  # the probability of each number
    influence: Floats  # each replication's contribution to the errors, by replication and number

    @classmethod
    def of(cls, replications: list[Floats]) -> Tally:
        """Pools the weights, in time or in customers, that the replications gave each number."""
        weights = np.zeros((len(replications), max(1, *map(len, replications))))
        for row, own in zip(weights, replications, strict=True):
            row[: len(own)] = own
        if not weights.any():  # The queue has no customers.
            weights[:, 0] = 1
        totals = weights.sum(axis=1, keepdims=True)
        masses = weights.sum(axis=0) / totals.sum()
        return cls(masses, (weights - totals * masses) / totals.sum())


def half_widths(values: Floats, influence: Floats, confidence: float) -> Floats:
    """The half-widths of probabilities or expectations that were computed from tallies.

    `influence` has a row for each replication, with its contribution to the error of each value.
    """
    errors, factor = standard_error(influence), student(len(influence) - 1, confidence)
    skewness = INTERVALS.queue_length_skewness * errors / np.maximum(values, 1e-100)
    return skewed_half_width(errors, factor, skewness)


def _distribution(label: str | int, tally: Tally, confidence: float) -> LengthDistribution:
    """One queue's distribution, with half-widths for each probability and lastly for the mean."""
    (masses, influence), numbers = tally, np.arange(len(tally.masses))
    values = np.append(masses, masses @ numbers)
    widths = half_widths(values, np.column_stack([influence, influence @ numbers]), confidence)
    return LengthDistribution(label, "simulation", masses, widths)


class LengthRun:
    """A simulation, with checked settings, that also tallies the queue lengths.

    It uses no control variates, which would make the waits precise long before the lengths are.
    """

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
        """By queue, the number "waiting" or "present" at a random time, or "found" on arrival."""
        return list(map(Tally.of, self.run.lengths[what]))


def simulated_lengths(
    m: Moments, settings: Settings, in_service: bool, progress: bool | None
) -> QueueLengths:
    """Simulates the distribution of each queue's length, with checked settings."""
    run = LengthRun(m.model, settings, progress)
    pairs = zip(labels(m.model), run.tallies("present" if in_service else "waiting"), strict=True)
    laws = [_distribution(label, tally, settings.confidence) for label, tally in pairs]
    return QueueLengths(m.model, laws, in_service, settings.seed, run.warnings)
