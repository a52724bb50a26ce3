"""Replaces server breakdowns by longer service times, called completion times.

A completion time is a service time plus the repairs that interrupt the service. If failures occur
at a constant rate and only during services, the completion times are independent, and each occupies
the server as a service time would. So the numbers of customers present, the sojourn times and the
visit times are those of a model without breakdowns, provided that no discipline or routing depends
on service times.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.model import Model
from pollsys._model.stability.availability import repair_stretch
from pollsys._model.times.completion import Completion


def with_completion_times(model: Model) -> Model:
    """Returns a model without breakdowns, whose service times include the repairs during them.

    Any breakdowns of `model` must occur at a constant rate, and only during services.
    """
    if (breakdowns := model._breakdowns) is None:
        return model
    rate, repair = 1 / breakdowns.between._mean, breakdowns.repair
    times = {id(x): x for queue in model._queues if (x := queue._service)._mean and repair._mean}
    longer = {key: Completion(time, rate, repair) for key, time in times.items()}
    queues = [x.replace(service=longer.get(id(x._service), x._service)) for x in model._queues]
    return model.replace(queues=queues, breakdowns=None)


def mean_repairs(model: Model) -> Floats:
    """For each queue, the mean total time spent repairing the server during one service."""
    down = repair_stretch(model) - 1
    return np.array([down * queue._service._mean for queue in model._queues])


def completion_obstacle(model: Model) -> str | None:
    """Says why repair times cannot be merged into a model's service times, or returns None."""
    if model._slotted and model._breakdowns and not model._breakdowns.repair._is_whole():
        return "the model has Slotted arrivals, and repairs that are not whole numbers of slots"
    return None
