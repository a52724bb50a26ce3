"""The four kinds of simulation run, each a class. `prepare` chooses one of them for each model.

A run either estimates the steady state or replays traces (recorded arrivals). It uses either the
event-driven engine or the event-free one (the faster simulator, which has no event list). Each kind
knows its own limits, relaxation time, run length, checks and warnings, so that the code which
drives a run never asks which kind it has.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pollsys._checks import Floats
from pollsys._model.model import Model
from pollsys._model.unused import unused_arguments
from pollsys._progress import Progress
from pollsys._simulation.estimation.batches import Batches
from pollsys._simulation.estimation.estimate import Estimate, Estimator
from pollsys._simulation.estimation.intervals import max_missed_events
from pollsys._simulation.estimation.outputs import Outputs
from pollsys._simulation.estimation.rare_events import RareEvents
from pollsys._simulation.planning import limits, relaxation, run_length, warnings
from pollsys._simulation.planning.compiled_plan import CompiledPlan
from pollsys._simulation.planning.parameters import LIMITS, RUN_LENGTH
from pollsys._simulation.planning.plan import PlanOptions, make_plan
from pollsys._simulation.planning.reduced_model import ReducedModel
from pollsys._simulation.planning.run_length import RoughEstimates, RunLength
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running import initial_bias
from pollsys._simulation.running.errors import check_policy_serves
from pollsys._simulation.running.instability import check_waits
from pollsys._simulation.running.parameters import PILOT
from pollsys._simulation.running.pilot import PilotRun
from pollsys._simulation.running.warnings import left_waiting, overtaking


class RunKind(ABC):
    """The base class of the ways to simulate a model. It caches what does not depend on the seed.

    `model` is the user's model, and `m` is the model that is simulated. They can differ: for the
    steady state, a time-varying arrival rate that is not periodic is replaced by its last value.
    `notes` are the warnings that tell the user of that change. Call the method `obstacle` first. It
    says whether the model is within the simulator's limits, and the remaining methods assume that
    it is.
    """

    min_customers_per_queue = RUN_LENGTH.min_customers_per_queue  # for an interval to be trusted

    def __init__(self, model: Model, m: ReducedModel, notes: tuple[str, ...] = ()) -> None:
        self.model, self.m, self._notes = model, m, notes
        self.unit = m.trace_customers or 1  # A batch's size counts whole replays, or customers.
        self._allowed: object = None  # the latest size of a run that was within the limits
        self._plans: dict[PlanOptions, CompiledPlan] = {}
        self._pilot_runs: dict[float, RoughEstimates] = {}  # by their budgets

    def _obstacles(self, replications: int, max_customers: float) -> Iterator[str]:
        """Yields the reasons why the simulator must refuse the model, such as a lack of memory.

        The run would have `replications` replications, and may take up to `max_customers` in all.
        """
        yield from limits.too_rare(self.m)
        yield from limits.too_slow_to_draw(self.m)
        yield from limits.too_many_visits(self.m)
        yield from limits.too_much_memory(self.m, replications)

    def obstacle(self, settings: Settings) -> str | None:
        """Returns why the simulator refuses to run the model with these settings, or else None."""
        most = max(LIMITS.max_overshoot * (settings.customers or 0), LIMITS.always_allowed)
        size = run_length.replication_count(settings), most
        if size != self._allowed and (reason := next(self._obstacles(*size), None)):
            return reason
        self._allowed = size
        return None

    def _model_warnings(self) -> Iterator[str]:
        yield from warnings.heavy_tails(self.m)
        yield from warnings.coarse_tables(self.m)

    @cached_property
    def model_warnings(self) -> tuple[str, ...]:
        """The warnings that can be given without simulating the model, such as of heavy tails."""
        last = *warnings.queues_without_a_wait(self.m), *unused_arguments(self.model)
        return (*self._notes, *self._model_warnings(), *last)

    @cached_property
    def _in_ticks(self) -> ReducedModel:
        return self.m.in_ticks()

    def plan(self, options: PlanOptions, backlogs: Floats | None = None) -> CompiledPlan:
        """Returns the C++ simulator's input for this model, set to gather the outputs in `options`.

        `backlogs` has the mean number waiting at each queue in a pilot run, if one was made, and is
        used only to set up control variates. The result is cached for each value of `options`,
        except when it was built from `backlogs`.
        """
        m = self._in_ticks
        if options.controls and backlogs is not None:
            return CompiledPlan(m, make_plan(m, options, backlogs))
        if options not in self._plans:
            self._plans[options] = CompiledPlan(m, make_plan(m, options))
        return self._plans[options]

    @cached_property
    def rare_events(self) -> RareEvents:
        """The model's rare long times and bursts of arrivals, which a short simulation may miss.

        Read this only after calling the method `plan`, which builds and caches the C++ simulator's
        input. How often long services occur depends on each queue's rate of services, which is read
        from that cached input and is the same whatever options `plan` was given.
        """
        return RareEvents(self.m, next(iter(self._plans.values())).rates)

    @cached_property
    def can_control(self) -> bool:
        """Whether control variates can be used in simulating this model. By default they cannot."""
        return False

    @cached_property
    def _cost_per_customer(self) -> float:
        return run_length.cost_per_customer(self.m)

    def _budget(self, settings: Settings) -> float:
        """Returns the most customers that may be simulated in order to reach a requested precision.

        That is `settings.max_customers`, or fewer if this model's customers are slow to simulate.
        """
        return max(settings.max_customers / self._cost_per_customer, 1)

    @abstractmethod
    def rough_estimates(self, settings: Settings, progress: Progress) -> RoughEstimates:
        """Returns rough figures, such as the relaxation time, for choosing the run's length.

        They come from formulas or from a pilot run.
        """

    @abstractmethod
    def length(
        self, settings: Settings, rough: RoughEstimates, controlled: bool, min_warmup: int
    ) -> RunLength:
        """Returns a simulation's warm-up, its initial number and size of batches, and its budget.

        The budget is the most customers that may be simulated in order to reach a requested
        precision. `controlled` says whether control variates are used. If the simulation has a
        warm-up, that is at least `min_warmup` customers.
        """

    def round_batch_size(self, size: float) -> float:
        """Rounds `size` up to a valid size for a batch of the simulation (by default, any size)."""
        return size

    def mean_waits(self, estimator: Estimator, controlled: bool) -> Estimate:
        """Returns the estimated mean waits, using control variates if `controlled` is true.

        Their confidence intervals are widened for rare long service or switch-over times or bursts
        of arrivals that the run may have missed.
        """
        effects = self.rare_events.effects(estimator.batches.duration, estimator.plain_means)
        return estimator.means(controlled, effects)

    def check(self, batches: Batches) -> None:  # noqa: B027
        """Raises if the batches simulated so far reveal a fault, such as an unstable queue.

        By default nothing is checked.
        """

    def find_drift(self, batches: Batches, means: Estimate, outputs: Outputs) -> str | None:
        """Returns the name of an output that still has a trend after the warm-up, or else None.

        Such a trend shows that the warm-up was too short. By default no test is made.
        """
        return None

    def run_warnings(self, batches: Batches, customers: float) -> Iterator[str]:
        """Yields the warnings that are specific to one kind of simulation, once it has finished.

        The base class yields none, and subclasses override it. `customers` is the number simulated
        in all replications together.
        """
        return iter(())


class SteadyState(RunKind):
    """A run that discards a warm-up, and estimates the long-run behaviour by batch means."""

    @cached_property
    def can_control(self) -> bool:
        """Whether control variates can be used in simulating this model.

        That needs randomness in the arriving work, the switch-over times or the routing, and finite
        fourth moments of the times that affect the waits.
        """
        m, route = self.m, self.m.route
        random_work = m.variability > 1e-12 * m.service_variability
        random = random_work or route.switching_variance > 0 or route.matrix is not None
        # The control variates need arrival rates that are known in advance.
        return random and warnings.has_light_tails(m) and not m.has_finite_source.any()

    def length(
        self, settings: Settings, rough: RoughEstimates, controlled: bool, min_warmup: int
    ) -> RunLength:
        budget = self._budget(settings)
        length = run_length.steady_state_length(self.m, settings, budget, rough, controlled)
        return length._replace(warmup=max(length.warmup, min_warmup))


class EventFreeSteadyState(SteadyState):
    """A run that estimates the steady state with the faster simulator, which has no event list.

    Formulas give the model's relaxation time, so no pilot run is needed.
    """

    def _obstacles(self, replications: int, max_customers: float) -> Iterator[str]:
        yield from super()._obstacles(replications, max_customers)
        yield from limits.empty_batch_queues(self.m)
        yield from limits.cycles_too_long(self.m, replications, max_customers)

    @cached_property
    def _relaxation(self) -> float:
        return relaxation.relaxation_time(self.m)

    def rough_estimates(self, settings: Settings, progress: Progress) -> RoughEstimates:
        return RoughEstimates(self._relaxation)

    def check(self, batches: Batches) -> None:
        check_waits(self.m, batches)


class EventDrivenSteadyState(SteadyState):
    """A run that estimates the steady state with the event-driven simulator.

    A pilot run finds the model's relaxation time.
    """

    def _obstacles(self, replications: int, max_customers: float) -> Iterator[str]:
        yield from super()._obstacles(replications, max_customers)
        yield from limits.events_too_long(self.m, max_customers)

    def rough_estimates(self, settings: Settings, progress: Progress) -> RoughEstimates:
        customers = settings.customers
        wanted = PILOT.budget_factor * customers if customers else settings.max_customers
        budget = min(max(wanted, PILOT.min_budget), PILOT.max_budget) / self._cost_per_customer**0.5
        if budget not in self._pilot_runs:
            plan, bound = self.plan(PlanOptions()), relaxation.min_relaxation_time(self.m)
            pilot = PilotRun(self.m, plan, bound, budget, settings.workers or 1, progress)
            self._pilot_runs[budget] = pilot.run()
        return self._pilot_runs[budget]

    def mean_waits(self, estimator: Estimator, controlled: bool) -> Estimate:
        means = super().mean_waits(estimator, controlled)
        if not self.m.has_parallel_service:
            return means
        # With servers to spare hardly anybody waits, and a run may see nobody do so.
        counts = np.maximum(estimator.counts.sum(axis=1), 1)
        bound = max_missed_events(estimator.confidence) * self.m.service_mean / counts
        half_width = np.fmax(means.half_width, bound * self.rare_events.can_wait)
        return means._replace(half_width=half_width)

    def check(self, batches: Batches) -> None:
        check_policy_serves(self.m, batches, whole_run=False)

    def find_drift(self, batches: Batches, means: Estimate, outputs: Outputs) -> str | None:
        return initial_bias.find_drift(self.m, batches, means, outputs)

    def run_warnings(self, batches: Batches, customers: float) -> Iterator[str]:
        return overtaking(self.m, batches)


class Replay(RunKind):
    """A run that replays recorded arrivals in full, each time from empty and with no warm-up."""

    min_customers_per_queue = 1  # The replays are independent, however few customers each has.

    def _obstacles(self, replications: int, max_customers: float) -> Iterator[str]:
        yield from super()._obstacles(replications, max_customers)
        yield from limits.traces_too_long(self.m, replications, max_customers)

    def _model_warnings(self) -> Iterator[str]:
        yield from super()._model_warnings()
        yield from warnings.late_start(self.m)

    def rough_estimates(self, settings: Settings, progress: Progress) -> RoughEstimates:
        return RoughEstimates()

    def length(
        self, settings: Settings, rough: RoughEstimates, controlled: bool, min_warmup: int
    ) -> RunLength:
        return run_length.replay_length(self.m, settings, self._budget(settings))

    def round_batch_size(self, size: float) -> float:
        return math.ceil(size)


class EventFreeReplay(Replay):
    """A run that replays recorded arrivals with the faster simulator, which has no event list."""

    def _obstacles(self, replications: int, max_customers: float) -> Iterator[str]:
        yield from super()._obstacles(replications, max_customers)
        yield from limits.empty_batch_queues(self.m)

    def _model_warnings(self) -> Iterator[str]:
        yield from super()._model_warnings()
        yield from warnings.unfilled_batches(self.m)


class EventDrivenReplay(Replay):
    """A run that replays traces (recorded arrivals) with the event-driven simulator."""

    def check(self, batches: Batches) -> None:
        check_policy_serves(self.m, batches, whole_run=True)

    def run_warnings(self, batches: Batches, customers: float) -> Iterator[str]:
        return left_waiting(self.m, batches, customers / self.unit)
