"""The completion time of a service that breakdowns interrupt (Gaver 1962)."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsys._checks import Floats
from pollsys._model.times.base import Time
from pollsys._model.value import ReadOnly


class Completion(Time):
    """The completion time of a service: the service time plus the repairs that interrupt it.

    The server fails at the constant `rate` during the `service` time, and each failure adds a
    `repair` time. The exact methods solve a model with breakdowns as a model without breakdowns
    whose service times are completion times. Users never see this class, and it is never simulated.
    The solvers build its Laplace transform from the transforms of the service and repair times.
    """

    __slots__ = ("_rate", "_repair", "_service")
    service = ReadOnly[Time]()
    rate = ReadOnly[float]()
    repair = ReadOnly[Time]()

    def __init__(self, service: Time, rate: float, repair: Time) -> None:
        self._service, self._rate, self._repair = service, rate, repair
        down = rate * repair._mean  # the mean time in repair for each unit of service
        self._mean = service._mean * (1 + down)
        self._scv = service._scv + down / (1 + down) * repair._mean * (1 + repair._scv) / self._mean

    def _arguments(self) -> dict[str, Any]:
        return {"service": self._service, "rate": self._rate, "repair": self._repair}

    def _is_constant(self) -> bool:
        return False

    def _is_whole(self) -> bool:
        return self._service._is_whole() and self._repair._is_whole()

    def _random_discretisation(self) -> tuple[Floats, Floats]:
        """Returns the values and probabilities of a rough discrete version of the completion time.

        The approximation attributes a long completion time to one long service or one long repair.
        """
        services, masses = self._service._discretisation()
        repairs, chances = self._repair._discretisation()
        failure = min(self._rate * self._service._mean, 0.5)
        values = np.append(services * (self._mean / self._service._mean), self._mean + repairs)
        return values, np.append(masses * (1 - failure), chances * failure)
