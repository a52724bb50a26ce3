"""The moments of the service times of the customers who were served in a simulation."""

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
    """Returns the mean and variance of the served customers' service times, by queue.

    The result also has the covariance of a customer's service time and wait. `served` has the
    number of customers who were served at each queue.

    The covariance is 0 unless the wait at the queue can depend on the service time. It can if a
    recorded trace gives both the arrivals and the services, or if the server chooses customers by
    their service times.

    The mean and variance are normally those of the model's service-time distribution. They are
    measured from the run only where the wait can depend on the service time and, in addition, the
    queue loses customers or the model replays a trace.
    """
    count = np.maximum(served, 1)
    mean, variance = m.service_mean, np.array([queue.service.variance for queue in m.model.queues])
    mean_product = batches.total("wait_times_service") / count
    sample_mean, dependent = mean, mean_product > 0
    interrupted = np.zeros(m.n)  # A long service is interrupted more, which adds to its wait.
    if batches.has("service"):
        interrupted = batches.total("interruption_covariance") / count
        sample_mean = batches.total("service") / count
        passing = getattr(m.model.routing, "pass_through", False)  # Some then take no time.
        dependent = (sample_mean > 0) | (passing & (served > 0))
        # Where not all customers are served, those who are may have other service times.
        selected = dependent & (m.has_losses | bool(m.traces) | passing)
        sample_variance = batches.total("squared_service") / count - sample_mean**2
        mean, variance = np.where(selected, [sample_mean, sample_variance], [mean, variance])
    covariance = mean_product - batches.total("wait") / count * sample_mean
    return ServiceMoments(mean, variance, np.where(dependent, covariance, interrupted))
