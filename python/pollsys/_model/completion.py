"""Replaces breakdowns while serving, at a constant rate, by longer service times.

Failures at a constant rate have no memory, so the completion times of the services (each with the
repairs that interrupt it) are independent. The server is held for a completion time as it would be
for a service. So the numbers present, the sojourns and the visits are those of a model without
breakdowns, provided that no discipline or routing looks at service times.
"""

from __future__ import annotations

import numpy as np

from pollsys._checks import Floats
from pollsys._model.model import Model
from pollsys._model.stability.availability import repair_stretch
from pollsys._model.times.completion import Completion


def with_completion_times(model: Model) -> Model:
    """The model without its breakdowns, whose service times include the repairs during them.

    Any breakdowns must come at a constant rate, and only while serving.
    """
    if (breakdowns := model._breakdowns) is None:
        return model
    rate, repair = 1 / breakdowns.between._mean, breakdowns.repair
    times = {id(x): x for queue in model._queues if (x := queue._service)._mean and repair._mean}
    longer = {key: Completion(time, rate, repair) for key, time in times.items()}
    queues = [x.replace(service=longer.get(id(x._service), x._service)) for x in model._queues]
    return model.replace(queues=queues, breakdowns=None)


def mean_repairs(model: Model) -> Floats:
    """For each queue, the mean time that the repairs during one service take together."""
    down = repair_stretch(model) - 1
    return np.array([down * queue._service._mean for queue in model._queues])


def completion_obstacle(model: Model) -> str | None:
    """Says why completion times cannot replace a model's breakdowns, or returns None."""
    if model._slotted and model._breakdowns and not model._breakdowns.repair._is_whole():
        return "the model has Slotted arrivals, and repairs that are not whole numbers of slots"
    return None
