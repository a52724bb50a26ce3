"""The service times of the customers whom a run served."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pollsys._checks import Floats
from pollsys._model.moments import Moments
from pollsys._simulation.estimation.batches import Batches


class ServiceMoments(NamedTuple):
    """By queue, the moments of the service times of the customers who were served."""

    mean: Floats
    variance: Floats
    covariance: Floats  # with the same customer's wait


def service_moments(m: Moments, batches: Batches, served: Floats) -> ServiceMoments:
    """The moments of the services given. `served` has the number of customers at each queue.

    The moments are the model's own, except where a wait can depend on the service time: if a trace
    gives both, or if the server goes by the service times. The engines count their sums only there.
    """
    count = np.maximum(served, 1)
    mean, variance = m.service_mean, np.array([queue.service.variance for queue in m.model.queues])
    mean_product = batches.total("wait_times_service") / count
    sample_mean, dependent = mean, mean_product > 0
    if batches.has("service"):
        sample_mean = batches.total("service") / count
        dependent = sample_mean > 0
        # Where not all customers are served, those who are may have other service times.
        selected = dependent & (m.has_losses | bool(m.traces))
        sample_variance = batches.total("squared_service") / count - sample_mean**2
        mean, variance = np.where(selected, [sample_mean, sample_variance], [mean, variance])
    covariance = mean_product - batches.total("wait") / count * sample_mean
    return ServiceMoments(mean, variance, np.where(dependent, covariance, 0))
