"""What a design is worth: by an exact method where one applies, and otherwise by simulation."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pollsys import _checks as check
from pollsys._checks import Floats
from pollsys._errors import ModelError, UnstableError, UnsupportedError
from pollsys._methods.choice import try_exact
from pollsys._methods.method import Method
from pollsys._methods.simulate import experiment_on
from pollsys._model.model import Model
from pollsys._model.moments import TOLERANCE, Moments
from pollsys._model.transfers import flows
from pollsys._model.views import per_queue
from pollsys._simulation.estimation.intervals import standard_error, student
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running.experiment import INDEPENDENT_RUN, CommonRandomNumbers
from pollsys._simulation.running.run import Run

CUSTOMERS = 1_000_000  # for each design that a search simulates
LONGER = 4  # is the fresh run
REPLICATIONS = 16  # The interval of a cost rests on their spread.
NOTABLE_LOSS = 0.01  # a share of the customers, by which designs may differ without a warning
IGNORES_LOSSES = "a cost counts only the waits of those who are served, so losses can lower it"
# The chain's tolerances. The first at which it is quick is taken.
FINAL_TOLERANCES, ROUGH = (TOLERANCE, 1e-5, 1e-3), (1e-3,)


def costs_of(model: Model, costs: Any, name: str = "costs") -> Floats:
    """The weight of each queue; by default 1."""
    return per_queue(model, 1 if costs is None else costs, name)


def search_settings(customers: Any, seed: Any, workers: Any, confidence: Any) -> Settings:
    customers = check.whole(customers, "customers", 1, 10**12)
    given = Settings(customers, seed=seed, workers=workers, confidence=confidence, outputs="means")
    return given.checked()


def afresh(settings: Settings) -> Settings:
    """The least of many noisy costs is too low, so the one reported comes from another run."""
    return settings._replace(
        customers=LONGER * (settings.customers or 0),
        seed=(settings.seed or 0) ^ 1 << 63,
        replications=REPLICATIONS,
    )


class Provenance(NamedTuple):
    """How figures were got."""

    method: str
    exact: bool
    warnings: tuple[str, ...] = ()
    tolerance: float = TOLERANCE

    def text(self, seed: int | None) -> str:
        if not self.exact:
            return self.method if seed is None else f"{self.method}, seed {seed}"
        loose = self.method == "chain" and self.tolerance > TOLERANCE
        return f"exact ({self.method}{f', to {self.tolerance:g}' if loose else ''})"


class Cost(NamedTuple):
    value: float
    parts: Floats = np.zeros(REPLICATIONS)  # each replication's in the error
    allowance: float = 0.0  # for skewness and rare events

    def half_width(self, confidence: float) -> float:
        factor = student(len(self.parts) - 1, confidence)
        return float(standard_error(self.parts) * factor) + self.allowance

    def less(self, other: Cost) -> Cost:
        """Replications of like number have the same random streams, and others are independent.

        The allowances cancel as far as the errors do.
        """
        parts, (least, most) = self.parts - other.parts, sorted([self.allowance, other.allowance])
        apart = math.sqrt(self.parts @ self.parts + other.parts @ other.parts)
        left = min(math.sqrt(parts @ parts) / apart, 1) if apart else 0
        return Cost(self.value - other.value, parts, most - least + left * least)


class Losses(NamedTuple):
    """The shares of a design's customers who are lost or give up, and so add nothing to a cost."""

    overall: float  # of those who come from outside
    worst: float  # at any one queue
    queue: str  # that queue, as messages name it
    noise: float  # the largest half-width of a queue's share

    def exceed(self, other: Losses) -> bool:
        margin = NOTABLE_LOSS + self.noise + other.noise
        return self.overall > other.overall + margin or self.worst > other.worst + margin

    def __str__(self) -> str:
        where = f" ({self.worst:.1%} at {self.queue})" if self.worst > self.overall + 5e-4 else ""
        return f"{self.overall:.1%}{where}"


class Evaluation(NamedTuple):
    provenance: Provenance
    mean_wait: Floats
    unserved: Floats  # the share of the customers who are lost or give up
    run: Run | None = None

    def losses(self, model: Model) -> Losses:
        if not self.unserved.any():
            return Losses(0.0, 0.0, "", 0.0)
        m, i = Moments(model), int(self.unserved.argmax())
        coming = m.customer_rate
        if m.transfers is not None:  # Only those who were served go on to another queue.
            coming = flows((1 - self.unserved)[:, None] * m.transfers, coming)
        overall = float(coming @ self.unserved / m.customer_rate.sum())
        noise = 0.0
        if self.run is not None:
            noise = (
                self.run.outputs.loss_half_width + self.run.outputs.abandonment_half_width
            ).max()
        return Losses(overall, float(self.unserved[i]), m.who(i), float(noise))

    def cost(self, costs: Floats) -> Cost:
        """A queue that nobody comes to may have no wait. One that starves has an infinite one."""
        if self.run is None:
            return Cost(float(costs @ self.mean_wait))
        m, means = self.run.m, self.run.means
        used = (costs > 0) & ((m.flow > 0) | ~np.isnan(self.mean_wait))
        if np.isnan(self.mean_wait[used]).any():
            return Cost(math.inf)
        weights = costs[used]
        value, allowance = weights @ means.mean[used], weights @ means.allowance[used]
        return Cost(float(value), weights @ means.influence[used], float(allowance))


def solved(model: Model, tolerances: tuple[float, ...], workers: int | None) -> Evaluation | None:
    def solve(method: Method, m: Moments) -> Evaluation:
        solution = method.compute(m, picked_by_auto=True, workers=workers, progress=False)
        provenance = Provenance(solution.method, True, solution.warnings, m.tolerance)
        return Evaluation(provenance, solution.mean_wait, solution.loss_probability)

    return try_exact("solve", model, tolerances, solve)


def simulated(
    model: Model,
    settings: Settings,
    common: CommonRandomNumbers = INDEPENDENT_RUN,
    progress: bool | None = False,
) -> Evaluation:
    run = experiment_on(model, settings, progress, common)
    unserved = run.outputs.loss_probability + run.outputs.abandonment
    return Evaluation(Provenance("simulation", False, run.warnings), run.means.mean, unserved, run)


class Evaluator:
    """Values the designs of one search, and then the best of them afresh."""

    def __init__(self, settings: Settings, may_solve: bool = True) -> None:
        self.settings, self._may_solve = settings, may_solve
        self.has_simulated = False
        self.failure: ModelError | None = None  # why the first design that failed did so
        self._losses: list[Losses] = []  # of the designs that were tried

    def _value(
        self,
        model: Model,
        tolerances: tuple[float, ...],
        settings: Settings,
        common: CommonRandomNumbers,
    ) -> Evaluation:
        found = solved(model, tolerances, settings.workers) if self._may_solve else None
        self.has_simulated |= found is None
        return found or simulated(model, settings, common)

    def rough(
        self, model: Model, streams: tuple[int, ...] = (), tolerances: tuple[float, ...] = ROUGH
    ) -> Evaluation:
        """One warm-up for nearly all designs keeps their runs in step."""
        common = CommonRandomNumbers((self.settings.customers or 0) // 100, streams)
        return self._value(model, tolerances, self.settings, common)

    def cost(self, model: Model, costs: Floats, streams: tuple[int, ...] = ()) -> float:
        """Infinite for an unstable design."""
        try:
            found = self.rough(model, streams)
        except (UnstableError, UnsupportedError) as error:
            self.failure = self.failure or error
            return math.inf
        self._losses.append(found.losses(model))
        return found.cost(costs).value

    def profit_from_losses(self, chosen: Losses) -> tuple[str, ...]:
        """A warning if another design that was tried loses notably fewer customers."""
        if not (better := [other for other in self._losses if chosen.exceed(other)]):
            return ()
        least = min(better, key=lambda other: other.overall + other.worst)
        return (
            f"this design loses {chosen} of the customers, where another that was tried loses "
            f"{least}; {IGNORES_LOSSES}",
        )

    def final(self, model: Model) -> Evaluation:
        return self._value(model, FINAL_TOLERANCES, afresh(self.settings), INDEPENDENT_RUN)

    def nothing_found(self, what: str) -> ModelError:
        if isinstance(self.failure, UnsupportedError):
            return self.failure
        cause = self.failure or "some queue is never served"
        return UnstableError(f"no stable {what} found; in the first that was tried, {cause}")
