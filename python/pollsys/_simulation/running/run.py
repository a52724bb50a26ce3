"""Run: the record of a finished simulation, which the result classes and the optimisers read."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from pollsys._checks import Floats
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.distribution import Distributions
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.histogram import Scale
from pollsys._simulation.estimation.outputs import Outputs
from pollsys._simulation.estimation.rare_events import RareEvents


class Run(NamedTuple):
    """A finished simulation: its estimates, and the raw statistics from which more follow."""

    model: Model  # as the user gave it
    m: Moments  # of the model that was simulated, in which rates without a period have settled
    estimator: Estimator
    means: Estimate
    outputs: Outputs
    rare: RareEvents
    summary: dict[str, Any]  # the engine's histograms and visit statistics for the whole run
    scale: Scale  # of the histograms
    rests: bool  # whether the server rests when the system is empty
    all_outputs: bool  # whether the histograms and visit statistics were gathered
    record: dict[str, NDArray[Any]] | None  # the customers and visits that `record=` asked for
    # If queue lengths were asked for: under "waiting", "present" and "found" (by an arrival), the
    # weight of each number of customers, by queue and replication.
    lengths: dict[str, list[list[Floats]]]
    seed: int
    warmup: int  # in customers, for each replication
    batch_size: float  # in customers or in replays of the traces, on average
    relaxation: float  # in customers
    workers: int
    warnings: tuple[str, ...]
    level: float | None  # of the quantile that the precision applied to, if any
    min_customers: float  # that a run to a precision would take before it trusted its intervals
    is_at_max_length: bool  # whether asking for more customers would not lengthen the run

    def distributions(self) -> Distributions:
        """Returns the estimated distributions of the waiting times at the queues.

        The simulation must have gathered histograms, as it does with `outputs="all"`.
        """
        return Distributions(self.estimator, self.means, self.summary, self.scale)
