"""What a simulation needs to know of a model, whatever its seed and length."""

from __future__ import annotations

from functools import cached_property, lru_cache

from pollsys._model.model import Model
from pollsys._model.moments import Moments
from pollsys._model.stability import check_stable
from pollsys._simulation import diagnostics, length, limits
from pollsys._simulation.engine import Design
from pollsys._simulation.rare import RareEvents
from pollsys._simulation.settings import Settings


class Preparation:
    """Ask `obstacle` first: the rest holds only for a model within the simulator's limits."""

    def __init__(self, model: Model) -> None:
        self.pressures = check_stable(model)
        self.m = Moments(model)
        self._obstacle = limits.of_the_model(self.m)
        self._allowed: object = None  # the latest size of a run that was found within the limits
        self._designs: dict[tuple[bool, bool], Design] = {}

    def obstacle(self, settings: Settings) -> str | None:
        run = settings.customers, length.replications(settings)
        if self._obstacle is None and run != self._allowed:
            if (reason := limits.of_the_run(self.m, settings)) is not None:
                return reason
            self._allowed = run
        return self._obstacle

    @cached_property
    def notes(self) -> list[str]:
        return list(diagnostics.before_the_run(self.m))

    @cached_property
    def pace(self) -> length.Pace:
        return length.pace(self.m, self.pressures)

    @cached_property
    def can_control(self) -> bool:
        m, route = self.m, self.m.route
        noisy = m.variability > 1e-12 * m.service_variability or route.switching_variance > 0
        random = noisy or route.matrix is not None
        return random and not m.traces and diagnostics.has_light_tails(m)

    def design(self, control: bool, all_outputs: bool) -> Design:
        if (control, all_outputs) not in self._designs:
            design = Design(self.m, self.pressures, control, all_outputs)
            self._designs[control, all_outputs] = design
        return self._designs[control, all_outputs]

    @cached_property
    def rare(self) -> RareEvents:
        rates = (next(iter(self._designs.values()), None) or self.design(False, False)).rates
        return RareEvents(self.m, self.pressures, rates)


@lru_cache(maxsize=1)
def _slot(identity: int) -> list[Preparation]:
    return []


def prepare(model: Model) -> Preparation:
    """The latest is kept, as short runs of one model with many seeds would spend most time here.

    It holds on to its model, so no other can have the same identity.
    """
    slot = _slot(id(model))
    if not slot:
        slot.append(Preparation(model))
    return slot[0]
