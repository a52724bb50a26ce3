"""Converts a plan (a model as described for the simulator) to the object that C++ takes."""

from __future__ import annotations

import numpy as np

from pollsys import _core
from pollsys._checks import Floats
from pollsys._simulation.planning.parameters import LIMITS
from pollsys._simulation.planning.plan import Plan
from pollsys._simulation.planning.reduced_model import ReducedModel


class CompiledPlan:
    """A plan (a model as described for the C++ simulator), with a cache of its conversions to C++.

    `plan` is the description in Python, and `m` is the model that it was made from. Both measure
    time in ticks, the simulator's internal unit of time.
    """

    def __init__(self, m: ReducedModel, plan: Plan) -> None:
        self.m, self.plan = m, plan
        self._by_replications: dict[int, _core.Plan] = {}

    @property
    def rates(self) -> Floats:
        """The rate of services at each queue, in the user's unit of time.

        A queue without arrivals has the rate of its virtual customers instead. Those are probes
        that need no service, and only measure the wait that a real customer would have.
        """
        return np.maximum([queue.rate for queue in self.plan.queues], self.m.flow) * self.m.ticks

    def starting_with(self, customers: Floats, servers_together: bool = False) -> CompiledPlan:
        """Returns a copy of this simulator input that starts with `customers[i]` at queue i.

        Those customers arrive at time 0. With `servers_together`, all servers start at the first
        queue instead of evenly spread. Only the event-driven engine can start from a system that is
        not empty.
        """
        queues = [
            queue._replace(events=queue.events and queue.events._replace(initial=int(count)))
            for queue, count in zip(self.plan.queues, customers, strict=True)
        ]
        events = self.plan.events._replace(servers_start_together=servers_together)
        return CompiledPlan(self.m, self.plan._replace(queues=queues, events=events))

    def for_core(self, replications: int) -> _core.Plan:
        """Returns the C++ object that describes the model to the simulator.

        The given number of `replications` exist at the same time, so they share the memory. Each
        may hold an equal part of a fixed maximum number of waiting customers.
        """
        if replications not in self._by_replications:
            events = self.plan.events._replace(max_waiting=LIMITS.max_waiting // replications)
            self._by_replications[replications] = _core.Plan(self.plan._replace(events=events))
        return self._by_replications[replications]

    def threads(self, workers: int) -> int:
        """Returns the number of threads that the simulation may use: `workers`, or else 1.

        It is 1 if the routing is a user's function in plain Python, which must run in the calling
        thread.
        """
        events = self.plan.events
        return 1 if callable(events.policy) or callable(events.controller) else workers
