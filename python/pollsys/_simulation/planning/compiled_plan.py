"""A plan in the form that the C++ engines take."""

from __future__ import annotations

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._simulation.planning.parameters import LIMITS
from pollsys._simulation.planning.plan import Plan
from pollsys._simulation.planning.reduced_model import ReducedModel


class CompiledPlan:
    """A plan, the model in ticks that it was made from, and its copies in C++."""

    def __init__(self, m: ReducedModel, plan: Plan) -> None:
        self.m, self.plan = m, plan
        self._by_replications: dict[int, _core.Plan] = {}

    @property
    def rates(self) -> Floats:
        """The rate of services or of virtual customers at each queue, in the user's time unit."""
        return np.maximum([queue.rate for queue in self.plan.queues], self.m.flow) * self.m.ticks

    def starting_with(self, customers: Floats, servers_together: bool = False) -> CompiledPlan:
        """A copy of an event-driven plan in which `customers` arrive at each queue at time 0."""
        queues = [
            queue._replace(events=queue.events and queue.events._replace(initial=int(count)))
            for queue, count in zip(self.plan.queues, customers, strict=True)
        ]
        events = self.plan.events._replace(servers_start_together=servers_together)
        return CompiledPlan(self.m, self.plan._replace(queues=queues, events=events))

    def for_core(self, replications: int) -> _core.Plan:
        """The C++ plan for `replications` that exist at the same time, and so share the memory."""
        if replications not in self._by_replications:
            events = self.plan.events._replace(max_waiting=LIMITS.max_waiting // replications)
            self._by_replications[replications] = _core.Plan(self.plan._replace(events=events))
        return self._by_replications[replications]

    def threads(self, workers: int) -> int:
        """The threads that a run may use. A policy in plain Python needs the calling thread."""
        return 1 if callable(self.plan.events.policy) else workers
