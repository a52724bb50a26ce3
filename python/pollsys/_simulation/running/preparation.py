"""What a simulation needs to know of a model, whatever its seed and length."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache

from pollsys._model.arrivals.poisson import Poisson
from pollsys._model.arrivals.trace import Trace
from pollsys._model.arrivals.varying import VaryingPoisson
from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.routing.on_demand import Policy
from pollsys._model.stability.conditions import check_stable
from pollsys._model.views import who
from pollsys._simulation.estimation.rare_events import RareEvents
from pollsys._simulation.planning import limits
from pollsys._simulation.planning import run_length as length
from pollsys._simulation.planning.plan import PlanOptions
from pollsys._simulation.planning.settings import Settings
from pollsys._simulation.running import warnings as diagnostics
from pollsys._simulation.running.engine import CompiledPlan
from pollsys._simulation.running.pilot import Pilot, PilotRun

SHORTEST_TRIAL, LONGEST_TRIAL = 10**7, 2 * 10**8  # the bounds on the budget of a pilot run


def _in_the_long_run(model: Model) -> tuple[Model, list[str]]:
    """With a rate that does not repeat taken at its last value, and a note if that matters."""
    own = [queue.arrivals for queue in model.queues]
    ending = [i for i, x in enumerate(own) if isinstance(x, VaryingPoisson) and x.period is None]
    if not ending or not model.load or any(isinstance(x, Trace) for x in own):
        return model, []
    queues, notes = list(model.queues), []
    for i in ending:
        arrivals = own[i]
        assert isinstance(arrivals, VaryingPoisson)
        queues[i] = queues[i].replace(arrivals=Poisson(arrivals.customer_rate))
        if len(set(arrivals.rates)) > 1:
            notes.append(
                f"{who(model, i)}: its VaryingPoisson has no period, so these are the results for "
                f"its last rate of {arrivals.customer_rate:g} alone; transient follows the others"
            )
    return model.replace(queues=queues), notes[:1]


class Preparation:
    """Ask `obstacle` first: the rest holds only for a model within the simulator's limits."""

    def __init__(self, model: Model) -> None:
        self.model, self.limited_queues, self.m = model, check_stable(model), Moments(model)
        self._notes: list[str] = []
        if self.m.is_event_driven:
            lasting, self._notes = _in_the_long_run(model)
            self.m = self.m if lasting is model else Moments(lasting)
        self._obstacle = limits.of_the_model(self.m)
        self._allowed: object = None  # the latest size of a run that was found within the limits
        self._designs: dict[PlanOptions, CompiledPlan] = {}
        self._pilots: dict[float, Pilot] = {}

    def obstacle(self, settings: Settings) -> str | None:
        run = settings.customers, length.replications(settings)
        if self._obstacle is None and run != self._allowed:
            if (reason := limits.of_the_run(self.m, settings)) is not None:
                return reason
            self._allowed = run
        return self._obstacle

    @cached_property
    def notes(self) -> list[str]:
        return [*self._notes, *diagnostics.before_the_run(self.m)]

    @cached_property
    def pace(self) -> length.Pace:
        return length.pace(self.m, self.limited_queues)

    def pilot(self, settings: Settings, poll: Callable[[int, float], None]) -> Pilot | None:
        """None where formulas tell enough."""
        if not self.m.is_event_driven or self.m.traces:
            return None
        asked = 10 * settings.customers if settings.customers else settings.max_customers
        most = min(max(asked, SHORTEST_TRIAL), LONGEST_TRIAL) / self.pace.effort**0.5
        if most not in self._pilots:
            design, workers = self.design(PlanOptions()), settings.workers or 1
            run = PilotRun(self.m, design, self.pace.relaxation, most, workers, poll)
            self._pilots[most] = run.run()
        return self._pilots[most]

    @cached_property
    def can_control(self) -> bool:
        m, route = self.m, self.m.route
        noisy = m.variability > 1e-12 * m.service_variability or route.switching_variance > 0
        random = noisy or route.matrix is not None
        return random and not m.traces and diagnostics.has_light_tails(m)

    def design(self, wanted: PlanOptions, pilot: Pilot | None = None) -> CompiledPlan:
        if wanted.controls and pilot is not None:
            return CompiledPlan(self.m, wanted, self.limited_queues, pilot.backlogs)
        if wanted not in self._designs:
            self._designs[wanted] = CompiledPlan(self.m, wanted, self.limited_queues)
        return self._designs[wanted]

    @cached_property
    def rare(self) -> RareEvents:
        rates = (next(iter(self._designs.values()), None) or self.design(PlanOptions())).rates
        return RareEvents(self.m, self.limited_queues, rates)


@lru_cache(maxsize=1)
def _slot(identity: int) -> list[Preparation]:
    return []


def prepare(model: Model) -> Preparation:
    """The latest is kept, as short runs of one model with many seeds would spend most time here.

    It holds on to its model, so no other can have the same identity. A policy may read globals
    that have changed since, so its model is not kept.
    """
    slot = [] if isinstance(model.routing, Policy) else _slot(id(model))
    if not slot:
        slot.append(Preparation(model))
    return slot[0]
