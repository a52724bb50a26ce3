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
    """The simulated distribution of the number of customers at one queue.

    It also has each replication's contribution to the error of each probability, from which the
    confidence intervals are computed.
    """

    masses: Floats  # the probability of each number
    influence: Floats  # each replication's contribution to the errors, by replication and number

    @classmethod
    def of(cls, replications: list[Floats]) -> Tally:
        """Estimates the distribution of a queue's length by pooling the counts of all replications.

        Each replication gives an array. Its entry k is the time for which the queue held k
        customers, or else the number of arrivals who found k customers there.
        """
        weights = np.zeros((len(replications), max(1, *map(len, replications))))
        for row, own in zip(weights, replications, strict=True):
            row[: len(own)] = own
        if not weights.any():  # The queue has no customers.
            weights[:, 0] = 1
        totals = weights.sum(axis=1, keepdims=True)
        masses = weights.sum(axis=0) / totals.sum()
        return cls(masses, (weights - totals * masses) / totals.sum())


def half_widths(values: Floats, influence: Floats, confidence: float) -> Floats:
    """The half-widths of the confidence intervals of values from a queue-length distribution.

    `values` are simulated probabilities or expectations. `influence` has a row for each
    replication, with that replication's contribution to the error of each value.
    """
    errors, factor = standard_error(influence), student(len(influence) - 1, confidence)
    skewness = INTERVALS.queue_length_skewness * errors / np.maximum(values, 1e-100)
    return skewed_half_width(errors, factor, skewness)


def _distribution(label: str | int, tally: Tally, confidence: float) -> LengthDistribution:
    """Builds one queue's LengthDistribution from its simulated probabilities in `tally`.

    The result gets an array of half-widths: one for each probability, followed by one for the mean.
    """
    (masses, influence), numbers = tally, np.arange(len(tally.masses))
    values = np.append(masses, masses @ numbers)
    widths = half_widths(values, np.column_stack([influence, influence @ numbers]), confidence)
    return LengthDistribution(label, "simulation", masses, widths)


class LengthRun:
    """Runs a simulation that also measures the distribution of each queue's length.

    The settings must already have been validated. The run uses no control variates, because it
    stops when the mean waits are precise. Control variates would make it stop early, while the
    queue-length probabilities were still imprecise.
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
        """Returns the simulated distribution of a number of customers, for each queue.

        `what` is "waiting" for the number waiting at a random time, "present" for that number plus
        the customers in service, or "found" for the number present that an arriving customer finds.
        """
        return list(map(Tally.of, self.run.lengths[what]))


def simulated_lengths(
    m: Moments, settings: Settings, in_service: bool, progress: bool | None
) -> QueueLengths:
    """Simulates the distribution of each queue's length at a random time.

    The length includes the customers in service if `in_service` is true. The settings must already
    have been validated.
    """
    run = LengthRun(m.model, settings, progress)
    pairs = zip(labels(m.model), run.tallies("present" if in_service else "waiting"), strict=True)
    laws = [_distribution(label, tally, settings.confidence) for label, tally in pairs]
    return QueueLengths(m.model, laws, in_service, settings.seed, run.warnings)
